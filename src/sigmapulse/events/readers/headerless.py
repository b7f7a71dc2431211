"""Samples back to back, as WaveDump writes them without headers."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigmapulse.events.readers.recording import Block, Recording, block_events
from sigmapulse.events.readers.source import Source, listing

WAVEDUMP_PERIODS = (
    "in ns, x720: 4, x724: 10, x725: 4, x730: 2, x740: 16, x742: 0.2, 0.4, 1 or 1.33, "
    "x751: 1 or 0.5, x761: 0.25"
)
PROBE_SAMPLES = 2**16
_FEWEST_TO_JUDGE = 32


def sample_type(source: Source, content: bytes) -> np.dtype[Any]:
    """The type that the user gave, or else the one of WaveDump's three that makes `content` a waveform."""
    if source.reading.dtype:
        return np.dtype(source.reading.dtype).newbyteorder("<")
    if len(content) % 2:
        return np.dtype("u1")
    with np.errstate(all="ignore"):
        size = np.abs(np.frombuffer(content, "<f4", len(content) // 4).astype(np.float64))
    halves, octets = (np.frombuffer(content, each).astype(np.float64) for each in ("<u2", "u1"))
    if len(halves) < 8:
        return np.dtype("<u2")
    # Read with too narrow a type, neighbours differ far more than next-but-one neighbours do.
    low, high = halves[: len(size) * 2].reshape(-1, 2).T
    alternates = np.abs(low - high).mean() > 4 * np.abs(np.diff(high)).mean() + 64
    if not len(content) % 4 and alternates and np.all((size == 0) | ((size > 1e-12) & (size < 1e6))):
        return np.dtype("<f4")
    high_step = np.abs(np.diff(octets[1::2])).mean()
    if 0 < high_step < 16 and np.abs(np.diff(octets)).mean() < 1.5 * high_step:
        return np.dtype("u1")
    return np.dtype("<u2")


def record_length(source: Source, samples: NDArray[Any]) -> int:
    """The length that the user gave. To show a file without one, the whole of `samples`."""
    length = source.reading.length or source.usual.length
    if length is None:
        likely = _likely_lengths(np.nan_to_num(samples.astype(np.float64), posinf=0, neginf=0))
        hint = f" (its pulses recur every {listing(likely)} samples)" if likely else ""
        source.need("length", f"has no headers, so it does not store the length of a record{hint}")
    return length or len(samples)


def _likely_lengths(samples: NDArray[np.float64]) -> list[int]:
    """The few lags at which the samples best repeat, past the width of one pulse."""
    centred = np.clip(samples, -1e30, 1e30) - np.median(samples)
    centred -= centred.mean()
    correlation = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * len(centred))) ** 2)[: len(centred) // 2]
    if len(correlation) < _FEWEST_TO_JUDGE or not (correlation < 0).any():
        return []
    whole = correlation[0]
    correlation[: (correlation < 0).argmax()] = 0
    if correlation.max() < 0.2 * whole:
        return []
    rise = int((correlation > 0.7 * correlation.max()).argmax())
    return [rise + int(correlation[rise : rise + rise // 2 + 1].argmax())]


def _is_waveform(samples: NDArray[Any]) -> bool:
    """Neighbouring samples of a digitizer are close, as those of other files are not."""
    if len(samples) < _FEWEST_TO_JUDGE or not np.isfinite(samples).all() or samples.min() == samples.max():
        return False
    steps = np.abs(np.diff(np.clip(samples.astype(np.float64), -1e30, 1e30)))
    return bool(np.quantile(steps, 0.8) < (8 if samples.itemsize == 1 else 200))


def read(source: Source) -> Recording | None:
    head = source.head(4 * PROBE_SAMPLES)
    head = head[: len(head) // 4 * 4]
    dtype = sample_type(source, head)
    probe = np.frombuffer(head, dtype, len(head) // dtype.itemsize)
    if not (len(probe) and source.reading.length and source.reading.dtype) and not _is_waveform(probe):
        return None
    length = record_length(source, probe)
    if not source.reading.dtype:
        source.warn(f"has no headers; its samples look like {dtype.name}, and --dtype overrides that")
    events, rest = divmod(source.size, length * dtype.itemsize)
    if rest and "length" not in source.needs:
        source.warn_cut(events, f"{rest:,} bytes; check the length, too")

    def blocks(_: Sequence[str]) -> Iterator[Block]:
        size, step = length * dtype.itemsize, block_events(length)
        for start in range(0, events, step):
            content = source.head(min(step, events - start) * size, start * size)
            yield Block(np.frombuffer(content, dtype).reshape(-1, length))

    return Recording("headerless-binary", blocks, events, period_choices=WAVEDUMP_PERIODS, unit="ADC")
