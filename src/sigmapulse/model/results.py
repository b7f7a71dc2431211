"""What the hardware reports for each event, and how that is laid out in the result word."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

from sigmapulse.model.ensemble import VARIANCE_BITS, VARIANCE_MAX, Integers

STATUS_BITS = 32
FLAGGED_AT = 8
SATURATED_AT = 16
MEAN_BITS = 32
TARGET_BITS = MEAN_BITS + VARIANCE_BITS


class Status(IntFlag):
    """The low bits of the result word."""

    OOD = 1 << 0
    CLIPPED = 1 << 1
    SHORT_FRAME = 1 << 2
    LONG_FRAME = 1 << 3
    MEMORY_ERROR = 1 << 4


@dataclass(frozen=True, eq=False)
class Results:
    """Integer results. `clipped` is (events,); the others are (events, targets)."""

    mean: Integers
    variance: Integers
    flagged: NDArray[np.bool_]
    saturated: NDArray[np.bool_]
    clipped: NDArray[np.bool_]

    @property
    def ood(self) -> NDArray[np.bool_]:
        return np.asarray(self.flagged.any(axis=1))

    def words(self) -> list[int]:
        """One result word an event."""
        bit = 1 << np.arange(self.mean.shape[1])
        status = (
            self.ood * Status.OOD.value
            | self.clipped * Status.CLIPPED.value
            | self.flagged @ bit << FLAGGED_AT
            | self.saturated @ bit << SATURATED_AT
        )
        return [_word(*event) for event in zip(status.tolist(), self.mean, self.variance, strict=True)]

    @classmethod
    def from_words(cls, words: Sequence[int], targets: int) -> "Results":
        def column(at: int, bits: int) -> Integers:
            return np.array([word >> at & (1 << bits) - 1 for word in words], dtype=np.int64)

        def per_target(at: int, step: int, bits: int) -> Integers:
            return np.stack([column(at + step * target, bits) for target in range(targets)], axis=1)

        return cls(
            mean=per_target(STATUS_BITS, TARGET_BITS, MEAN_BITS).astype(np.int32).astype(np.int64),
            variance=per_target(STATUS_BITS + MEAN_BITS, TARGET_BITS, VARIANCE_BITS),
            flagged=per_target(FLAGGED_AT, 1, 1) == 1,
            saturated=per_target(SATURATED_AT, 1, 1) == 1,
            clipped=column(0, STATUS_BITS) & Status.CLIPPED.value != 0,
        )


def word_bits(targets: int) -> int:
    return STATUS_BITS + targets * TARGET_BITS


def error_word(targets: int, error: Status) -> int:
    """The result of an event that could not be computed: flagged, mean 0, variance saturated."""
    every_target = (1 << targets) - 1
    status = int(error | Status.OOD) | every_target << FLAGGED_AT | every_target << SATURATED_AT
    return _word(status, np.zeros(targets, np.int64), np.full(targets, VARIANCE_MAX))


def _word(status: int, means: Integers, variances: Integers) -> int:
    word = status
    for target, (mean, variance) in enumerate(zip(means.tolist(), variances.tolist(), strict=True)):
        word |= (mean % 2**MEAN_BITS | variance << MEAN_BITS) << STATUS_BITS + target * TARGET_BITS
    return word


@dataclass(frozen=True)
class WordField:
    name: str
    low: int
    bits: int
    meaning: str


def word_layout(target_names: Sequence[str]) -> list[WordField]:
    """The result word's fields, lowest first. Bits that are not listed read 0."""
    meanings = {
        Status.OOD: "some target is flagged",
        Status.CLIPPED: "a sample was on a rail of the ADC",
        Status.SHORT_FRAME: "tlast came early; the values are void",
        Status.LONG_FRAME: "tlast came late; the values are void",
        Status.MEMORY_ERROR: "a parameter memory has an uncorrectable upset; the values are void",
    }
    fields = [WordField(str(bit.name).lower(), bit.bit_length() - 1, 1, meanings[bit]) for bit in Status]
    for index, name in enumerate(target_names):
        at = STATUS_BITS + index * TARGET_BITS
        fields += [
            WordField(f"{name}_flagged", FLAGGED_AT + index, 1, "variance above threshold, or saturated"),
            WordField(f"{name}_saturated", SATURATED_AT + index, 1, "variance did not fit its field"),
            WordField(f"{name}_mean", at, MEAN_BITS, "calibrated mean, signed"),
            WordField(f"{name}_variance", at + MEAN_BITS, VARIANCE_BITS, "calibrated variance, unsigned"),
        ]
    return sorted(fields, key=lambda each: each.low)
