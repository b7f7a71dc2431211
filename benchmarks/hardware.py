"""Throughput against multipliers, what 6 bits and zero weights save, the cost model against Yosys, and
the estimates for the HLS project.

python benchmarks/hardware.py scaling hls_projects/baseline_8bit
python benchmarks/hardware.py zeros hls_projects/baseline_8bit hls_projects/baseline_6bit
python benchmarks/hardware.py cells xc7:320:hls_projects/baseline_6bit ecp5:16:hls_projects/tiny_8bit
python benchmarks/hardware.py hls tiny_8bit compact_8bit baseline_8bit
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from engine_speed import untrained

from sigmapulse import load_config, load_model
from sigmapulse.config.hardware import Hardware
from sigmapulse.firmware.hls.estimate import estimate_resources
from sigmapulse.firmware.hls.reuse import plan_reuse
from sigmapulse.firmware.rtl import load_design, plan_design, write_rtl
from sigmapulse.firmware.rtl.memory_layout import weight_indices
from sigmapulse.firmware.synth import synthesize
from sigmapulse.firmware.synth.estimate import estimate
from sigmapulse.model.stimulus import corner_events
from sigmapulse.sim.runner import design_simulator, run_benches

BUDGETS = (20, 40, 60, 80, 120, 160, 240, 320)


def scaling(build: str, work: Path) -> None:
    """Intervals measured in cocotb, on events that are also compared with the golden model."""
    ensemble, first = load_model(build), None
    print("| Budget | Used | Interval | Latency | Busy with real MACs | Throughput, of proportional |")
    for budget in BUDGETS:
        rtl = work / f"rtl{budget}"
        write_rtl(ensemble, Hardware(multipliers=budget), "xc7", "model", rtl)
        codes, design = corner_events(ensemble), load_design(rtl)
        outcome = run_benches(
            design_simulator(rtl, 0), ["bench_ensemble"], ensemble, rtl, codes, work, only="latency"
        )
        interval, latency = (
            outcome.require_pass().findings[f"{key}_cycles"] for key in ("interval", "latency")
        )
        first = first or budget * interval
        busy = design.architecture.unpadded_macs / (design.multipliers * interval)
        share = first / (budget * interval)
        print(
            f"| {budget} | {design.multipliers} | {interval:,} | {latency:,} | {busy:.1%} | {share:.1%} |",
            flush=True,
        )


def zeros(build: str, work: Path) -> None:
    """A cycle can be skipped only if every weight that it reads is zero."""
    ensemble = load_model(build)
    design = plan_design(ensemble, Hardware(multipliers=320), "xc7", "model")
    rows = np.concatenate(
        [
            np.stack(
                [m[tile.layer].weights.ravel()[indices] * (indices >= 0) for m in ensemble.members], axis=1
            )
            for tile in design.schedule.weight_tiles
            for indices in [weight_indices(design, tile)]
        ]
    )
    weights = np.concatenate([layer.weights.ravel() for member in ensemble.members for layer in member])
    print(
        f"{build}: {(weights == 0).mean():.1%} of the weights are zero; "
        f"{(~rows.any(axis=(2, 3))).mean():.2%} of one member's rows, "
        f"and {(~rows.any(axis=(1, 2, 3))).mean():.2%} of whole rows"
    )


def cells(case: str, work: Path) -> None:
    """`case` is TARGET:MULTIPLIERS:BUILD."""
    target, multipliers, build = case.split(":", 2)
    hardware = Hardware.model_validate({"target": target, "multipliers": multipliers})
    write_rtl(load_model(build), hardware, hardware.target, "model", work / "rtl")
    design = load_design(work / "rtl")
    figures, guess = (
        synthesize(work / "rtl", work / "synth", clock_mhz=100, counts_only=True).figures,
        estimate(design),
    )
    counts = ", ".join(
        f"{key} {figures[key].value:,} (estimated {guess[key].value:,})" for key in ("lut", "dsp", "bram")
    )
    print(f"{case}: {counts}, ff {figures['ff'].value:,}, memory bits {design.memory_bits:,}", flush=True)


def hls(name: str, work: Path) -> None:
    """Estimates for a config, with random weights."""
    config = load_config(name)
    ensemble = untrained(config)
    plan = plan_reuse(ensemble, config.hardware)
    cost = estimate_resources(ensemble, plan)
    print(
        f"{name}: interval {plan.interval_cycles:,} and latency {plan.latency_cycles:,} cycles, "
        f"{plan.multipliers} multipliers, {cost.lut:,} LUTs, {cost.bram:g} block RAMs"
    )


def main() -> None:
    measures = {measure.__name__: measure for measure in (scaling, zeros, cells, hls)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("measure", choices=measures)
    parser.add_argument("cases", nargs="+")
    arguments = parser.parse_args()
    for case in arguments.cases:
        with tempfile.TemporaryDirectory() as work:
            measures[arguments.measure](case, Path(work))


if __name__ == "__main__":
    main()
