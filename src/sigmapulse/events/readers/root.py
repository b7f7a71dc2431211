"""ROOT trees and RNTuples, through uproot."""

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
from sigmapulse.events.readers.recording import Recording
from sigmapulse.events.readers.source import Source, matching


def read(source: Source) -> Recording | None:
    if source.head(5) != b"root\0":
        return None
    import uproot

    with library_errors(source, "root"):
        # An open stream, because uproot reads a colon in a path as the start of an object's name.
        stream = source.cleanup.enter_context(source.content.open("rb"))
        file = source.cleanup.enter_context(uproot.open(stream, array_cache=None))
        arrays: dict[str, Array] = {}
        branches: dict[str, Any] = {}
        for path, kind in file.classnames(cycle=False).items():
            if kind in ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple"):
                tree = file[path]
                for name, branch in tree.items():
                    inner = _inner_shape(branch)
                    if inner is not None:
                        branches[f"{path}/{name}"] = branch
                        arrays[f"{path}/{name}"] = Array((tree.num_entries, *inner), path)

        def chunks(names: Sequence[str], step: int) -> Iterator[Chunk]:
            for start, stop in _ranges(file[arrays[names[0]].group], branches[names[0]], step):
                yield {
                    name: _plain(
                        source, branches[name].array(entry_start=start, entry_stop=stop), arrays[name]
                    )
                    for name in names
                }

        def period(_: str) -> float | None:
            found = [name for name in matching("period_ns", list(arrays)) if len(arrays[name].shape) == 1]
            return float(branches[found[0]].array(entry_stop=1)[0]) if len(found) == 1 else None

        return read_container(source, Container("root", arrays, chunks, period))


def _inner_shape(branch: Any) -> tuple[int | None, ...] | None:
    """The shape of one entry, or None unless it is a number or nested lists of numbers."""
    import awkward

    try:
        if hasattr(branch, "interpretation"):
            kind = branch.interpretation.awkward_form(branch.file).type
        else:
            kind = branch.array(entry_stop=1).type.content
    except Exception:  # Each class that uproot cannot interpret fails in its own way.
        return None
    shape: list[int | None] = []
    while isinstance(kind, awkward.types.ListType | awkward.types.RegularType):
        if kind.parameter("__array__") in ("string", "bytestring"):
            return None
        shape.append(getattr(kind, "size", None))
        kind = kind.content
    if not isinstance(kind, awkward.types.NumpyType) or np.dtype(kind.primitive).kind not in NUMERIC_KINDS:
        return None
    if len(shape) == 2 and shape[0] is None:
        # A vector of channels: the first entry says how many there are.
        first = branch.array(entry_stop=1)
        shape[0] = len(first[0]) if len(first) else 0
    return tuple(shape)


def _ranges(tree: Any, branch: Any, step: int) -> Iterator[tuple[int, int]]:
    """Entry ranges that end where baskets do, so that none is unpacked twice."""
    if hasattr(branch, "entry_offsets"):
        ends = branch.entry_offsets[1:]
    else:
        ends = [cluster.num_first_entry + cluster.num_entries for cluster in tree.cluster_summaries]
    start = 0
    for end in ends:
        if end - start >= step or (end == ends[-1] and end > start):
            yield start, end
            start = end


def _plain(source: Source, values: Any, array: Array) -> NDArray[Any] | Ragged:
    import awkward

    if len(array.shape) == 2 and array.shape[1] is None:
        return Ragged(awkward.to_numpy(awkward.flatten(values)), awkward.to_numpy(awkward.num(values)))
    try:
        return np.asarray(awkward.to_numpy(values))
    except ValueError:
        raise source.error(
            "its entries differ in their number of channels or samples; keep one channel a branch"
        ) from None
