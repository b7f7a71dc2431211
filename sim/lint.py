"""`python -m sigmapulse.sim.lint`: `verilator -Wall` and slang, on designs that reach every branch."""

import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from sigmapulse.config.hardware import Hardware
from sigmapulse.errors import SigmapulseError
from sigmapulse.firmware.rtl.design import load_design, source_files
from sigmapulse.firmware.rtl.writer import write_rtl
from sigmapulse.model.ensemble import NumberFormat
from sigmapulse.model.synthetic import random_ensemble
from sigmapulse.sim.elaboration import elaborate
from sigmapulse.sim.verilator import lint

_PAPER = {"samples": 64, "conv": [(c, 4, 2) for c in (8, 16, 32, 64, 64)], "dense": [64, 64], "members": 5}
_CASES: dict[str, tuple[dict[str, Any], Hardware]] = {
    "baseline_xc7": (_PAPER, Hardware(multipliers=320)),
    "baseline_ecp5": (_PAPER, Hardware(target="ecp5")),
    "baseline_ecp5_protected": (_PAPER, Hardware(target="ecp5", protect=True)),
    "six_bits_xcu": ({"weight_bits": 6, "activation": NumberFormat(6)}, Hardware(target="xcu")),
    "smallest_asic": (
        {"samples": 2, "conv": [], "dense": [], "members": 1, "targets": ["time"]},
        Hardware(target="asic", multipliers=1),
    ),
    "shared_filters": ({"conv": [], "linear": 5, "novelty_taps": 6}, Hardware(multipliers=16, protect=True)),
    "fast": (
        {"samples": 64, "conv": [], "dense": [24, 24], "members": 3, "linear": 12, "novelty_taps": 20},
        Hardware(
            target="ecp5", multipliers=256, samples_per_beat=8, optimize_for="latency", pair_products=True
        ),
    ),
    "overlapped": (
        {"samples": 64, "conv": [], "dense": [24, 24], "members": 4, "linear": 12, "novelty_taps": 4},
        Hardware(
            multipliers=120, samples_per_beat=4, optimize_for="latency", overlap_events=True, protect=True
        ),
    ),
    "one_beat": (
        {"samples": 4, "members": 1},
        Hardware(samples_per_beat=4, optimize_for="latency", protect=True),
    ),
    "linear_alone": ({"linear": 8}, Hardware(target="asic", multipliers=3)),
    "novelty_and_wide_sums": (
        {"novelty_taps": 1, "weight_bits": 16, "activation": NumberFormat(14)},
        Hardware(target="ecp5", multipliers=9),
    ),
    "signed_and_lifted": (
        {
            "input_format": NumberFormat(10, True),
            "activation": NumberFormat(5, True),
            "lift": 2,
            "members": 16,
        },
        Hardware(multipliers=32, queue_events=8),
    ),
}


def lint_each(names: Iterable[str], write: Callable[[str, Path], tuple[Path, str]], title: str = "") -> int:
    """`write` makes a named design in a folder, and returns where its sources lie and its top."""
    with tempfile.TemporaryDirectory(prefix="sigmapulse-lint-") as temporary:
        for name in names:
            try:
                folder, top = write(name, Path(temporary) / name)
                lint(source_files(folder), top, folder / "lint.log")
                elaborate(source_files(folder), top)
            except SigmapulseError as error:
                print(f"{title}{name}: {error}", file=sys.stderr)
                return error.exit_status
            print(f"{title}{name}: no warnings")
    return 0


def _write_case(name: str, folder: Path) -> tuple[Path, str]:
    shape, hardware = _CASES[name]
    write_rtl(random_ensemble(**shape), hardware, hardware.target, name, folder)
    return folder, load_design(folder).top


def main() -> int:
    return lint_each(_CASES, _write_case)


if __name__ == "__main__":
    sys.exit(main())
