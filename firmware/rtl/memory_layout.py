"""A model's numbers, laid out as the words of a design's memories and registers."""

import zlib
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from sigmapulse.firmware.rtl.design import Design, Tile
from sigmapulse.firmware.rtl.filter_banks import FilterBank, FilterNumbers, pair_products
from sigmapulse.firmware.rtl.memories import bias_field_bits, words_per_bias
from sigmapulse.model.ensemble import Ensemble, Integers, Layer
from sigmapulse.model.novelty import EDGE

Words = NDArray[np.uint32]
CHECK_BITS = 7
# The columns of the Hsiao code in sp_secded_bank.
_CHECK_COLUMNS = sorted(sum(1 << bit for bit in bits) for bits in combinations(range(CHECK_BITS), 3))[:32]
# Read-back takes the banks in groups of this many.
_GROUP = 4
_SIGNATURE_POLYNOMIAL = 0x104C11DB7


@dataclass(frozen=True, eq=False)
class MemoryLayout:
    """Each memory is (rows, banks); `calibration` is (targets, 4). `shared` holds the filter banks'."""

    weights: Words
    biases: Words
    calibration: Words
    design_id: int
    shared: dict[str, Words] = field(default_factory=dict)
    novelty_threshold: int | None = None
    cuts: tuple[int, ...] = ()
    """One for every target, if any is a class."""

    @property
    def memories(self) -> dict[str, Words]:
        """Named and ordered as in `Design.memories`."""
        return {"weights": self.weights, "biases": self.biases} | self.shared

    @property
    def words(self) -> Words:
        """In the order that the DATA register takes them."""
        threshold = [] if self.novelty_threshold is None else [self.novelty_threshold]
        rest = np.array([*threshold, *self.cuts], np.uint32)
        return np.concatenate([part.ravel() for part in (*self.memories.values(), self.calibration, rest)])

    @property
    def signatures(self) -> list[int]:
        """Of each memory. The banks of the costs are copies, which are checked one by one."""
        return [
            signature(words[:, :1] if name == "costs" else words) for name, words in self.memories.items()
        ]

    @property
    def checksum(self) -> int:
        return zlib.crc32(self.words.astype("<u4").tobytes(), self.design_id)


def lay_out(ensemble: Ensemble, design: Design) -> MemoryLayout:
    """`ensemble` must fit `design`; see `firmware.image.require_fit`."""
    calibration = [
        (target.offset % 2**32, target.gain, target.threshold % 2**32, target.threshold >> 32)
        for target in ensemble.targets
    ]
    shared: dict[str, Words] = {
        bank.shape.name: _filter_words(ensemble, bank) for bank in design.filter_banks
    }
    if test := ensemble.novelty:
        shared["costs"] = np.tile(test.costs[:, None], design.memories["costs"].banks).astype(np.uint32)
        shared["bins"] = (test.scales << EDGE.bits | np.pad(test.edges, (1, 0)))[:, None].astype(np.uint32)
    weights = _weight_rows(ensemble, design)
    return MemoryLayout(
        _packed(weights, design.architecture.weight_bits, design.weight_banks),
        _bias_words(ensemble, design, _weight_excess(design, weights)),
        np.array(calibration, dtype=np.uint32),
        design.identifier,
        shared,
        test.threshold if test else None,
        tuple(target.cut % 2**32 for target in ensemble.targets if design.architecture.classes),
    )


def signature(words: Words) -> int:
    """What sp_memory_check makes of a memory, (rows, banks), that holds the right words."""
    rows, banks = words.shape
    grouped = np.pad(words.astype(np.uint64), [(0, 0), (0, -banks % _GROUP)]).reshape(rows, -1, _GROUP)
    turns = np.arange(grouped.shape[1], dtype=np.uint64)[:, None] % 32
    rotated = (grouped << 32 | grouped) >> turns & 0xFFFFFFFF
    result = 0
    for folded in np.bitwise_xor.reduce(rotated, axis=1)[:, :banks].ravel().tolist():
        result = result << 1 ^ (result >> 31) * _SIGNATURE_POLYNOMIAL ^ folded
    return result


def with_check_bits(words: Words) -> Integers:
    """39-bit SECDED words."""
    data = words.astype(np.int64)
    check = np.zeros_like(data)
    for bit, column in enumerate(_CHECK_COLUMNS):
        check ^= (data >> bit & 1) * column
    return np.asarray(check << 32 | data)


def weight_indices(design: Design, tile: Tile) -> Integers:
    """For each (row, lane, column) of a tile, the index into its layer's flattened weights, or -1 for 0."""
    path = design.datapath
    shape = design.architecture.layers[tile.layer].geometry
    row, lane, column = np.ogrid[: tile.rows, : path.lanes, : path.width]
    source = (tile.first_input_row + row) * path.width + column - (0 if tile.layer else path.first_column)
    position, channel = np.divmod(tile.first_output + lane, shape.out_channels)
    tap = source - (position * shape.stride - shape.pad_left) * shape.in_channels
    in_window = (tap >= 0) & (tap < shape.kernel * shape.in_channels)
    kept = (source >= tile.kept_inputs[0]) & (source < tile.kept_inputs[1])
    return np.where(in_window & kept & (lane < tile.outputs), tap * shape.out_channels + channel, -1)


