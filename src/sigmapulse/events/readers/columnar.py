"""Formats of named arrays: finds the waveforms, the columns beside them and the period."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigmapulse.errors import InputError
from sigmapulse.events.readers.recording import Block, Recording, block_events
from sigmapulse.events.readers.source import Source, listing, matching, printable
from sigmapulse.events.readers.text_rows import numbered_runs

NUMERIC_KINDS = "iuf"
_MAX_CHANNELS = 4096
_PLAINLY_WAVEFORMS = re.compile(r"(.*/)?(waveforms?|waveform/values)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Ragged:
    """Records of several lengths, end to end."""

    flat: NDArray[Any]
    lengths: NDArray[np.int64]


@dataclass(frozen=True)
class Array:
    """`shape` starts with the events. The last axis of a ragged array is None."""

    shape: tuple[int | None, ...]
    group: str = ""
    unit: str = ""


Chunk = Mapping[str, NDArray[Any] | Ragged]


@dataclass(frozen=True, eq=False)
class Container:
    """`chunks(names, events)` reads those arrays side by side, about that many events at a time.

    `period` gives the period, in ns, that the file stores for an array.
    """

    format: str
    arrays: Mapping[str, Array]
    chunks: Callable[[Sequence[str], int], Iterator[Chunk]]
    period: Callable[[str], float | None] = field(default=lambda _: None)


@contextmanager
def library_errors(source: Source, kind: str) -> Iterator[None]:
    """On a damaged file, these libraries raise errors of almost any type."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = printable(" ".join(str(error).split()))
        raise source.error(f"cannot be read as {kind}: {cause or type(error).__name__}") from None


def _leaf(name: str) -> str:
    return name.rpartition("/")[2]


def _waveform_names(source: Source, container: Container) -> list[str]:
    """One array of waveforms, or the run of numbered columns that hold a sample each."""
    arrays = container.arrays
    found = {
        name: [name]
        for name, array in arrays.items()
        if len(array.shape) in (2, 3) and array.shape[1:] not in ((1,), (1, 1), (0,))
    }
    if not found:
        scalars = [name for name, array in arrays.items() if len(array.shape) == 1]
        found = {name: [scalars[at] for at in run] for name, run in numbered_runs(scalars).items()}
    if not found:
        raise source.error(
            f"holds no waveforms: no row of numbers for each event among {listing(list(arrays))}"
        )
    plain = [name for name in found if _PLAINLY_WAVEFORMS.fullmatch(name)]
    # `waveforms` is the documented name. Another array is a rival only if it could be as long.
    rivals = [name for name in found if name not in plain and not _is_short(container, name)] if plain else []
    settled = len(plain) == 1 and (plain == ["waveforms"] or not rivals)
    name = source.choose(
        "branch",
        plain
        if settled and not source.reading.branch
        else [*plain, *(name for name in found if name not in plain)],
    )
    return found[name]


def _is_short(container: Container, name: str) -> bool:
    if container.arrays[name].shape[-1] is not None:
        return max(size or 0 for size in container.arrays[name].shape[1:]) < 8
    first = next(container.chunks([name], 16), {}).get(name)
    return not isinstance(first, Ragged) or first.lengths.max(initial=0) < 8


def read_container(source: Source, container: Container) -> Recording:
    names = _waveform_names(source, container)
    waveforms = container.arrays[names[0]]
    events, *inner = waveforms.shape
    if not events:
        raise source.error(f"{printable(names[0])} has no events, so it holds no waveforms")
    pick = _channel_picker(source, inner)
    source.check_length(max([size or 0 for size in inner], default=len(names)))
    columns = {
        _leaf(name): name
        for name, array in container.arrays.items()
        if array.shape in ((events,), (events, 1)) and name not in names and _is_beside(array, waveforms)
    }
    others = {_leaf(name): array for name, array in container.arrays.items() if _is_beside(array, waveforms)}
    for label in ("time", "energy"):
        if label not in columns and label in others and len(others[label].shape) == 1:
            source.warn(
                f"{label} has {others[label].shape[0]:,} values for {events:,} events, so it is not a column"
            )

    def blocks(wanted: Sequence[str]) -> Iterator[Block]:
        width = int(np.prod([size or 256 for size in inner])) * len(names)
        with library_errors(source, container.format):
            for chunk in container.chunks([*names, *(columns[name] for name in wanted)], block_events(width)):
                values = {name: np.asarray(chunk[columns[name]]).reshape(-1) for name in wanted}
                records = (
                    chunk[names[0]]
                    if inner
                    else np.stack([np.asarray(chunk[name]) for name in names], axis=1)
                )
                for rows, stored in _even_runs(source, records):
                    yield Block(pick(stored), {name: column[rows] for name, column in values.items()})

    period = container.period(names[0])
    if period is None and (stored := matching("period_ns", list(columns))):
        period = float(next(blocks(stored)).columns[stored[0]][0])
    return Recording(container.format, blocks, events, tuple(columns), period_ns=period, unit=waveforms.unit)


def _is_beside(array: Array, waveforms: Array) -> bool:
    """In the waveforms' own group, or in one that contains it."""
    return f"{waveforms.group}/".startswith(f"{array.group}/") or not array.group


def _channel_picker(source: Source, inner: Sequence[int | None]) -> Callable[[NDArray[Any]], NDArray[Any]]:
    """Of two axes besides the events, the shorter one counts the channels."""
    if len(inner) < 2:
        return lambda stored: stored
    axis = int(inner[1] is not None and inner[1] < (inner[0] or 0))
    count = inner[axis] or 0
    if not 1 <= count <= _MAX_CHANNELS:
        raise source.error(f"its waveforms have {count:,} channels; the limit is {_MAX_CHANNELS:,}")
    index = source.channel_index(count)
    return lambda stored: stored.take(index, axis=axis + 1) if stored.ndim == 3 else stored


def _even_runs(source: Source, records: NDArray[Any] | Ragged) -> Iterator[tuple[slice, NDArray[Any]]]:
    """Blocks of records of one length."""
    if isinstance(records, Ragged):
        lengths, flat = records.lengths, records.flat
    else:
        lengths, flat = np.full(len(records), records.shape[1]), records.reshape(-1, *records.shape[2:])
    if not len(lengths):
        return
    source.check_length(int(lengths.max()))
    bounds = [0, *(np.flatnonzero(np.diff(lengths)) + 1).tolist(), len(lengths)]
    position = 0
    for first, last in pairwise(bounds):
        length = int(lengths[first])
        for start in range(first, last, block_events(length)):
            count = min(block_events(length), last - start)
            stored = flat[position : position + count * length].reshape(count, length, *flat.shape[1:])
            position += count * length
            yield slice(start, start + count), stored
