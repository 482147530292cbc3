"""A sweep's summary for people: its cells as text, and as a Markdown or a LaTeX table. Names stay text."""

from __future__ import annotations

import re
from typing import NamedTuple

from refuel_dist.studies.sweep.joined_tables import Row
from refuel_dist.support.text import as_fraction, printable, rounded_down

TEXT_COLUMNS = ("group", "method")
UNPROVED_NOTE = "* against the best order known, which is not proved optimal"
RATIO_DIGITS = 5

LATEX_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r'\texttt{"}',
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    "-": "{-}",  # Two would make a dash.
    "[": "{[}",  # At the start of a row, these two would belong to the line break before it.
    "*": "{*}",
}


class Cells(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    note: str


def cells_of(lines: list[Row]) -> Cells:
    """Columns that say nothing of this sweep are left out."""
    rows = [_cells(line) for line in lines]
    header = [
        name for name in (rows[0] if rows else TEXT_COLUMNS) if not rows or any(row[name] for row in rows)
    ]
    has_unproved = any(row["mean ratio"].endswith("*") for row in rows)
    return Cells(header, [[row[name] for name in header] for row in rows], UNPROVED_NOTE * has_unproved)


def _cells(line: Row) -> dict[str, str]:
    mark = "*" if line["optimum_proved"] < line["rows"] - line["errors"] else ""

    def ratio(name: str) -> str:
        """Rounded down, but for the last digits of an optimum: only an optimal order shows as 1."""
        return "" if line[name] is None else rounded_down(min(1.0, line[name] + 1e-9), RATIO_DIGITS) + mark

    def count(name: str) -> str:
        return "" if line[name] is None else f"{line[name]:,}"

    return {
        "group": printable(line["group"]),
        "method": printable(line["method"]),
        "eps": as_fraction(line["eps"]) if line["eps"] else "",
        "rows": count("rows"),
        "errors": count("errors") if line["errors"] else "",
        "mean ratio": ratio("mean_ratio"),
        "median ratio": ratio("median_ratio"),
        "worst ratio": ratio("worst_ratio"),
        "optimal": count("optimal"),
        "exhausted": count("exhausted"),
        "best order proved": count("best_order_proved"),
        "mean seconds": "" if line["mean_seconds"] is None else f"{line['mean_seconds']:.3g}",
    }


def as_markdown(lines: list[Row]) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&$~]", r"\\\g<0>", text)

    header, rows, note = cells_of(lines)
    rule = ["---" if name in TEXT_COLUMNS else "---:" for name in header]
    table = "".join(f"| {' | '.join(map(escaped, row))} |\n" for row in (header, rule, *rows))
    return f"{table}\n{escaped(note)}\n" if note else table


def as_latex(lines: list[Row]) -> str:
    """A `tabular` that needs no package."""

    def line_of(cells: list[str]) -> str:
        return " & ".join(cell.translate(str.maketrans(LATEX_ESCAPES)) for cell in cells) + r" \\"

    header, rows, note = cells_of(lines)
    alignment = "".join("l" if name in TEXT_COLUMNS else "r" for name in header)
    split_header = [name.rpartition(" ") for name in header]
    header_lines = [line_of([words[k] for words in split_header]) for k in (0, 2)]
    body = [r"\hline", *header_lines, r"\hline", *map(line_of, rows), r"\hline"]
    if note:
        body.append(rf"\multicolumn{{{len(header)}}}{{l}}{{\footnotesize {note}}} \\")
    return "\n".join([rf"\begin{{tabular}}{{{alignment}}}", *body, r"\end{tabular}", ""])
