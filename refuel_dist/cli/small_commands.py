"""The commands that need no search: check, plan, plot and generate."""

from __future__ import annotations

import json
from typing import Annotated

from typer import Argument, Exit, Option

import refuel_dist as library
from refuel_dist.cli import options as shared
from refuel_dist.cli.summaries import print_check
from refuel_dist.cli.tables import print_table
from refuel_dist.cli.terminal import FAILED, shortened
from refuel_dist.files.options import READING
from refuel_dist.files.outputs import TABLES, plan_output
from refuel_dist.fleet import read_fleet
from refuel_dist.model.families import FAMILIES
from refuel_dist.options import OBJECTIVE_OPTIONS, OUTPUT, Options
from refuel_dist.progress.outlets import FIRST_LOG_SECONDS, progress_line
from refuel_dist.support.keywords import keywords_of

TableFile = Annotated[
    str | None,
    Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Write .csv, .tsv, .parquet, .json or .jsonl; - is CSV on stdout.",
        rich_help_panel=OUTPUT,
    ),
]


@shared.takes(objective=keywords_of(Options, "decay", "base_consumption", "last"), reading=READING)
def check(
    fleet: shared.FleetFile,
    result: shared.ResultFile,
    objective: shared.Keywords,
    reading: shared.Keywords,
    strict: Annotated[
        bool, Option("--strict", help="Also exit with 1 if the bound, guarantee or status stays unproved.")
    ] = False,
    time_limit: Annotated[
        float | None, Option(metavar="S", help="For the check's own proof. Default 60.")
    ] = None,
    as_json: shared.AsJson = False,
    quiet: shared.Quiet = False,
) -> None:
    """Prove what share of the optimum an order flies, without trusting the solver.

    Exits with 1 if a result's claim is false.

    \b
    Examples:
      refuel check fleet.csv result.json --strict
      refuel check fleet.csv order.txt
    """
    loaded = read_fleet(fleet, **reading)
    with progress_line(quiet, FIRST_LOG_SECONDS) as progress:
        report = library.check(
            loaded, result, strict=strict, time_limit=time_limit, progress=progress, **objective
        )
    if as_json:
        print(json.dumps({"ok": report.ok, "verdict": report.verdict} | vars(report), indent=1))
    else:
        print_check(report)
    if not report.ok:
        raise Exit(FAILED)


@shared.takes(objective=OBJECTIVE_OPTIONS, reading=READING)
def plan(
    fleet: shared.FleetFile,
    result: shared.ResultFile,
    objective: shared.Keywords,
    reading: shared.Keywords,
    view: Annotated[
        str | None, Option(metavar="flight|schedule", help="The table to print. Files and JSON hold both.")
    ] = None,
    as_json: shared.AsJson = False,
    output: TableFile = None,
) -> None:
    """Show who drops out where, and the fuel handed over.

    \b
    Examples:
      refuel plan fleet.csv result.json
      refuel plan fleet.csv order.txt --view schedule
      refuel plan fleet.csv result.json -o plan.csv
    """
    from refuel_dist.api.plan import FLIGHT_COLUMNS, SCHEDULE_COLUMNS, check_view, view_of
    from refuel_dist.files.writers import write_table

    check_view(view)
    plan_output(output, TABLES)
    table = library.plan(read_fleet(fleet, **reading), result, **objective)
    view = view_of(view, has_flight="leg" in table.column_names)
    if output and not (output == "-" and as_json):
        write_table(table, output)
    if as_json:
        write_table(table, "-", ".json")
    elif not output:
        columns, step = (FLIGHT_COLUMNS, 1) if view == "flight" else (SCHEDULE_COLUMNS, -1)
        rows = list(zip(*(table[name].to_pylist()[::step] for name in columns), strict=True))
        header = [name if view == "flight" or name != "drops_out" else "job" for name in columns]
        print_table(
            header,
            shortened(rows, ["..."] * len(columns)),
            left=("drops_out", "job"),
            spare=("planes_flying", "leg"),
        )


def plot(
    sources: Annotated[
        list[str],
        Argument(
            metavar="SOURCE...", help="A result, a run folder, a table of shards or guesses, or sweeps."
        ),
    ],
    output: Annotated[
        str, Option("--output", "-o", metavar="PICTURE", help="Write .png, .svg or .pdf here.")
    ],
    view: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Of a result: flight or schedule. Of sweeps: eps, size, profile, ladder or work.",
        ),
    ] = None,
) -> None:
    """Draw a result's flight, a run's workers or guesses, or the methods of sweeps.

    \b
    Examples:
      refuel plot result.json -o flight.png
      refuel plot run -o workers.png
      refuel plot table.parquet -o sweep.svg
    """
    library.plot(sources, output, view=view)


def generate(
    family: Annotated[str, Argument(metavar="FAMILY", help=", ".join(FAMILIES) + ".")],
    planes: Annotated[int, Option("-n", metavar="N", help="The number of planes.")],
    seed: Annotated[int, Option(metavar="S", help="The same seed gives the same fleet.")] = 0,
    sigma: Annotated[
        float | None, Option(metavar="S", help="The family's noise, in place of its own.")
    ] = None,
    output: TableFile = None,
) -> None:
    """Make a random fleet.

    \b
    Example:
      refuel generate heavy -n 100 --seed 7 -o fleet.csv
    """
    from refuel_dist.files.writers import write_fleet

    plan_output(output, TABLES)
    write_fleet(library.generate(family, planes, seed, sigma=sigma), output or "-")