def _weight_rows(ensemble: Ensemble, design: Design) -> NDArray[np.int16]:
    """(rows, members, lanes, width)."""
    path = design.datapath
    values = np.zeros((design.schedule.weight_rows, len(ensemble.members), path.lanes, path.width), np.int16)
    row = 0
    for tile in design.schedule.weight_tiles:
        indices = weight_indices(design, tile)
        for index, member in enumerate(ensemble.members):
            values[row : row + tile.rows, index] = member[tile.layer].weights.ravel()[indices] * (
                indices >= 0
            )
        row += tile.rows
    return values


def _weight_excess(design: Design, weights: NDArray[np.int16]) -> Integers:
    """What pairing adds to each sum through the weights alone, as (bias rows, members, width)."""
    path, members = design.datapath, design.architecture.members
    excess = np.zeros((design.schedule.bias_rows, members, path.width), np.int64)
    for job in design.schedule.jobs:
        if path.paired and job.words:
            rows = weights[job.weight_row : job.weight_row + job.steps, :, : job.words * path.width]
            sums = pair_products(rows.astype(np.int64)).sum(axis=0).reshape(members, job.words, path.width)
            excess[job.bias_row : job.bias_row + job.words] = sums.swapaxes(0, 1)
    return excess


def _packed(values: NDArray[np.int16], value_bits: int, banks: int) -> Words:
    """Each row's values side by side, the first lowest."""
    bits = (values[..., None] >> np.arange(value_bits, dtype=np.int16) & 1).astype(np.uint8)
    bits = bits.reshape(len(values), -1)
    bits = np.pad(bits, [(0, 0), (0, 32 * banks - bits.shape[1])])
    return np.packbits(bits, axis=1, bitorder="little").view("<u4").astype(np.uint32)


def _bias_and_shift(bias: Integers, shift: Integers, sum_bits: int) -> Words:
    """(outputs, words), the low word first."""
    field_bits = bias_field_bits(sum_bits)
    joined = shift.astype(np.uint64) << np.uint64(field_bits) | (bias % 2**field_bits).astype(np.uint64)
    halves = joined.astype("<u8").reshape(-1, 1).view("<u4")
    return np.array(halves[:, : words_per_bias(sum_bits)], np.uint32)


def _filter_words(ensemble: Ensemble, bank: FilterBank) -> Words:
    shape, numbers = bank.shape, FilterNumbers.of(ensemble, bank.shape.name)
    filters = bank.filters_by_row()[..., None]
    weights = np.pad(numbers.matrix, [(0, 0), (0, 1)])[bank.samples_by_row(), filters]
    used = np.where((filters >= 0) & bank.takes_samples()[:, None, None], weights, 0)
    # As in the members, the hardware multiplies `sample - low`, and the bias makes up for it.
    bias = numbers.bias + shape.input.low * numbers.matrix.sum(axis=0) - bank.weight_excess(used)[:-1]
    biases = np.zeros((bank.cycles, bank.codes, words_per_bias(bank.sum_bits)), np.uint32)
    biases[bank.closing_places()] = _bias_and_shift(bias, numbers.shift, bank.sum_bits)
    packed = _packed(used.astype(np.int16), shape.weight_bits, bank.weight_banks)
    return np.hstack([packed, biases.reshape(bank.cycles, -1)])


def _bias_words(ensemble: Ensemble, design: Design, excess: Integers) -> Words:
    width, precision = design.datapath.width, design.precision
    biases, shifts = np.zeros_like(excess), np.zeros_like(excess)
    for index, member in enumerate(ensemble.members):
        by_layer = [_layer_biases(layer, design, number) for number, layer in enumerate(member)]
        row = 0
        for tile in design.schedule.bias_tiles:
            used = by_layer[tile.layer][:, tile.first_output : tile.first_output + tile.outputs]
            padded = np.pad(used, [(0, 0), (0, tile.rows * width - tile.outputs)])
            place = slice(row, row + tile.rows), index
            biases[place], shifts[place] = padded.reshape(2, tile.rows, width)
            biases[place] -= excess[place] << precision.lift * precision.lifted[tile.layer]
            row += tile.rows
    return _bias_and_shift(biases, shifts, precision.sum_bits).reshape(len(biases), -1)


def _layer_biases(layer: Layer, design: Design, index: int) -> Integers:
    """The bias and the shift of each of a layer's outputs, as (2, outputs)."""
    described = design.architecture.layers[index]
    shape = described.geometry
    lift = design.precision.lift * design.precision.lifted[index]
    # The hardware multiplies `input - low`, which is never negative, so the bias makes up `low * weights`.
    read = np.arange(shape.out_length)[:, None] * shape.stride - shape.pad_left + np.arange(shape.kernel)
    is_real = (read >= 0) & (read < shape.in_length)
    make_up = described.input.low * (is_real.astype(np.int64) @ layer.taps.sum(axis=1))
    bias = (layer.bias << lift - layer.lift) + (make_up << lift)
    shift = layer.shift + lift - layer.lift
    return np.stack(np.broadcast_arrays(bias, shift)).reshape(2, -1)
