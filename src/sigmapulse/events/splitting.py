"""Splitting events three ways, and drawing each one's windows."""

import hashlib

import numpy as np

from sigmapulse.config.data import Splitting
from sigmapulse.errors import InputError
from sigmapulse.events.run import Events, run_name
from sigmapulse.model.ensemble import Integers

SPLITS = ("train", "validation", "test")
# The width of N pulls is known to 1/sqrt(2N): a small file must give up more of its events to measure it.
_SMALL_RUN_EVENTS = 4000


def split_events(events: Events, splitting: Splitting, rng: np.random.Generator) -> Integers:
    """Each event's index in SPLITS. Copies of one waveform stay together."""
    count = len(events.records)
    share = 0.25 if count < _SMALL_RUN_EVENTS else 0.15
    shuffled = splitting.test_from or count
    if shuffled > count or splitting.test_from == count:
        raise InputError(
            f"{run_name(events.files)}: data.split.test_from is {shuffled:,}, "
            f"but only {count:,} events were read"
        )
    test = 0 if splitting.test_from else round((splitting.test or share) * count)
    validation = round((splitting.validation or share) * shuffled)
    split = np.full(count, 2)
    split[:shuffled] = rng.permutation(
        np.repeat([0, 1, 2], [max(shuffled - validation - test, 0), validation, test])
    )[:shuffled]
    originals: dict[bytes, int] = {}
    digests = (hashlib.blake2b(record, digest_size=12).digest() for record in events.records)
    return split[[originals.setdefault(digest, row) for row, digest in enumerate(digests)]]


def draw_starts(
    first: Integers, last: Integers, windows: int, rng: np.random.Generator
) -> tuple[Integers, Integers]:
    """Up to `windows` different starts for each event, all equally likely: (event's index, start).

    The draw sees nothing but the range, so where a pulse lies in its window cannot be known in advance.
    """
    choices = last - first + 1
    if windows == 1:
        return np.arange(len(first)), first + rng.integers(choices)
    drawn = [rng.choice(count, min(count, windows), replace=False) for count in choices.tolist()]
    rows = np.repeat(np.arange(len(first)), np.minimum(choices, windows))
    return rows, first[rows] + np.concatenate(drawn)
