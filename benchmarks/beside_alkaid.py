"""The same integer networks through sigmapulse and alkaid (fully unrolled), and the same Yosys flow for xc7.

    pip install alkaid==0.8.2 && python benchmarks/beside_alkaid.py --limit 720

Networks are one member with random dense 8-bit weights. Sizes grow until alkaid's generation and synthesis
together pass the time limit. Its network is checked against the golden model with its own interpreter.
"""

import argparse
import multiprocessing
import os
import signal
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from sigmapulse.config.hardware import Hardware
from sigmapulse.firmware.rtl import write_rtl
from sigmapulse.firmware.synth import synthesize
from sigmapulse.firmware.synth.fpga import SYNTH_COMMANDS, count_resources
from sigmapulse.firmware.synth.netlist import Netlist
from sigmapulse.firmware.synth.yosys import run_yosys
from sigmapulse.model import golden
from sigmapulse.model.ensemble import Ensemble
from sigmapulse.model.stimulus import corner_events
from sigmapulse.model.synthetic import random_ensemble
from sigmapulse.sim.runner import design_simulator, run_benches

SIZES: list[dict[str, Any]] = [
    {"samples": 8, "conv": [], "dense": [4]},
    {"samples": 16, "conv": [(2, 4, 2)], "dense": [8]},
    {"samples": 32, "conv": [(4, 4, 2)], "dense": [8]},
    {"samples": 32, "conv": [(4, 4, 2), (8, 4, 2)], "dense": [16]},
    {"samples": 64, "conv": [(8, 4, 2)], "dense": [64, 64]},
    {"samples": 64, "conv": [(channels, 4, 2) for channels in (8, 16, 32, 64, 64)], "dense": [64, 64]},
]
MULTIPLIERS = 16
# Adder delays between alkaid's pipeline registers.
LATENCY_CUTOFF = 4


def row(tool: str, ensemble: Ensemble, cells: dict[str, float], latency: float, interval: float) -> None:
    counts = " | ".join(f"{cells[name]:,g}" for name in ("lut", "ff", "dsp", "bram"))
    print(f"| {ensemble.macs:,} | {tool} | {counts} | {latency:,g} | {interval:,g} |", flush=True)


def with_alkaid(ensemble: Ensemble, work: Path) -> None:
    os.setsid()
    from alkaid.codegen import RTLModel
    from alkaid.trace import FVArray, trace

    ones = np.ones(ensemble.samples, dtype=np.int64)
    inputs = values = FVArray.from_kif(0 * ones, ensemble.input.bits * ones, 0 * ones)
    for layer, shape in zip(ensemble.layers, ensemble.geometry, strict=True):
        tensor, positions = values.reshape(shape.in_length, shape.in_channels), []
        for position in range(shape.out_length):
            start = position * shape.stride - shape.pad_left
            low, high = max(start, 0), min(start + shape.kernel, shape.in_length)
            taps = layer.taps[low - start : high - start].reshape(-1, shape.out_channels)
            positions.append(
                (tensor[low:high].reshape(-1) @ taps.astype(float) + layer.bias) * 2.0**-layer.shift
            )
        signed = int(layer.output.signed)
        values = np.concatenate(positions).quantize(
            k=signed, i=layer.output.bits - signed, f=0, overflow_mode="SAT", round_mode="RND_CONV"
        )
    logic, codes = trace(inputs, values), corner_events(ensemble)
    if not np.array_equal(logic.predict(codes.astype(float)), golden.member_outputs(ensemble, codes)[:, 0]):
        raise SystemExit("alkaid's network differs from the golden model")

    model = RTLModel(logic, work / "unrolled", "unrolled", latency_cutoff=LATENCY_CUTOFF)
    model.write()
    sources = " ".join(str(path.relative_to(work)) for path in sorted(work.glob("unrolled/src/**/*.v")))
    commands = [
        f"read_verilog -sv -defer {sources}",
        f"{SYNTH_COMMANDS['xc7']} -top unrolled",
        "write_json cells.json",
    ]
    run_yosys(commands, work, work / "alkaid.log")
    cells = count_resources(
        sum(Netlist(work / "cells.json", "unrolled").cells_by_block().values(), start=Counter())
    )
    row("alkaid", ensemble, cells, model.latency, 1)


def with_sigmapulse(ensemble: Ensemble, work: Path) -> None:
    rtl = work / "rtl"
    write_rtl(ensemble, Hardware(multipliers=MULTIPLIERS), "xc7", "model", rtl)
    codes = corner_events(ensemble)
    outcome = run_benches(
        design_simulator(rtl, 0), ["bench_ensemble"], ensemble, rtl, codes, work, only="latency"
    )
    cycles = [outcome.require_pass().findings[f"{key}_cycles"] for key in ("latency", "interval")]
    evidence = synthesize(rtl, work / "synth", clock_mhz=100, counts_only=True)
    row("sigmapulse", ensemble, {name: figure.value for name, figure in evidence.figures.items()}, *cycles)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--limit", type=float, default=720, help="seconds for alkaid on one size")
    limit = parser.parse_args().limit
    print("| MACs | Tool | LUT | FF | DSP | BRAM36 | Latency | Interval |", flush=True)
    for size in SIZES:
        ensemble = random_ensemble(members=1, **size)
        with tempfile.TemporaryDirectory() as work:
            with_sigmapulse(ensemble, Path(work))
            rival = multiprocessing.Process(target=with_alkaid, args=(ensemble, Path(work)))
            rival.start()
            rival.join(limit)
            if rival.is_alive():
                os.killpg(rival.pid, signal.SIGKILL)
            if rival.exitcode != 0:
                print(f"| {ensemble.macs:,} | alkaid | did not finish ({rival.exitcode or f'{limit:g} s'}) |")
                return


if __name__ == "__main__":
    main()
