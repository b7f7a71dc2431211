"""The `data` section: where events come from and how they become input codes."""

from pydantic import Field

from sigmapulse.config.section import Section


class Data(Section):
    samples: int = Field(64, ge=2, le=1024, description="Samples in the window that the network sees.")
    adc_bits: int = Field(12, ge=4, le=16, description="Width of an input code.")
