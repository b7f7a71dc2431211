"""Paired products, the novelty test at several samples a cycle, and overlapped events."""

import shutil
from pathlib import Path

import pytest

from sigmapulse import load_config
from sigmapulse.config.hardware import Hardware
from sigmapulse.dead_time import dead_time
from sigmapulse.faults import run_campaign
from sigmapulse.firmware.image import write_image
from sigmapulse.firmware.rtl import load_design, plan_design
from sigmapulse.firmware.rtl.image_file import read_image
from sigmapulse.firmware.synth.estimate import estimate
from sigmapulse.model.ensemble import NumberFormat
from sigmapulse.model.storage import load_ensemble
from sigmapulse.model.synthetic import random_ensemble

FIXTURES = Path(__file__).parent / "fixtures"
FAST = random_ensemble(samples=64, conv=[], dense=[24, 24], members=3, linear=12, novelty_taps=20)
QUICK = {"target": "ecp5", "optimize_for": "latency", "samples_per_beat": 8}
SMALL = {"samples": 72, "conv": [], "dense": [12, 8], "members": 1, "linear": 5, "novelty_taps": 4}
EVERYTHING = QUICK | {"multipliers": 36, "pair_products": True, "overlap_events": True}
SIGNED = {"input_format": NumberFormat(11, True), "activation": NumberFormat(8, True), "lift": 1}
slow = pytest.mark.slow


def uses(design):
    banks = {bank.shape.name: bank for bank in design.filter_banks}
    features = {
        "members": design.datapath.paired,
        "linear": "linear" in banks and banks["linear"].paired,
        "lanes": "linear" in banks and banks["linear"].paired and banks["linear"].lanes > 1,
        "chains": "novelty" in banks and banks["novelty"].chained,
        "overlap": design.schedule.overlap > 0,
    }
    return {name for name, used in features.items() if used}


@pytest.mark.parametrize(
    ("shape", "hardware", "features"),
    [
        (SMALL, EVERYTHING, {"members", "linear", "lanes", "chains", "overlap"}),
        pytest.param(
            {"samples": 14, "conv": [(4, 5, 1), (6, 3, 2)], "members": 1} | SIGNED,
            {"target": "ecp5", "multipliers": 32, "pair_products": True, "overlap_events": True},
            {"members", "overlap"},
            marks=slow,
        ),
        pytest.param(
            {"samples": 160, "conv": [], "dense": [4], "members": 1, "linear": 2, "novelty_taps": 7},
            QUICK | {"multipliers": 80, "protect": True},
            {"chains"},
            marks=slow,
        ),
        pytest.param(
            {"samples": 8, "conv": [], "dense": [4], "members": 1, "linear": 8} | SIGNED,
            QUICK | {"multipliers": 80, "pair_products": True},
            {"members", "linear"},
            marks=slow,
        ),
        pytest.param(
            {"samples": 40, "conv": [], "dense": [4], "members": 1, "linear": 5},
            {"multipliers": 14, "samples_per_beat": 4, "optimize_for": "latency", "pair_products": True},
            {"linear"},
            marks=slow,
        ),
        pytest.param(
            {"samples": 8, "conv": [], "dense": [8, 8], "members": 2},
            QUICK | {"target": "xc7", "multipliers": 8, "overlap_events": True, "protect": True},
            {"overlap"},
            marks=slow,
        ),
    ],
)
def test_bit_exact_on_schedule_and_after_a_reload(bench, tmp_path, shape, hardware, features):
    ensemble = random_ensemble(**shape, per_channel_shifts=True)
    benches = ["bench_events", "bench_ensemble", "bench_control"]
    outcome = bench(
        ensemble, tmp_path, benches, only="given|latency|spacing|novelty|halted|load_another", **hardware
    )
    design = load_design(tmp_path / "rtl")
    assert outcome.failures == [] and features <= uses(design)
    measured = outcome.findings["latency_cycles"], outcome.findings["interval_cycles"]
    assert measured == (design.latency_cycles, design.interval_cycles)


@slow
def test_upsets_in_paired_weights_and_copied_costs_act_as_predicted(tmp_path, events_for):
    ensemble = random_ensemble(**SMALL)
    codes, hardware = events_for(ensemble, 60), Hardware(**EVERYTHING)
    details = run_campaign(
        ensemble, hardware, "ecp5", "model", codes, tmp_path, upsets=400, rtl_upsets=100, cost=False
    ).details
    assert details["upsets_that_change_novel"] > 0 and details["rtl"]["cross_checked"] == 100


def test_pairing_saves_dsp_blocks_and_overlapping_saves_cycles():
    def plan(**options):
        return plan_design(FAST, Hardware(multipliers=172, **QUICK, **options), "ecp5", "model")

    plain, paired, overlapped = plan(), plan(pair_products=True), plan(overlap_events=True)
    assert estimate(paired)["dsp"].value < 0.62 * estimate(plain)["dsp"].value
    assert paired.interval_cycles == plain.interval_cycles
    assert overlapped.interval_cycles < 0.8 * plain.interval_cycles


def test_fast_8bit_is_planned_to_meet_its_targets_on_the_ecp5():
    hardware = load_config("fast_8bit").hardware
    design = plan_design(FAST, hardware, "ecp5", "fast_8bit")
    latency, interval = (
        n * 1e-6 / hardware.clock_mhz for n in (design.latency_cycles, design.interval_cycles)
    )
    assert latency <= 0.9e-6 and 1 / interval >= 3e6 and estimate(design)["dsp"].value <= 156
    assert dead_time(1e6, latency, interval, design.queue_events) < 1e-3


def test_events_that_come_too_late_to_overlap_add_to_the_dead_time():
    always, if_aligned, never = (
        dead_time(1e6, 2e-6, *times) for times in ((0.5e-6, 4), (0.5e-6, 4, 1e-6), (1e-6, 4))
    )
    assert always < if_aligned < never


def test_a_version_3_build_still_takes_the_same_image(tmp_path):
    shutil.copy(FIXTURES / "design_version3.json", tmp_path / "design.json")
    write_image(load_ensemble(FIXTURES / "model_for_design_version3.npz"), tmp_path, tmp_path / "image.bin")
    assert {"members", "linear", "chains", "overlap"} <= uses(load_design(tmp_path))
    assert read_image(tmp_path / "image.bin") == read_image(FIXTURES / "image_for_design_version3.bin")
