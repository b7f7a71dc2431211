"""What an imported network's outputs mean: their order, and the scale of the labels."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sigmapulse.errors import InputError
from sigmapulse.events.dataset import Dataset
from sigmapulse.model.ensemble import Target
from sigmapulse.model.units import Floats
from sigmapulse.train.importing.chain import Chain

_LEAST_CORRELATION = 0.5
_LARGEST_SIGMA_ERROR = 2
_CHECK_INPUTS = "check --input-scale, --baseline and the window"


@dataclass(frozen=True)
class Layout:
    """`names` is in the network's order. `columns` and `factors` give (mean, log-variance) by target."""

    names: tuple[str, ...]
    columns: tuple[int, ...]
    factors: tuple[int, ...]

    def arrange(self, values: Floats) -> Floats:
        return np.asarray(values[..., self.columns] * self.factors)


def named_layout(names: Sequence[str], targets: Sequence[str]) -> Layout:
    """
    >>> named_layout(["time_logsigma", "time"], ["time"])
    Layout(names=('time_logsigma', 'time'), columns=(1, 0), factors=(1, 2))
    """
    factors: dict[str, int] = {}
    for target in targets:
        is_sigma = f"{target}_logsigma" in names
        factors |= {target: 1, f"{target}_logsigma" if is_sigma else f"{target}_logvar": 1 + is_sigma}
    if sorted(names) != sorted(factors):
        raise InputError(
            f"--outputs must list {', '.join(factors)} in the network's order, not {', '.join(names)}"
        )
    return Layout(tuple(names), tuple(names.index(name) for name in factors), tuple(factors.values()))


def find_layout(outputs: Floats, labels: Floats, targets: Sequence[str]) -> Layout:
    """From the members' average outputs: a target's mean is the output that follows its label best."""
    count = len(targets)
    strength = np.array([[abs(_correlation(output, label)) for output in outputs.T] for label in labels.T])
    means = strength.argmax(axis=1).tolist()
    # Means and log-variances alternate or come in two blocks, with either kind first.
    orders = {
        tuple(range(0, 2 * count, 2)): 1,
        tuple(range(1, 2 * count, 2)): -1,
        tuple(range(count)): count,
        tuple(range(count, 2 * count)): -count,
    }
    distance = orders.get(tuple(sorted(means)))
    if distance is None or strength.max(axis=1).min() < _LEAST_CORRELATION:
        found = ", ".join(
            f"{target} with output {mean} (r = {row[mean]:.2f})"
            for target, mean, row in zip(targets, means, strength, strict=True)
        )
        example = ",".join(f"{target},{target}_logvar" for target in targets)
        raise InputError(
            f"the data do not show the order of the outputs: the best matches are {found}; {_CHECK_INPUTS}, "
            f"or give the order, as --outputs {example}"
        )
    names = dict(zip(means, targets, strict=True))
    names |= {mean + distance: f"{target}_logvar" for mean, target in names.items()}
    return named_layout([names[column] for column in sorted(names)], targets)


def arranged(chain: Chain, layout: Layout) -> Chain:
    """The chain with its outputs as the combiner takes them."""
    last = chain.links[-1]
    if last.output and max(layout.factors) > 1:
        raise InputError(
            f"{chain.graph.path}: layer {last.name}: a quantized "
            "log-sigma cannot be doubled into a log-variance "
            "exactly; save the model without its output quantizer"
        )
    last = replace(last, weights=layout.arrange(last.weights), bias=layout.arrange(last.bias))
    return replace(chain, links=(*chain.links[:-1], last))


def parse_labels(labels: Sequence[str], targets: Sequence[str]) -> dict[str, tuple[float, float]]:
    """
    >>> parse_labels(["time=8,2"], ["time", "energy"])
    {'time': (8.0, 2.0)}
    """
    parsed = {}
    for text in labels:
        name, _, numbers = (part.strip() for part in text.partition("="))
        try:
            center, scale = map(float, numbers.split(","))
        except ValueError:
            center = scale = math.nan
        if name not in targets or name in parsed or not (scale and math.isfinite(center + scale)):
            raise InputError(
                f"--label {text}: expected TARGET=CENTER,SCALE with a scale that is not 0, "
                f"at most once for each of {', '.join(targets)}"
            )
        parsed[name] = center, scale
    return parsed


def scaled_targets(
    outputs: Floats, dataset: Dataset, given: Mapping[str, tuple[float, float]]
) -> tuple[tuple[Target, ...], list[str]]:
    """The targets, and what looks wrong. `outputs` is (training events, members, arranged)."""
    targets, notes = [], []
    for index, (name, unit) in enumerate(zip(dataset.targets, dataset.units, strict=True)):
        means, labels = outputs[:, :, 2 * index], dataset.train.labels[:, index]
        mean = means.mean(axis=1)
        if name in given:
            center, scale = given[name]
        elif correlation := _correlation(mean, labels):
            scale = correlation * float(labels.std() / mean.std())
            center = float(labels.mean() - scale * mean.mean())
        else:
            raise InputError(f"the output for {name} is the same in every event; {_CHECK_INPUTS}")
        targets.append(Target(name, unit, center, scale))

        residuals = (labels - center) / scale - mean
        variance = np.exp(outputs[:, :, 2 * index + 1].clip(-60, 60)).mean(axis=1) + means.var(axis=1)
        pull = float(np.sqrt(np.mean(residuals**2 / variance)))
        if residuals.var() * scale**2 > (1 - _LEAST_CORRELATION**2) * labels.var():
            notes.append(f"The members barely predict {name}; {_CHECK_INPUTS}, --outputs and --label.")
        elif not 1 / _LARGEST_SIGMA_ERROR < pull < _LARGEST_SIGMA_ERROR:
            notes.append(
                f"Before calibration, the errors in {name} are {pull:.2g} times its sigma; "
                f"if the network gives log(sigma), name that output {name}_logsigma in --outputs."
            )
    return tuple(targets), notes


def _correlation(first: Floats, second: Floats) -> float:
    return float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) and np.ptp(second) else 0.0
