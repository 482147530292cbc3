"""The commands that search one fleet: solve and estimate."""

from __future__ import annotations

import json
import sys
from typing import Annotated

from typer import Option

import refuel_dist as library
from refuel_dist.cli import options as shared
from refuel_dist.cli.summaries import print_estimate, print_result
from refuel_dist.cli.terminal import attempt, deliver, finish
from refuel_dist.engine.slurm.allocation import own_output
from refuel_dist.errors import InputError, warn
from refuel_dist.files.locations import label, suffix
from refuel_dist.files.options import READING
from refuel_dist.files.outputs import PICTURES, TABLES, plan_output
from refuel_dist.fleet import read_fleet
from refuel_dist.methods import METHODS
from refuel_dist.options import ALL_OPTIONS, METHOD, OUTPUT
from refuel_dist.progress.outlets import FIRST_LOG_SECONDS, progress_line


@shared.takes(options=ALL_OPTIONS, reading=READING)
def solve(
    fleet: shared.FleetFile,
    options: shared.Keywords,
    reading: shared.Keywords,
    start: Annotated[
        str | None,
        Option(
            metavar="ORDER",
            help="Begin from this order: a result, a plan, or names in dropout order.",
            rich_help_panel=METHOD,
        ),
    ] = None,
    shards: Annotated[
        str | None, shared.valued("FILE", "Write a row for each shard to this table.", OUTPUT)
    ] = None,
    as_json: shared.AsJson = False,
    output: Annotated[
        str | None,
        Option("--output", "-o", metavar="RESULT.json", help="Write JSON here.", rich_help_panel=OUTPUT),
    ] = None,
    quiet: shared.Quiet = False,
) -> None:
    """Find a dropout order, with a proved bound on the optimum.

    \b
    Examples:
      refuel solve fleet.csv
      refuel solve fleet.csv --eps 0.01 -o result.json
      refuel solve fleet.csv --eps 1/2 --search every --workers 2 --shards shards.parquet
      refuel solve fleet.csv --eps 1/3 --search best --workers 2 --run-dir run
    """
    output, shards, options["guesses"] = map(own_output, (output, shards, options["guesses"]))
    if output and suffix(output) in {*TABLES, *PICTURES} - {".json", ""}:
        raise InputError(f"{label(output)}: a result is JSON; `plan` and `plot` make other files of it.")
    plan_output(output)
    method = options["method"]
    if options["eps"] is not None and method in METHODS and not METHODS[method].is_search:
        warn(f"--eps has no effect on --method {method}.")
    loaded = read_fleet(fleet, **reading)
    options |= {"start": start, "shards": shards, "on_interrupt": "return"}
    with progress_line(quiet, FIRST_LOG_SECONDS) as progress:
        result, failures = attempt(lambda: library.solve(loaded, progress=progress, **options))
    saved = output in (None, "-") or deliver(lambda: result.save(output), failures)
    if as_json or output == "-" or not saved:
        sys.stdout.write(result.to_json())
    else:
        print_result(result)
    finish(failures, result.status == "interrupted")


@shared.takes(reading=READING)
def estimate(
    fleet: shared.FleetFile,
    reading: shared.Keywords,
    eps: Annotated[str, Option(metavar="E", help="0.25 or 1/4.")],
    split: Annotated[str, Option(metavar="WHEN", help="Into blocks: auto, always or never.")] = "auto",
    as_json: shared.AsJson = False,
    quiet: shared.Quiet = False,
) -> None:
    """Give the size of the guess space, and whether its searches will end.

    \b
    Example:
      refuel estimate fleet.csv --eps 1/3
    """
    loaded = read_fleet(fleet, **reading)
    with progress_line(quiet, FIRST_LOG_SECONDS) as progress:
        size = library.estimate(loaded, eps, split=split, progress=progress)
    if as_json:
        print(json.dumps(size, indent=1))
    else:
        print_estimate(size)
