"""From trained members to ensembles."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sigmapulse.events.dataset import Dataset
from sigmapulse.model.calibration import calibrate, calibrate_float
from sigmapulse.model.ensemble import Ensemble, Target
from sigmapulse.model.floating import FloatEnsemble, FloatTarget
from sigmapulse.train.formats import OUTPUT_FRACTION_BITS, export_member
from sigmapulse.train.members import TrainedMember
from sigmapulse.train.problem import Problem


def _targets(problem: Problem, dataset: Dataset) -> list[tuple[str, str, float, float]]:
    return list(
        zip(dataset.targets, dataset.units, problem.center.tolist(), problem.scale.tolist(), strict=True)
    )


def _provenance(problem: Problem, dataset: Dataset) -> dict[str, Any]:
    return {
        "origin": "trained",
        "seed": problem.training.seed,
        "source": dataset.description.get("source"),
        "simulated": dataset.description.get("simulated"),
        "training_hash": problem.float_fingerprint,
    }


def float_ensemble(problem: Problem, dataset: Dataset, members: Sequence[TrainedMember]) -> FloatEnsemble:
    on_codes = []
    for member in members:
        first, *rest = member.floating.matrices
        on_codes.append([np.vstack([np.ldexp(first[:-1], -problem.input_fraction_bits), first[-1]]), *rest])
    return FloatEnsemble(
        problem.adc,
        problem.geometry,
        tuple(on_codes),
        tuple(FloatTarget(*target) for target in _targets(problem, dataset)),
        dataset.preparation,
        _provenance(problem, dataset),
    )


def integer_ensemble(problem: Problem, dataset: Dataset, members: Sequence[TrainedMember]) -> Ensemble:
    return Ensemble(
        problem.geometry[0].inputs,
        problem.adc,
        tuple(
            export_member(
                weights.matrices, weights.fraction_bits, problem.formats, problem.geometry, problem.convs
            )
            for member in members
            if (weights := member.quantized)
        ),
        tuple(Target(*target) for target in _targets(problem, dataset)),
        OUTPUT_FRACTION_BITS,
        dataset.preparation,
        _provenance(problem, dataset),
    )


def calibrated_ensemble(
    problem: Problem, dataset: Dataset, members: Sequence[TrainedMember]
) -> Ensemble | FloatEnsemble:
    """The integer ensemble, or the float one if the problem has no bits."""
    fit_on = (dataset.validation.codes, dataset.validation.labels, problem.training.signal_efficiency)
    if problem.bits:
        return calibrate(integer_ensemble(problem, dataset, members), *fit_on)
    return calibrate_float(float_ensemble(problem, dataset, members), *fit_on)
