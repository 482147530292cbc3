"""A summary as LaTeX that needs no package, and fits the page of an `article`. Names stay text."""

from __future__ import annotations

import re
import unicodedata

from refuel_dist.studies.sweep.table_text import TEXT_COLUMNS, Cells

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


def _width(cells: Cells, column: int) -> float:
    """A heading may take several lines, and so may a name."""
    heading = cells.header[column]
    widest = max((_points(row[column]) for row in cells.rows), default=0.0)
    if heading in TEXT_COLUMNS:
        return min(WIDEST_NAME_POINTS, max(widest, _points(heading)))
    widest *= BOLD if cells.best else 1.0
    return max(widest, min(WIDEST_NAME_POINTS / 1.5, max(map(_points, heading.split()), default=0.0)))


def _tabular(cells: Cells, columns: list[int]) -> list[str]:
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


def as_latex(cells: Cells) -> str:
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
