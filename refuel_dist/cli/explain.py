"""The command `explain`."""

from __future__ import annotations

import json
import shutil
import textwrap
from typing import Annotated

import refuel_dist as library
from refuel_dist.cli import options as shared
from refuel_dist.cli.options import GUESS, valued
from refuel_dist.cli.tables import print_table
from refuel_dist.cli.terminal import attempt, deliver, finish
from refuel_dist.files.locations import suffix
from refuel_dist.files.options import READING
from refuel_dist.files.outputs import PICTURES, plan_output
from refuel_dist.fleet import read_fleet
from refuel_dist.options import LIMITS, OUTPUT, Options
from refuel_dist.progress.messages import say
from refuel_dist.progress.outlets import FIRST_LOG_SECONDS, progress_line
from refuel_dist.studies.explain.sections import NAME_COLUMNS, Section, sections_of
from refuel_dist.support.keywords import keywords_of

WIDEST_TEXT = 100


@shared.takes(options=keywords_of(Options, "decay", "base_consumption", "last"), reading=READING)
def explain(
    fleet: shared.FleetFile,
    options: shared.Keywords,
    reading: shared.Keywords,
    eps: Annotated[
        str | None, valued("E", "Such as 0.25 or 1/4. A result of the scheme has its own.", GUESS)
    ] = None,
    order: Annotated[
        str | None,
        valued("ORDER", "A result, a plan, or names in dropout order. Default: the optimum.", GUESS),
    ] = None,
    split: Annotated[str, valued("WHEN", "Into blocks: auto, always or never.", GUESS)] = "auto",
    shift: Annotated[int | None, valued("R", "The shift to show. Default: the one that wins.", GUESS)] = None,
    time_limit: Annotated[
        float | None, valued("S", "For each of its two searches. Default 10.", LIMITS)
    ] = None,
    lp: Annotated[str | None, valued("FILE", "Write the guess's LP here, as .mps or .lp.", OUTPUT)] = None,
    output: Annotated[
        str | None, valued("PICTURE", "Draw the timeline: .png, .svg or .pdf.", OUTPUT, "--output", "-o")
    ] = None,
    as_json: shared.AsJson = False,
    quiet: shared.Quiet = False,
) -> None:
    """Follow one guess of the scheme through the paper's steps.

    \b
    Examples:
      refuel explain fleet.csv --eps 1/2 -o timeline.png
      refuel explain fleet.csv --order result.json --lp guess.mps
    """
    plan_output(output, PICTURES)
    loaded = read_fleet(fleet, **reading)
    options |= {"order": order, "lp": lp, "split": split, "shift": shift, "time_limit": time_limit}
    with progress_line(quiet, FIRST_LOG_SECONDS) as progress:
        explanation, failures = attempt(lambda: library.explain(loaded, eps, progress=progress, **options))
    if output:
        from refuel_dist.plots.plot import draw

        deliver(lambda: draw(explanation, output), failures)
    if as_json:
        keys = (f' "{key}": {json.dumps(value)}' for key, value in explanation.to_dict().items())
        print("{\n" + ",\n".join(keys) + "\n}")
    elif lp != "-":
        for section in sections_of(explanation.to_dict()):
            _print_section(section)
    if lp and not failures and suffix(lp) != ".lp":
        say(f"the MPS file minimises, so its optimum is minus the LP value: {-explanation.lp_value:.10g}")
    finish(failures, interrupted=False)


def _print_section(section: Section) -> None:
    width = min(WIDEST_TEXT, shutil.get_terminal_size().columns)
    text = textwrap.fill(section.text, width, break_on_hyphens=False)
    print(f"{section.title}\n{'-' * len(section.title)}\n{text}\n")
    if section.rows:
        print_table(section.header, section.rows, left=NAME_COLUMNS)
        print()
