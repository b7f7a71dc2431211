"""The `training` section."""

from pydantic import Field

from sigmapulse.config.section import Section


class Training(Section):
    seed: int = Field(1, ge=0, lt=2**31, description="The same seed gives the same model.")
    signal_efficiency: float = Field(
        0.99, gt=0, lt=1, description="Share of normal pulses that the `ood` flag lets through."
    )
