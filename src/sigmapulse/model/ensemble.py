"""The integer ensemble: everything that the golden model, the HLS and the RTL are built from."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigmapulse.errors import InputError
from sigmapulse.model.geometry import Geometry, Padding

Integers = NDArray[np.int64]

MAX_MEMBERS = 16
MAX_TARGETS = 8
MAX_WEIGHT_BITS = 16
MAX_ACTIVATION_BITS = 16
MAX_OUTPUT_BITS = 24
MAX_SHIFT = 31
MAX_LIFT = 16
VARIANCE_BITS = 48
VARIANCE_MAX = 2**VARIANCE_BITS - 1
GAIN_BITS = 16
GAIN_FRACTION_BITS = 10
TARGET_NAME = r"[a-z][a-z0-9_]{0,31}"


def _require_range(what: str, values: int | Integers, low: int, high: int) -> None:
    for value in (np.min(values), np.max(values)):
        if not isinstance(value, np.integer) or not low <= int(value) <= high:
            raise InputError(f"{what} must be an integer from {low} to {high}, not {value}")


@dataclass(frozen=True)
class NumberFormat:
    """An integer code's width. Signed means two's complement.

    >>> NumberFormat(8, signed=True).low, NumberFormat(8).high
    (-128, 255)
    """

    bits: int
    signed: bool = False

    def __post_init__(self) -> None:
        _require_range("a number format's bits", self.bits, 2, 32)

    @property
    def low(self) -> int:
        return -(1 << self.bits - 1) if self.signed else 0

    @property
    def high(self) -> int:
        return self.low + (1 << self.bits) - 1

    def __str__(self) -> str:
        return f"{'s' if self.signed else 'u'}{self.bits}"


@dataclass(frozen=True, eq=False)
class Layer:
    """`clip(round_half_even(((inputs @ weights << lift) + bias) / 2**shift))`, per output channel.

    Clipping to an unsigned `output` is the ReLU. `weights` is (kernel, in, out) for a convolution
    and (in, out) for a dense layer; `bias` and `shift` are (out,). `lift` is 0 unless a bias or an
    output is finer than the products, which happens only in imported networks.
    """

    weights: Integers
    bias: Integers
    shift: Integers
    weight_bits: int
    output: NumberFormat
    stride: int = 1
    padding: Padding = "same"
    lift: int = 0

    def __post_init__(self) -> None:
        if self.weights.ndim not in (2, 3) or not self.weights.size:
            raise InputError(f"weights must be (kernel, in, out) or (in, out), not {self.weights.shape}")
        for name in ("weights", "bias", "shift"):
            values = getattr(self, name)
            if values.dtype != np.int64:
                raise InputError(f"{name} must be int64, not {values.dtype}")
            if name != "weights" and values.shape != self.weights.shape[-1:]:
                raise InputError(f"{name} must have shape {self.weights.shape[-1:]}, not {values.shape}")
        if self.padding not in ("same", "valid"):
            raise InputError(f"padding must be 'same' or 'valid', not {self.padding!r}")
        _require_range("weight_bits", self.weight_bits, 2, MAX_WEIGHT_BITS)
        weight = NumberFormat(self.weight_bits, signed=True)
        _require_range("each weight", self.weights, weight.low, weight.high)
        _require_range("each bias", self.bias, -(2**31), 2**31 - 1)
        _require_range("each shift", self.shift, 0, MAX_SHIFT)
        _require_range("stride", self.stride, 1, 2**16)
        _require_range("lift", self.lift, 0, MAX_LIFT)

    @property
    def is_conv(self) -> bool:
        return self.weights.ndim == 3

    @property
    def taps(self) -> Integers:
        """The weights as (kernel, in, out); a dense layer has one tap."""
        return self.weights.reshape(-1, *self.weights.shape[-2:])


@dataclass(frozen=True)
class Target:
    """One predicted quantity, with its calibration.

    A member's mean output `y` stands for `center + scale * y` in `unit`; those stay in software.
    `offset` (bias cancelling, in mean codes), `gain` (variance scaling, in 1/1024) and `threshold`
    (in variance codes) are applied by the hardware.
    """

    name: str
    unit: str
    center: float
    scale: float
    offset: int = 0
    gain: int = 1 << GAIN_FRACTION_BITS
    threshold: int = VARIANCE_MAX

    def __post_init__(self) -> None:
        if not re.fullmatch(TARGET_NAME, self.name):
            raise InputError(f"a target's name must match {TARGET_NAME}, not {self.name!r}")
        if not (math.isfinite(self.center) and math.isfinite(self.scale) and self.scale):
            raise InputError(f"{self.name}: center and scale must be finite, and scale not 0")
        _require_range(f"{self.name}: offset", self.offset, -(2**30), 2**30 - 1)
        _require_range(f"{self.name}: gain", self.gain, 1, 2**GAIN_BITS - 1)
        _require_range(f"{self.name}: threshold", self.threshold, 0, VARIANCE_MAX)


Member = tuple[Layer, ...]


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Members of one architecture, and what the combiner needs to join them.

    A member's outputs are (mean, natural log of the variance) for each target in turn, as signed
    codes with `output_fraction_bits` fraction bits. `preparation` says how a file's waveforms become
    input codes, and `provenance` where the model came from; both are JSON that this package only stores.
    """

    samples: int
    input: NumberFormat
    members: tuple[Member, ...]
    targets: tuple[Target, ...]
    output_fraction_bits: int
    preparation: Mapping[str, Any] = field(default_factory=dict)
    provenance: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _require_range("samples", self.samples, 1, 2**16)
        _require_range("the input's bits", self.input.bits, 2, MAX_ACTIVATION_BITS)
        _require_range("the number of members", len(self.members), 1, MAX_MEMBERS)
        _require_range("the number of targets", len(self.targets), 1, MAX_TARGETS)
        _require_range("output_fraction_bits", self.output_fraction_bits, 0, 30)
        if len({target.name for target in self.targets}) < len(self.targets):
            raise InputError("two targets have the same name")
        for index, member in enumerate(self.members):
            if _architecture(member) != _architecture(self.members[0]):
                raise InputError(f"member {index} differs from member 0 in its layer shapes or widths")
        if not self.layers or self.layers[-1].is_conv or not self.output.signed:
            raise InputError("the last layer must be dense, with a signed output")
        for index, layer in enumerate(self.layers[:-1]):
            _require_range(f"layer {index}: output bits", layer.output.bits, 2, MAX_ACTIVATION_BITS)
        _require_range("the last layer's output bits", self.output.bits, 2, MAX_OUTPUT_BITS)
        if self.geometry[-1].outputs != 2 * len(self.targets):
            raise InputError(
                f"the last layer has {self.geometry[-1].outputs} outputs, "
                f"but {len(self.targets)} targets need {2 * len(self.targets)}"
            )

    @property
    def layers(self) -> Member:
        """The first member's layers, which stand for the shapes and widths of all."""
        return self.members[0]

    @property
    def output(self) -> NumberFormat:
        return self.layers[-1].output

    @property
    def layer_inputs(self) -> tuple[NumberFormat, ...]:
        return (self.input, *(layer.output for layer in self.layers[:-1]))

    @cached_property
    def layer_names(self) -> tuple[str, ...]:
        """conv1, conv2, ..., dense1, dense2, ..."""
        kinds = ["conv" if layer.is_conv else "dense" for layer in self.layers]
        return tuple(f"{kind}{kinds[: index + 1].count(kind)}" for index, kind in enumerate(kinds))

    @cached_property
    def geometry(self) -> tuple[Geometry, ...]:
        shapes = []
        length, channels = self.samples, 1
        for name, layer in zip(self.layer_names, self.layers, strict=True):
            if not layer.is_conv:
                length, channels = 1, length * channels
            kernel, expected, out_channels = layer.taps.shape
            shape = Geometry(length, channels, out_channels, kernel, layer.stride, layer.padding)
            if expected != channels or shape.out_length < 1:
                raise InputError(
                    f"{name}: weights {layer.weights.shape} do not fit an input of {length} x {channels}"
                )
            shapes.append(shape)
            length, channels = shape.out_length, out_channels
        return tuple(shapes)

    @property
    def macs(self) -> int:
        return len(self.members) * sum(shape.macs for shape in self.geometry)

    @property
    def parameters(self) -> int:
        return len(self.members) * sum(shape.parameters for shape in self.geometry)


def _architecture(member: Member) -> list[object]:
    return [(each.weights.shape, each.weight_bits, each.output, each.stride, each.padding) for each in member]
