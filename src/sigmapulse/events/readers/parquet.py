"""Parquet: a list of samples in one column, or a numbered column for each sample."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigmapulse.events.readers.columnar import Array, Chunk, Container, Ragged, library_errors, read_container
from sigmapulse.events.readers.recording import Recording
from sigmapulse.events.readers.source import Source


def read(source: Source) -> Recording | None:
    if source.head(4) != b"PAR1":
        return None
    import pyarrow
    import pyarrow.parquet

    def is_numeric(kind: Any) -> bool:
        return bool(pyarrow.types.is_integer(kind) or pyarrow.types.is_floating(kind))

    with library_errors(source, "parquet"):
        stream = source.cleanup.enter_context(source.content.open("rb"))
        # Without a buffer size, a row group is read whole, however large.
        file = pyarrow.parquet.ParquetFile(stream, buffer_size=2**16, pre_buffer=False)
        events, arrays = file.metadata.num_rows, {}
        for column in file.schema_arrow:
            kind = getattr(column.type, "storage_type", column.type)
            if is_numeric(kind):
                arrays[column.name] = Array((events,))
            elif pyarrow.types.is_nested(kind) and is_numeric(getattr(kind, "value_type", kind)):
                arrays[column.name] = Array((events, None))

        def chunks(names: Sequence[str], step: int) -> Iterator[Chunk]:
            for batch in file.iter_batches(step, columns=list(dict.fromkeys(names)), use_threads=False):
                yield {name: _plain(batch.column(name), arrays[name]) for name in names}

        def period(_: str) -> float | None:
            stored = (file.schema_arrow.metadata or {}).get(b"period_ns")
            return None if stored is None else float(stored)

        return read_container(source, Container("parquet", arrays, chunks, period))


def _plain(column: Any, array: Array) -> NDArray[Any] | Ragged:
    """A null number becomes NaN, and a null list a record of no samples."""
    column = getattr(column, "storage", column)
    if len(array.shape) == 1:
        return np.asarray(column.to_numpy(zero_copy_only=False))
    import pyarrow.compute

    lengths = pyarrow.compute.list_value_length(column).fill_null(0).to_numpy().astype(np.int64)
    return Ragged(column.flatten().to_numpy(zero_copy_only=False), lengths)
