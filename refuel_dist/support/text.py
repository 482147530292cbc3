"""Names, numbers and small tables as text that is safe to show."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from fractions import Fraction
from typing import Any


def escaped(text: str) -> str:
    """Make text safe for HTML. A notebook would take what lies between two dollar signs for mathematics."""
    return html.escape(printable(text)).replace("$", "<span>$</span>")


def both_ends(items: Sequence[Any], gap: Any, at_each_end: int = 10) -> Sequence[Any]:
    """Shorten a long list to its two ends, with `gap` between them."""
    return items if len(items) <= 3 * at_each_end else [*items[:at_each_end], gap, *items[-at_each_end:]]


def html_table(caption: str, header: Sequence[str], rows: Sequence[Sequence[str | Sequence[str]]]) -> str:
    """Write a table as HTML, for a notebook. Its cells stay text, and long lists are shortened."""

    def line(tag: str, cells: Sequence[str | Sequence[str]]) -> str:
        texts = (cell if isinstance(cell, str) else ", ".join(both_ends(cell, "…")) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{escaped(text)}</{tag}>" for text in texts) + "</tr>"

    body = "".join(line("td", cells) for cells in both_ends(rows, ["…"] * len(header)))
    return f"<table><caption>{escaped(caption)}</caption>{line('th', header) if header else ''}{body}</table>"


def printable(text: str) -> str:
    """Control characters written out, so that a name cannot steer a terminal or break a line."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def as_fraction(eps: float) -> str:
    """Write an eps as 1/K if it is that, and else as a decimal if that is short or no fraction is."""
    fraction = Fraction(eps).limit_denominator(10**5)
    is_simple = fraction.numerator == 1 or (fraction.numerator < 10 and float(f"{eps:.4g}") != eps)
    return str(fraction) if is_simple and math.isclose(fraction, eps) else f"{eps:.4g}"


def rounded_down(ratio: float, digits: int = 9) -> str:
    """Write a ratio to so many digits, downwards, as a proved one must not be rounded up."""
    return f"{math.floor(ratio * 10**digits) / 10**digits:.{digits}f}"


def as_gap(gap: float) -> str:
    """Write a proved gap as a percentage of two digits, which must not be rounded down."""
    return f"{float(Context(2, ROUND_CEILING).create_decimal(f'{100 * gap:.9g}')):g}%"


def encodable(text: str) -> str:
    """Write out the bytes that are not UTF-8, as a file's name may have."""
    return text.encode(errors="backslashreplace").decode()
