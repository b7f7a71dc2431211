"""The paper's CR-RC pulses: K x exp(-x) with x = (t - t0) / tau, under four kinds of noise."""

import numpy as np

from sigmapulse.config.simulation import Condition
from sigmapulse.model.units import Floats

PERIOD_NS = 2.0
TAU_NS = 10.0
START_NS = (6.0, 10.0)
AMPLITUDE = (2.0, 4.0)
NOISE = 0.05
# Wide enough that the largest pulse under the largest noise does not clip.
ADC_RANGE = (-1.0, 3.0)


def _phase(start_ns: Floats, samples: int) -> Floats:
    return np.asarray((np.arange(samples) * PERIOD_NS - start_ns[..., None]) / TAU_NS)


def shape(start_ns: Floats, samples: int) -> Floats:
    """The pulse with K = 1, for each start.

    >>> shape(np.array([0.0]), 6).round(3).tolist()
    [[0.0, 0.164, 0.268, 0.329, 0.359, 0.368]]
    """
    phase = np.maximum(_phase(start_ns, samples), 0)
    return np.asarray(phase * np.exp(-phase))


def shape_derivative(start_ns: Floats, samples: int) -> Floats:
    """The derivative of `shape` by the start."""
    phase = _phase(start_ns, samples)
    return np.where(phase > 0, (phase - 1) * np.exp(-phase) / TAU_NS, 0)


def noise_factors(condition: Condition) -> tuple[float, ...]:
    """Each event's noise is multiplied by one of these, with equal chance."""
    return (1.0, 3.0) if condition.startswith("multimodal") else (1.0,)


def noise_covariance(condition: Condition, samples: int) -> Floats:
    """At a noise factor of 1. Correlated noise is white noise that has passed the shaper."""
    if condition.endswith("uncorrelated"):
        return NOISE**2 * np.eye(samples)
    lag = np.abs(np.arange(samples)[:, None] - np.arange(samples)) * PERIOD_NS / TAU_NS
    return np.asarray(NOISE**2 * (1 - lag) * np.exp(-lag))


def simulate(
    condition: Condition, events: int, samples: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Waveforms, (events, samples), and their (t0, K)."""
    start, amplitude = rng.uniform(*START_NS, events), rng.uniform(*AMPLITUDE, events)
    noise = (
        rng.standard_normal((events, samples)) @ np.linalg.cholesky(noise_covariance(condition, samples)).T
    )
    noise *= rng.choice(noise_factors(condition), (events, 1))
    return amplitude[:, None] * shape(start, samples) + noise, np.column_stack([start, amplitude])
