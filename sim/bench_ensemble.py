"""Bench: the whole ensemble at its corners, under stalls, bad frames and resets; and its timing."""

import itertools
import random
from dataclasses import replace

import cocotb
import numpy as np
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

from sigmapulse.firmware.port_cases import PortCase, expected_word, port_cases
from sigmapulse.firmware.rtl.registers import Reg
from sigmapulse.model import golden
from sigmapulse.model.ensemble import VARIANCE_MAX, Integers
from sigmapulse.model.stimulus import corner_events
from sigmapulse.sim.harness import Harness, design_test, differing_fields
from sigmapulse.sim.mailbox import MAILBOX
from sigmapulse.sim.ports import Stalls

# The last corner events have amplitudes on and just below the edges of the novelty test's bins.
_SCORED_CORNERS = 24
_MOST_SPACINGS = 64


def some_events(count: int) -> Integers:
    return MAILBOX.codes[random.choices(range(len(MAILBOX.codes)), k=count)]


def in_whole_beats(bench: Harness, case: PortCase) -> PortCase:
    """A frame of the wrong length is stretched to fill its last beat."""
    samples = np.resize(case.samples, len(case.samples) + -len(case.samples) % bench.samples.per_beat)
    return PortCase(case.purpose, samples, expected_word(bench.ensemble, samples))


@design_test
async def rails_impulses_and_full_scale(bench: Harness) -> None:
    await bench.check(corner_events(bench.ensemble))


@design_test
async def latency_and_interval(bench: Harness) -> None:
    await bench.check(some_events(1))
    await bench.check(some_events(3 * bench.design.queue_events + 2))
    latencies = np.subtract(bench.results.cycles, bench.samples.first_cycles)
    MAILBOX.record(
        latency_cycles=int(latencies[0]),
        queued_latency_cycles=int(latencies.max()),
        interval_cycles=int(np.diff(bench.results.cycles[1:]).max()),
    )


@design_test
async def random_stalls_on_both_ports(bench: Harness) -> None:
    # Long stalls at the output fill the queue; short ones try each phase of the handshake.
    for longest in (3, 3 * bench.design.interval_cycles):
        bench.listen()
        bench.samples.stalls, bench.results.stalls = Stalls(0.4, 3), Stalls(0.5, longest)
        await bench.check(some_events(bench.design.queue_events + 6))


@design_test
async def independent_stream_models(bench: Harness) -> None:
    dut, codes = bench.dut, some_events(4)
    bench.listen(False)
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.aclk, byte_lanes=1)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.aclk, byte_lanes=1)
    for port in (source, sink):
        port.log.setLevel("WARNING")
        port.set_pause_generator(random.random() < 0.3 for _ in itertools.count())
    for event in codes:
        await source.send(bench.samples.beats(event.tolist()))
    words = [(await sink.recv()).tdata[0] for _ in codes]
    assert words == golden.run(bench.ensemble, codes).words(), "results differ through cocotbext-axi"


@design_test
async def bad_frames_and_samples_beyond_the_range(bench: Harness) -> None:
    cases = [in_whole_beats(bench, case) for case in port_cases(bench.ensemble, some_events(8))]
    errors_before = await bench.control.read(Reg.FRAME_ERRORS)
    words = await bench.run([case.samples.tolist() for case in cases])
    differences = [
        f"{case.purpose}: {differing_fields(word, case.expected)}"
        for case, word in zip(cases, words, strict=True)
        if word != case.expected
    ]
    MAILBOX.compared("events_compared", len(cases), differences)
    errors = sum(len(case.samples) != bench.ensemble.samples for case in cases)
    assert await bench.control.read(Reg.FRAME_ERRORS) - errors_before == errors, "FRAME_ERRORS is off"


@design_test
async def thresholds_set_at_run_time(bench: Harness) -> None:
    event = some_events(1)
    variances = golden.run(bench.ensemble, event).variance[0].tolist()
    for index, (target, variance) in enumerate(zip(bench.ensemble.targets, variances, strict=True)):
        for threshold in (variance - 1, variance, min(variance + 1, VARIANCE_MAX), 0, target.threshold):
            await bench.control.set_threshold(index, threshold)
            targets = list(bench.ensemble.targets)
            targets[index] = replace(target, threshold=threshold)
            await bench.check(event, replace(bench.ensemble, targets=tuple(targets)))


