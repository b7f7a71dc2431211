"""What a stage measured, in the one form that the report reads."""

from typing import Any, Literal

from pydantic import BaseModel, Field

Source = Literal["counted", "simulated", "open-synthesis", "routed", "vendor", "estimated"]


class Figure(BaseModel):
    value: int | float
    unit: str
    source: Source


class Comparison(BaseModel):
    """One implementation run against the golden model, with zero tolerance."""

    name: str
    events: int
    mismatches: int


class Evidence(BaseModel):
    """A figure that was not measured is absent; `not_measured` says so in words."""

    figures: dict[str, Figure] = Field(default_factory=dict)
    comparisons: list[Comparison] = Field(default_factory=list)
    tools: dict[str, str] = Field(default_factory=dict)
    not_measured: list[str] = Field(default_factory=list)
    details: dict[str, Any] = Field(default_factory=dict)
