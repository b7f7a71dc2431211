"""The studies that regenerate the paper's tables and figures."""

from pathlib import Path

from sigmapulse.errors import InputError

__all__ = ["STUDIES", "run_study"]

STUDIES = ("simulation", "calorimeter")


def run_study(name: str, out: Path, *, quick: bool = False) -> Path:
    """Write `out/index.html`, with CSV and PNG files beside it, and return its path.

    Trained members are kept in `out/members`, so an interrupted study resumes. `quick` takes every step on
    small networks and few events: it tests the study, and its figures mean nothing.
    """
    if name not in STUDIES:
        raise InputError(f"there is no study {name!r}; choose {' or '.join(STUDIES)}")
    from sigmapulse.study import calorimeter, simulation
    from sigmapulse.study.bench import Bench
    from sigmapulse.study.page import write_page

    study = simulation if name == "simulation" else calorimeter
    return write_page(study.run(Bench(out, quick)), out, quick=quick)