@design_test
async def thresholds_never_act_half_written(bench: Harness) -> None:
    event = some_events(1)
    variances = golden.run(bench.ensemble, event).variance[0].tolist()
    for index, (target, variance) in enumerate(zip(bench.ensemble.targets, variances, strict=True)):
        await bench.control.set_threshold(index, variance)
        # In use at once, this low word would flag the event.
        await bench.control.write(Reg.THRESHOLD_LOW, 0, target=index)
        assert await bench.control.threshold(index) == variance, "a low word acted without its high word"
        targets = list(bench.ensemble.targets)
        targets[index] = replace(target, threshold=variance)
        await bench.check(event, replace(bench.ensemble, targets=tuple(targets)))
        await bench.control.set_threshold(index, target.threshold)


async def novelty_threshold_set_at_run_time(bench: Harness) -> None:
    """Thresholds on and just below an event's score pin down every bit of that score."""
    test = bench.ensemble.novelty
    assert test
    events = np.vstack([some_events(4), corner_events(bench.ensemble)[-_SCORED_CORNERS:]])
    for event, score in zip(events, golden.novelty_score(test, events).tolist(), strict=True):
        for threshold in (max(score - 1, 0), score):
            await bench.control.write(Reg.NOVELTY_THRESHOLD, threshold)
            await bench.check(
                event[None], replace(bench.ensemble, novelty=replace(test, threshold=threshold))
            )
    await bench.control.write(Reg.NOVELTY_THRESHOLD, test.threshold)


async def cuts_set_at_run_time(bench: Harness) -> None:
    event = some_events(1)
    for index, mean in enumerate(golden.run(bench.ensemble, event).mean[0].tolist()):
        targets = list(bench.ensemble.targets)
        if targets[index].definition.decides:
            for cut in (mean - 1, mean, -(2**31), 2**31 - 1, targets[index].cut):
                await bench.control.write(Reg.CUT, cut % 2**32, target=index)
                targets[index] = replace(targets[index], cut=cut)
                await bench.check(event, replace(bench.ensemble, targets=tuple(targets)))


async def events_at_every_spacing(bench: Harness) -> None:
    """Only one spacing lets two events overlap; at the others, the second must wait."""
    design = bench.design
    gaps = range(design.schedule.overlap - design.beats - 2, design.schedule.cycles - design.beats + 2)
    for gap in gaps if len(gaps) <= _MOST_SPACINGS else [*gaps[:5], *gaps[-5:]]:
        codes = some_events(3)
        for event in codes.tolist():
            await bench.samples.send([event])
            await bench.wait(max(gap - 1, 0))
        await bench.compare(codes, await bench.collect(len(codes)))
    await bench.check(some_events(3))
    assert max(np.diff(bench.results.cycles[-3:])) == design.interval_cycles, "waiting events do not overlap"


if MAILBOX.design.schedule.overlap:
    spacing_test = design_test(events_at_every_spacing)
if MAILBOX.ensemble.novelty:
    novelty_test = design_test(novelty_threshold_set_at_run_time)
if MAILBOX.design.architecture.classes:
    cuts_test = design_test(cuts_set_at_run_time)


@design_test
async def reset_in_mid_event(bench: Harness) -> None:
    samples, latency = bench.design.beats, bench.design.latency_cycles
    # While receiving, computing and combining. Without preloading, each reset costs a whole load.
    moments = [samples // 2, (samples + latency) // 2, latency - 10]
    moments += random.choices(range(1, latency), k=5 * bench.design.preloaded)
    for moment in moments:
        sending = cocotb.start_soon(bench.samples.send(some_events(3).tolist()))
        await bench.wait(moment)
        sending.cancel()
        await bench.reset()
        await bench.check(some_events(2))
    await bench.expect_silence()
