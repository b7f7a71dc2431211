"""Joining the stages' evidence into one report."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from sigmapulse.config import Config
from sigmapulse.evidence import Evidence, Figure
from sigmapulse.metrics.records import Physics
from sigmapulse.model.ensemble import Ensemble
from sigmapulse.model.results import word_bits
from sigmapulse.report.content import VERSION, Implementation, Report, with_recorded_source
from sigmapulse.report.frontend_section import frontend_cautions, frontend_details
from sigmapulse.report.model_section import model_section
from sigmapulse.report.physics_cautions import physics_cautions
from sigmapulse.report.timing import timing_figures, working_clock
from sigmapulse.report.vendor import VendorReport
from sigmapulse.report.verdict import judge

Arrays = Mapping[str, NDArray[Any]]

_VENDOR_PREFIXES = {"hls": "csynth", "utilisation": "vivado", "timing": "vivado_timing"}


@dataclass(frozen=True)
class TechnologyEvidence:
    rtl: Evidence
    sim: Evidence
    synth: Evidence | None = None
    faults: Evidence | None = None
    frontend: Sequence[Evidence] = ()

    @property
    def stages(self) -> list[Evidence]:
        return [each for each in (self.rtl, self.sim, self.synth, self.faults, *self.frontend) if each]


@dataclass(frozen=True)
class Findings:
    """All of it is about the current model. The first of `technologies` leads; a float model has none."""

    config: Config
    ensemble: Ensemble | None
    evaluation: Arrays
    model: Evidence
    hls: Evidence | None
    technologies: Mapping[str, TechnologyEvidence]
    vendor: Sequence[VendorReport]
    provenance: dict[str, Any]
    edited: Sequence[str] = ()
    superseded: Sequence[str] = ()
    """Stages whose last run was on an older model or design."""

    @property
    def physics(self) -> Physics:
        return cast(Physics, self.model.details | {"test_events_sha256": _test_events_hash(self.evaluation)})

    @property
    def software_stages(self) -> list[Evidence]:
        return [each for each in (self.model, self.hls) if each]

    @property
    def stages(self) -> list[Evidence]:
        return self.software_stages + [stage for each in self.technologies.values() for stage in each.stages]


def assemble(found: Findings) -> Report:
    implementations = {name: _implementation(found, each) for name, each in found.technologies.items()}
    leading = next(iter(implementations), None)
    figures = _figures_of(found.software_stages) | (implementations[leading].figures if leading else {})
    physics = found.physics
    figures = with_recorded_source(figures, physics) | _vendor_figures(found.vendor)
    comparisons = [each for stage in found.software_stages for each in stage.comparisons] + [
        each.model_copy(update={"name": f"{each.name} ({technology})"}) if len(implementations) > 1 else each
        for technology, evidence in found.technologies.items()
        for stage in evidence.stages
        for each in stage.comparisons
    ]
    tools = {name: version for stage in found.stages for name, version in stage.tools.items()}
    return Report(
        version=1 if physics["dataset"]["simulated"] else VERSION,
        name=found.config.name,
        generated=datetime.now(UTC).isoformat(timespec="seconds"),
        target=leading,
        verdict=judge(
            found.config, figures, implementations, found.vendor, list(_cautions(found, implementations))
        ),
        figures=figures,
        model=model_section(found.config, found.ensemble, stated_rate(found.config)),
        hls=found.hls.details if found.hls else {},
        targets=implementations,
        vendor=list(found.vendor),
        physics=physics,
        verification=comparisons,
        provenance=found.provenance | {"tools": found.provenance.get("tools", {}) | tools},
        not_measured=list(dict.fromkeys(_not_measured(found))),
    )


def _figures_of(stages: Sequence[Evidence]) -> dict[str, Figure]:
    return {name: figure for stage in stages for name, figure in stage.figures.items()}


def _implementation(found: Findings, evidence: TechnologyEvidence) -> Implementation:
    ensemble, hardware = found.ensemble, found.config.hardware
    assert ensemble is not None
    figures = _figures_of(evidence.stages)
    clock = working_clock(hardware.clock_mhz, figures.get("fmax_mhz"))
    queue = evidence.rtl.details["engine"]["queue_events"]
    unaligned = evidence.rtl.details["planned"].get("unaligned_interval_cycles", 0)
    figures |= timing_figures(figures, clock, stated_rate(found.config), queue, unaligned)
    if evidence.frontend:
        # That estimate is for a core without queues before it. The front end's losses are measured.
        del figures["dead_time"]
    reduction = ensemble.samples * ensemble.input.bits / word_bits(len(ensemble.targets))
    figures["data_reduction"] = Figure(value=reduction, unit="to 1", source="counted")
    # The DSP blocks of an unrolled design serve only its combiner.
    if (dsp := figures.get("dsp")) and dsp.value and "multipliers" in figures:
        unpadded = len(ensemble.members) * sum(shape.unpadded_macs for shape in ensemble.geometry)
        unpadded += ensemble.macs - ensemble.core.macs
        figures["macs_per_dsp_cycle"] = Figure(
            value=unpadded / dsp.value / figures["interval_cycles"].value, unit="", source=dsp.source
        )
    return Implementation(
        figures=figures,
        clock=clock,
        design=evidence.rtl.details,
        synthesis=evidence.synth.details if evidence.synth else {},
        faults=evidence.faults.details if evidence.faults else {},
        frontend=frontend_details(evidence.frontend),
        tests=evidence.sim.details.get("tests", []),
    )


def stated_rate(config: Config) -> float:
    """The rate at which dead time is given: the higher of the two that a config can state."""
    budget = config.budgets.event_rate_hz
    if budget and "event_rate_hz" not in config.hardware.model_fields_set:
        return budget
    return max(config.hardware.event_rate_hz, budget or 0)


def _vendor_figures(reports: Sequence[VendorReport]) -> dict[str, Figure]:
    """Under names of their own, since nothing proves that a vendor's report is of this design."""
    figures: dict[str, Figure] = {}
    for index, report in enumerate(reports):
        earlier = sum(each.kind == report.kind for each in reports[:index])
        prefix = _VENDOR_PREFIXES[report.kind] + (str(earlier + 1) if earlier else "")
        figures |= {f"{prefix}_{name}": figure for name, figure in report.figures.items()}
    return figures


