"""`python -m sigmapulse.sim.frontend.lint`: `verilator -Wall` and slang on each variant, inside the board."""

import sys
from pathlib import Path

from sigmapulse.firmware.board.bitstream import TOP, write_board_sources
from sigmapulse.firmware.board.boards import BOARDS
from sigmapulse.sim.frontend.examples import VARIANTS, write_variant
from sigmapulse.sim.lint import lint_each


def _write(name: str, folder: Path) -> tuple[Path, str]:
    board = folder / "board"
    board.mkdir(parents=True)
    write_board_sources(write_variant(name, folder)[1], BOARDS["ulx3s"], board)
    return board, TOP


def main() -> int:
    return lint_each(VARIANTS, _write, "front end, ")


if __name__ == "__main__":
    sys.exit(main())
