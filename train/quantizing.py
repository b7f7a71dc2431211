"""The quantization-aware stage of one member.

Activations pass through QKeras's quantizer from the first step. Weights are then rounded and fixed one layer
at a time, smallest first, so that the free layers make up for each. Training them all through their
quantizers at once would leave weights flipping between two codes to the end.
"""

import numpy as np

from sigmapulse.model.ensemble import Integers
from sigmapulse.model.floating import Matrices, Singles, forward
from sigmapulse.train import graph, scales
from sigmapulse.train.fitting import (
    BLOCK_STEPS,
    Fitter,
    in_parts,
    learning_rates,
    require_learning,
    validation_nll,
)
from sigmapulse.train.problem import Problem
from sigmapulse.train.rounding import quantized_layers, rounded_layer
from sigmapulse.train.workers import Advance

_SCALE_EVENTS = 4096
_SHARE_BEFORE_ROUNDING = 0.6
_ADAPTING_PARTS = 10
_GROWING_PARTS = 8
# Narrow activations gain more from finer steps than they lose by saturating, if the network can adapt.
_NARROW_BITS = 6
_NARROW_GAIN = 1.8
_FEWEST_STAIRCASE_CHANNELS = 4
_FEWEST_STEPS_TO_ADAPT = 400
# A member whose validation loss is this far above its training loss would only overfit further.
_OVERFITTED_GAP = 0.1
_GENTLE_SHARE = 0.25


def _is_overfitted(problem: Problem, matrices: Matrices, rows: Integers) -> bool:
    seen, unseen = (
        validation_nll(forward(problem.geometry, matrices, problem.inputs(codes)), labels)
        for codes, labels in (
            (problem.codes[rows], problem.labels[rows]),
            (problem.validation_codes, problem.validation_labels),
        )
    )
    return unseen - seen > _OVERFITTED_GAP


def _stage(problem: Problem, fractions: list[int]) -> graph.Stage:
    ranges = np.ldexp(np.float32(1), problem.formats.bits.weights - 1 - np.array(fractions))
    return graph.Stage(np.array(True), ranges, np.zeros(len(fractions), bool), np.float32(0))


def train_quantized(
    problem: Problem, member: int, trained: Matrices, advance: Advance
) -> tuple[list[Singles], list[int], float]:
    """From float weights to weights on their grids, each grid's fraction bits, and the validation loss."""
    geometry, formats = problem.geometry, problem.formats
    rng = np.random.default_rng([problem.training.seed, member, 1])
    rows = rng.permutation(len(problem.codes))[:_SCALE_EVENTS]
    sample = problem.inputs(problem.codes[rows])
    share = _GENTLE_SHARE if _is_overfitted(problem, trained, rows) else 1
    rates = learning_rates(
        problem, round(share * problem.quantized_steps), share * problem.training.learning_rate
    )
    advance(problem.quantized_steps - len(rates))
    adapting, rounding = np.split(
        rates, [int(_SHARE_BEFORE_ROUNDING * len(rates) / BLOCK_STEPS) * BLOCK_STEPS]
    )
    can_adapt = len(rates) >= _FEWEST_STEPS_TO_ADAPT

    matrices = scales.equalized(geometry, trained, sample)
    growth = np.ones((len(matrices) - 1, 1), np.float32)
    if can_adapt and formats.bits.activations <= _NARROW_BITS:
        growth *= _NARROW_GAIN ** (1 / _GROWING_PARTS)
        first = geometry[0]
        if (
            problem.convs
            and first.out_channels >= _FEWEST_STAIRCASE_CHANNELS
            and first.kernel <= first.inputs
        ):
            matrices, growth[0] = scales.with_staircase(geometry, matrices, sample, formats), 1

    fitter = Fitter(problem, matrices, rng, advance)
    for part, part_rates in enumerate(in_parts(adapting, _ADAPTING_PARTS)):
        if part < _GROWING_PARTS:
            matrices = scales.amplified(matrices, list(growth))
            fractions = scales.weight_fraction_bits(matrices, formats, clip=can_adapt)
        matrices = fitter.fit(matrices, part_rates, _stage(problem, fractions))

    stage = _stage(problem, fractions)
    order = sorted(range(len(matrices)), key=lambda layer: matrices[layer].size)
    for layer, part_rates in zip(order, in_parts(rounding, len(order)), strict=True):
        reaching = quantized_layers(geometry, matrices[:layer], sample, formats)
        matrices[layer] = rounded_layer(
            geometry[layer], matrices[layer], reaching, formats.bits.weights, fractions[layer]
        )
        stage.fixed[layer] = True
        fitter.forget(layer)
        matrices = fitter.fit(matrices, part_rates, stage)

    outputs = quantized_layers(geometry, matrices, problem.inputs(problem.validation_codes), formats)
    loss = validation_nll(outputs, problem.validation_labels)
    print(f"member {member}, quantized, {len(rates)} steps: validation loss {loss:.4f}", flush=True)
    require_learning(problem, loss, "quantization-aware")
    return matrices, fractions, loss
