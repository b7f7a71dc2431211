"""The `hardware` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sigmapulse.config.section import Section

Technology = Literal["xc7", "xcu", "ecp5", "asic"]
Multipliers = Annotated[int, Field(ge=1, le=4096)]


class Hardware(Section):
    target: Technology = Field("xc7", description="The technology meant when `--target` is not given.")
    # Keys with `exclude_if` are left out at their defaults, so that older builds keep their hashes.
    style: Literal["reloadable", "unrolled"] = Field(
        "reloadable",
        exclude_if=lambda style: style == "reloadable",
        description="`unrolled` builds the weights into adders, and takes one event a clock.",
    )
    adders_per_cycle: int = Field(
        2,
        ge=1,
        le=16,
        exclude_if=lambda count: count == 2,
        description="When unrolled: adders in a row between registers. More give fewer, slower cycles.",
    )
    multipliers: Multipliers = Field(
        80, description="Most weight products a cycle in the RTL, over all members and shared filters."
    )
    multipliers_by_target: dict[Technology, Multipliers] = Field(
        default_factory=dict, description="Replaces `multipliers` for the targets named."
    )
    clock_mhz: float = Field(100, gt=0, le=2000, description="The clock that the design is meant to run at.")
    event_rate_hz: float = Field(
        10_000,
        gt=0,
        description="The event rate to sustain. It sets the HLS reuse factors and the dead time.",
    )
    hls_backend: Literal["vitis", "catapult"] = Field("vitis", description="Catapult is for ASICs.")
    hls_part: str = Field(
        "xcku115-flvb2104-2-i", pattern=r"^[A-Za-z0-9_-]{1,64}$", description="The part in the Vitis project."
    )
    headroom_bits: int = Field(
        1, ge=0, le=8, description="Accumulator bits beyond the proven need, for retrained models."
    )
    queue_events: Literal[2, 4, 8, 16, 32, 64] = Field(
        2, description="Events that the RTL holds before it stalls its input; raised if full rate needs more."
    )
    dead_time: float | None = Field(
        None,
        ge=1e-4,
        lt=1,
        description="The share of triggers at `event_rate_hz` that may be lost; it sizes the RTL's queue.",
    )
    samples_per_beat: Literal[1, 2, 4, 8] = Field(
        1, description="ADC codes in one transfer of the RTL's sample port; always 1 behind a front end."
    )
    optimize_for: Literal["area", "latency"] = Field(
        "area",
        description="`latency` pipelines the RTL's combiner, and uses spare multipliers to answer sooner.",
    )
    pair_products: bool = Field(
        False,
        exclude_if=lambda paired: not paired,
        description="Two of the RTL's products share a DSP block wherever they do not already.",
    )
    overlap_events: bool = Field(
        False,
        exclude_if=lambda overlapped: not overlapped,
        description="The RTL's members start on a second event while the first waits between layers.",
    )
    protect: bool = Field(
        False, description="SECDED and scrubbing on the parameter memories; triplicated control state."
    )

    @model_validator(mode="after")
    def _protection_needs_memories(self) -> Self:
        if self.protect and self.style == "unrolled":
            raise ValueError(
                "protect corrects upsets in the parameter memories, and style: unrolled has none: its "
                "weights are wiring, which only scrubbing the FPGA's configuration can mend"
            )
        return self

    def multipliers_for(self, technology: Technology) -> int:
        return self.multipliers_by_target.get(technology, self.multipliers)
