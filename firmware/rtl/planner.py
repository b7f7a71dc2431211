"""Chooses the datapath that makes the most of a multiplier budget on a target."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from sigmapulse.config.hardware import Hardware, Technology
from sigmapulse.dead_time import dead_time
from sigmapulse.errors import InputError
from sigmapulse.firmware.rtl.datapaths import MAX_LANES, WIDTHS, DatapathSearch
from sigmapulse.firmware.rtl.design import Architecture, Datapath, Design, Precision, Schedule, address_bits
from sigmapulse.firmware.rtl.filter_banks import FilterBank, FilterShape
from sigmapulse.firmware.rtl.memories import MOST_SUM_BITS, NARROW_SUM_BITS, with_headroom
from sigmapulse.firmware.rtl.registers import REVISION
from sigmapulse.model.bounds import layer_lifts, needed_shifts, needed_sum_bits, shared_bounds
from sigmapulse.model.ensemble import MAX_SHIFT, Ensemble

MAX_JOBS = 8192
_MOST_QUEUE_EVENTS = 64
_LINEAR_WIDTHS = (*WIDTHS, 64)
_CHAIN_WIDTHS = (2, 4, 8)

_Banks = tuple[FilterBank, ...]


def plan_design(ensemble: Ensemble, hardware: Hardware, technology: Technology, name: str) -> Design:
    architecture = Architecture.of(ensemble)
    precision = _precision(ensemble, hardware.headroom_bits, name)
    budget = hardware.multipliers_for(technology)
    if budget < architecture.members + len(architecture.filters):
        shared = "".join(f", and so does `{shape.name}`" for shape in architecture.filters)
        raise InputError(
            f"{name}: hardware.multipliers is {budget} for {technology}, but each of the "
            f"{architecture.members} members needs at least one{shared}"
        )
    if architecture.samples % hardware.samples_per_beat:
        raise InputError(
            f"{name}: hardware.samples_per_beat is {hardware.samples_per_beat}, which does not divide the "
            f"{architecture.samples} samples of an event"
        )
    top = "_".join(["sigmapulse", *re.findall("[A-Za-z0-9]+", name)])

    def design_of(banks: _Banks, datapath: Datapath, program: Schedule) -> Design:
        fixed = (top, technology, hardware.protect, hardware.queue_events, architecture)
        return Design(*fixed, datapath, precision, program, REVISION, banks, hardware.samples_per_beat)

    options = _filter_options(ensemble, architecture, hardware, name)
    search = DatapathSearch(architecture, technology, hardware)
    design = design_of(*_share_out(search, options, budget))
    if hardware.optimize_for == "latency":
        rivals = (design_of(*parts) for parts in _as_fast(search, options, budget, design.interval_cycles))
        design = min(rivals, key=lambda each: (each.latency_cycles, each.multipliers), default=design)
    if len(design.schedule.jobs) > MAX_JOBS:
        raise InputError(
            f"{name}: with hardware.multipliers = {budget} the RTL's program has {len(design.schedule.jobs)} "
            f"jobs, and the limit is {MAX_JOBS}; allow more multipliers, or use a smaller network"
        )
    return replace(design, queue_events=_queue_events(design, hardware, name))


def _queue_events(design: Design, hardware: Hardware, name: str) -> int:
    # A slot is taken for the whole latency, so full rate needs this many.
    slots = max(hardware.queue_events, 1 << address_bits(design.latency_cycles // design.interval_cycles + 1))
    if hardware.dead_time is None:
        return slots
    cycles = design.latency_cycles, design.interval_cycles, design.unaligned_interval_cycles
    latency, interval, unaligned = (each * 1e-6 / hardware.clock_mhz for each in cycles)
    while (
        lost := dead_time(hardware.event_rate_hz, latency, interval, slots, unaligned)
    ) > hardware.dead_time:
        if slots >= _MOST_QUEUE_EVENTS:
            raise InputError(
                f"{name}: hardware.dead_time is {hardware.dead_time:g}, but even a queue of {slots} events "
                f"loses {lost:.2g} of the triggers: {hardware.event_rate_hz:,.0f} arrive each second, and "
                f"the design takes at most {1 / interval:,.0f}; "
                "raise hardware.multipliers or hardware.clock_mhz"
            )
        slots *= 2
    return slots


def _precision(ensemble: Ensemble, headroom_bits: int, name: str) -> Precision:
    lift, lifted = layer_lifts(ensemble)
    sum_bits, shifts = needed_sum_bits(ensemble, lift, lifted), needed_shifts(ensemble, lift, lifted)
    for layer, bits, shift in zip(ensemble.layer_names, sum_bits, shifts, strict=True):
        if bits > MOST_SUM_BITS or shift > MAX_SHIFT:
            raise InputError(
                f"{name}: {layer} needs {bits}-bit sums and a shift of {shift}, but the RTL has at most "
                f"{MOST_SUM_BITS} and {MAX_SHIFT}; use fewer bits, or fewer inputs to that layer"
            )
    widest_code = max(layer.output.bits for layer in ensemble.layers)
    weight_bits = max(layer.weight_bits for layer in ensemble.layers)
    return Precision(
        sum_bits=max(with_headroom(max(sum_bits), headroom_bits), widest_code + 1, weight_bits + 1),
        shift_bits=4 if max(shifts) + headroom_bits < 16 else 5,
        lift=lift,
        lifted=lifted,
    )


def _filter_options(
    ensemble: Ensemble, architecture: Architecture, hardware: Hardware, name: str
) -> list[list[FilterBank]]:
    """For each set of shared filters, the banks that could run it, each larger and faster than the last."""
    options, bounds = [], shared_bounds(ensemble)
    for shape in architecture.filters:
        # These sums are few, so they always fill the bias word: any retrained filters then fit.
        bits = max(bounds[shape.name].bits, NARROW_SUM_BITS)
        if bits > MOST_SUM_BITS:
            raise InputError(
                f"{name}: {shape.name} needs {bits}-bit sums, but the RTL has at most {MOST_SUM_BITS}"
            )
        sum_bits = with_headroom(bits, hardware.headroom_bits)
        banks = (
            FilterBank(shape, lanes, sum_bits, width, paired=hardware.pair_products and width > 1)
            for lanes, width in _lanes_and_widths(shape)
            if shape.samples % width == 0
        )
        worthwhile: list[FilterBank] = []
        for bank in sorted(banks, key=lambda each: (each.multipliers, each.cycles)):
            if not worthwhile or bank.cycles < worthwhile[-1].cycles:
                worthwhile.append(bank)
        options.append(worthwhile)
    return options


def _lanes_and_widths(shape: FilterShape) -> Iterator[tuple[int, int]]:
    yield from product(
        range(1, min(shape.most_lanes, MAX_LANES) + 1), [1] if shape.sliding else _LINEAR_WIDTHS
    )
    if shape.sliding:
        yield from ((shape.chain_lanes(width), width) for width in _CHAIN_WIDTHS)


def _products_left(search: DatapathSearch, banks: _Banks, budget: int) -> int:
    """For each member."""
    return (budget - sum(bank.multipliers for bank in banks)) // search.architecture.members


def _share_out(
    search: DatapathSearch, options: list[list[FilterBank]], budget: int
) -> tuple[_Banks, Datapath, Schedule]:
    """Divide the multipliers between the shared filters and the members, so that the slowest is fastest."""
    if not options:
        return (), *search.smallest_of_the_fastest(_products_left(search, (), budget))

    def banks_within(cycles: int) -> _Banks:
        return tuple(next(bank for bank in banks if bank.cycles <= cycles) for banks in options)

    def products(cycles: int) -> int:
        return _products_left(search, banks_within(cycles), budget)

    def member_cycles(cycles: int) -> int:
        pace = cycles if search.overlaps else 0
        return search.smallest_of_the_fastest(products(cycles), pace)[1].interval

    fastest = max(banks[-1].cycles for banks in options)
    paces = sorted({bank.cycles for banks in options for bank in banks if bank.cycles >= fastest})
    paces = [cycles for cycles in paces if products(cycles) > 0]
    # Slower filters leave more for the members, so the best pace is next to where the two cross.
    crossing = bisect_left(paces, True, key=lambda cycles: member_cycles(cycles) <= cycles)
    interval = min(
        max(cycles, member_cycles(cycles)) for cycles in paces[max(crossing - 1, 0) : crossing + 1]
    )
    interval = max(interval, search.beats)
    return banks_within(interval), *search.smallest_of_the_fastest(products(interval), interval)


def _as_fast(
    search: DatapathSearch, options: list[list[FilterBank]], budget: int, interval: int
) -> Iterator[tuple[_Banks, Datapath, Schedule]]:
    """Every design within the budget that takes at most `interval` cycles an event."""
    for banks in product(*([bank for bank in banks if bank.cycles <= interval] for banks in options)):
        for datapath, program in search.within(_products_left(search, banks, budget), interval):
            yield banks, datapath, program
