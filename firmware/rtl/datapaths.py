"""The shapes that the members' multipliers can take, and the search among them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import product

from sigmapulse.config.hardware import Hardware, Technology
from sigmapulse.firmware.rtl.design import Architecture, Datapath, Schedule
from sigmapulse.firmware.rtl.scheduler import overlapped_schedule, schedule

# The wider input of a DSP block's signed multiplier: DSP48E1, DSP48E2, MULT18X18D.
_DSP_FACTOR_BITS: dict[Technology, int] = {"xc7": 25, "xcu": 27, "ecp5": 18}
WIDTHS = (1, 2, 4, 8, 16, 32)
MAX_LANES = 256
# Strips that straddle positions store weights more than once. Speed may not be bought with much of that.
_MEMORY_ALLOWANCE = 1.3
_FREE_WEIGHTS = 1024
# Among datapaths this close to the fastest, the smallest wins.
_SPEED_TOLERANCE = 1.02


class DatapathSearch:
    """The members' possible datapaths, each scheduled at most once."""

    def __init__(self, architecture: Architecture, technology: Technology, hardware: Hardware) -> None:
        self.architecture, self._technology = architecture, technology
        self.beats = architecture.samples // hardware.samples_per_beat
        has_linear = any(shape.name == "linear" for shape in architecture.filters)
        self._member_beat = 1 if has_linear else hardware.samples_per_beat
        self._pipelined = hardware.optimize_for == "latency"
        self._pairs, self.overlaps = hardware.pair_products, hardware.overlap_events
        self._schedule = cache(partial(schedule, architecture))
        self._overlapped_schedule = cache(partial(overlapped_schedule, architecture))

    def smallest_of_the_fastest(self, products: int, enough_cycles: int = 0) -> tuple[Datapath, Schedule]:
        """Nothing is spent on being faster than `enough_cycles` an event, or than the samples arrive."""
        options: list[tuple[int, Datapath, Schedule]] = []
        fastest = float("inf")
        for datapath in self._largest_first(products):
            if self._fewest_cycles(datapath) > fastest * _SPEED_TOLERANCE:
                break
            if program := self._program(datapath, enough_cycles):
                interval = max(program.interval, self.beats, enough_cycles)
                options.append((interval, datapath, program))
                fastest = min(fastest, interval)
        _, datapath, program = min(
            (option for option in options if option[0] <= fastest * _SPEED_TOLERANCE),
            key=lambda option: (_relative_area(option[1]), option[0]),
        )
        return datapath, program

    def within(self, products: int, cycles: int) -> Iterator[tuple[Datapath, Schedule]]:
        for datapath in self._largest_first(products):
            if self._fewest_cycles(datapath) > cycles:
                break
            if (program := self._program(datapath, cycles)) and program.interval <= cycles:
                yield datapath, program

    def _fewest_cycles(self, datapath: Datapath) -> float:
        return self.architecture.member_macs / (datapath.lanes * datapath.width)

    def _program(self, datapath: Datapath, enough_cycles: int) -> Schedule | None:
        """Its schedule, unless that would store the weights too many times over."""
        weights = sum(layer.geometry.parameters for layer in self.architecture.layers)
        program, size = self._schedule(datapath), datapath.lanes * datapath.width
        fits = program.weight_rows * size <= _MEMORY_ALLOWANCE * weights + _FREE_WEIGHTS
        if not fits and size > 2:
            return None
        if self.overlaps:
            # Events that the filters hand on more slowly would miss the one cycle in which they may overlap.
            return self._overlapped_schedule(datapath, max(enough_cycles, self.beats))
        return program

    def _largest_first(self, products: int) -> list[Datapath]:
        datapaths = (
            replace(datapath, pipelined_combiner=self._pipelined, paired=self._pairs and _can_pair(datapath))
            for datapath in _datapaths(self.architecture, products, self._technology)
            if datapath.first_column % self._member_beat == 0
        )
        return sorted(datapaths, key=lambda datapath: -datapath.lanes * datapath.width)


def _datapaths(architecture: Architecture, products: int, technology: Technology) -> Iterator[Datapath]:
    first = architecture.layers[0]
    activation_bits = architecture.activation_bits
    spare_bits = _DSP_FACTOR_BITS.get(technology, 0) - 2 * architecture.weight_bits - activation_bits
    packed = spare_bits >= 0 and products > 1
    # A DSP block that holds one product has room for a whole sample at no cost.
    whole_samples = not packed and technology in _DSP_FACTOR_BITS
    operand_bits = max(activation_bits, first.input.bits) if whole_samples else activation_bits
    digits = -(-first.input.bits // operand_bits)
    most_outputs = max(layer.geometry.outputs for layer in architecture.layers)
    for levels, width in enumerate(WIDTHS):
        step = max(width, 2 if packed else 1)
        guard_bits = min(spare_bits, levels) if packed else 0
        for lanes in range(step, min(products // width, most_outputs + step - 1, MAX_LANES) + 1, step):
            for column, aligned in product(sorted({0, first.geometry.pad_left % width}), (True, False)):
                yield Datapath(lanes, width, operand_bits, digits, packed, guard_bits, column, aligned)


def _can_pair(datapath: Datapath) -> bool:
    return datapath.width > 1 and not datapath.packed and datapath.digits == 1


def _relative_area(datapath: Datapath) -> int:
    """In multipliers: an accumulator takes about two, and a requantizer with its biases about six."""
    return datapath.lanes * datapath.width + 2 * datapath.lanes + 6 * datapath.width
