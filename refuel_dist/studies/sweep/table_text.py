"""A sweep's summary for people: its cells as text, and as a Markdown table. Names stay text."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from refuel_dist.studies.sweep.joined_tables import Row
from refuel_dist.support.text import as_fraction, as_gap, printable, rounded_down

TEXT_COLUMNS = ("group", "method")
UNPROVED_NOTE = "* against the best order known, which is not proved optimal"
RATIO_DIGITS = 5

FAILED_NOTE = "† without the rows that failed or were not run"
UNFINISHED_NOTE = "‡ some searches had not finished, and their orders may be short by up to this gap"


class Cells(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    note: str
    best: frozenset[tuple[int, int]] = frozenset()
    """The rows and columns of the cells that are set in bold."""


def cells_of(lines: list[Row]) -> Cells:
    """Columns that say nothing of this sweep are left out."""
    rows = [_cells(line) for line in lines]
    header = [
        name for name in (rows[0] if rows else TEXT_COLUMNS) if not rows or any(row[name] for row in rows)
    ]
    notes = _notes(row["mean ratio"] for row in rows).replace("this gap", "the gap")
    return Cells(header, [[row[name] for name in header] for row in rows], notes)


def _notes(cells: Iterable[str]) -> str:
    marks = "".join(cells)
    return "; ".join(note for note in (UNPROVED_NOTE, FAILED_NOTE, UNFINISHED_NOTE) if note[0] in marks)


def _cells(line: Row) -> dict[str, str]:
    def ratio(name: str) -> str:
        return "" if line[name] is None else _ratio(line[name]) + _mark(line) + "‡" * bool(line["unfinished"])

    def count(name: str) -> str:
        return "" if line[name] is None else f"{line[name]:,}"

    return {
        "group": printable(line["group"]),
        "method": printable(line["method"]),
        "eps": as_fraction(line["eps"]) if line["eps"] else "",
        "rows": count("rows"),
        "errors": count("errors") if line["errors"] else "",
        "not run": count("not_run") if line["not_run"] else "",
        "unfinished": count("unfinished") if line["unfinished"] else "",
        "gap": as_gap(line["worst_gap"]) if line["unfinished"] else "",
        "mean ratio": ratio("mean_ratio"),
        "std ratio": "" if line["std_ratio"] is None else f"{line['std_ratio']:.{RATIO_DIGITS}f}",
        "median ratio": ratio("median_ratio"),
        "worst ratio": ratio("worst_ratio"),
        "optimal": count("optimal"),
        "exhausted": count("exhausted"),
        "best order proved": count("best_order_proved"),
        "mean seconds": "" if line["mean_seconds"] is None else f"{line['mean_seconds']:.3g}",
    }


def wide_cells_of(lines: list[Row]) -> Cells:
    """Give each group a row.

    A mean that leaves rows out is not compared, and an unfinished one is not bold.
    """
    by_group: dict[str, dict[str, Row]] = {}
    for line in lines:
        name = printable(line["method"]) + (f", eps {as_fraction(line['eps'])}" if line["eps"] else "")
        by_group.setdefault(printable(line["group"]), {})[name] = line
    names = list(dict.fromkeys(name for own in by_group.values() for name in own))
    rows, best = [], set()
    for k, (group, own) in enumerate(by_group.items()):
        rows.append([group, *(_mean_and_deviation(own[name]) if name in own else "" for name in names)])
        whole = {name: _ratio(line["mean_ratio"]) for name, line in own.items() if not _rows_left_out(line)}
        highest = [name for name, mean in whole.items() if mean == max(whole.values())]
        best |= {(k, 1 + names.index(name)) for name in highest if not own[name]["unfinished"]}
    return Cells(["group", *names], rows, _notes(cell for row in rows for cell in row[1:]), frozenset(best))


def _rows_left_out(line: Row) -> int:
    return line["errors"] + line["not_run"]


def _mark(line: Row) -> str:
    return "*" if line["optimum_proved"] < line["rows"] - _rows_left_out(line) else ""


def _ratio(ratio: float) -> str:
    """Round down, but for the last digits of an optimum: only an optimal order shows as 1."""
    return rounded_down(min(1.0, ratio + 1e-9), RATIO_DIGITS)


def _mean_and_deviation(line: Row) -> str:
    if line["mean_ratio"] is None:
        return "none†"
    deviation = "" if line["std_ratio"] is None else f" ± {line['std_ratio']:.{RATIO_DIGITS}f}"
    gap = f" ‡{as_gap(line['worst_gap'])}" if line["unfinished"] else ""
    return _ratio(line["mean_ratio"]) + deviation + _mark(line) + "†" * (_rows_left_out(line) > 0) + gap


def as_markdown(cells: Cells) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&$~]", r"\\\g<0>", text)

    rule = ["---" if name in TEXT_COLUMNS else "---:" for name in cells.header]
    body = [
        [
            f"**{escaped(cell)}**" if (k, column) in cells.best else escaped(cell)
            for column, cell in enumerate(row)
        ]
        for k, row in enumerate(cells.rows)
    ]
    table = "".join(f"| {' | '.join(row)} |\n" for row in (list(map(escaped, cells.header)), rule, *body))
    return f"{table}\n{escaped(cells.note)}\n" if cells.note else table
