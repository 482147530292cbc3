"""The commands for experiments: sweep and summary."""

from __future__ import annotations

import shlex
import sys
from collections import Counter
from typing import Annotated, Any

from typer import Argument, Option

import refuel_dist as library
from refuel_dist.cli import options as shared
from refuel_dist.cli.options import FLEETS, valued
from refuel_dist.cli.summaries import print_standing
from refuel_dist.cli.terminal import attempt, deliver, finish, say_warning
from refuel_dist.engine.slurm.allocation import own_output
from refuel_dist.errors import InputError
from refuel_dist.files.locations import label
from refuel_dist.files.options import READING
from refuel_dist.files.outputs import TABLES, plan_output
from refuel_dist.methods import METHODS
from refuel_dist.options import METHOD, OUTPUT, SWEEP_OPTIONS, WORKERS
from refuel_dist.progress.messages import say
from refuel_dist.progress.outlets import progress_line

MOST_WARNINGS = 20
Wide = Annotated[
    bool, Option("--wide", help="Give the summary a column for each method.", rich_help_panel=OUTPUT)
]


@shared.takes(options=SWEEP_OPTIONS, reading=READING)
def sweep(
    options: shared.Keywords,
    reading: shared.Keywords,
    fleets: Annotated[list[str] | None, Argument(metavar="[FLEET...]", help="Files or URIs.")] = None,
    method: Annotated[
        list[str] | None,
        valued(
            "M,M,...",
            f"{', '.join(METHODS)}; yours as FILE.py:FUNCTION; each may take (name=value). Default: ptas.",
            METHOD,
        ),
    ] = None,
    eps: Annotated[
        list[str] | None, valued("E,E,...", "For the scheme, such as 1/2,1/3,1/4.", METHOD)
    ] = None,
    family: Annotated[
        list[str] | None, valued("F,F,...", "Generate fleets of these families.", FLEETS)
    ] = None,
    planes: Annotated[
        list[str] | None, valued("N,N,...", "Their sizes; 10:140:10 is a range.", FLEETS)
    ] = None,
    seeds: Annotated[
        list[str] | None, valued("S", "A count of seeds from 0, or a range such as 10-19.", FLEETS)
    ] = None,
    sigma: Annotated[
        list[str] | None, valued("S,S,...", "Their noise; 0.1:1:0.1 is a range.", FLEETS)
    ] = None,
    repeats: Annotated[
        int, valued("N", "Run each row of your own code, or of a sample, N times.", METHOD)
    ] = 1,
    rerun: Annotated[
        list[str] | None, valued("LABEL", "Run this method's stored rows again.", WORKERS)
    ] = None,
    orders: Annotated[
        bool, Option("--orders", help="Add each row's dropout order.", rich_help_panel=OUTPUT)
    ] = False,
    wide: Wide = False,
    output: Annotated[
        str | None, valued("TABLE", "Write .parquet, .csv or .json here.", OUTPUT, "--output", "-o")
    ] = None,
    summary: Annotated[
        str | None, valued("FILE", "Write the summary here: .csv, .md or .tex.", OUTPUT)
    ] = None,
    as_json: shared.AsJson = False,
    quiet: shared.Quiet = False,
) -> None:
    """Run every method on every fleet, beside the optimum.

    \b
    Examples:
      refuel sweep a.csv b.csv --eps 1/2,1/3,1/4 -o table.parquet
      refuel sweep --family classic --planes 10:140:10 --seeds 50 \\
        --method exact,greedy,mine.py:order -o table.parquet --summary summary.tex
    """
    from refuel_dist.cli.sweep_text import print_sweep, reused_in_words
    from refuel_dist.files.writers import write_table
    from refuel_dist.studies.sweep.sweep import with_provenance

    output, summary, options["guesses"] = map(own_output, (output, summary, options["guesses"]))
    plan_output(output, TABLES)
    lists = {"method": method, "eps": eps, "family": family, "planes": planes, "seeds": seeds, "sigma": sigma}
    options |= {name: ",".join(values) for name, values in lists.items() if values}
    options |= {"summary": summary, "read_options": reading, "on_interrupt": "return"}
    options |= {
        "repeats": repeats,
        "rerun": rerun or (),
        "orders": orders,
        "wide": wide and summary is not None,
    }
    with progress_line(quiet) as progress:
        table, failures = attempt(lambda: library.sweep(fleets, progress=progress, **options))
    table = with_provenance(table, shlex.join(["refuel", *map(label, sys.argv[1:])]))
    statuses = set(table["status"].unique().to_pylist())
    saved = output in (None, "-") or deliver(lambda: write_table(table, str(output)), failures)
    if as_json or output == "-" or not saved:
        write_table(table, "-", ".json" if as_json else ".csv")
    elif summary != "-":
        print_sweep(table, is_saved=output is not None, wide=wide)
    _warn_of_errors(
        table.select(["fleet", "method", "method_digest", "error"])
        .filter(table["error"].is_valid())
        .to_pylist()
    )
    if options["run_dir"] is not None:
        say(reused_in_words(table))
    finish(failures, "interrupted" in statuses)
    if statuses == {"error"} and table["method_digest"].null_count == len(table):
        raise InputError("no fleet of the sweep could be solved.")


def _warn_of_errors(rows: list[dict[str, Any]]) -> None:
    """Each once, with its first row."""
    counts, first_rows = Counter[Any](), dict[Any, dict[str, Any]]()
    for row in rows:
        key = row["error"], row["method_digest"] and row["method"]
        counts[key] += 1
        first_rows.setdefault(key, row)
    for key, row in list(first_rows.items())[:MOST_WARNINGS]:
        is_the_methods = row["error"].startswith("the method ")
        more = f" and {counts[key] - 1:,} more" if counts[key] > 1 else ""
        say_warning(
            f"{row['method']} on {row['fleet']}{more}: {row['error']}" if is_the_methods else row["error"]
        )
    if len(first_rows) > MOST_WARNINGS:
        say_warning(f"the table has {len(first_rows) - MOST_WARNINGS:,} other errors.")


def summary(
    tables: Annotated[
        list[str], Argument(metavar="TABLE...|RUN_DIR", help="What `refuel sweep -o` wrote, or a run folder.")
    ],
    output: Annotated[
        str | None, valued("FILE", "Write .csv, .md or .tex here.", OUTPUT, "--output", "-o")
    ] = None,
    wide: Wide = False,
    as_json: shared.AsJson = False,
) -> None:
    """Sum up one or several sweeps by group, method and eps, or say how a run stands.

    \b
    Examples:
      refuel summary first.parquet second.parquet -o summary.md
      refuel summary run
    """
    from refuel_dist.cli.sweep_text import print_summary
    from refuel_dist.files.writers import write_table

    table = library.summary(tables, output, wide=wide)
    if as_json:
        write_table(table, "-", ".json")
    elif output is None and "state" in table.column_names:  # It is of a run folder.
        print_standing(table.to_pylist()[0])
    elif output is None:
        print_summary((library.summary(tables) if wide else table).to_pylist(), wide)
