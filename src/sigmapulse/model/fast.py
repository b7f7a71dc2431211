"""The golden model's results at the speed of BLAS.

Floating point adds and multiplies integers exactly, in any order, while every partial sum fits the
significand. `bounds` proves that layer by layer. Dividing by 2**shift changes only exponents, so it is
folded into the weights, and `rint` rounds ties to even as the golden model does.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sigmapulse.model import golden
from sigmapulse.model.bounds import SumBounds, ensemble_bounds
from sigmapulse.model.combiner import combine
from sigmapulse.model.ensemble import Ensemble, Integers, Layer
from sigmapulse.model.geometry import Geometry
from sigmapulse.model.results import Results

_FLOAT64_EXACT_BELOW = 2**53
# Values in a batch's widest layer: few enough to stay in the processor's cache.
_BATCH_VALUES = 2**17


class _FloatLayer:
    def __init__(self, layer: Layer, shape: Geometry, dtype: type[np.floating[Any]]) -> None:
        self.shape, self.dtype, self.output = shape, dtype, layer.output
        self.weights = np.ldexp(layer.taps.reshape(-1, shape.out_channels), layer.lift - layer.shift).astype(
            dtype
        )
        self.bias = np.tile(np.ldexp(layer.bias, -layer.shift), shape.out_length).astype(dtype)

    def __call__(self, inputs: NDArray[Any]) -> NDArray[Any]:
        shape, events = self.shape, len(inputs)
        if shape.pad_total:
            left = shape.pad_left * shape.in_channels
            padded = np.zeros((events, shape.inputs + shape.pad_total * shape.in_channels), self.dtype)
            padded[:, left : left + shape.inputs] = inputs
        else:
            padded = inputs.astype(self.dtype, copy=False)
        # With channels fastest, the inputs of one output position are one run of memory.
        patches = sliding_window_view(padded, len(self.weights), axis=1)[
            :, :: shape.stride * shape.in_channels
        ]
        rows = np.ascontiguousarray(patches).reshape(-1, len(self.weights))
        sums: NDArray[Any] = (rows @ self.weights).reshape(events, shape.outputs)
        sums += self.bias
        np.rint(sums, out=sums)
        return sums.clip(self.output.low, self.output.high, out=sums)


def _integer_layer(layer: Layer, shape: Geometry, inputs: NDArray[Any]) -> Integers:
    return golden.apply_layer(layer, shape, inputs.astype(np.int64))


def _fastest_exact(layer: Layer, shape: Geometry, bounds: SumBounds) -> "_FloatLayer | partial[Integers]":
    if bounds.partial_magnitude >= _FLOAT64_EXACT_BELOW:
        return partial(_integer_layer, layer, shape)
    return _FloatLayer(layer, shape, np.float32 if bounds.exact_in_float32 else np.float64)


class FastEnsemble:
    """`run` and `member_outputs` equal the functions of `golden` in every bit."""

    def __init__(self, ensemble: Ensemble) -> None:
        self._ensemble = ensemble
        self._members = [
            [_fastest_exact(*each) for each in zip(member, ensemble.geometry, bounds, strict=True)]
            for member, bounds in zip(ensemble.members, ensemble_bounds(ensemble), strict=True)
        ]
        widest = max(max(s.outputs, s.out_length * s.kernel * s.in_channels) for s in ensemble.geometry)
        self._batch = max(_BATCH_VALUES // widest, 1)

    def member_outputs(self, codes: Integers) -> Integers:
        codes = golden.checked_codes(self._ensemble, codes)
        outputs = np.empty((len(codes), len(self._members), 2 * len(self._ensemble.targets)), np.int64)
        for index, layers in enumerate(self._members):
            for start in range(0, len(codes), self._batch):
                values: NDArray[Any] = codes[start : start + self._batch]
                for layer in layers:
                    values = layer(values)
                outputs[start : start + self._batch, index] = values
        return outputs

    def run(self, codes: Integers) -> Results:
        return combine(self._ensemble, self.member_outputs(codes), golden.is_clipped(self._ensemble, codes))
