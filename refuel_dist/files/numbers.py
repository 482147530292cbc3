"""Numbers as people write them. One file uses one decimal mark, and its own cells tell which."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from refuel_dist.errors import InputError
from refuel_dist.files.sheet import Sheet
from refuel_dist.support.arrays import Floats

_GROUP_MARKS = " '\u2019"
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


def read_numbers(sheet: Sheet, columns: dict[str, int], decimal: str | None) -> list[Floats]:
    """The columns as numbers. `columns` maps a role, as messages name it, to an index."""
    cells = {role: sheet.column(index) for role, index in columns.items()}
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
        raise InputError(f"{sheet.place(row)}: {role} {_fault(cells[role][row])}.")
    values = [np.array(readings[mark], float) for mark in sound]
    differing = np.argwhere((values[0] != values[-1]) & ~np.isnan(values[0]))
    if len(differing):
        k, row = differing[0]
        role = list(cells)[k]
        # Semicolons are used because the comma is the decimal mark.
        if sheet.delimiter != ";" or any("." in cell for column in cells.values() for cell in column):
            raise InputError(
                f"{sheet.place(row)}: {role} {cells[role][row].strip()!r} could be "
                f"{values[0][k, row]:.12g} or {values[1][k, row]:.12g}; "
                "choose with --decimal point or --decimal comma."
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
        return "is empty; it must be a number"
    shown = repr(cell.strip()[:40] if isinstance(cell, str) else cell)[:60]
    if is_number(cell):
        return f"is {shown}, which does not fit the decimal mark of the file or of --decimal"
    return f"is {shown}; it must be a number"
