"""The reloadable engine's speed and size, for shipped configs with their own hardware sections.

python benchmarks/engine_speed.py [ecp5:fast_8bit ecp5:baseline_8bit xc7:baseline_8bit]

Each case is TARGET:CONFIG. The weights are random: the hardware depends on them only through the width of
its sums. Cycles are measured in cocotb, on events that must equal the golden model. On the ECP5 the clock is
the median over the seeds of place and route. The exit status is 1 if a figure misses its limit in GOALS.
"""

import argparse
import statistics
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from sigmapulse import load_config
from sigmapulse.config import Config
from sigmapulse.dead_time import dead_time
from sigmapulse.firmware.rtl import load_design, write_rtl
from sigmapulse.firmware.synth.fpga import RESOURCES, map_to_fpga
from sigmapulse.firmware.synth.parts import choose_part
from sigmapulse.firmware.synth.route import place_and_route
from sigmapulse.model.ensemble import Ensemble, NumberFormat
from sigmapulse.model.stimulus import corner_events
from sigmapulse.model.synthetic import random_ensemble
from sigmapulse.sim.runner import design_simulator, run_benches


@dataclass(frozen=True)
class Goal:
    """`trigger_rate_hz` replaces the config's event rate in the estimate of dead time."""

    at_least: dict[str, float] = field(default_factory=dict)
    at_most: dict[str, float] = field(default_factory=dict)
    seeds: int = 1
    trigger_rate_hz: float | None = None


GOALS = {
    "ecp5:fast_8bit": Goal(
        {"events_per_s": 3e6}, {"latency_us": 0.9, "dead_time": 1e-3}, trigger_rate_hz=1e6
    ),
    "ecp5:baseline_8bit": Goal({"mhz": 135}, seeds=3),
    # The first release did 1.906 MACs per DSP per cycle, which the docs round to 1.91.
    "xc7:baseline_8bit": Goal({"macs_per_dsp_cycle": 1.906}, {"bram": 78, "ff": 13_000}),
}


def untrained(config: Config) -> Ensemble:
    assert config.bits, "a float model has no firmware"
    return random_ensemble(
        samples=config.data.samples,
        conv=[(each.channels, each.kernel, each.stride) for each in config.network.conv],
        dense=config.network.dense,
        members=config.members,
        weight_bits=config.bits.weights,
        activation=NumberFormat(config.bits.activations),
        linear=config.network.linear,
        novelty_taps=config.novelty_taps,
    )


def measure(case: str, seeds: int, trigger_rate_hz: float | None, work: Path) -> dict[str, float]:
    technology, name = case.split(":")
    config = load_config(name, {"hardware": {"target": technology}})
    ensemble, hardware, rtl, log = untrained(config), config.hardware, work / "rtl", work / "synthesis.log"
    write_rtl(ensemble, hardware, hardware.target, "model", rtl)
    design, mapped = load_design(rtl), work / "mapped"

    def say(text: str) -> None:
        print(f"{name} on {technology}: {text}", flush=True)

    mapped.mkdir()
    # The memories' contents change neither counts nor timing.
    figures = map_to_fpga(design, rtl, mapped, log, keep_contents=False).figures
    say(", ".join(f"{figures[each].value:,} {figures[each].unit}" for each in RESOURCES))
    clocks = []
    for seed in range(1, seeds + 1) if technology == "ecp5" else ():
        routed = place_and_route(design, choose_part("ecp5", None)[0], hardware.clock_mhz, mapped, log, seed)
        clocks.append(routed.figures["fmax_mhz"].value)
        say(f"seed {seed} routes at {clocks[-1]} MHz; {routed.details['critical_path']}")

    simulator, codes = design_simulator(rtl, 0), corner_events(ensemble)
    outcome = run_benches(simulator, ["bench_ensemble"], ensemble, rtl, codes, work / "sim", only="latency")
    latency, interval = (outcome.require_pass().findings[f"{key}_cycles"] for key in ("latency", "interval"))
    per_dsp = design.architecture.unpadded_macs / (figures["dsp"].value * interval)
    say(f"interval {interval:,} and latency {latency:,} cycles, {per_dsp:.2f} real MACs per DSP per cycle")
    mhz = statistics.median(clocks) if clocks else hardware.clock_mhz
    times = [cycles * 1e-6 / mhz for cycles in (latency, interval, design.unaligned_interval_cycles)]
    rate = trigger_rate_hz or hardware.event_rate_hz
    lost = dead_time(rate, times[0], times[1], design.queue_events, times[2])
    say(
        f"at {mhz:.1f} MHz ({'routed' if clocks else 'assumed'}), {mhz * 1e6 / interval:,.0f} events/s and "
        f"{latency / mhz:.2f} us; a queue of {design.queue_events} loses an estimated {100 * lost:.3f} % "
        f"of Poisson triggers at {rate:,.0f} Hz"
    )
    return {each: figures[each].value for each in RESOURCES} | {
        "mhz": mhz,
        "events_per_s": mhz * 1e6 / interval,
        "latency_us": latency / mhz,
        "dead_time": lost,
        "macs_per_dsp_cycle": per_dsp,
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(GOALS))
    parser.add_argument("--seeds", type=int, help="of place and route; 0 only counts cells and cycles")
    parser.add_argument("--keep", type=Path, help="a new folder that keeps the netlists and logs")
    arguments, missed = parser.parse_args(), []
    for index, case in enumerate(arguments.cases):
        goal = GOALS.get(case, Goal())
        seeds = goal.seeds if arguments.seeds is None else arguments.seeds
        with tempfile.TemporaryDirectory() as work:
            folder = (arguments.keep or Path(work)).resolve() / str(index)
            found = measure(case, seeds, goal.trigger_rate_hz, folder)
        missed += [
            f"{case}: {key} is under {low:g}" for key, low in goal.at_least.items() if found[key] < low
        ]
        missed += [
            f"{case}: {key} is over {high:g}" for key, high in goal.at_most.items() if found[key] > high
        ]
    print(*(f"Missed: {each}" for each in missed), sep="\n")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
