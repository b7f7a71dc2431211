"""The `explore` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sigmapulse.cli.options import Liberty
from sigmapulse.errors import CheckError


def explore(
    model: Annotated[str, Argument(metavar="MODEL", help="A shipped config's name, or a YAML file.")],
    out: Annotated[
        Path | None, Option("--out", metavar="DIR", help="Default: hls_projects/explore_<name>.")
    ] = None,
    data: Annotated[
        list[Path] | None,
        Option("--data", metavar="FILE", help="Train on this file or quoted glob (repeatable)."),
    ] = None,
    trials: Annotated[
        int, Option(min=1, metavar="N", help="Candidates to train, earlier runs included.")
    ] = 40,
    workers: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Candidates at a time. Default: a core or Dask worker each."),
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Train on this Dask scheduler.")] = None,
    seed: Annotated[int, Option(min=0, metavar="N", help="Seeds the choice of candidates.")] = 0,
    no_build: Annotated[
        bool, Option("--no-build", help="Do not build and synthesize the chosen design.")
    ] = False,
    liberty: Liberty = None,
) -> None:
    """Search for the best network and datapath within the config's budgets."""
    from sigmapulse.explore import explore as search
    from sigmapulse.explore.space import describe

    result = search(
        model,
        out,
        trials=trials,
        data=data or (),
        workers=workers,
        scheduler=scheduler,
        seed=seed,
        build=not no_build,
        liberty=liberty,
    )
    print(f"Chosen from {len(result.points)} trials: {describe(result.chosen.keys)}")
    print(f"Config: {result.config}\nPareto front: {result.config.with_name('pareto.png')}")
    if result.report is None:
        print("The chosen design was not built, so its costs are estimates.")
        return
    for name, (estimated, measured) in result.estimates_and_results.items():
        print(f"  {name}: estimated {estimated:,g}, built {measured:,g}")
    print(f"Report: {result.folder / 'build' / 'report.html'}\n{result.report.verdict.summary}")
    if result.report.verdict.status == "fail":
        raise CheckError("the chosen design breaks a budget once built; see its report")
