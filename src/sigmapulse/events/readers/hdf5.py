"""HDF5, and LEGEND's LH5 conventions within it."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigmapulse.events.readers.columnar import (
    NUMERIC_KINDS,
    Array,
    Chunk,
    Container,
    Ragged,
    library_errors,
    read_container,
)
from sigmapulse.events.readers.recording import NS_PER_UNIT, Recording
from sigmapulse.events.readers.source import Source, printable
from sigmapulse.events.readers.unpacking import MAX_RATIO, unpacked_limit

_MAGIC = b"\x89HDF\r\n\x1a\n"
_MAX_CHUNK_BYTES = 2**28


def read(source: Source) -> Recording | None:
    # A user block, such as MATLAB's, may come first.
    if not any(source.head(len(_MAGIC), at) == _MAGIC for at in (0, 512, 1024, 2048)):
        return None
    import h5py

    with library_errors(source, "hdf5"):
        file = source.cleanup.enter_context(h5py.File(source.content, "r", locking=False, rdcc_nbytes=2**26))
        arrays: dict[str, Array] = {}
        encoded = []

        def visit(name: str, node: Any) -> None:
            group = name.rpartition("/")[0]
            if "encoded" in _text(node, "datatype"):
                encoded.append(name)
            elif name.startswith(tuple(f"{each}/" for each in encoded)):
                return
            elif isinstance(node, h5py.Group):
                if all(
                    isinstance(node.get(part), h5py.Dataset)
                    for part in ("cumulative_length", "flattened_data")
                ):
                    arrays[name] = Array((len(node["cumulative_length"]), None), group)
            elif isinstance(node, h5py.Dataset) and node.shape and group not in arrays:
                # Datasets that point into other files are not followed.
                if node.is_virtual or node.external:
                    return
                ragged = h5py.check_vlen_dtype(node.dtype)
                if node.dtype.kind in NUMERIC_KINDS:
                    arrays[name] = Array(node.shape, group, _text(node, "units") or _text(node, "unit"))
                elif isinstance(ragged, np.dtype) and ragged.kind in NUMERIC_KINDS and node.ndim == 1:
                    arrays[name] = Array((len(node), None), group)
                for field in node.dtype.names or ():
                    if node.dtype[field].base.kind in NUMERIC_KINDS:
                        arrays[f"{name}/{field}"] = Array(node.shape + node.dtype[field].shape, name)

        file.visititems(visit)
        if encoded and not any("waveform" in name and len(each.shape) > 1 for name, each in arrays.items()):
            raise source.error(
                f"{printable(encoded[0])} is compressed with an LH5 codec, which is not read; write it "
                "again with legend-pydataobj, uncompressed or with gzip"
            )

        def reader(name: str) -> Any:
            node = file[arrays[name].group] if name not in file else file[name]
            _check_size(source, name, node["flattened_data"] if isinstance(node, h5py.Group) else node)
            return node if name in file else node.fields(name.rpartition("/")[2])

        def chunks(names: Sequence[str], step: int) -> Iterator[Chunk]:
            nodes = {name: reader(name) for name in names}
            for start in range(0, arrays[names[0]].shape[0] or 0, step):
                yield {name: _rows(source, node, start, start + step) for name, node in nodes.items()}

        is_lh5 = any("{" in _text(file[name], "datatype") for name in arrays if name in file)
        container = Container("lh5" if is_lh5 else "hdf5", arrays, chunks, lambda name: _period(file, name))
        return read_container(source, container)


def _text(node: Any, attribute: str) -> str:
    value = node.attrs.get(attribute, "")
    return printable(value.decode(errors="replace") if isinstance(value, bytes) else str(value))


def _check_size(source: Source, name: str, dataset: Any) -> None:
    """A dataset can claim any shape without storing it, and a chunk is unpacked whole."""
    if dataset.nbytes > unpacked_limit(source):
        raise source.error(
            f"{printable(name)} claims the shape {dataset.shape}, over {MAX_RATIO} times the file's size"
        )
    if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > _MAX_CHUNK_BYTES:
        raise source.error(f"{printable(name)} has chunks of over {_MAX_CHUNK_BYTES >> 20} MiB; use h5repack")


def _rows(source: Source, node: Any, start: int, stop: int) -> NDArray[Any] | Ragged:
    if hasattr(node, "keys"):
        ends = node["cumulative_length"][max(start - 1, 0) : stop].astype(np.int64)
        ends = ends if start else np.concatenate([[0], ends])
        source.check_length(int(np.diff(ends).max()), start)
        return Ragged(node["flattened_data"][ends[0] : ends[-1]], np.diff(ends))
    rows: NDArray[Any] = node[start:stop]
    if rows.dtype.hasobject:
        return Ragged(np.concatenate(list(rows)), np.array([len(row) for row in rows], np.int64))
    return rows


def _period(file: Any, name: str) -> float | None:
    """`period_ns` as an attribute or a dataset, or LH5's `dt`, from the waveforms outwards."""
    parts = name.split("/")
    for path in ("/" + "/".join(parts[:depth]) for depth in range(len(parts), -1, -1)):
        node = file.get(path)
        if node is not None and "period_ns" in node.attrs:
            return float(np.ravel(node.attrs["period_ns"])[0])
        for key in ("period_ns", "dt") if hasattr(node, "keys") else ():
            stored = node.get(key)
            if hasattr(stored, "shape"):
                unit = NS_PER_UNIT.get("ns" if key == "period_ns" else _text(stored, "units"))
                if unit:
                    return float(stored[(0,) * stored.ndim]) * unit
    return None
