"""Random inputs far from every training event, on which members learn to report a large variance.

A ReLU network extends its last linear piece for ever, so members can agree, confidently, where there was
no data. These inputs come from the training set's covariance alone: nothing here knows a pulse or a fault.
"""

import numpy as np
from numpy.typing import NDArray

from sigmapulse.model.ensemble import Integers, NumberFormat
from sigmapulse.model.floating import Singles

_REFERENCE_EVENTS = 4000
_FAMILIAR_QUANTILE = 0.995
_MARGIN = 1.25
_ROWS_AT_ONCE = 1000


def _distance_to_nearest(points: Singles, reference: Singles) -> Singles:
    half_norms = (reference**2).sum(axis=1) / 2
    closeness = np.concatenate(
        [
            (points[start : start + _ROWS_AT_ONCE] @ reference.T - half_norms).max(axis=1)
            for start in range(0, len(points), _ROWS_AT_ONCE)
        ]
    )
    return np.asarray(np.sqrt(np.maximum((points**2).sum(axis=1) - 2 * closeness, 0)))


def unfamiliar_inputs(
    codes: NDArray[np.integer], adc: NumberFormat, draws: int, rng: np.random.Generator
) -> Integers:
    """Training events moved in random directions; those of the `draws` that end far from all the others.

    A direction is Gaussian, with the training covariance raised to a random power: 0 is white noise, and 1
    varies as the events do. Lengths are log-uniform, from the gap between events up to the ADC's range.
    """
    sample = codes[rng.permutation(len(codes))[: 2 * _REFERENCE_EVENTS]]
    center = sample.mean(axis=0)
    centred = (sample - center).astype(np.float32)
    reference, others = np.array_split(centred, 2)
    reach = _MARGIN * max(float(np.quantile(_distance_to_nearest(others, reference), _FAMILIAR_QUANTILE)), 1)

    variances, axes = np.linalg.eigh(np.cov(centred, rowvar=False))
    spreads = np.sqrt(np.maximum(variances, 1 / 12)) ** rng.uniform(0, 1, (draws, 1))
    directions = (rng.standard_normal(spreads.shape) * spreads) @ axes.T
    longest = max((adc.high - adc.low) * np.sqrt(codes.shape[1]) / 2, reach)
    lengths = reach * (longest / reach) ** rng.uniform(0, 1, (draws, 1))
    steps = directions * lengths / np.linalg.norm(directions, axis=1, keepdims=True)
    moved = np.clip(np.rint(codes[rng.integers(len(codes), size=draws)] + steps), adc.low, adc.high)
    far = _distance_to_nearest((moved - center).astype(np.float32), reference) > reach
    return np.asarray(moved[far], dtype=np.int64)
