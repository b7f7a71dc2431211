"""The least-squares fit of the true CR-RC shape, with the usual standard errors."""

import numpy as np

from sigmapulse.events.simulation import crrc
from sigmapulse.model.units import Floats
from sigmapulse.study.bounds import jacobian

# Far wider than the labels' range, of which a fit knows nothing.
_STARTS_NS = np.arange(0.005, 16, 0.01)
_EVENTS_AT_ONCE = 1000


def fit_crrc(waveforms: Floats) -> tuple[Floats, Floats]:
    """(t0, K) and their standard errors, with the noise taken to be white and sized from the residuals.

    K is linear, so a scan over t0 finds the global minimum. Iterating can stall where t0 passes a sample.
    """
    samples = waveforms.shape[1]
    shapes = crrc.shape(_STARTS_NS, samples)
    norms = np.linalg.norm(shapes, axis=1)
    parts = np.array_split(waveforms, -(-len(waveforms) // _EVENTS_AT_ONCE))
    best = np.concatenate([(part @ (shapes.T / norms)).argmax(axis=1) for part in parts])
    amplitude = (waveforms * shapes[best]).sum(axis=1) / norms[best] ** 2
    fitted = np.column_stack([_STARTS_NS[best], amplitude])

    noise_variance = ((waveforms - amplitude[:, None] * shapes[best]) ** 2).sum(axis=1) / (samples - 2)
    slopes = jacobian(fitted, samples)
    unit_variance = np.linalg.inv(slopes.transpose(0, 2, 1) @ slopes).diagonal(axis1=1, axis2=2)
    return fitted, np.sqrt(noise_variance[:, None] * unit_variance)
