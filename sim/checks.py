"""Tiny designs that together reach every branch of the RTL, each with its benches.

`make mutants` and `make coverage` run these. Other RTL joins them with a tuple of its own in `all_checks`.
"""

import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sigmapulse.config.hardware import Hardware
from sigmapulse.firmware.rtl.writer import MEMORY_FOLDER, write_rtl
from sigmapulse.model.ensemble import Ensemble, NumberFormat
from sigmapulse.model.synthetic import random_ensemble
from sigmapulse.sim.runner import design_simulator, run_benches
from sigmapulse.sim.suite import combiner_simulator
from sigmapulse.sim.verilator import Simulator

Run = Callable[[Simulator, Path], list[str]]
"""Builds the simulator that it is given in a folder, runs benches in it, and returns their failures."""

_EVENTS = 24
# No test of these designs comes near this, so a hang is soon found.
_MOST_CYCLES = 150_000


@dataclass(frozen=True)
class BenchCheck:
    """`prepare` writes the design into a folder. With `modules`, only their mutants are tried on it."""

    name: str
    prepare: Callable[[Path], tuple[Simulator, Run]]
    modules: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Design:
    ensemble: Callable[[], Ensemble]
    hardware: Hardware
    benches: Sequence[str]
    only: str = ""
    settings: Mapping[str, Any] | None = None
    spoil_memories: bool = False

    def __call__(self, folder: Path) -> tuple[Simulator, Run]:
        ensemble, rtl, spoiled = self.ensemble(), folder / "rtl", folder / "spoiled"
        write_rtl(ensemble, self.hardware, self.hardware.target, "check", rtl)
        low, high = ensemble.input.low, ensemble.input.high
        codes = np.random.default_rng(0).integers(low + 1, high, size=(_EVENTS, ensemble.samples))
        runs = [(rtl, self.benches, self.only)]
        if self.spoil_memories:
            shutil.copytree(rtl, spoiled, dirs_exist_ok=True)
            max((spoiled / MEMORY_FOLDER).iterdir()).unlink()
            runs.append((spoiled, ["bench_preload"], ""))
        settings = {"most_cycles": _MOST_CYCLES, "first_failure": True, **(self.settings or {})}

        def run(simulator: Simulator, work: Path) -> list[str]:
            outcomes = (
                run_benches(simulator, benches, ensemble, each, codes, work, settings=settings, only=only)
                for each, benches, only in runs
            )
            return next((outcome.failures for outcome in outcomes if outcome.failures), [])

        if "bench_combiner" in self.benches:
            return combiner_simulator(rtl), run
        return design_simulator(rtl, 0, upsets="bench_upsets" in self.benches), run


def _model(last_is_class: bool = False, fraction_bits: int = 11, **shape: Any) -> Callable[[], Ensemble]:
    small: dict[str, Any] = {"samples": 6, "conv": [], "dense": [3], "members": 1, "per_channel_shifts": True}

    def make() -> Ensemble:
        ensemble = random_ensemble(**small | shape)
        *others, last = ensemble.targets
        targets = (*others, replace(last, kind="class", cut=-9) if last_is_class else last)
        return replace(ensemble, targets=targets, output_fraction_bits=fraction_bits)

    return make


_DATAPATH = ("sp_member", "sp_dot", "sp_adder_tree", "sp_accumulator", "sp_requantizer")
_SCHEDULE = ("sp_sequencer", "sp_program", "sp_steering", "sp_frames")
_MEMORIES = ("sp_store", "sp_plain_bank", "sp_memory_check")
_SHARED = ("sp_linear", "sp_novelty", "sp_filter_bank", "sp_filter_lanes", "sp_cost_table", "sp_peak_to_peak")
_PORTS = ("sp_core", "sp_registers", "sp_cursor", "sp_output", "sp_input")
_STREAMS = ("bench_events", "bench_ensemble")
_EVERY_BENCH = ("bench_events", "bench_bus", "bench_safeguards", "bench_control", "bench_ensemble")

