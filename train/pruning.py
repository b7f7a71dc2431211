"""`training.pruning`: weights are set to 0, or to codes of few signed digits, where that saves adders.

Each choice trades loss against look-up tables at one price. The weights that are still free are fitted again
between the choices, so that every member goes on giving what it gave before.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from sigmapulse.config.schema import Config
from sigmapulse.errors import CheckError, InputError
from sigmapulse.events.dataset import Dataset
from sigmapulse.model.ensemble import Integers, SharedFilters
from sigmapulse.model.floating import Singles
from sigmapulse.model.output_kinds import LOG_VARIANCES, MEANS
from sigmapulse.model.units import Floats
from sigmapulse.progress import step
from sigmapulse.train.formats import OUTPUT_FRACTION_BITS, FractionBits
from sigmapulse.train.imitation import Imitation
from sigmapulse.train.members import TrainedMember, Weights
from sigmapulse.train.scales import channel_fraction_bits
from sigmapulse.train.signed_digits import WeightChooser
from sigmapulse.train.training_set import TrainingSet
from sigmapulse.train.unfamiliar import unfamiliar_inputs
from sigmapulse.train.workers import Advance

# The work grows as the square of the parameters that are fitted together.
MOST_PARAMETERS = 6000
_EVENTS = 6000
_PRUNING_ROUNDS = 10
_ROUNDING_ROUNDS = 10
# An adder takes a look-up table for each bit of its input, and a few for the sum's growth.
_GROWTH_BITS = 3
_MOST_BIAS_BITS = 22
_PRUNING_STREAM = 2**21


def require_prunable(config: Config) -> None:
    """Before any training. Members are pruned one at a time, unless they share filters."""
    if config.training.pruning and config.needs_plain_training:
        raise InputError(
            "training.pruning: cannot prune a model with classes, pooling, dilation or explicit padding; "
            "such a model can be unrolled without it"
        )
    member, filters = sum(shape.parameters for shape in config.geometry), config.network.linear
    together = (config.data.samples + 1) * filters + config.members * member if filters else member
    if config.training.pruning and together > MOST_PARAMETERS:
        raise InputError(
            f"training.pruning: would fit {together:,} parameters together, and the limit is "
            f"{MOST_PARAMETERS:,}; use a smaller network"
        )


def pruned(
    config: Config, dataset: Dataset, training_set: TrainingSet, members: Sequence[TrainedMember]
) -> tuple[TrainingSet, list[TrainedMember]]:
    """The shared filters and the members' quantized weights, as `integer_ensemble` takes them."""
    if not (config.training.pruning and config.bits):
        return training_set, list(members)
    plain = TrainingSet.of(config, dataset)
    rng = np.random.default_rng([config.training.seed, _PRUNING_STREAM])
    familiar = plain.codes[rng.permutation(len(plain.codes))[:_EVENTS]]
    draws = round(config.training.unfamiliar_share * len(familiar))
    far = [unfamiliar_inputs(plain.codes[: plain.single_pulses], plain.adc, draws, rng)] if draws else []
    groups = [list(members)] if training_set.filters else [[each] for each in members]
    result = []
    rounds = len(groups) * (_PRUNING_ROUNDS + _ROUNDING_ROUNDS)
    # One changed last bit changes every later choice, and BLAS rounds differently for each number of threads.
    with threadpool_limits(1), step("Pruning", total=rounds) as advance:
        for group in groups:
            pruner = _Pruner(training_set, plain, group, np.vstack([familiar, *far]), len(familiar))
            weights = pruner.run(advance)
            result += [replace(member, quantized=each) for member, each in zip(group, weights, strict=True)]
    return replace(training_set, filters=pruner.filters()), result


