"""The command `worst`."""

from __future__ import annotations

import json
from typing import Annotated

import refuel_dist as library
from refuel_dist.cli import options as shared
from refuel_dist.cli.options import FLEETS, valued
from refuel_dist.cli.summaries import print_fields
from refuel_dist.cli.tables import print_table
from refuel_dist.cli.terminal import attempt, deliver, finish
from refuel_dist.engine.slurm.allocation import own_output
from refuel_dist.files.outputs import TABLES, plan_output
from refuel_dist.methods import METHODS
from refuel_dist.options import LIMITS, METHOD, OUTPUT, WORST_OPTIONS
from refuel_dist.progress.outlets import progress_line
from refuel_dist.studies.worst.finding import WorstFleet
from refuel_dist.support.text import as_fraction, printable


@shared.takes(options=WORST_OPTIONS)
def worst(
    options: shared.Keywords,
    method: Annotated[
        str, valued("M", f"{', '.join(METHODS)}; yours as FILE.py:FUNCTION or MODULE:FUNCTION.", METHOD)
    ] = "ptas",
    planes: Annotated[int, valued("N", "The size of the fleets to search.", FLEETS)] = 4,
    seed: Annotated[int, valued("S", "With --max-fleets, it fixes the answer.", FLEETS)] = 0,
    max_fleets: Annotated[int | None, valued("N", "Stop after trying so many fleets.", LIMITS)] = None,
    time_limit: Annotated[float | None, valued("S", "Default 60; none with --max-fleets.", LIMITS)] = None,
    output: Annotated[
        str | None, valued("FLEET", "Write the fleet here, as a table.", OUTPUT, "--output", "-o")
    ] = None,
    as_json: shared.AsJson = False,
    quiet: shared.Quiet = False,
) -> None:
    """Search for the fleet on which a method falls furthest short of the optimum.

    \b
    Examples:
      refuel worst --eps 1/2 --planes 4 -o bad.csv
      refuel worst --method mine.py:order --planes 5 --max-fleets 100000
    """
    from refuel_dist.files.writers import write_fleet

    output = own_output(output)
    plan_output(output, TABLES)
    options |= {"planes": planes, "seed": seed}
    options |= {"max_fleets": max_fleets, "time_limit": time_limit, "on_interrupt": "return"}
    with progress_line(quiet) as progress:
        found, failures = attempt(lambda: library.worst(method, progress=progress, **options))
    if output and not (output == "-" and as_json):
        deliver(lambda: write_fleet(found.fleet, output), failures)
    if as_json:
        print(json.dumps(found.to_dict(), indent=1))
    elif output != "-":
        _print_finding(found)
    finish(failures, found.status == "interrupted")


def _print_finding(found: WorstFleet) -> None:
    rows = zip(found.fleet.names, map(repr, found.volumes), map(repr, found.consumptions), strict=True)
    print_table(
        ["name", "volume", "consumption"],
        [[each.removesuffix(".0") for each in row] for row in rows],
        left=["name"],
    )
    print()
    proved = f"; the proved ratio is {found.proved_ratio:.4f}" if found.proved_ratio else ""
    method = printable(found.method) + (f" at eps {as_fraction(found.eps)}" if found.eps else "")
    print_fields(
        {
            "Ratio": f"{found.ratio:.6f} of the optimum{proved}",
            "Method": f"{method}: {', '.join(found.dropout_order)} flies {found.distance:.10g}",
            "Optimum": f"{', '.join(found.optimal_order)} flies {found.optimum:.10g}",
            "Search": f"{found.fleets_tried:,} fleets in {found.seconds:.1f} s ({found.status})",
        }
    )
