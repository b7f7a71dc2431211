"""A whole model config."""

from typing import Annotated

from pydantic import Field

from sigmapulse.config.data import Data
from sigmapulse.config.hardware import Hardware
from sigmapulse.config.section import Section
from sigmapulse.config.training import Training
from sigmapulse.model.ensemble import MAX_MEMBERS, MAX_TARGETS, TARGET_NAME
from sigmapulse.model.geometry import Geometry

Width = Annotated[int, Field(ge=1, le=1024)]


class Conv(Section):
    channels: Width
    kernel: int = Field(4, ge=1, le=64)
    stride: int = Field(2, ge=1, le=64)


class Network(Section):
    conv: tuple[Conv, ...] = Field((), max_length=16, description="Conv1D layers: 'same' padding, ReLU.")
    dense: tuple[Width, ...] = Field((), max_length=16, description="Hidden dense layers, with ReLU.")


class Bits(Section):
    weights: int = Field(8, ge=2, le=12)
    activations: int = Field(8, ge=2, le=12)


class Budgets(Section):
    macs: int | None = Field(None, ge=1)
    parameters: int | None = Field(None, ge=1)


class Config(Section):
    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")
    data: Data = Data()
    network: Network = Network()
    bits: Bits | None = Field(Bits(), description="null makes a float model, for software only.")
    members: int = Field(5, ge=1, le=MAX_MEMBERS)
    targets: tuple[Annotated[str, Field(pattern=f"^{TARGET_NAME}$")], ...] = Field(
        ("time", "energy"), min_length=1, max_length=MAX_TARGETS
    )
    training: Training = Training()
    hardware: Hardware = Hardware()
    budgets: Budgets = Budgets()

    @property
    def geometry(self) -> tuple[Geometry, ...]:
        """One member's layers: the convolutions, the hidden dense layers, then the output layer."""
        shapes = []
        length, channels = self.data.samples, 1
        for conv in self.network.conv:
            shapes.append(Geometry(length, channels, conv.channels, conv.kernel, conv.stride))
            length, channels = shapes[-1].out_length, conv.channels
        for width in (*self.network.dense, 2 * len(self.targets)):
            shapes.append(Geometry(1, length * channels, width))
            length, channels = 1, width
        return tuple(shapes)
