"""Drivers and monitors for the top's three ports.

All of them sample on the rising clock edge, where Verilator still shows the values from before it.
They sleep on the signal that they wait for, not on the clock, so Python is idle while an event computes.
"""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cocotb.queue import Queue
from cocotb.simtime import get_sim_time
from cocotb.triggers import ClockCycles, RisingEdge

from sigmapulse.firmware.rtl.image_file import Image
from sigmapulse.firmware.rtl.registers import Reg

CLOCK_NS = 10
_SAMPLE_BITS = 16


def cycle() -> int:
    # Edges can lie at half periods, where rounding would go to the even neighbour.
    return round(get_sim_time("ns")) // CLOCK_NS


async def edge_with(clock: Any, signal: Any) -> None:
    """Wait for the next clock edge at which `signal` is high."""
    await RisingEdge(clock)
    while not signal.value:
        await RisingEdge(signal)
        await RisingEdge(clock)


@dataclass
class Stalls:
    """Before each transfer, with probability `chance`, wait up to `longest` cycles."""

    chance: float = 0.0
    longest: int = 1

    def draw(self) -> int:
        return random.randint(1, self.longest) if self.chance and random.random() < self.chance else 0


class SampleDriver:
    """Sends frames, and notes the cycle in which the first sample of each was accepted."""

    def __init__(self, dut: Any) -> None:
        self._dut = dut
        self.per_beat = len(dut.s_axis_tdata) // _SAMPLE_BITS
        self.stalls = Stalls()
        self.first_cycles: list[int] = []
        self.release()

    def release(self) -> None:
        self._dut.s_axis_tvalid.value = 0

    def beats(self, frame: Sequence[int]) -> list[int]:
        """What tdata carries in each transfer of a frame."""
        return [
            sum(
                sample % 2**_SAMPLE_BITS << _SAMPLE_BITS * n
                for n, sample in enumerate(frame[first : first + self.per_beat])
            )
            for first in range(0, len(frame), self.per_beat)
        ]

    async def send(self, frames: Sequence[Sequence[int]], *, end: bool = True) -> None:
        """Without `end`, tlast stays low."""
        dut = self._dut
        clock, data, last, valid = dut.aclk, dut.s_axis_tdata, dut.s_axis_tlast, dut.s_axis_tvalid
        for frame in frames:
            beats = self.beats(frame)
            for index, beat in enumerate(beats):
                if pause := self.stalls.draw():
                    # The design must ignore what the bus carries while tvalid is low.
                    valid.value, data.value, last.value = (
                        0,
                        random.getrandbits(len(data)),
                        random.getrandbits(1),
                    )
                    await ClockCycles(clock, pause)
                valid.value, data.value, last.value = 1, beat, end and index == len(beats) - 1
                await edge_with(clock, dut.s_axis_tready)
                if index == 0:
                    self.first_cycles.append(cycle())
        self.release()


class ResultMonitor:
    """Takes result words, noting their cycles, and checks that a stalled one holds still."""

    def __init__(self, dut: Any) -> None:
        self._dut = dut
        self.stalls = Stalls()
        self.words: Queue[int] = Queue()
        self.cycles: list[int] = []

    async def run(self) -> None:
        dut = self._dut
        while True:
            pause = self.stalls.draw()
            dut.m_axis_tready.value = not pause
            await edge_with(dut.aclk, dut.m_axis_tvalid)
            word = int(dut.m_axis_tdata.value)
            if pause:
                for remaining in reversed(range(pause)):
                    dut.m_axis_tready.value = not remaining
                    await RisingEdge(dut.aclk)
                    assert dut.m_axis_tvalid.value and int(dut.m_axis_tdata.value) == word, (
                        "a result changed or was withdrawn before it was taken"
                    )
            self.cycles.append(cycle())
            self.words.put_nowait(word)


class ControlPort:
    """The host's side of the AXI4-Lite port. An access fails the test unless it is answered as expected."""

    def __init__(self, dut: Any) -> None:
        self._dut = dut
        dut.s_axil_awvalid.value = dut.s_axil_wvalid.value = dut.s_axil_arvalid.value = 0
        dut.s_axil_bready.value = dut.s_axil_rready.value = 1
        dut.s_axil_wstrb.value = 0xF

    async def write(self, register: Reg, *words: int, target: int = 0, refused: bool = False) -> None:
        dut = self._dut
        dut.s_axil_awaddr.value = register.address(target)
        for word in words:
            dut.s_axil_wdata.value = word
            dut.s_axil_awvalid.value = dut.s_axil_wvalid.value = 1
            await edge_with(dut.aclk, dut.s_axil_awready)
            dut.s_axil_awvalid.value = dut.s_axil_wvalid.value = 0
            await edge_with(dut.aclk, dut.s_axil_bvalid)
            assert bool(int(dut.s_axil_bresp.value)) == refused, f"wrong answer to a write of {register.name}"

    async def read(self, register: Reg, *, target: int = 0, refused: bool = False) -> int:
        dut = self._dut
        dut.s_axil_araddr.value = register.address(target)
        dut.s_axil_arvalid.value = 1
        await edge_with(dut.aclk, dut.s_axil_arready)
        dut.s_axil_arvalid.value = 0
        await edge_with(dut.aclk, dut.s_axil_rvalid)
        assert bool(int(dut.s_axil_rresp.value)) == refused, f"wrong answer to a read of {register.name}"
        return int(dut.s_axil_rdata.value)

    async def status_bits(self) -> set[str]:
        word = await self.read(Reg.STATUS)
        return {bit for bit in Reg.STATUS.value.bits if word & Reg.STATUS.mask(bit)}

    async def status(self, bit: str) -> bool:
        return bit in await self.status_bits()

    async def halt(self) -> None:
        await self.write(Reg.CONTROL, Reg.CONTROL.mask("HALT"))
        while not await self.status("HALTED"):
            pass

    async def resume(self) -> None:
        await self.write(Reg.CONTROL, 0)

    async def load(self, image: Image) -> None:
        await self.halt()
        await self.write(Reg.DATA, *image.words)
        await self.write(Reg.COMMIT, image.checksum)
        await self.resume()

    async def read_back(self) -> tuple[int, ...]:
        await self.halt()
        words = [await self.read(Reg.DATA) for _ in range(await self.read(Reg.IMAGE_WORDS))]
        await self.resume()
        return tuple(words)

    async def threshold(self, target: int) -> int:
        low = await self.read(Reg.THRESHOLD_LOW, target=target)
        return await self.read(Reg.THRESHOLD_HIGH, target=target) << 32 | low

    async def set_threshold(self, target: int, threshold: int) -> None:
        await self.write(Reg.THRESHOLD_LOW, threshold % 2**32, target=target)
        await self.write(Reg.THRESHOLD_HIGH, threshold >> 32, target=target)
