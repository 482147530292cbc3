"""A sweep's summary for people: as text, as Markdown and as LaTeX."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from refuel_dist.studies.sweep.saved_tables import Row
from refuel_dist.support.text import as_fraction, as_gap, printable, rounded_down

PAGE_POINTS, GAP_POINTS = 345.0, 6.0
DIGIT_POINTS, LETTER_POINTS, BOLD = 4.25, 4.7, 1.16
"""At the size of a footnote."""
WIDEST_NAME_POINTS = 85.0

ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"} | {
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
    "±": r"$\pm$",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
    "ε": r"$\varepsilon$",
    "λ": r"$\lambda$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
}
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
GREEK = set("αβγδζηθικμνξπρστυφχψωΓΔΘΞΠΣΦΨΩ")

TEXT_COLUMNS = ("group", "method")
UNPROVED_NOTE = "* against the best order known, which is not proved optimal"
RATIO_DIGITS = 5

FAILED_NOTE = "† without the rows that failed or were not run"
UNFINISHED_NOTE = "‡ some searches had not finished, and their orders may be short by up to this gap"


def _character(character: str) -> str:
    """One that LaTeX's own fonts lack is given by its number."""
    if character.isascii() or character in ESCAPES:
        return ESCAPES.get(character, character)
    if character in GREEK:
        name = unicodedata.name(character).split()[-1]
        return f"$\\{name.lower() if character.islower() else name.title()}$"
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in ACCENTS:
        return f"\\{ACCENTS[marks[0]]}{{{base}}}"
    return f"{{[}}U+{ord(character):04X}]"


def _escaped(text: str, may_break: bool = False) -> str:
    """A long name may be broken after its punctuation, and in a long word."""
    pieces = re.findall(r"[A-Za-z0-9]{1,10}[^A-Za-z0-9]?|.", text) if may_break else [text]
    return r"\allowbreak{}".join("".join(map(_character, piece)) for piece in pieces)


def _points(text: str) -> float:
    def of(character: str) -> float:
        if _character(character).startswith("{[}U+"):
            return 8 * LETTER_POINTS
        return (
            DIGIT_POINTS
            if character in "0123456789. "
            else LETTER_POINTS * (1 if character.islower() else 1.5)
        )

    return sum(map(of, text))


def _width(cells: TextTable, column: int) -> float:
    """A heading may take several lines, and so may a name."""
    heading = cells.header[column]
    widest = max((_points(row[column]) for row in cells.rows), default=0.0)
    if heading in TEXT_COLUMNS:
        return min(WIDEST_NAME_POINTS, max(widest, _points(heading)))
    widest *= BOLD if cells.best else 1.0
    return max(widest, min(WIDEST_NAME_POINTS / 1.5, max(map(_points, heading.split()), default=0.0)))


def _tabular(cells: TextTable, columns: list[int]) -> list[str]:
    def boxed(text: str, column: int, side: str) -> str:
        return rf"\parbox[t]{{{_width(cells, column):.0f}pt}}{{\{side}\strut {_escaped(text, True)}\strut}}"

    def heading(column: int) -> str:
        return boxed(
            name := cells.header[column], column, "raggedright" if name in TEXT_COLUMNS else "raggedleft"
        )

    def cell(k: int, column: int) -> str:
        text = cells.rows[k][column]
        if cells.header[column] in TEXT_COLUMNS and _points(text) > WIDEST_NAME_POINTS:
            return boxed(text, column, "raggedright")
        return rf"\textbf{{{_escaped(text)}}}" if (k, column) in cells.best else _escaped(text)

    alignment = "".join("l" if cells.header[column] in TEXT_COLUMNS else "r" for column in columns)
    body = [" & ".join(cell(k, column) for column in columns) + r" \\" for k in range(len(cells.rows))]
    header = " & ".join(map(heading, columns)) + r" \\"
    return [
        rf"\noindent\begin{{tabular}}{{{alignment}}}",
        r"\hline",
        header,
        r"\hline",
        *body,
        r"\hline",
        r"\end{tabular}\par",
    ]


def as_latex(cells: TextTable) -> str:
    """Columns that do not fit go on in a further `tabular`, which repeats the names."""
    names = [k for k, name in enumerate(cells.header) if name in (*TEXT_COLUMNS, "eps") and k < 3]
    parts = [list(names)]
    for column in range(len(names), len(cells.header)):
        needed = sum(_width(cells, each) + GAP_POINTS for each in (*parts[-1], column))
        if needed > PAGE_POINTS and len(parts[-1]) > len(names):
            parts.append(list(names))
        parts[-1].append(column)
    lines = [rf"\begingroup\footnotesize\setlength{{\tabcolsep}}{{{GAP_POINTS / 2:g}pt}}"]
    for k, columns in enumerate(parts):
        lines += [r"\medskip"] * (k > 0) + _tabular(cells, columns)
    lines += [rf"\noindent {_escaped(cells.note)}\par"] if cells.note else []
    return "\n".join([*lines, r"\endgroup", ""])


class TextTable(NamedTuple):
    """A summary as text, with its note, and the cells that are best in their rows."""

    header: list[str]
    rows: list[list[str]]
    note: str
    best: frozenset[tuple[int, int]] = frozenset()
    """The rows and columns of the cells that are set in bold."""


def cells_of(lines: list[Row]) -> TextTable:
    """Columns that say nothing of this sweep are left out."""
    rows = [_cells(line) for line in lines]
    header = [
        name for name in (rows[0] if rows else TEXT_COLUMNS) if not rows or any(row[name] for row in rows)
    ]
    notes = _notes(row["mean ratio"] for row in rows).replace("this gap", "the gap")
    return TextTable(header, [[row[name] for name in header] for row in rows], notes)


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


def wide_cells_of(lines: list[Row]) -> TextTable:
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
    return TextTable(
        ["group", *names], rows, _notes(cell for row in rows for cell in row[1:]), frozenset(best)
    )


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


def as_markdown(cells: TextTable) -> str:
    """Write a summary as a Markdown table, in which names stay text."""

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
