"""What a run's pulses look like: polarity, baseline, noise, rise and tail."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sigmapulse.config.file_options import Polarity
from sigmapulse.events.pulses import Pulses, crossing, find_pulses, sums
from sigmapulse.model.ensemble import Integers
from sigmapulse.model.units import Floats

Measure = Literal["time", "integral", "amplitude"]
FEWEST_SAMPLES = 4
_SURVEY_EVENTS = 10_000
_SURVEY_SAMPLES = 2**22
_TEMPLATE_EVENTS = 500
_FOOT = 0.03
_MAX_BASELINE_SAMPLES = 256
_ENOUGH_BASELINE_SAMPLES = 16


@dataclass(frozen=True, eq=False)
class Shape:
    """The typical pulse begins `gap` samples before its half-height edge, and ends `tail` after it.

    `level` is the baseline as stored. Each record has its own unless `baseline_samples` is 0.
    `edges` are those of the larger pulses.
    """

    polarity: Literal[1, -1]
    level: float
    baseline_samples: int
    noise: float
    whole_counts: bool
    rise: int
    gap: int
    tail: int
    edges: Integers

    @property
    def smooth(self) -> int:
        return self.rise // 6 * 2 + 1

    def threshold(self, min_snr: float) -> float:
        """The amplitude up to which a record holds no pulse. A count of noise can hide within one code."""
        return min_snr * max(self.noise, 0.5 * self.whole_counts)

    def find(self, records: Floats) -> Pulses:
        return find_pulses(
            records * self.polarity,
            smooth=self.smooth,
            level=self.level * self.polarity,
            baseline_samples=self.baseline_samples,
            gap=self.gap,
        )

    def measure(self, records: Floats, pulses: Pulses, what: Measure, fraction: float, tick: float) -> Floats:
        """At the full rate; NaN where the record does not hold what is needed. `tick` is the period."""
        if what == "amplitude":
            return pulses.amplitude
        upright = records * self.polarity
        if what == "time":
            return crossing(upright, pulses, fraction) * tick
        stop = pulses.edge + self.tail
        total = sums(upright - pulses.baseline[:, None], pulses.edge - self.gap, stop)
        return np.where(stop <= records.shape[1], total * tick, np.nan)


def survey_sample(records: NDArray[Any], rows: Integers) -> Floats:
    """Enough of these rows to judge them by, evenly spread."""
    count = min(len(rows), _SURVEY_EVENTS, max(_SURVEY_SAMPLES // records.shape[1], 8))
    return np.asarray(records[rows[np.arange(count) * len(rows) // count]], np.float64)


def swings(records: Floats) -> tuple[Floats, Floats, Floats]:
    """The level at which each record begins, and how far it goes above and below that."""
    level = np.median(records[:, : _first_samples(records)], axis=1)
    return level, records.max(axis=1) - level, level - records.min(axis=1)


def _first_samples(records: Floats) -> int:
    return min(max(len(records[0]) // 32, 3), 16)


def find_shape(records: Floats, polarity: Polarity | None = None) -> Shape:
    """Judge finite records of at least FEWEST_SAMPLES samples."""
    length = records.shape[1]
    level, up, down = swings(records)
    # Squares, so that pulses decide even where most records are empty; capped, so that a few glitches do not.
    cap = np.quantile(np.maximum(up, down), 0.99)
    goes_up = np.sum(np.minimum(up, cap) ** 2) >= np.sum(np.minimum(down, cap) ** 2)
    sign: Literal[1, -1] = 1 if (polarity == "positive" if polarity else goes_up) else -1
    upright = (records - level[:, None]) * sign

    rough = find_pulses(upright, smooth=1, level=0, baseline_samples=0, gap=None)
    large = np.flatnonzero(rough.amplitude >= np.quantile(rough.amplitude, 0.98) / 3)
    edges = rough.edge[large]
    some = large[:_TEMPLATE_EVENTS]
    typical = int(np.median(edges))
    aligned = upright[
        some[:, None], np.clip(rough.edge[some, None] - typical + np.arange(length), 0, length - 1)
    ]
    template = np.median(aligned / np.maximum(rough.amplitude[some, None], 1e-30), axis=0)
    template /= max(template.max(), 1e-30)
    peak = int(template.argmax())

    def rises_past(share: float) -> int:
        return int(np.flatnonzero(template[:peak] <= share).max(initial=-1)) + 1

    gap = math.ceil(1.25 * max(typical - rises_past(_FOOT), 0)) + 1
    end = peak + int(np.flatnonzero(template[peak:] < _FOOT).min(initial=length - peak))
    # The integral's gate must end on the record, even for the late pulses.
    tail = min(
        end - typical, max(length - int(np.quantile(edges, 0.995, method="higher")), (length - typical) // 2)
    )

    quiet = records[:, : min(max(int(np.quantile(edges, 0.05)) - gap, 2), _MAX_BASELINE_SAMPLES)]
    means, variances = quiet.mean(axis=1), quiet.var(axis=1, ddof=1)
    clean = variances <= np.quantile(variances, 0.9)
    noise = math.sqrt(variances[clean].mean())
    # A mean of a few samples adds more noise than it takes away, unless the baseline wanders.
    # The middle 80 % spans 2.56 sigma, and leaves out the records that begin on an earlier pulse's tail.
    wanders = np.ptp(np.quantile(means, [0.1, 0.9])) / 2.56 > 2 * noise / math.sqrt(quiet.shape[1])
    middle = np.quantile(means, 0.5, method="lower")
    own = quiet.shape[1] >= _ENOUGH_BASELINE_SAMPLES or wanders
    return Shape(
        polarity=sign,
        level=float(means[np.abs(means - middle) <= 4 * noise].mean()),
        baseline_samples=quiet.shape[1] if own else 0,
        noise=noise,
        whole_counts=np.array_equal(records, np.rint(records)),
        rise=rises_past(0.9) - rises_past(0.1) + 1,
        gap=gap,
        tail=max(tail, 1),
        edges=edges,
    )