class _Pruner:
    """`plain` holds the events as ADC codes, and `training_set` as the members see them."""

    def __init__(
        self,
        training_set: TrainingSet,
        plain: TrainingSet,
        members: Sequence[TrainedMember],
        codes: Integers,
        familiar: int,
    ) -> None:
        self._training_set, self._plain, self._shared = training_set, plain, training_set.filters
        # The filters read samples less their usual level, which sets their weights apart from their bias.
        self._level = np.rint(codes[:familiar].mean(axis=0)).astype(np.int64) * bool(self._shared)
        filters = None
        if self._shared:
            layer = self._shared.layer
            bias = np.ldexp(layer.bias + self._level @ layer.weights, -training_set.input_fraction_bits)
            filters = np.ldexp(np.vstack([layer.weights, bias]), -layer.shift).astype(np.float32)
        weights = [member.quantized.matrices for member in members if member.quantized]
        self._model = Imitation(training_set, filters, weights, self._inputs(codes), familiar)

    def _inputs(self, codes: Integers) -> Singles:
        return self._training_set.inputs(codes - self._level)

    def run(self, advance: Advance) -> list[Weights]:
        model, prices = self._model, self._prices()
        free = np.ones(len(model.values), bool)
        for done in range(1, _PRUNING_ROUNDS + 1):
            WeightChooser(model.values, free, model.refit(free)).prune(prices * (done / _PRUNING_ROUNDS) ** 2)
            advance(1)
        model.refit(free)
        fractions = [self._fraction_bits(each) for each in self._matrices()]
        steps, bits = self._grids(fractions)
        for left in range(_ROUNDING_ROUNDS, 0, -1):
            count = -(-int((free & (prices > 0)).sum()) // left)
            WeightChooser(model.values, free, model.refit(free)).round(count, prices, steps, bits)
            advance(1)
        model.refit(free)
        return [
            Weights(matrices, tuple(each), loss)
            for matrices, each, loss in zip(
                self._matrices(), fractions, self._validation_losses(), strict=True
            )
        ]

    def filters(self) -> SharedFilters | None:
        if not self._shared:
            return None
        layer = self._shared.layer
        matrix = np.ldexp(self._model.values[self._model.chains[0][0].places], layer.shift)
        weights = np.rint(matrix[:-1]).astype(np.int64)
        bias = np.rint(np.ldexp(matrix[-1], self._training_set.input_fraction_bits)).astype(np.int64)
        return replace(self._shared, layer=replace(layer, weights=weights, bias=bias - self._level @ weights))

    def _matrices(self) -> list[list[Singles]]:
        own = slice(bool(self._shared), None)
        return [[self._model.matrix(slot) for slot in chain[own]] for chain in self._model.chains]

    def _fraction_bits(self, matrices: Sequence[Singles]) -> list[FractionBits]:
        """A channel with hardly any weights left must not get a grid on which its bias outgrows float32."""
        formats, result = self._training_set.formats, []
        for layer, fraction in enumerate(channel_fraction_bits(matrices, formats)):
            whole = np.ceil(np.log2(np.abs(matrices[layer][-1]) + 1)).astype(np.int64)
            finest = _MOST_BIAS_BITS - whole - formats.sum_fraction_bits(layer, 0)
            result.append(formats.allowed(layer, np.minimum(fraction, finest)))
        return result

    def _prices(self) -> Floats:
        """The loss that one digit of each weight is worth. A bias takes no adder."""
        training_set, prices = self._training_set, np.zeros(len(self._model.values))
        widths = [self._plain.adc.bits, *([training_set.adc.bits] if self._shared else [])]
        widths += [training_set.formats.bits.activations] * (len(training_set.geometry) - 1)
        for chain in self._model.chains:
            for slot, bits in zip(chain, widths, strict=True):
                luts = slot.shape.out_length * (bits + _GROWTH_BITS)
                prices[slot.places[:-1]] = training_set.training.pruning * luts / 1000
        return prices

    def _grids(self, fractions: Sequence[Sequence[FractionBits]]) -> tuple[Floats, Integers]:
        """Each weight's step and width."""
        steps, bits = np.ones(len(self._model.values)), np.zeros(len(self._model.values), np.int64)
        for chain, own in zip(self._model.chains, fractions, strict=True):
            grids = [(self._shared.layer.shift, self._shared.layer.weight_bits)] if self._shared else []
            for slot, (fraction, width) in zip(
                chain,
                [*grids, *((each, self._training_set.formats.bits.weights) for each in own)],
                strict=True,
            ):
                steps[slot.places], bits[slot.places] = 2.0**-fraction, width
        return steps, bits

    def _validation_losses(self) -> list[float]:
        training_set, losses = self._training_set, []
        for chain in self._model.chains:
            outputs = self._model.outputs(chain, self._inputs(self._plain.validation_codes))
            if self._shared:
                # The labels are what the bypass left before it was pruned.
                before = training_set.validation_codes[:, : training_set.labels.shape[1]]
                outputs[:, MEANS] -= np.ldexp(before, self._shared.bypass_shift - OUTPUT_FRACTION_BITS)
            sigmas = np.exp(outputs[:, LOG_VARIANCES].astype(np.float64) / 2)
            pulls = (outputs[:, MEANS] - training_set.validation_labels) / sigmas
            losses.append(float(np.mean(pulls**2 / 2 + np.log(sigmas))))
        if not max(losses) < training_set.constant_loss:
            raise CheckError("training.pruning: leaves a member no better than a constant answer; lower it")
        return losses
