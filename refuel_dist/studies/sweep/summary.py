"""`summary`: a sweep by group, method and eps."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import fields
from pathlib import Path
from statistics import fmean, median
from typing import Any

import pyarrow as pa

from refuel_dist.errors import InputError
from refuel_dist.files.locations import Location, label, suffix
from refuel_dist.files.outputs import TABLES, plan_output, writing
from refuel_dist.files.usage import tracks_files
from refuel_dist.files.writers import write_table
from refuel_dist.result import OPTIMAL_WITHIN
from refuel_dist.studies.standing import RunStanding, run_folder_of, standing_of
from refuel_dist.studies.sweep.saved_tables import Row, Tables, open_gap, rows_of, was_not_run
from refuel_dist.studies.sweep.table_text import as_latex, as_markdown, cells_of, wide_cells_of

TYPESET = {".md": as_markdown, ".tex": as_latex}
SUMMARIES = (*TYPESET, *TABLES)
SUMMED = ("optimum_proved", "best_order_proved", "guesses_solved", "seconds")


@tracks_files
def summary(tables: Tables, output: Location | None = None, *, wide: bool = False) -> pa.Table:
    """Sum up one or several sweeps by group, method and eps, or say how a run stands.

    Parameters
    ----------
    tables
        A sweep's table, as Arrow, a pandas frame, a path or a URI; or a list of them. Or the folder
        of any run, which may still be going on.
    output
        Also write the summary here: as Markdown (.md), as LaTeX (.tex), or in any format of a sweep's table.
    wide
        Give a row for each group, and a column for each method and eps, with the mean ± the deviation.

    Returns
    -------
    pyarrow.Table
        One row for each group, method and eps, or one for the run. docs/formats.md has the columns.

    Raises
    ------
    InputError
        If a table is not a sweep's, or the output's name cannot be used.
    RunError
        If the output cannot be written.
    """
    plan_output(output, SUMMARIES)
    if folder := run_folder_of(tables):
        if wide:
            raise InputError("`wide`: applies only to the tables of sweeps.")
        return _summary_of_a_run(folder, output)
    return write_summary(tables, output, wide)


def write_summary(tables: Tables, output: Location | None, wide: bool) -> pa.Table:
    """Sum up sweeps, and write that if there is an output."""

    lines = summary_lines(rows_of(tables, SUMMED))
    kinds = {"group": pa.string(), "method": pa.string()}
    kinds |= dict.fromkeys(
        ("eps", "mean_ratio", "median_ratio", "worst_ratio", "mean_seconds", "std_ratio", "worst_gap"),
        pa.float64(),
    )
    table = pa.Table.from_pylist(
        lines, pa.schema({name: kinds.get(name, pa.int64()) for name in _line([], "", "", None)})
    )
    cells = wide_cells_of(lines) if wide else cells_of(lines)
    if wide:
        table = pa.table(
            [pa.array([row[k] or None for row in cells.rows], pa.string()) for k in range(len(cells.header))],
            cells.header,
        )
    if output is not None and suffix(output) in TYPESET:
        with writing(output) as file:
            file.write(TYPESET[suffix(output)](cells).encode(errors="backslashreplace"))
    elif output is not None:
        write_table(table, output)
    return table


def _summary_of_a_run(folder: Path, output: Location | None) -> pa.Table:

    if output is not None and suffix(output) in TYPESET:
        raise InputError(f"{label(output)}: only a sweep's table is typeset; write a run's standing as .csv.")
    kinds = {"str": pa.string(), "int": pa.int64(), "float": pa.float64()}
    schema = pa.schema({each.name: kinds[str(each.type).split()[0]] for each in fields(RunStanding)})
    table = pa.Table.from_pylist([vars(standing_of(folder))], schema)
    if output is not None:
        write_table(table, output)
    return table


def summary_lines(rows: list[Row]) -> list[Row]:
    """Sum up a sweep's rows into one line for each group, method and eps."""
    by_group: dict[str, dict[Any, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        by_group[row["group"]][row["method"], row["eps"]].append(row)
    return [_line(own, group, *series) for group, each in by_group.items() for series, own in each.items()]


def _line(rows: list[Row], group: str, method: str, eps: float | None) -> Row:
    solved = [row for row in rows if row["true_ratio"] is not None]
    ratios = [row["true_ratio"] for row in solved]
    gaps = [gap for gap in map(open_gap, solved) if gap is not None]
    is_scheme, not_run = eps is not None, sum(map(was_not_run, rows))
    return {
        "group": group,
        "method": method,
        "eps": eps,
        "rows": len(rows),
        "errors": len(rows) - len(solved) - not_run,
        "mean_ratio": fmean(ratios) if solved else None,
        "median_ratio": median(ratios) if solved else None,
        "worst_ratio": min(ratios, default=None),
        "optimal": sum(
            bool(row["optimum_proved"]) and row["true_ratio"] >= 1 - OPTIMAL_WITHIN for row in solved
        ),
        "optimum_proved": sum(bool(row["optimum_proved"]) for row in solved),
        "exhausted": sum(row["status"] == "exhausted" for row in solved) if is_scheme else None,
        "best_order_proved": sum(bool(row["best_order_proved"]) for row in solved) if is_scheme else None,
        "guesses_solved": sum(int(row["guesses_solved"] or 0) for row in solved) if is_scheme else None,
        "mean_seconds": fmean(row["seconds"] or 0.0 for row in solved) if solved else None,
        "std_ratio": _deviation(ratios) if len(ratios) > 1 else None,
        "not_run": not_run,
        "unfinished": len(gaps),
        "worst_gap": max(gaps, default=None),
    }


def _deviation(values: list[float]) -> float:
    """That of a sample, which divides by n − 1."""
    mean = fmean(values)
    return math.sqrt(math.fsum((value - mean) ** 2 for value in values) / (len(values) - 1))
