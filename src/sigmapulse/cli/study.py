"""The `study` command."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


class StudyName(StrEnum):
    SIMULATION = "simulation"
    CALORIMETER = "calorimeter"


def study(
    name: Annotated[StudyName, Argument(case_sensitive=False)],
    out: Annotated[
        Path | None, Option("--out", metavar="DIR", help="Default: hls_projects/study_<name>.")
    ] = None,
    quick: Annotated[
        bool, Option("--quick", help="Few events and steps: shows the form, not the figures.")
    ] = False,
) -> None:
    """Regenerate the paper's tables and figures, on simulated data."""
    from sigmapulse import api

    print(f"Study: {api.run_study(name.value, out, quick=quick)}")
