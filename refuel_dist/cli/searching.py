"""The commands that search: solve, sweep and estimate."""

from __future__ import annotations

import json
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

from typer import Argument, Exit, Option

from refuel_dist.api import estimating, solving
from refuel_dist.cli import options as shared
from refuel_dist.cli.summaries import print_estimate, print_result, print_sweep
from refuel_dist.cli.terminal import FAILED, INTERRUPTED, say_error, say_warning
from refuel_dist.display.progress import progress_line
from refuel_dist.errors import InputError, RunError
from refuel_dist.files.locations import check_writable, label
from refuel_dist.files.sheet import ReadOptions
from refuel_dist.fleet import read_fleet
from refuel_dist.model.options import OBJECTIVE
from refuel_dist.runs.methods import METHODS
from refuel_dist.runs.options import METHOD, OUTPUT, SCHEME, RunOptions
from refuel_dist.sweeps import sweeping


def _attempt(search: Callable[[], Any]) -> tuple[Any, list[RunError]]:
    """What a search gave, even if it then failed."""
    try:
        return search(), []
    except RunError as error:
        if error.result is None:
            raise
        return error.result, [error]


def _deliver(save: Callable[[], None], failures: list[RunError]) -> bool:
    """False if the file could not be written; the caller then prints everything, so that nothing is lost."""
    try:
        save()
    except Exception as error:
        failures.append(error if isinstance(error, RunError) else RunError(f"the output: {error!r}"))
        return False
    return True


def _finish(failures: list[RunError], interrupted: bool) -> None:
    for failure in failures:
        say_error(failure)
    if failures or interrupted:
        raise Exit(FAILED if failures else INTERRUPTED)


def _check_outputs(outputs: list[str | None], inputs: list[str]) -> None:
    named = [each for each in outputs if each is not None]
    if len(set(named)) < len(named):
        raise InputError(f"{label(named[0])}: cannot hold both the output and --guesses.")
    for each in named:
        check_writable(each, *inputs)


@shared.takes(options=RunOptions, reading=ReadOptions)
def solve(
    fleet: shared.FleetFile,
    options: shared.Keywords,
    reading: shared.Keywords,
    method: Annotated[
        str,
        Option(
            metavar="NAME",
            help=f"{', '.join(METHODS)}; auto is ptas with --eps, else exact.",
            rich_help_panel=METHOD,
        ),
    ] = "auto",
    eps: Annotated[
        str | None,
        Option(
            metavar="E", help="0.25 or 1/4: the grid, and the target ratio 1 - E.", rich_help_panel=METHOD
        ),
    ] = None,
    start: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Begin from this result, or these names in dropout order.",
            rich_help_panel=METHOD,
        ),
    ] = None,
    last: Annotated[
        str | None, Option(metavar="NAME", help="This plane must fly farthest.", rich_help_panel=OBJECTIVE)
    ] = None,
    exhaustive: Annotated[
        bool,
        Option(
            "--exhaustive",
            help="A short search for the best order, then prove the largest LP value.",
            rich_help_panel=SCHEME,
        ),
    ] = False,
    as_json: shared.AsJson = False,
    output: Annotated[
        str | None,
        Option("--output", "-o", metavar="RESULT.json", help="Write JSON here.", rich_help_panel=OUTPUT),
    ] = None,
) -> None:
    """Find a dropout order, with a proved bound on the optimum.

    \b
    Examples:
      refuel solve fleet.csv
      refuel solve fleet.csv --eps 0.01 -o result.json
      refuel solve fleet.csv --eps 1/3 --order-only --workers 2 --run-dir run
    """
    _check_outputs([output, options["guesses"]], [fleet])
    if eps is not None and method in METHODS and not METHODS[method].is_search:
        warnings.warn(f"--eps has no effect on --method {method}.", stacklevel=1)
    loaded = read_fleet(fleet, **reading)
    options |= {"method": method, "eps": eps, "exhaustive": exhaustive, "last": last, "start": start}
    with progress_line() as progress:
        result, failures = _attempt(lambda: solving.solve(loaded, progress=progress, **options))
    saved = output in (None, "-") or _deliver(lambda: result.save(output), failures)
    if as_json or output == "-" or not saved:
        sys.stdout.write(result.to_json())
    else:
        print_result(result)
    _finish(failures, result.status == "interrupted")


@shared.takes(options=RunOptions, reading=ReadOptions)
def sweep(
    options: shared.Keywords,
    reading: shared.Keywords,
    eps: Annotated[str, Option(metavar="E,E,...", help="Such as 1/2,1/3,1/4.")],
    fleets: Annotated[list[str] | None, Argument(metavar="[FLEET...]", help="Files or URIs.")] = None,
    family: Annotated[
        str | None, Option(metavar="F,F,...", help="Generate fleets of these families.")
    ] = None,
    planes: Annotated[str | None, Option(metavar="N,N,...", help="Their sizes.")] = None,
    seeds: Annotated[int | None, Option(metavar="S", help="Their seeds: 0 to S - 1. Default 1.")] = None,
    output: Annotated[
        str | None, Option("--output", "-o", metavar="TABLE", help="Write .parquet, .csv or .json here.")
    ] = None,
    exhaustive: Annotated[bool, Option("--exhaustive", help="A sweep always is.")] = False,
    as_json: shared.AsJson = False,
) -> None:
    """Run the exhaustive scheme for every fleet and eps, beside the optimum.

    \b
    Examples:
      refuel sweep a.csv b.csv --eps 1/2,1/3,1/4 -o table.parquet
      refuel sweep --family classic,heavy --planes 10,15 --seeds 30 --eps 1/2,1/3 -o table.parquet
    """
    from refuel_dist.files.tables import format_of, write_table

    target = output or "-"
    format_of(target)
    _check_outputs([output, options["guesses"]], fleets or [])
    options |= {"family": family, "planes": planes, "seeds": seeds, "read_options": reading}
    with progress_line(logs=True) as progress:
        table, failures = _attempt(lambda: sweeping.sweep(fleets, eps, progress=progress, **options))
    rows = table.to_pylist()
    saved = target == "-" or _deliver(lambda: write_table(table, target), failures)
    if as_json or output == "-" or not saved:
        write_table(table, "-", ".json" if as_json else ".csv")
    else:
        print_sweep(rows, is_saved=output is not None)
    for error in dict.fromkeys(row["error"] for row in rows if row["error"]):
        say_warning(error)
    _finish(failures, any(row["status"] == "interrupted" for row in rows))
    if all(row["status"] == "error" for row in rows):
        raise InputError("no fleet of the sweep could be solved.")


@shared.takes(reading=ReadOptions)
def estimate(
    fleet: shared.FleetFile,
    reading: shared.Keywords,
    eps: Annotated[str, Option(metavar="E", help="0.25 or 1/4.")],
    split: Annotated[str, Option(metavar="WHEN", help="Into blocks: auto, always or never.")] = "auto",
    as_json: shared.AsJson = False,
) -> None:
    """Give the size of the guess space, and whether its searches will end.

    \b
    Example:
      refuel estimate fleet.csv --eps 1/3
    """
    size = estimating.estimate(read_fleet(fleet, **reading), eps, split=split)
    if as_json:
        print(json.dumps(size, indent=1))
    else:
        print_estimate(size)
