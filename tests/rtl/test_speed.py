"""Wider beats, the pipelined combiner, and a queue sized to a dead time."""

from dataclasses import asdict

import numpy as np
import pytest

from sigmapulse.config.hardware import Hardware
from sigmapulse.dead_time import dead_time
from sigmapulse.errors import InputError
from sigmapulse.faults.upset import Upset, UpsetModel
from sigmapulse.firmware.rtl import load_design, plan_design, write_rtl
from sigmapulse.model import golden
from sigmapulse.model.combiner import combine
from sigmapulse.model.ensemble import NumberFormat
from sigmapulse.model.synthetic import random_ensemble
from sigmapulse.sim.runner import design_simulator, run_benches
from sigmapulse.sim.suite import combiner_simulator

FAST = random_ensemble(samples=64, conv=[], dense=[24, 24], members=3, linear=12, novelty_taps=20)
SIGNED = NumberFormat(11, signed=True)
slow = pytest.mark.slow


def plan(ensemble, **hardware):
    return plan_design(ensemble, Hardware(**hardware), "ecp5", "model")


@pytest.mark.parametrize(
    ("shape", "hardware"),
    [
        (
            {"conv": [], "dense": [12], "linear": 3, "novelty_taps": 2},
            {"samples_per_beat": 4, "multipliers": 18},
        ),
        pytest.param(
            {"members": 1, "input_format": SIGNED}, {"samples_per_beat": 8, "multipliers": 2}, marks=slow
        ),
        pytest.param(
            {"samples": 14, "conv": [(4, 5, 1)], "members": 1},
            {"samples_per_beat": 2, "multipliers": 32},
            marks=slow,
        ),
        pytest.param(
            {"samples": 4, "conv": [], "dense": [], "members": 1},
            {"samples_per_beat": 4, "protect": True},
            marks=slow,
        ),
    ],
)
def test_fast_designs_are_bit_exact_and_on_schedule(bench, tmp_path, shape, hardware):
    benches, only = (
        ["bench_events", "bench_ensemble", "bench_safeguards"],
        "given|latency|frame|stream|stalls",
    )
    outcome = bench(
        random_ensemble(**shape), tmp_path, benches, only=only, optimize_for="latency", **hardware
    )
    assert outcome.failures == []
    design = load_design(tmp_path / "rtl")
    measured = outcome.findings["latency_cycles"], outcome.findings["interval_cycles"]
    assert measured == (design.latency_cycles, design.interval_cycles)


@slow
@pytest.mark.parametrize(("members", "targets", "output_bits"), [(1, 1, 8), (16, 3, 24)])
def test_the_pipelined_combiner_at_its_smallest_and_largest(tmp_path, members, targets, output_bits):
    names = [f"t{index}" for index in range(targets)]
    ensemble = random_ensemble(members=members, targets=names, output_bits=output_bits)
    write_rtl(ensemble, Hardware(optimize_for="latency"), "xc7", "model", tmp_path / "rtl")
    simulator, codes = combiner_simulator(tmp_path / "rtl"), np.zeros((0, ensemble.samples), np.int64)
    outcome = run_benches(simulator, ["bench_combiner"], ensemble, tmp_path / "rtl", codes, tmp_path / "sim")
    assert simulator.top == "sp_pipelined_combiner"
    assert outcome.failures == [] and outcome.findings["combiner_cases"] == 400


@slow
def test_an_odd_latency_is_measured_exactly_by_the_first_test_of_a_run(bench, tmp_path):
    ensemble = random_ensemble(samples=5, conv=[], dense=[], members=2, targets=["time"])
    outcome = bench(ensemble, tmp_path, ["bench_ensemble"], only="latency", multipliers=2)
    planned = load_design(tmp_path / "rtl").latency_cycles
    assert planned % 2 == 1 and outcome.findings["latency_cycles"] == planned


def test_each_option_shortens_the_latency_within_the_budget():
    plain = plan(FAST, multipliers=150)
    wide = plan(FAST, multipliers=150, samples_per_beat=8)
    quickest = plan(FAST, multipliers=150, samples_per_beat=8, optimize_for="latency")
    assert plain.latency_cycles - wide.latency_cycles == 64 - 8
    assert wide.latency_cycles - quickest.latency_cycles >= 62 - 23
    assert quickest.multipliers <= 150 and quickest.interval_cycles <= plain.interval_cycles


def test_a_frame_must_be_whole_beats():
    with pytest.raises(InputError, match="samples_per_beat is 4, which does not divide the 14 samples"):
        plan(random_ensemble(samples=14), samples_per_beat=4)


def test_the_queue_is_the_shortest_that_keeps_to_the_dead_time():
    design = plan(FAST, multipliers=150, event_rate_hz=1e6, dead_time=1e-3)
    latency, interval = design.latency_cycles * 1e-8, design.interval_cycles * 1e-8
    lost, with_half = (dead_time(1e6, latency, interval, design.queue_events // n) for n in (1, 2))
    assert lost <= 1e-3 < with_half


def test_a_dead_time_that_no_queue_can_give_is_refused():
    with pytest.raises(InputError, match=r"even a queue of 64 events loses 0\.\d+ of the triggers"):
        plan(FAST, multipliers=20, event_rate_hz=1e6, dead_time=1e-3)


@slow
def test_nine_banks_in_eight_memories_run_load_and_are_upset_as_predicted(tmp_path, events_for):
    ensemble = random_ensemble(samples=16, conv=[], dense=[16], members=5, targets=["time"])
    write_rtl(ensemble, Hardware(multipliers=40), "xc7", "model", rtl := tmp_path / "rtl")
    design, codes = load_design(rtl), events_for(ensemble)[:4]
    assert (design.weight_banks, design.folded_banks, len(list(rtl.glob("memory/weights_*")))) == (10, 9, 9)

    model, clipped = UpsetModel(ensemble, design, codes), golden.is_clipped(ensemble, codes)
    upsets = [Upset("weights", 1, bank, bit) for bank in (0, 1, 9) for bit in (7, 14, 31)]
    cases = [
        asdict(each) | {"words": combine(ensemble, model.outputs(each), clipped).words()} for each in upsets
    ]
    assert sum(case["words"] != golden.run(ensemble, codes).words() for case in cases[:3]) > 1
    outcome = run_benches(
        design_simulator(rtl, 0, upsets=True),
        ["bench_upsets", "bench_control"],
        ensemble,
        rtl,
        codes,
        tmp_path / "sim",
        settings={"cases": cases},
        only="as_predicted|load_another",
    )
    assert outcome.failures == []