def _test_events_hash(evaluation: Arrays) -> str:
    return hashlib.sha256(np.asarray(evaluation["test_codes"], "<i8").tobytes()).hexdigest()


def _cautions(found: Findings, implementations: Mapping[str, Implementation]) -> Iterator[str]:
    yield from physics_cautions(found.physics)
    for technology, each in implementations.items():
        yield from frontend_cautions(technology, each)
        if each.clock.basis == "assumed" or each.clock.mhz < found.config.hardware.clock_mhz:
            yield f"On {technology}, seconds and rates rest on {each.clock.text}."
        if each.figures["load"].value > 1:
            yield f"On {technology}, the RTL cannot keep up with {stated_rate(found.config):,.0f} events/s."
    if found.hls and found.hls.details.get("meets_event_rate") is False:
        yield "By its own estimate, the HLS project does not reach hardware.event_rate_hz."
    yield from found.hls.details.get("cautions", []) if found.hls else []
    if found.edited:
        yield (
            f"Edited by hand, and checked as edited: {', '.join(found.edited)}. "
            "Counted figures are those of the generated design."
        )
    for report in found.vendor:
        yield f"{report.file} (design {report.design}) is shown as given; it may be of another model."


def _not_measured(found: Findings) -> Iterator[str]:
    for stage in found.stages:
        yield from stage.not_measured
    if "classical_methods" not in found.model.details:
        yield (
            "The optimal filter, figures against amplitude, and robustness: the model was made before "
            "sigmapulse measured them. `sigmapulse train` with --retrain makes a model that has them."
        )
    if not found.technologies:
        yield "Cycles, resources and bit-exactness: a float model has no hardware."
    for technology, each in found.technologies.items():
        if not each.synth:
            yield f"Resources and timing on {technology}: no synthesis has run on this design."
    if found.technologies and found.config.hardware.style == "unrolled":
        yield "Single-event upsets: an unrolled design has no protection, and no campaign."
    elif found.technologies and not any(each.faults for each in found.technologies.values()):
        yield "Single-event upsets: the faults command has not run on this model."
    for name in found.superseded:
        yield f"{name}: its last run was on an older model, design or tool, so its results are left out."
    if found.technologies:
        yield "Power, and behaviour on a board: sigmapulse runs no physical hardware."