CORE_CHECKS = (
    BenchCheck(
        "combiner",
        _Design(_model(members=3, targets=["a", "b", "c"]), Hardware(), ["bench_combiner"]),
        ("sp_combiner", "sp_pair_term", "sp_exp_table"),
    ),
    BenchCheck(
        "pipelined_combiner",
        _Design(
            _model(members=5, targets=["a", "b", "c"], output_bits=24, fraction_bits=18),
            Hardware(optimize_for="latency"),
            ["bench_combiner"],
        ),
        ("sp_pipelined_combiner", "sp_pair_term", "sp_exp_table"),
    ),
    BenchCheck(
        "packed",
        _Design(
            _model(
                samples=13,
                conv=[(6, 4, 4)],
                dense=[12, 8],
                targets=["a"],
                activation=NumberFormat(8, True),
                lift=1,
            ),
            Hardware(multipliers=32),
            (*_STREAMS, "bench_member", "bench_control"),
            only="given|rails|latency|reset|member|load_another",
            spoil_memories=True,
        ),
        _DATAPATH + _SCHEDULE + _MEMORIES,
    ),
    BenchCheck(
        "plain",
        _Design(
            _model(members=2, dense=[8]),
            Hardware(multipliers=4, samples_per_beat=2),
            _EVERY_BENCH,
            spoil_memories=True,
        ),
    ),
    BenchCheck(
        "shared",
        _Design(
            _model(
                last_is_class=True,
                samples=19,
                members=2,
                linear=8,
                novelty_taps=5,
                input_format=NumberFormat(11, True),
            ),
            Hardware(target="ecp5", multipliers=7),
            _EVERY_BENCH,
            spoil_memories=True,
        ),
        _SHARED + _PORTS + ("sp_combiner",),
    ),
    BenchCheck(
        "fast",
        _Design(
            _model(samples=24, dense=[12], linear=3, novelty_taps=2),
            Hardware(target="ecp5", multipliers=8, samples_per_beat=4, optimize_for="latency"),
            ("bench_events", "bench_safeguards", "bench_control", "bench_ensemble"),
            only="given|frame|halted|latency|stalls|reset_in",
        ),
        (*_SHARED, "sp_core", "sp_input", "sp_frames", "sp_pipelined_combiner"),
    ),
    BenchCheck(
        "paired",
        _Design(
            _model(samples=72, dense=[12, 8], linear=5, novelty_taps=4),
            Hardware(
                target="ecp5",
                multipliers=36,
                samples_per_beat=8,
                optimize_for="latency",
                pair_products=True,
                overlap_events=True,
            ),
            (*_STREAMS, "bench_control"),
            only="given|latency|spacing|novelty|reset_in|load_another",
            spoil_memories=True,
        ),
        (*_SHARED, *_SCHEDULE, "sp_filter_chains", "sp_dot", "sp_member", "sp_core", "sp_types"),
    ),
    BenchCheck(
        "protected",
        _Design(
            _model(targets=["a"], novelty_taps=2),
            Hardware(target="ecp5", multipliers=3, protect=True),
            ("bench_upsets", *_STREAMS, "bench_control"),
            only="protected|given|latency|halted|load_another",
            settings={"upsets": 40},
        ),
        (*_MEMORIES, *_SHARED, *_PORTS, "sp_secded_bank", "sp_state", "sp_flop_copy", "sp_steering"),
    ),
    BenchCheck(
        "wide",
        _Design(
            _model(linear=2, linear_weight_bits=16, weight_bits=16, activation=NumberFormat(14), dense=[16]),
            Hardware(target="asic", multipliers=5),
            (*_STREAMS, "bench_control"),
            only="given|rails|latency|halted|load_another",
        ),
        (*_DATAPATH, *_SHARED, "sp_core", "sp_registers", "sp_store"),
    ),
    BenchCheck(
        "folded",
        _Design(
            _model(
                members=5, dense=[8], targets=["a"], weight_bits=16, samples=12, activation=NumberFormat(4)
            ),
            Hardware(target="ecp5", multipliers=20),
            ("bench_events", "bench_control"),
            only="given|load_another",
        ),
        ("sp_store",),
    ),
    BenchCheck(
        "paged",
        _Design(
            _model(samples=12, dense=[40], targets=["a"]),
            Hardware(target="ecp5", multipliers=1),
            ("bench_events", "bench_control"),
            only="given|load_another",
        ),
        ("sp_plain_bank",),
    ),
)


def all_checks() -> tuple[BenchCheck, ...]:
    """Quickest first."""
    from sigmapulse.sim.frontend.checks import CHECKS as FRONTEND_CHECKS
    from sigmapulse.sim.unrolled.checks import CHECKS as UNROLLED_CHECKS

    return CORE_CHECKS + FRONTEND_CHECKS + UNROLLED_CHECKS
