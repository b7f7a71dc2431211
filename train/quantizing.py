"""The quantization-aware stage of one member.

Activations pass through QKeras's quantizer from the first step. Weights are then rounded and fixed one layer
at a time, so the layers behind can make up for each; training all of them through their quantizers at once
leaves weights flipping between two codes to the end.
"""

import numpy as np

from sigmapulse.model.floating import Matrices, Singles
from sigmapulse.train import graph
from sigmapulse.train.fitting import Fitter, learning_rates, require_learning, validation_nll
from sigmapulse.train.problem import Problem
from sigmapulse.train.rounding import equalized, quantized_layers, rounded_layer
from sigmapulse.train.workers import Advance

_SCALE_EVENTS = 4096
_RATE_SHARE = 0.5
_SHARE_BEFORE_ROUNDING = 0.6


def train_quantized(
    problem: Problem, member: int, trained: Matrices, advance: Advance
) -> tuple[list[Singles], list[int], float]:
    """From float weights to weights on their grids, each grid's fraction bits, and the validation loss."""
    settings, geometry, formats = problem.training, problem.geometry, problem.formats
    rng = np.random.default_rng([settings.seed, member, 1])
    sample = problem.inputs(rng.permutation(problem.codes)[:_SCALE_EVENTS])
    inputs = problem.inputs(problem.validation_codes)

    def judge(matrices: Matrices) -> float:
        return validation_nll(
            quantized_layers(geometry, matrices, inputs, formats), problem.validation_labels
        )

    matrices = equalized(geometry, trained, sample)
    fitter = Fitter(problem, matrices, rng, advance)
    stage = graph.Stage(
        np.array(True), np.zeros(len(matrices), np.float32), np.float32(settings.weight_decay)
    )
    peak = _RATE_SHARE * settings.learning_rate
    first = round(_SHARE_BEFORE_ROUNDING * problem.quantized_steps)
    matrices = fitter.fit(matrices, learning_rates(problem, first, peak), stage, judge, looks=4)

    fractions = []
    for layer, shape in enumerate(geometry):
        reaching = quantized_layers(geometry, matrices[:layer], sample, formats)
        matrices[layer], fraction = rounded_layer(shape, matrices[layer], reaching, formats, layer)
        fractions.append(fraction)
        stage.weight_ranges[layer] = 2.0 ** (formats.bits.weights - 1 - fraction)
        rates = learning_rates(problem, (problem.quantized_steps - first) // len(geometry), peak / 8)
        matrices = fitter.fit(matrices, rates, stage, judge, looks=1)
    require_learning(problem, loss := judge(matrices), "quantization-aware")
    return matrices, fractions, loss
