"""The golden model with one bit of the parameter memories flipped."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sigmapulse.faults import shared
from sigmapulse.firmware.rtl.design import Design, Job
from sigmapulse.firmware.rtl.memories import WORD_BITS, bias_field_bits, words_per_bias
from sigmapulse.firmware.rtl.memory_layout import Words, lay_out
from sigmapulse.model import golden
from sigmapulse.model.ensemble import Ensemble, Integers
from sigmapulse.model.output_kinds import MEANS

NOVELTY_MEMORIES = ("novelty", "costs", "bins")


@dataclass(frozen=True)
class Upset:
    memory: str
    """A name in `Design.memories`."""
    row: int
    bank: int
    bit: int


class UpsetModel:
    """Computes the members' outputs on fixed events, as the unprotected RTL would after an upset.

    A bit is followed to the very sums that read its word, so a copy of a weight, or a zero that
    only fills a row, counts for what it does in the hardware. The shared filters' bypass is added to each
    member's means, so the outputs are for `ensemble.core` to combine.
    """

    def __init__(self, ensemble: Ensemble, design: Design, codes: Integers) -> None:
        self._ensemble, self._design, self._codes = ensemble, design, codes
        self.words = lay_out(ensemble, design).memories
        members, self._inputs = range(len(ensemble.members)), golden.member_inputs(ensemble, codes)
        self._values = [[self._inputs, *golden.layer_outputs(ensemble, member, codes)] for member in members]
        self._member_outputs = np.stack([values[-1] for values in self._values], axis=1)
        self.clean_outputs = self._with_bypass(self._member_outputs, self._inputs)
        self.clean_novel = golden.is_novel(ensemble, codes)
        self._jobs = [job for job in design.schedule.jobs if job.words]
        layers = range(len(ensemble.layers))
        # Where in the activation memory each layer's input starts, and then the last layer's output.
        self._starts = [0, *(min(job.write_row for job in self._jobs if job.layer == n) for n in layers)]

    def draw(self, rng: np.random.Generator) -> Upset:
        """Any bit of the parameter memories, with equal chance.

        Left out are the few zeros that meet stale samples beside the frame: their effect depends on the
        event before.
        """
        ends = np.cumsum([words.size for words in self.words.values()])
        while True:
            memory = list(self.words)[np.searchsorted(ends, rng.integers(ends[-1]), "right")]
            upset = Upset(memory, *map(int, rng.integers([*self.words[memory].shape, WORD_BITS])))
            uses = self._weight_uses(upset) if memory == "weights" else []
            if all(job.layer or 0 <= source < self._ensemble.member_samples for job, _, source in uses):
                return upset

    def member_of(self, upset: Upset) -> int:
        """A filler bit at the end of a row is counted with the last member, and a shared bit with any."""
        members = len(self._ensemble.members)
        if upset.memory == "biases":
            return self._bias_place(upset)[0]
        return (
            min(self._weight_place(upset)[0], members - 1)
            if upset.memory == "weights"
            else upset.row % members
        )

    def novel(self, upset: Upset) -> NDArray[np.bool_]:
        """As `golden.is_novel`."""
        bank, test = self._design.filter_bank("novelty"), self._ensemble.novelty
        if not (bank and test and upset.memory in NOVELTY_MEMORIES):
            return self.clean_novel
        return shared.is_novel(
            bank, self.words | {upset.memory: self._flipped(upset)}, test.threshold, self._codes
        )

    def outputs(self, upset: Upset) -> Integers:
        """As `golden.member_outputs`, with the bypass."""
        if upset.memory in NOVELTY_MEMORIES:
            return self.clean_outputs
        if upset.memory == "linear" and (bank := self._design.filter_bank("linear")):
            inputs = shared.filter_outputs(bank, self._flipped(upset), self._codes)
            return self._with_bypass(golden.member_outputs(self._ensemble.core, inputs), inputs)
        return self._with_bypass(self._upset_member(upset), self._inputs)

    def _flipped(self, upset: Upset) -> Words:
        words = self.words[upset.memory].copy()
        words[upset.row, upset.bank] ^= 1 << upset.bit
        return words

    def _with_bypass(self, outputs: Integers, inputs: Integers) -> Integers:
        if linear := self._ensemble.linear:
            outputs = outputs.copy()
            outputs[:, :, MEANS] += inputs[:, None, : len(self._ensemble.targets)] << linear.bypass_shift
        return outputs

    def _upset_member(self, upset: Upset) -> Integers:
        ensemble, precision = self._ensemble, self._design.precision
        uses = self._weight_uses(upset) if upset.memory == "weights" else self._bias_uses(upset)
        if not uses:
            return self._member_outputs
        member, index = self.member_of(upset), uses[0][0].layer
        layer, shape = ensemble.members[member][index], ensemble.geometry[index]
        inputs = self._values[member][index]
        lift = precision.lift * precision.lifted[index]
        sums = golden.accumulate(layer, shape, inputs).reshape(len(inputs), -1) << lift - layer.lift
        shifts = np.resize(layer.shift, shape.outputs) + lift - layer.lift
        sign = -1 if self.words[upset.memory][upset.row, upset.bank] >> upset.bit & 1 else 1

        for _, output, source in uses:
            if output >= shape.outputs:
                continue
            if upset.memory == "weights":
                bit = self._weight_place(upset)[3]
                worth = -(1 << bit) if bit == self._design.architecture.weight_bits - 1 else 1 << bit
                stored = (inputs[:, source] if source < shape.inputs else 0) - ensemble.layer_inputs[
                    index
                ].low
                sums[:, output] += sign * worth * (stored + self._paired_weight(upset)) << lift
            elif (bit := self._bias_place(upset)[2]) < precision.sum_bits:
                sums[:, output] += sign << bit
            elif 0 <= (shift_bit := bit - bias_field_bits(precision.sum_bits)) < precision.shift_bits:
                shifts[output] ^= 1 << shift_bit

        # The proof that sums fit their width does not cover upset numbers.
        rounded = golden.round_half_even(shared.wrapped(sums, precision.sum_bits), shifts)
        values = np.clip(rounded, layer.output.low, layer.output.high)
        for later in range(index + 1, len(ensemble.layers)):
            values = golden.apply_layer(ensemble.members[member][later], ensemble.geometry[later], values)
        outputs = self._member_outputs.copy()
        outputs[:, member] = values
        return outputs

    def _weight_place(self, upset: Upset) -> tuple[int, int, int, int]:
        """Member, lane, column, and bit of the weight."""
        slot, bit = divmod(32 * upset.bank + upset.bit, self._design.architecture.weight_bits)
        rest, column = divmod(slot, self._design.datapath.width)
        return *divmod(rest, self._design.datapath.lanes), column, bit

    def _paired_weight(self, upset: Upset) -> int:
        """The weight that this one is multiplied by in a paired product, for which the bias makes up."""
        if not self._design.datapath.paired:
            return 0
        bits = self._design.architecture.weight_bits
        row = int.from_bytes(self.words["weights"][upset.row].astype("<u4").tobytes(), "little")
        neighbour = (WORD_BITS * upset.bank + upset.bit) // bits ^ 1
        return int(shared.wrapped(np.array((row >> neighbour * bits) % 2**bits), bits))

    def _bias_place(self, upset: Upset) -> tuple[int, int, int]:
        """Member, column, and bit of the bias word."""
        slot, word = divmod(upset.bank, words_per_bias(self._design.precision.sum_bits))
        return *divmod(slot, self._design.datapath.width), WORD_BITS * word + upset.bit

    def _first_output(self, job: Job) -> int:
        return (job.write_row - self._starts[job.layer + 1]) * self._design.datapath.width

    def _weight_uses(self, upset: Upset) -> list[tuple[Job, int, int]]:
        """Each job that keeps a product of the weight, with the output and the input concerned."""
        path = self._design.datapath
        member, lane, column, _ = self._weight_place(upset)
        uses = []
        for job in self._jobs:
            step = upset.row - job.weight_row
            if (
                0 <= step < job.steps
                and lane < job.words * path.width
                and member < len(self._ensemble.members)
            ):
                source = (job.read_row - self._starts[job.layer] + step) * path.width + column
                uses.append(
                    (job, self._first_output(job) + lane, source - (0 if job.layer else path.first_column))
                )
        return uses

    def _bias_uses(self, upset: Upset) -> list[tuple[Job, int, int]]:
        width, column = self._design.datapath.width, self._bias_place(upset)[1]
        return [
            (job, self._first_output(job) + (upset.row - job.bias_row) * width + column, 0)
            for job in self._jobs
            if 0 <= upset.row - job.bias_row < job.words
        ]
