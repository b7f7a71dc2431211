"""LeCroy `.trc`: one sweep, or a sequence of segments."""

import math
import struct
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sigmapulse.events.readers.recording import Block, Recording, block_events
from sigmapulse.events.readers.source import Source, printable

_DESCRIPTOR_BYTES = 346


def read(source: Source) -> Recording | None:
    start = source.head(64).find(b"WAVEDESC\0")
    if start < 0:
        return None
    descriptor = source.head(_DESCRIPTOR_BYTES, start)
    if len(descriptor) < _DESCRIPTOR_BYTES:
        raise source.error("ends inside its WAVEDESC block, so it holds no waveforms")
    order = "<" if descriptor[34] else ">"

    def field(at: int, code: str) -> Any:
        values = struct.unpack_from(order + code, descriptor, at)
        return values if len(values) > 1 else values[0]

    def word(at: int) -> str:
        return printable(descriptor[at : at + 16].split(b"\0")[0].decode("latin-1"))

    if word(16).startswith("LECROY_1"):
        raise source.error(f"template {word(16)} is not read; only the LECROY_2 ones are")
    # Lengths of the descriptor, user text, a reserved block, trigger times, RIS times and another reserved.
    lengths = field(36, "6I")
    dtype = np.dtype(order + ("i2" if field(32, "H") else "i1"))
    points, segments = field(116, "I"), max(field(144, "I"), 1)
    gain, offset, period = field(156, "f"), field(160, "f"), field(176, "f")
    if not points or points % segments or points * dtype.itemsize != field(60, "I"):
        raise source.error(
            f"WAVE_ARRAY_COUNT {points:,} does not fit {segments:,} segments in {field(60, 'I'):,} bytes"
        )
    if word(244).upper() not in ("S", ""):
        raise source.error(f"its horizontal unit is {word(244)!r}, not seconds, so it holds no waveforms")
    if not (math.isfinite(gain + offset) and gain and 1e-15 < period < 1e3):
        raise source.error("VERTICAL_GAIN, VERTICAL_OFFSET or HORIZ_INTERVAL is not a usable number")
    samples, first = points // segments, start + sum(lengths)
    source.check_length(samples)
    size, present = samples * dtype.itemsize, max(source.size - first, 0)
    events = min(segments, present // size)
    if events < segments:
        source.warn_cut(events, f"{present % size:,} bytes")
    has_times = lengths[3] >= 16 * segments

    def blocks(_: Sequence[str]) -> Iterator[Block]:
        for index in range(0, events, block_events(samples)):
            count = min(block_events(samples), events - index)
            stored = np.frombuffer(source.head(count * size, first + index * size), dtype).reshape(count, -1)
            times = np.tile([0.0, field(180, "d")], (count, 1))
            if has_times:
                content = source.head(16 * count, start + sum(lengths[:3]) + 16 * index)
                times = np.frombuffer(content, order + "f8").reshape(count, 2)
            with np.errstate(all="ignore"):
                trigger_ns, start_ns = times.T * 1e9
            yield Block(stored, {"trigger_ns": trigger_ns}, gain, -offset, start_ns=start_ns)

    return Recording(
        "lecroy-trc", blocks, events, ("trigger_ns",), period_ns=float(f"{period * 1e9:.7g}"), unit=word(196)
    )
