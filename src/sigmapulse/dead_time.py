"""The share of random triggers that a design loses."""

from collections import deque

import numpy as np

ARRIVALS = 300_000
# With fewer losses than this, the 95 % upper limit for none is reported.
DEAD_TIME_FLOOR = 3 / ARRIVALS


def dead_time(
    rate_hz: float, latency_s: float, interval_s: float, capacity: int, unaligned_s: float = 0
) -> float:
    """The share of Poisson triggers that find `capacity` events in the design, for a source that cannot wait.

    An event that is too late to follow the last by `interval_s` follows it by at least `unaligned_s`.
    With room for one event this is the non-paralysable `x / (1 + x)`, where `x` is rate times latency:

    >>> round(dead_time(1000, 1e-3, 1e-3, capacity=1), 2)
    0.5
    """
    arrivals = np.cumsum(np.random.default_rng(0).exponential(1 / rate_hz, ARRIVALS))
    departures: deque[float] = deque([-np.inf] * capacity, maxlen=capacity)
    lost = 0
    for arrival in arrivals.tolist():
        if arrival < departures[0]:
            lost += 1
        else:
            alone, queued = arrival + latency_s, departures[-1] + interval_s
            departures.append(queued if alone <= queued else max(alone, departures[-1] + unaligned_s))
    return max(lost / ARRIVALS, DEAD_TIME_FLOOR)
