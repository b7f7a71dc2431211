"""`python -m sigmapulse.sim.unrolled.lint`: `verilator -Wall` and slang, on every example."""

import sys
from pathlib import Path

from sigmapulse.firmware.unrolled.design import load_unrolled
from sigmapulse.sim.lint import lint_each
from sigmapulse.sim.unrolled.examples import EXAMPLES, write_example


def _write(name: str, folder: Path) -> tuple[Path, str]:
    write_example(name, folder)
    return folder, load_unrolled(folder).top


def main() -> int:
    return lint_each(EXAMPLES, _write, "unrolled, ")


if __name__ == "__main__":
    sys.exit(main())
