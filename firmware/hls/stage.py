"""The HLS stage: write a project, check one, run events through one."""

from pathlib import Path

import numpy as np

from sigmapulse.config.hardware import Hardware
from sigmapulse.evidence import Comparison, Evidence, Figure
from sigmapulse.files import file_hash, generated_files
from sigmapulse.firmware.hls import checking, simulator
from sigmapulse.firmware.hls.manifest import load_project
from sigmapulse.firmware.hls.project import write_project
from sigmapulse.firmware.hls.vectors import Frame
from sigmapulse.firmware.hls.vendor import run_vitis, vitis_command
from sigmapulse.model.ensemble import Ensemble, Integers
from sigmapulse.model.golden import checked_codes
from sigmapulse.model.results import Results
from sigmapulse.model.stimulus import corner_events


def build_hls(
    ensemble: Ensemble,
    hardware: Hardware,
    name: str,
    codes: Integers,
    folder: Path,
    log: Path,
    *,
    vendor: bool = False,
) -> Evidence:
    """Write the project to `folder` and check it. `vendor` then runs Vitis HLS on it."""
    # A missing tool should not wait for the conversion to show.
    simulator.require_compiler()
    if vendor:
        vitis_command(hardware.hls_backend)
    write_project(ensemble, hardware, name, checked_codes(ensemble, codes), folder, log)
    return check_hls(ensemble, folder, codes, log, vendor=vendor)


def check_hls(
    ensemble: Ensemble, folder: Path, codes: Integers, log: Path, *, vendor: bool = False
) -> Evidence:
    """Compile `folder` as it stands, hand edits included, and compare it on `codes` and corner events."""
    project = load_project(folder, ensemble)
    vitis = vitis_command(project.backend) if vendor else None
    events = np.vstack([checked_codes(ensemble, codes), corner_events(ensemble)])
    simulator.compile_project(folder, log)
    checking.compare_events(ensemble, folder, events)
    frames = checking.compare_interface(ensemble, folder, events)
    checking.compare_parameters(ensemble, folder)

    evidence = run_vitis(vitis, folder, project.top, log) if vitis else Evidence()
    evidence.comparisons = [
        Comparison(name=f"HLS C++ ({project.backend}, g++)", events=len(events), mismatches=0),
        Comparison(name="HLS C++: threshold edges and bad frames", events=frames, mismatches=0),
    ]
    evidence.tools |= {"hls4ml": project.hls4ml, "g++": simulator.compiler_version()}
    evidence.details |= {"backend": project.backend, "top": project.top}
    if not vitis:
        evidence.not_measured.append(
            f"The HLS project was compiled with g++ only: {project.backend.capitalize()} synthesis "
            "and co-simulation were not run."
        )
    if _members_were_edited(folder):
        evidence.not_measured.append("The HLS members were edited by hand, so their cost is not estimated.")
        return evidence
    plan = project.reuse
    evidence.figures |= {
        "hls_multipliers": Figure(value=plan.multipliers, unit="multipliers", source="estimated"),
        "hls_interval_cycles": Figure(value=plan.interval_cycles, unit="cycles", source="estimated"),
    }
    evidence.details |= plan.model_dump(include={"cycles_per_event", "layers"})
    evidence.details["meets_event_rate"] = plan.meets_event_rate
    return evidence


def run_hls(ensemble: Ensemble, folder: Path, codes: Integers) -> Results:
    """What the project's C simulation gives for `codes`. It is compiled first if its sources changed."""
    load_project(folder, ensemble)
    simulator.compile_project(folder, folder / simulator.BUILD / "compile.log")
    frames, targets = [Frame(event) for event in checked_codes(ensemble, codes)], len(ensemble.targets)
    return Results.from_words(simulator.run_frames(folder, frames, targets).words if frames else [], targets)


def _members_were_edited(folder: Path) -> bool:
    return any(
        name.startswith("members/") and (folder / name).is_file() and file_hash(folder / name) not in hashes
        for name, hashes in generated_files(folder).items()
    )
