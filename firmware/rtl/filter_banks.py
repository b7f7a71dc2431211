"""The filters that all members share, as sp_filter_bank runs them: `linear`, and the novelty test's."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sigmapulse.firmware.rtl.memories import WORD_BITS, MemorySize, words_per_bias
from sigmapulse.model import novelty
from sigmapulse.model.ensemble import Ensemble, Integers, NumberFormat

FilterName = Literal["linear", "novelty"]
# sp_novelty walks the amplitude bins between two frames, behind a memory of up to four cycles.
_LEAST_NOVELTY_CYCLES = novelty.AMPLITUDE_BINS + 4
# From a bank's last step to the cycle in which the members may start: registers, and reads of a memory.
_TAIL_REGISTERS = {"linear": 9, "novelty": novelty.AMPLITUDE_BINS + 5}
_TAIL_READS = {"linear": 1, "novelty": 2}
_READ_CYCLES = 3


@dataclass(frozen=True)
class FilterShape:
    """`outputs` filters of `taps` samples each. A sliding filter ends at the sample of its own number."""

    name: FilterName
    samples: int
    input: NumberFormat
    outputs: int
    taps: int
    weight_bits: int
    output: NumberFormat
    bypass_shift: int = 0

    @property
    def sliding(self) -> bool:
        return self.name == "novelty"

    @property
    def most_lanes(self) -> int:
        """How many filters use any one sample."""
        return self.taps if self.sliding else self.outputs

    def chain_lanes(self, width: int) -> int:
        """How many sliding filters use any one row of `width` samples, in whole rows of filters."""
        return width * (-(-(self.taps - 1) // width) + 1)

    @property
    def unpadded_macs(self) -> int:
        return self.outputs * self.taps - (self.taps * (self.taps - 1) // 2 if self.sliding else 0)


def filter_shapes(ensemble: Ensemble) -> tuple[FilterShape, ...]:
    samples, fed, shapes = ensemble.samples, ensemble.input, []
    if linear := ensemble.linear:
        outputs, bits, output = ensemble.member_samples, linear.layer.weight_bits, linear.layer.output
        shapes.append(
            FilterShape("linear", samples, fed, outputs, samples, bits, output, linear.bypass_shift)
        )
    if test := ensemble.novelty:
        shapes.append(
            FilterShape("novelty", samples, fed, samples, test.taps, novelty.WEIGHT.bits, novelty.RESIDUAL)
        )
    return tuple(shapes)


@dataclass(frozen=True, eq=False)
class FilterNumbers:
    """The sums are `samples @ matrix + bias`, each rounded by its `shift`."""

    matrix: Integers
    bias: Integers
    shift: Integers

    @classmethod
    def of(cls, ensemble: Ensemble, name: FilterName) -> "FilterNumbers":
        if name == "linear":
            assert ensemble.linear
            return cls(ensemble.linear.layer.weights, ensemble.linear.layer.bias, ensemble.linear.layer.shift)
        assert ensemble.novelty
        return cls(ensemble.novelty.matrix, ensemble.novelty.bias, ensemble.novelty.shift)


@dataclass(frozen=True)
class FilterBank:
    """The hardware for one shape: `lanes` sums of `width` samples a cycle, and a row for each cycle.

    `paired` is explained in sp_dot.
    """

    shape: FilterShape
    lanes: int
    sum_bits: int
    width: int = 1
    paired: bool = False

    @property
    def chained(self) -> bool:
        """Whether it is sp_filter_chains, whose lanes are the stages of `width` chains."""
        return self.shape.sliding and self.width > 1

    @property
    def codes(self) -> int:
        """The filters that can end in one cycle. A row has a bias word for each."""
        return self.width if self.chained else 1

    @property
    def zero_filters(self) -> int:
        """The excess of paired products is the sum of a filter with weights of zero, which runs first."""
        return int(self.paired and not self.chained)

    @property
    def multipliers(self) -> int:
        return self.lanes * self.width

    @property
    def dsp_blocks(self) -> int:
        """Paired chains need one more lane, for their excess."""
        return (self.lanes + self.chained) * self.width // 2 if self.paired else self.multipliers

    @property
    def sample_rows(self) -> int:
        return self.shape.samples // self.width

    @property
    def passes(self) -> int:
        return 1 if self.chained else -(-(self.shape.most_lanes + self.zero_filters) // self.lanes)

    @property
    def steps(self) -> int:
        if self.shape.sliding:
            return max(self.sample_rows, -(-_LEAST_NOVELTY_CYCLES // self.passes), 2)
        # A memory has at least two rows, which the filter of zeros already gives it.
        return max(self.sample_rows + self.lanes - 1, 2 - self.zero_filters)

    @property
    def cycles(self) -> int:
        return self.passes * self.steps

    def latency_cycles(self, protect: bool) -> int:
        name = self.shape.name
        tree_levels = self.width.bit_length() - 1
        return (
            self.cycles + tree_levels + _TAIL_REGISTERS[name] + _TAIL_READS[name] * (_READ_CYCLES + protect)
        )

    @property
    def weight_banks(self) -> int:
        return -(-self.multipliers * self.shape.weight_bits // WORD_BITS)

    @property
    def memories(self) -> dict[str, MemorySize]:
        bias_banks = self.codes * words_per_bias(self.sum_bits)
        own: dict[str, MemorySize] = {
            self.shape.name: MemorySize(self.cycles, self.weight_banks + bias_banks)
        }
        if self.shape.name == "novelty":
            own["costs"] = MemorySize(2**novelty.RESIDUAL.bits, self.codes)
            own["bins"] = MemorySize(novelty.AMPLITUDE_BINS, 1)
        return own

    def filters_by_row(self) -> Integers:
        """The filter that each (row, lane) adds to, or -1 if that sum is not used.

        The filter of zeros has the number after the last.
        """
        number, step, lane = np.ogrid[: self.passes, : self.steps, : self.lanes]
        outputs = self.shape.outputs
        if self.chained:
            chain, stage = np.divmod(lane, self.lanes // self.width)
            filters = (step + stage) * self.width + chain
        elif self.shape.sliding:
            filters = step + (lane - number * self.lanes - step) % (self.lanes * self.passes)
        else:
            filters = np.where(step <= self.steps - self.lanes + lane, number * self.lanes + lane, -1)
        shifted = np.where(filters < self.zero_filters, outputs, filters - self.zero_filters)
        used = (filters >= 0) & (filters < outputs + self.zero_filters)
        return np.where(used, shifted, -1).reshape(self.cycles, self.lanes)

    def takes_samples(self) -> NDArray[np.bool_]:
        """For each row, whether it meets new samples, and does not just let the sums leave."""
        return np.arange(self.cycles) % self.steps < self.sample_rows

    def samples_by_row(self) -> Integers:
        """The samples that each row multiplies, as (rows, 1, width). A pass's last steps repeat its last."""
        row = np.minimum(np.arange(self.cycles) % self.steps, self.sample_rows - 1)
        return row[:, None, None] * self.width + np.arange(self.width)

    def closing_places(self) -> tuple[Integers, Integers]:
        """For each filter, the row in which its sum leaves, and which of that row's bias words is its own."""
        filters, outputs = self.filters_by_row(), self.shape.outputs
        rows, lanes = np.nonzero(filters >= 0)
        closing = np.zeros(outputs + 1, np.int64)
        np.maximum.at(closing, filters[rows, lanes], rows)
        return closing[:outputs], np.arange(outputs) % self.codes

    def weight_excess(self, weights: Integers) -> Integers:
        """What pairing adds to each filter, and to that of zeros, through `weights`: (rows, lanes, width)."""
        excess, filters = np.zeros(self.shape.outputs + 1, np.int64), self.filters_by_row()
        if self.paired:
            np.add.at(excess, filters[filters >= 0], pair_products(weights)[filters >= 0])
        return excess


def pair_products(weights: Integers) -> Integers:
    """The w0 * w1 of sp_dot's paired products, summed over the last axis.

    >>> int(pair_products(np.array([2, 3, -1, 5])))
    1
    """
    return np.asarray((weights[..., 0::2].astype(np.int64) * weights[..., 1::2]).sum(axis=-1))
