"""One cell as people write it: its text, its number, and the marks that stand for no value."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from itertools import islice
from numbers import Real
from typing import Any

Cells = Sequence[Any]
"""A row or a column. A column of numbers may be a NumPy array."""

COMMENT_MARKS = ("#", "//")
UNSAVED = "#FORMULA WITH NO SAVED VALUE"
_MISSING = re.compile(r"[-.?*\u2013\u2014]{0,3}|n[/.]?a\.?|nan|nd|null|none|nil|unknown|missing|tbd|<na>|\\n")
_ERROR = re.compile(rf"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!|ERROR!?)|{UNSAVED}")
_RAISED = "[¹²³⁰-₉]"
"""Such a digit is a footnote's mark or a power, and never the number's next digit."""
_QUANTITY = re.compile(
    rf"([+-]?[\d.,' ]*\d(?:[eE][+-]?\d+)?)\s*(?!(?i:k|mn|bn|thousand|million)\b|M$|{_RAISED})"
    r"([^\W\d_](?:[^\d,;]|(?<=/)100|(?<=/ )100|(?<=per )100|[23]$)*)"
)
"""A number and its unit. A factor, as in 1.2k, is no unit."""
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:([ '\u2019{other}])\d{{2,3}}(?=\1))*[ '\u2019{other}]\d{{3}}")
    for mark, other in (".,", ",.")
}
"""By decimal mark: a whole number whose thousands are set apart."""


def text_of(cell: Any) -> str:
    """Give a cell as trimmed text, in Unicode's normal form."""
    if not isinstance(cell, str):
        if isinstance(cell, float) and cell.is_integer():  # A workbook holds the name 747 as 747.0.
            return str(int(cell))
        cell = "" if cell is None else cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    return cell.strip() if cell.isascii() else unicodedata.normalize("NFC", cell.strip()).replace("\xa0", " ")


def texts_of(cells: Cells) -> list[str]:
    """Give `text_of` each cell. A long column of plain texts needs only trimming."""
    is_plain = set(map(type, cells)) == {str} and "".join(cells).isascii()
    return list(map(str.strip if is_plain else text_of, cells))


def filled(cells: Cells) -> list[str]:
    """List the texts of the cells that are not empty."""
    return list(filter(None, map(text_of, cells)))


def is_comment(cells: Cells) -> bool:
    """Tell whether a row begins like a comment."""
    first = cells[0].strip() if len(cells) and isinstance(cells[0], str) else ""
    return first.startswith(COMMENT_MARKS) and not _ERROR.fullmatch(first)


def is_missing(cell: Any) -> bool:
    """Tell whether a cell is empty, a mark for "not known", or a spreadsheet's error."""
    if isinstance(cell, str):
        return bool(_MISSING.fullmatch(cell.strip().casefold()) or _ERROR.fullmatch(cell.strip()))
    return cell is None or cell != cell


def parse(cell: Any, mark: str) -> float | None:
    """Give the cell's value if `mark` is the decimal mark; None if it is then no number."""
    try:
        if not isinstance(cell, str):
            return float(cell) if isinstance(cell, Real | Decimal) and not isinstance(cell, bool) else None
        if not cell.isascii() and re.search(_RAISED, cell):
            return None
        text = unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-")
        whole, point, fraction = text.partition(mark)
        if _GROUPED[mark].fullmatch(whole):
            whole = re.sub(r"[^\d+-]", "", whole)
        elif "." in whole:
            return None
        value = float(whole + ("." if point else "") + fraction)
    except OverflowError:
        return math.inf
    except ValueError:
        return None
    # A number too small for a double must not pass as a volume of 0.
    return 5e-324 if value == 0 and re.match(r"[^eE]*[1-9]", cell) else value


def is_number(cell: Any) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def number_and_unit(cell: Any) -> tuple[Any, str]:
    """Take a cell such as "38 litres" apart. Any other cell comes back as it is, with no unit."""
    found = _QUANTITY.fullmatch(cell.strip()) if isinstance(cell, str) and len(cell) < 80 else None
    return (found[1], found[2]) if found and is_number(found[1]) and not is_number(cell) else (cell, "")


def is_quantity(cell: Any) -> bool:
    """Tell whether a cell is a number, with or without a unit."""
    return is_number(number_and_unit(cell)[0])


def is_data(cells: Cells) -> bool:
    """Tell whether a row has two numbers, and so is no title or header."""
    return len(list(islice(filter(is_quantity, cells), 2))) == 2
