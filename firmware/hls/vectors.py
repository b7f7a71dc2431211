"""Frames for the C++ testbench, and the file that carries them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sigmapulse.model import golden
from sigmapulse.model.ensemble import VARIANCE_MAX, Ensemble, Integers
from sigmapulse.model.results import Status, error_word, word_bits
from sigmapulse.model.stimulus import corner_events

HEADER = "sigmapulse-hls-vectors 1"
# Odd, so that a change in any one value changes a layer's 64-bit digest.
DIGEST_FACTOR = 0x9E3779B97F4A7C15
# Enough to exercise the design, and few enough for a vendor's RTL co-simulation.
_SHIPPED_EVENTS = 32
_EDGE_EVENTS = 4


@dataclass(frozen=True, eq=False)
class Frame:
    """`thresholds` of None stands for the calibrated ones that the project holds."""

    samples: Integers
    expected: int | None = None
    thresholds: tuple[int, ...] | None = None
    purpose: str = ""


def write_vectors(path: Path, frames: Sequence[Frame], targets: int) -> None:
    digits = word_bits(targets) // 4
    with path.open("w", encoding="ascii", newline="\n") as stream:
        print(HEADER, file=stream)
        for frame in frames:
            expected = "-" if frame.expected is None else f"{frame.expected:0{digits}x}"
            thresholds = "calibrated" if frame.thresholds is None else ",".join(map(str, frame.thresholds))
            print(expected, thresholds, *frame.samples.tolist(), file=stream)


def layer_digests(outputs: Integers) -> list[int]:
    """For each event, the number that the testbench makes of one layer's outputs.

    >>> layer_digests(np.array([[0, 7], [1, 0]])) == [7, DIGEST_FACTOR]
    True
    """
    powers = np.array([pow(DIGEST_FACTOR, power, 2**64) for power in range(outputs.shape[1])], np.uint64)
    return list((outputs.astype(np.uint64) @ powers[::-1]).tolist())


def shipped_frames(ensemble: Ensemble, codes: Integers) -> list[Frame]:
    corners = corner_events(ensemble)
    events = np.vstack([_spread(codes, _SHIPPED_EVENTS), _spread(corners, _SHIPPED_EVENTS)])
    words = golden.run(ensemble, events).words()
    return [Frame(*each) for each in zip(events, words, strict=True)] + interface_frames(ensemble, events)


def interface_frames(ensemble: Ensemble, codes: Integers) -> list[Frame]:
    """Thresholds on either side of a variance, and bad frames with a good one after each."""
    events = _spread(codes, _EDGE_EVENTS)
    results = golden.run(ensemble, events)
    words, targets = results.words(), len(ensemble.targets)
    frames = []
    for event, variances in zip(events, results.variance, strict=True):
        # On every variance, then just under each target's in turn.
        for below in np.eye(targets + 1, targets, -1, dtype=np.int64):
            frames.append(_with_thresholds(ensemble, event, np.maximum(variances - below, 0).tolist()))
    frames += [_with_thresholds(ensemble, events[0], [limit] * targets) for limit in (0, VARIANCE_MAX)]

    full = ensemble.samples
    for index, length in enumerate(
        sorted({1, full // 2, full - 1, full + 1, 2 * full, 2 * full + 1} - {0, full})
    ):
        error = Status.SHORT_FRAME if length < full else Status.LONG_FRAME
        what, good = f"a frame of {length} samples", index % len(events)
        frames += [
            Frame(np.resize(events[good - 1], length), error_word(targets, error), purpose=what),
            Frame(events[good], words[good], purpose=f"the event after {what}"),
        ]
    return frames


def _with_thresholds(ensemble: Ensemble, event: Integers, thresholds: list[int]) -> Frame:
    targets = (replace(t, threshold=value) for t, value in zip(ensemble.targets, thresholds, strict=True))
    (word,) = golden.run(replace(ensemble, targets=tuple(targets)), event[None]).words()
    return Frame(event, word, tuple(thresholds), f"an event with the thresholds set to {thresholds}")


def _spread(codes: Integers, count: int) -> Integers:
    return codes[:: max(len(codes) // count, 1)][:count]
