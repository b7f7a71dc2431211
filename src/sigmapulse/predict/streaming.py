"""Joins reading, the model and writing, a batch of events at a time."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigmapulse.config.file_options import Reading
from sigmapulse.errors import InputError
from sigmapulse.events.preparation import Preparation
from sigmapulse.events.run import expand
from sigmapulse.events.selection import OK
from sigmapulse.model.ensemble import Ensemble, Integers
from sigmapulse.model.floating import FloatEnsemble
from sigmapulse.predict.estimates import Engine, Estimates, estimator
from sigmapulse.predict.tables import open_table
from sigmapulse.predict.windows import VOID, Windows, read_windows
from sigmapulse.progress import step

# A batch is large enough to pay for starting a simulator, and small enough to bound memory.
_BATCH_CODES = 2**20
_BATCH_EVENTS = 2**14
_PARTS = ("sigma_aleatoric", "sigma_epistemic")


@dataclass(frozen=True)
class Summary:
    """`statuses` counts the events by their `status` column."""

    events: int
    flagged: int
    statuses: Mapping[str, int]

    def __str__(self) -> str:
        marked = "".join(f", {count:,} {status}" for status, count in self.statuses.items() if status != OK)
        return f"{self.events:,} events, {self.flagged:,} flagged as out of distribution{marked}"


def predict_file(
    model: Ensemble | FloatEnsemble,
    files: Sequence[Path],
    out: Path,
    *,
    engine: Engine | None = None,
    reading: Reading | None = None,
    keep: Sequence[str] = (),
) -> Summary:
    """Write a row for every event, in order. `out`'s suffix picks CSV, Parquet, HDF5 or ROOT.

    `engine` runs the integer model in place of the software. `keep` names columns to copy from the files.
    """
    preparation, paths = Preparation.from_json(model.preparation), expand(files)
    if (preparation.samples, preparation.input) != (model.samples, model.input):
        raise InputError(
            f"the model takes {model.samples} codes of {model.input}, but its preparation makes "
            f"{preparation.samples} of {preparation.input}"
        )
    if any(out.resolve() == path.resolve() for path in paths):
        raise InputError(f"{out}: is also an input; choose another name for the output")
    estimate = estimator(model, engine)
    targets, units = [target.name for target in model.targets], {t.name: t.unit for t in model.targets}
    statuses: Counter[str] = Counter()
    flagged = 0
    with open_table(out, units) as write, step("Predicting", total=len(paths)) as advance:

        def windows() -> Iterator[Windows]:
            for index, path in enumerate(paths):
                for part in read_windows(path, preparation, reading or Reading(), keep, advance):
                    origin = {"file": np.full(len(part.start), index)} if len(paths) > 1 else {}
                    yield replace(part, extra={**origin, **part.extra})

        for batch in _batches(windows(), min(_BATCH_CODES // model.samples, _BATCH_EVENTS)):
            columns = _columns(batch, statuses.total(), targets, preparation.timed, estimate)
            write(columns)
            statuses.update(batch.status.tolist())
            flagged += int(columns["ood"].sum())
    return Summary(statuses.total(), flagged, dict(statuses.most_common()))


def _batches(parts: Iterable[Windows], events: int) -> Iterator[Windows]:
    pending, count = [], 0
    for part in parts:
        pending.append(part)
        count += len(part.start)
        if count >= events:
            yield Windows.joined(pending)
            pending, count = [], 0
    if pending:
        yield Windows.joined(pending)


def _columns(
    batch: Windows,
    first: int,
    targets: Sequence[str],
    timed: Sequence[str],
    estimate: Callable[[Integers], Estimates],
) -> dict[str, NDArray[Any]]:
    whole = ~np.isin(batch.status, VOID)
    found = estimate(batch.codes[whole])

    def spread(values: NDArray[Any], void: float = np.nan) -> NDArray[Any]:
        column = np.full(len(whole), void, np.int8 if values.dtype == bool else np.float64)
        column[whole] = values
        return column

    columns: list[tuple[str, NDArray[Any]]] = [("event", first + np.arange(len(whole)))]
    parts = []
    for index, name in enumerate(targets):
        sigma, share = found.sigma[:, index], found.epistemic_share[:, index]
        columns += [
            (name, spread(found.mean[:, index]) + batch.start * (name in timed)),
            (f"{name}_sigma", spread(sigma)),
        ]
        parts += [
            (f"{name}_{part}", spread(sigma * np.sqrt(each)))
            for part, each in zip(_PARTS, (1 - share, share), strict=True)
        ]
    columns += [
        ("ood", spread(found.ood, 1)),
        ("clipped", spread(found.clipped, 0)),
        ("status", batch.status),
        *parts,
    ]
    own = {name for name, _ in columns}
    # A kept column is often the label, which has its target's name.
    columns += [(f"input_{name}" if name in own else name, values) for name, values in batch.extra.items()]
    if repeated := [name for name, count in Counter(name for name, _ in columns).items() if count > 1]:
        raise InputError(
            f"the output would have two columns named {repeated[0]}; rename that target or column"
        )
    return dict(columns)
