"""The shared filters and the novelty test, computed from the words of their memories as the RTL reads them.

An upset can put numbers there that no model may hold, such as bin edges that fall.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from sigmapulse.firmware.rtl.filter_banks import FilterBank
from sigmapulse.firmware.rtl.memories import SHIFT_FIELD_BITS, WORD_BITS
from sigmapulse.firmware.rtl.memory_layout import Words
from sigmapulse.model import golden, novelty
from sigmapulse.model.ensemble import Integers


def wrapped(values: Integers, bits: int) -> Integers:
    """As a two's complement register of `bits` holds them."""
    half = 1 << bits - 1
    return np.asarray((values + half) % (2 * half) - half)


def filter_outputs(bank: FilterBank, words: Words, codes: Integers) -> Integers:
    """(events, filters)."""
    shape, filters = bank.shape, bank.filters_by_row()[..., None]
    bits = np.unpackbits(words.astype("<u4").view(np.uint8), axis=1, bitorder="little").astype(np.int64)

    def number(field: Integers) -> Integers:
        return np.asarray(field @ (1 << np.arange(field.shape[-1])))

    lanes = bits[:, : bank.multipliers * shape.weight_bits].reshape(bank.cycles, bank.lanes, bank.width, -1)
    weights = wrapped(number(lanes), shape.weight_bits) * (filters >= 0)
    # The steps after the last samples multiply those again, or with paired products, zeros.
    meets_samples = bank.takes_samples()[:, None, None] | (not bank.paired)
    matrix = np.zeros((shape.samples, shape.outputs + 1), np.int64)
    np.add.at(matrix, (bank.samples_by_row(), filters), weights * meets_samples)
    totals = (codes - shape.input.low) @ matrix + bank.weight_excess(weights)

    closing = bits[:, WORD_BITS * bank.weight_banks :].reshape(bank.cycles, bank.codes, -1)[
        bank.closing_places()
    ]
    sums = wrapped(totals[:, :-1] - totals[:, -1:] + number(closing[:, : bank.sum_bits]), bank.sum_bits)
    rounded = golden.round_half_even(sums, number(closing[:, -SHIFT_FIELD_BITS:]))
    return np.clip(rounded, shape.output.low, shape.output.high)


def is_novel(
    bank: FilterBank, memories: Mapping[str, Words], threshold: int, codes: Integers
) -> NDArray[np.bool_]:
    costs = memories["costs"].astype(np.int64) & novelty.COST.high
    rows = filter_outputs(bank, memories["novelty"], codes) - novelty.RESIDUAL.low
    total = costs[rows, np.arange(bank.shape.outputs) % bank.codes].sum(axis=1)
    scales, edges = np.divmod(memories["bins"][:, 0].astype(np.int64), 1 << novelty.EDGE.bits)
    # The last bin that the amplitude reaches counts, or else the first.
    last = ((np.ptp(codes, axis=1)[:, None] >= edges) * np.arange(len(edges))).max(axis=1)
    return np.asarray(total * scales[last] >> novelty.SCALE_SHIFT > threshold)
