"""Bench: the whole ensemble at its corners, under stalls, bad frames and resets; and its timing."""

import itertools
import random
from dataclasses import replace

import cocotb
import numpy as np
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

from sigmapulse.firmware.rtl.registers import Reg
from sigmapulse.model import golden
from sigmapulse.model.ensemble import VARIANCE_MAX, Integers
from sigmapulse.model.results import Status, error_word
from sigmapulse.model.stimulus import corner_events
from sigmapulse.sim.harness import Harness, design_test
from sigmapulse.sim.mailbox import MAILBOX
from sigmapulse.sim.ports import Stalls


def some_events(count: int) -> Integers:
    return MAILBOX.codes[random.choices(range(len(MAILBOX.codes)), k=count)]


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
        await source.send((event % 2**16).tolist())
    words = [(await sink.recv()).tdata[0] for _ in codes]
    assert words == golden.run(bench.ensemble, codes).words(), "results differ through cocotbext-axi"


@design_test
async def short_and_long_frames(bench: Harness) -> None:
    samples, targets = bench.ensemble.samples, len(bench.ensemble.targets)
    lengths = sorted({1, samples // 2, samples - 1, samples + 1, 2 * samples} - {0, samples})
    errors_before = await bench.control.read(Reg.FRAME_ERRORS)
    codes = some_events(len(lengths))
    pairs = zip(codes.tolist(), lengths, strict=True)
    words = await bench.run(
        [frame for event, length in pairs for frame in ((event[::-1] * 2)[:length], event)]
    )
    for length, word in zip(lengths, words[::2], strict=True):
        error = Status.SHORT_FRAME if length < samples else Status.LONG_FRAME
        assert word == error_word(targets, error), f"a frame of {length} samples gave {word:#x}"
    await bench.compare(codes, words[1::2])
    assert await bench.control.read(Reg.FRAME_ERRORS) - errors_before == len(lengths), "FRAME_ERRORS is off"


@design_test
async def samples_beyond_the_adc_range_clip(bench: Harness) -> None:
    adc = bench.ensemble.input
    bus_low = -(2**15) if adc.signed else 0
    codes = some_events(4)
    codes[:, -1] = np.clip([adc.high + 1, adc.low - 1, 2**16, -(2**16)], bus_low, bus_low + 2**16 - 1)
    await bench.compare(np.clip(codes, adc.low, adc.high), await bench.run(codes.tolist()))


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
async def reset_in_mid_event(bench: Harness) -> None:
    samples, latency = bench.ensemble.samples, bench.design.latency_cycles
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
