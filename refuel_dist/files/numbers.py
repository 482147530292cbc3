"""Numbers as people write them. One file uses one decimal mark, and its own cells tell which."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from refuel_dist.errors import CellError
from refuel_dist.files.sheet import Sheet
from refuel_dist.support.arrays import Floats

_GROUP_MARKS = " '\u2019"
UNSAVED = "#FORMULA WITH NO SAVED VALUE"
SKIP_HINT = "; `skip_incomplete=True` leaves such rows out"
_MISSING = {
    "",
    ".",
    "..",
    "...",
    "-",
    "--",
    "\u2013",
    "\u2014",
    "?",
    "*",
    "n/a",
    "n.a.",
    "na",
    "nan",
    "nd",
    "null",
    "none",
}
_MISSING |= {"nil", "unknown", "missing", "tbd", "<na>", "\\n"}
_ERROR = re.compile(rf"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!|ERROR!?)|{UNSAVED}")
_QUANTITY = re.compile(
    r"([+-]?[\d.,' ]*\d(?:[eE][+-]?\d+)?)\s*([^\W\d_](?:[^\d,;]|(?<=/)100|(?<=/ )100|(?<=per )100|[23]$)*)"
)
_RANGE = re.compile(r"[\d.,]+ ?[^\W\d]{0,12} ?([-~\u2013\u2014]|to|\.\.) ?\d[^-]*")
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}(?:([{_GROUP_MARKS}{other}])\d{{2,3}}(?=\1))*[{_GROUP_MARKS}{other}]\d{{3}}"
    )
    for mark, other in (".,", ",.")
}


def parse(cell: Any, mark: str) -> float | None:
    """The cell's value if `mark` is the decimal mark; None if it is then no number."""
    try:
        if not isinstance(cell, str):
            return float(cell) if isinstance(cell, Real | Decimal) and not isinstance(cell, bool) else None
        whole, point, fraction = (
            unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-").partition(mark)
        )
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
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def is_missing(cell: Any) -> bool:
    """Empty, a mark for "not known", or a spreadsheet's error."""
    if isinstance(cell, str):
        return cell.strip().casefold() in _MISSING or is_error(cell)
    return cell is None or cell != cell


def is_error(cell: Any) -> bool:
    return isinstance(cell, str) and _ERROR.fullmatch(cell.strip()) is not None


def is_quantity(cell: Any) -> bool:
    """A number, with or without a unit."""
    return is_number(cell) or (isinstance(cell, str) and _with_unit(cell) is not None)


def _with_unit(cell: str) -> tuple[str, str] | None:
    found = _QUANTITY.fullmatch(cell.strip()) if len(cell) < 80 else None
    return (found[1], found[2]) if found and is_number(found[1]) and not is_number(cell) else None


def without_units(column: Any, role: str, place: Callable[[int], str]) -> tuple[Any, str]:
    """The cells without their unit, and that unit, if the whole column has the same one."""
    first = _with_unit(column[0]) if len(column) and isinstance(column[0], str) else None
    if first is None:
        return column, ""
    numbers, unit = [], _unit_key(first[1])
    for row, cell in enumerate(column):
        parts = _with_unit(cell) if isinstance(cell, str) else None
        if parts is None and not (is_missing(cell) or is_number(cell)):
            raise CellError(f"{place(row)}: {role} {_fault(cell)}.", role)
        if not is_missing(cell) and (parts is None or _unit_key(parts[1]) != unit):
            raise CellError(
                f"{place(row)}: {role} is {str(cell)[:40]!r}, but the first is in {first[1]!r}; "
                "use one unit.",
                role,
            )
        numbers.append(parts[0] if parts else cell)
    return numbers, first[1]


def _unit_key(unit: str) -> str:
    """Litre and litres are one unit, but Ml and ml are two."""
    return (
        re.sub(r"\s|\.$", "", unit if re.match(r"[mM]\w\b", unit) else unit.casefold()).removesuffix("s")
        or unit
    )


def read_numbers(sheet: Sheet, cells: dict[str, Any], decimal: str | None) -> list[Floats]:
    """The columns as numbers. `cells` has them by role, as messages name it."""
    marks = ".," if decimal is None else {"point": ".", "comma": ","}.get(decimal, decimal)
    if marks[0] == "." and (decimal or sheet.delimiter != ";"):
        plain = [each for each in map(_plain_numbers, cells.values()) if each is not None]
        if len(plain) == len(cells):
            return plain
    readings = {mark: [[parse(cell, mark) for cell in column] for column in cells.values()] for mark in marks}
    faults = {
        mark: [
            (row, k) for k, column in enumerate(reading) for row, value in enumerate(column) if value is None
        ]
        for mark, reading in readings.items()
    }
    sound = [mark for mark in marks if not faults[mark]]
    if not sound:
        row, k = min(faults[min(marks, key=lambda mark: len(faults[mark]))])
        role = list(cells)[k]
        raise CellError(f"{sheet.place(row)}: {role} {_fault(cells[role][row])}.", role)
    values = [np.array(readings[mark], float) for mark in sound]
    differing = np.argwhere((values[0] != values[-1]) & ~np.isnan(values[0]))
    if len(differing):
        k, row = differing[0]
        role = list(cells)[k]
        # Semicolons are used because the comma is the decimal mark.
        if sheet.delimiter != ";" or any("." in cell for column in cells.values() for cell in column):
            raise CellError(
                f"{sheet.place(row)}: {role} {cells[role][row].strip()!r} could be "
                f"{values[0][k, row]:.12g} or {values[1][k, row]:.12g}; "
                "choose with `decimal='point'` or `decimal='comma'`.",
                role,
            )
    return list(values[-1])


def _plain_numbers(column: Sequence[Any]) -> Floats | None:
    if isinstance(column, np.ndarray):
        return column.astype(float)
    if not set(map(type, column)) <= {str, int, float}:
        return None
    try:
        values = np.fromiter(map(float, column), float, len(column))
    except (ValueError, OverflowError):
        return None
    return values if all(parse(column[k], ".") == 0 for k in np.flatnonzero(values == 0).tolist()) else None


def _fault(cell: Any) -> str:
    if cell is None or not str(cell).strip():
        return f"is empty; it must be a number{SKIP_HINT}"
    shown = repr(cell.strip()[:40] if isinstance(cell, str) else cell)[:60]
    if is_number(cell):
        return f"is {shown}, which does not fit the decimal mark of the file or of `decimal`"
    if cell == UNSAVED:
        return f"is a formula with no saved value; open and save the workbook{SKIP_HINT}"
    if isinstance(cell, str) and _RANGE.fullmatch(cell.strip()[:80]):
        return f"is {shown}, a range; it must be one number{SKIP_HINT}"
    return f"is {shown}; it must be a number{SKIP_HINT * (not is_quantity(cell))}"
