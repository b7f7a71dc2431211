"""Choosing scales from the data, and rounding weights so that a layer's output changes least."""

from collections.abc import Sequence

import numpy as np

from sigmapulse.model.ensemble import NumberFormat
from sigmapulse.model.floating import Matrices, Singles, hidden_activations, layer_sums, patches
from sigmapulse.model.geometry import Geometry
from sigmapulse.model.units import Floats
from sigmapulse.train.formats import ACTIVATION_INTEGER_BITS, Formats

_SMALLEST_CHANNEL_SHARE = 0.25
_HEADROOM = 1.1
_DAMPING = 1e-4
_SCALES_TRIED = 3


def equalized(geometry: Sequence[Geometry], matrices: Matrices, inputs: Singles) -> list[Singles]:
    """The same function, with each hidden channel scaled to fill the activation format on `inputs`."""
    result = [matrix.copy() for matrix in matrices]
    for index, values in enumerate(hidden_activations(geometry, matrices, inputs)):
        peaks = values.reshape(-1, geometry[index].out_channels).max(axis=0)
        # Blowing up a nearly silent channel would cost the layer's other weights their resolution.
        floor = _SMALLEST_CHANNEL_SHARE * np.median(peaks[peaks > 0]) if peaks.any() else 1
        gains = (2**ACTIVATION_INTEGER_BITS / (_HEADROOM * np.maximum(peaks, floor))).astype(np.float32)
        result[index] *= gains
        following = result[index + 1][:-1]
        following /= np.resize(gains, len(following))[:, None]
    return result


def quantized_layers(
    geometry: Sequence[Geometry], matrices: Matrices, inputs: Singles, formats: Formats
) -> Singles:
    """The output of as many layers as there are `matrices`, with hidden activations rounded."""
    step = np.float32(2.0**-formats.activation_fraction_bits)
    for index, (shape, matrix) in enumerate(zip(geometry, matrices, strict=False)):
        inputs = layer_sums(shape, matrix, inputs)
        if not formats.is_last(index):
            inputs = np.rint(inputs / step).clip(0, 2**formats.bits.activations - 1) * step
    return inputs


def _round_with_feedback(matrix: Singles, feedback: Floats, step: float, weight: NumberFormat) -> Floats:
    """Round row by row; the rows still to come, and last the bias, make up for each error."""
    result = matrix.astype(np.float64)
    for row in range(len(matrix) - 1):
        rounded = np.clip(np.rint(result[row] / step), weight.low, weight.high) * step
        result[row + 1 :] -= np.outer(feedback[row, row + 1 :] / feedback[row, row], result[row] - rounded)
        result[row] = rounded
    return result


def rounded_layer(
    shape: Geometry, matrix: Singles, inputs: Singles, formats: Formats, layer: int
) -> tuple[Singles, int]:
    """The layer with its weights on a power-of-two grid, and that grid's fraction bits.

    The rounding is GPTQ's (Frantar et al., arXiv:2210.17323); the grid is the one that disturbs the sums least.
    """
    rows = np.pad(patches(shape, inputs), [(0, 0), (0, 1)], constant_values=1).astype(np.float64)
    moments = rows.T @ rows / len(rows)
    moments += _DAMPING * np.diag(moments).mean() * np.eye(len(moments))
    feedback = np.linalg.cholesky(np.linalg.inv(moments)).T

    weight = NumberFormat(formats.bits.weights, signed=True)
    unclipped = int(np.floor(np.log2(weight.high / max(float(np.abs(matrix[:-1]).max()), 1e-9))))
    fractions = sorted({formats.allowed(layer, unclipped + finer) for finer in range(_SCALES_TRIED)})
    tried = [_round_with_feedback(matrix, feedback, 2.0**-fraction, weight) for fraction in fractions]
    best = int(np.argmin([np.sum((each - matrix) * (moments @ (each - matrix))) for each in tried]))
    return tried[best].astype(np.float32), fractions[best]
