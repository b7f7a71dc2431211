"""From result codes to physical units."""

import numpy as np
from numpy.typing import NDArray

from sigmapulse.model.combiner import CombinerConstants
from sigmapulse.model.ensemble import Ensemble, Integers

Floats = NDArray[np.float64]


def mean_steps(ensemble: Ensemble) -> Floats:
    """One mean code of each target, in the target's unit."""
    return np.array([target.scale for target in ensemble.targets]) * CombinerConstants.of(ensemble).mean_step


def variance_steps(ensemble: Ensemble) -> Floats:
    """One variance code of each target, in the target's unit squared."""
    scales = np.array([target.scale for target in ensemble.targets])
    return scales**2 * CombinerConstants.of(ensemble).variance_step


def physical_mean(ensemble: Ensemble, mean: Integers) -> Floats:
    return np.asarray(np.array([target.center for target in ensemble.targets]) + mean * mean_steps(ensemble))


def physical_sigma(ensemble: Ensemble, variance: Integers) -> Floats:
    return np.asarray(np.sqrt(variance * variance_steps(ensemble)))
