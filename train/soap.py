"""SOAP (Vyas et al., arXiv:2409.11321): Adam in the eigenbasis of each layer's gradient covariances.

Neighbouring samples of a pulse are almost collinear, which makes plain Adam crawl. Keras has no SOAP.
With no basis on either side, this is AdamW.
"""

from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

_LARGEST_ROTATED_SIDE = 600
_COVARIANCE_DECAY = 0.99
_EPSILON = 1e-7


class Moments(NamedTuple):
    """One layer's state. `covariances` and `bases` are keyed by the axis that they rotate."""

    first: Any
    second: Any
    covariances: dict[int, Any]
    bases: dict[int, Any]


def initial_moments(shape: tuple[int, ...], rotate: bool) -> Moments:
    sides = {axis: size for axis, size in enumerate(shape) if rotate and size <= _LARGEST_ROTATED_SIDE}
    return Moments(
        np.zeros(shape, np.float32),
        np.zeros(shape, np.float32),
        {axis: np.zeros((size, size), np.float32) for axis, size in sides.items()},
        {axis: np.eye(size, dtype=np.float32) for axis, size in sides.items()},
    )


def _rotated(matrix: Any, bases: dict[int, Any], back: bool = False) -> Any:
    if 0 in bases:
        matrix = tf.matmul(bases[0], matrix, transpose_a=not back)
    return tf.matmul(matrix, bases[1], transpose_b=back) if 1 in bases else matrix


def direction(gradient: Any, moments: Moments, step: Any) -> tuple[Any, Moments]:
    """The update at a learning rate of 1, and the new state. `step` counts from 1."""
    first_decay, second_decay = (0.95, 0.99) if moments.bases else (0.9, 0.999)
    rotated = _rotated(gradient, moments.bases)
    first = first_decay * moments.first + (1 - first_decay) * rotated
    second = second_decay * moments.second + (1 - second_decay) * rotated**2
    unbias = tf.sqrt(1 - second_decay**step) / (1 - first_decay**step)
    covariances = {
        axis: _COVARIANCE_DECAY * old
        + tf.matmul(gradient, gradient, transpose_a=axis == 1, transpose_b=axis == 0)
        for axis, old in moments.covariances.items()
    }
    update = _rotated(unbias * first / (tf.sqrt(second) + _EPSILON), moments.bases, back=True)
    return update, Moments(first, second, covariances, moments.bases)


def refreshed(moments: Moments) -> Moments:
    """The same state, expressed in the eigenvectors of the covariances as they are now."""
    first, second, bases = np.asarray(moments.first), np.asarray(moments.second), {}
    for axis, covariance in moments.covariances.items():
        bases[axis] = np.linalg.eigh(np.asarray(covariance))[1]
        turn = np.asarray(moments.bases[axis]).T @ bases[axis]
        first, second = (first @ turn, second @ turn**2) if axis else (turn.T @ first, turn.T**2 @ second)
    return Moments(first, second, moments.covariances, bases)
