"""What no method can beat on the CR-RC pulses: the Cramér-Rao bound and the Bayes limit."""

import numpy as np

from sigmapulse.config.simulation import Condition
from sigmapulse.events.simulation import crrc
from sigmapulse.model.units import Floats

_START_CELLS = 160
_AMPLITUDE_CELLS = 100
_EVENTS_AT_ONCE = 32


def _cell_centres(limits: tuple[float, float], cells: int) -> Floats:
    return np.asarray(limits[0] + (np.arange(cells) + 0.5) * (limits[1] - limits[0]) / cells)


def jacobian(parameters: Floats, samples: int) -> Floats:
    """The derivatives of pulses by their (t0, K), as (events, samples, 2)."""
    start, amplitude = parameters.T
    return np.stack(
        [amplitude[:, None] * crrc.shape_derivative(start, samples), crrc.shape(start, samples)], 2
    )


def cramer_rao(condition: Condition, samples: int) -> Floats:
    """The least variance of an unbiased (t0, K), averaged over the labels' ranges; one row a noise level.

    An estimator that knows those ranges is biased towards them, and may do better.
    """
    grid = np.meshgrid(_cell_centres(crrc.START_NS, 40), _cell_centres(crrc.AMPLITUDE, 40))
    slopes = jacobian(np.column_stack([each.ravel() for each in grid]), samples)
    information = (
        slopes.transpose(0, 2, 1) @ np.linalg.inv(crrc.noise_covariance(condition, samples)) @ slopes
    )
    variance = np.linalg.inv(information).diagonal(axis1=1, axis2=2).mean(axis=0)
    return np.outer(np.square(crrc.noise_factors(condition)), variance)


def posterior(condition: Condition, waveforms: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation of the exact posterior of (t0, K), summed on a grid."""
    samples = waveforms.shape[1]
    starts, amplitudes = (
        _cell_centres(crrc.START_NS, _START_CELLS),
        _cell_centres(crrc.AMPLITUDE, _AMPLITUDE_CELLS),
    )
    whiten = np.linalg.inv(np.linalg.cholesky(crrc.noise_covariance(condition, samples))).T
    shapes = crrc.shape(starts, samples) @ whiten
    power = ((shapes**2).sum(axis=1)[:, None] * amplitudes**2).astype(np.float32)
    factors = np.array(crrc.noise_factors(condition), np.float32)[:, None, None, None]

    mean, variance = np.empty((2, len(waveforms), 2))
    for first in range(0, len(waveforms), _EVENTS_AT_ONCE):
        rows = slice(first, first + _EVENTS_AT_ONCE)
        white = waveforms[rows] @ whiten
        chi_square = power - 2 * (white @ shapes.T).astype(np.float32)[:, :, None] * amplitudes.astype(
            np.float32
        )
        chi_square += (white**2).sum(axis=1, dtype=np.float32)[:, None, None]
        log_density = chi_square * (-0.5 / factors**2) - samples * np.log(factors)
        log_density -= log_density.max(axis=(0, 2, 3), keepdims=True)
        # The floor keeps exp() away from denormals, which are slow.
        density = np.exp(np.maximum(log_density, -60)).sum(axis=0)
        for target, (values, marginal) in enumerate(((starts, density.sum(2)), (amplitudes, density.sum(1)))):
            weights = marginal / marginal.sum(axis=1, keepdims=True, dtype=np.float64)
            mean[rows, target] = weights @ values
            variance[rows, target] = weights @ values**2 - mean[rows, target] ** 2
    return mean, np.sqrt(variance)
