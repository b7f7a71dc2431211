"""Reads Verilator's coverage file."""

import re
from collections import defaultdict
from pathlib import Path

_POINT = re.compile(r"C '(.*)' (\d+)")
_KINDS = {"v_line": "line", "v_branch": "line", "v_toggle": "toggle"}


def covered_shares(path: Path) -> dict[str, float]:
    """The share of `line` (blocks and branches) and `toggle` points that were hit.

    A point is a place in the source: it counts once, however many instances its module has.
    """
    hits: dict[str, dict[tuple[str, ...], bool]] = defaultdict(lambda: defaultdict(bool))
    for keys, count in _POINT.findall(path.read_text(encoding="latin-1")):
        point = dict(pair.split("\x02", 1) for pair in keys.split("\x01") if pair)
        if kind := _KINDS.get(point["page"].partition("/")[0]):
            hits[kind][tuple(point.get(key, "") for key in "flno")] |= count != "0"
    return {kind: sum(points.values()) / len(points) for kind, points in hits.items()}
