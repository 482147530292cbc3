"""Columns of numbers. A file has one decimal mark, which its cells must show, and a column has one unit."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from itertools import chain

import numpy as np

from refuel_dist.errors import CellError
from refuel_dist.files.cells import UNSAVED, Cells, is_missing, is_number, is_quantity, number_and_unit, parse
from refuel_dist.files.labels import words_of
from refuel_dist.files.table import Table
from refuel_dist.support.arrays import Floats

SKIP_HINT = "; `skip_incomplete=True` leaves such rows out"
_RANGE = re.compile(r"[\d.,]+ ?[^\W\d]{0,12} ?([-~\u2013\u2014]|to|\.\.) ?\d[^-]*")
Place = Callable[[int], str]


def read_numbers(table: Table, columns: dict[str, Cells], decimal: str | None, place: Place) -> list[Floats]:
    """Read columns as numbers. Each is given under its role, as messages name it."""
    columns = {role: _without_unit(cells, role, place) for role, cells in columns.items()}
    mark = {"point": ".", "comma": ","}.get(decimal or "", decimal) or decimal_mark(table, columns, place)
    return [_numbers(cells, mark, role, place) for role, cells in columns.items()]


def _without_unit(cells: Cells, role: str, place: Place) -> Cells:
    if not (unit := number_and_unit(cells[0])[1] if len(cells) else ""):
        return cells
    parts = list(map(number_and_unit, cells))
    for row, (number, own) in enumerate(parts):
        if is_number(number) and not is_missing(number) and words_of(own) != words_of(unit):
            raise CellError(
                f"{place(row)}: {role} is {cells[row]!r}, but the first is in {unit!r}; use one unit.", role
            )
    return [number for number, _ in parts]


def _texts(cells: Cells) -> Iterable[str]:
    return () if isinstance(cells, np.ndarray) else filter(str.__instancecheck__, cells)


def decimal_mark(table: Table, columns: dict[str, Cells], place: Place) -> str:
    """Find a file's decimal mark by the first cell that has only one reading.

    Without commas and semicolons, it is the point.
    """
    marks = ",." if table.delimiter == ";" else ","
    doubtful = [
        (role, cells)
        for role, cells in columns.items()
        if any(map("".join(_texts(cells)).__contains__, marks))
    ]
    if not doubtful:
        return "."
    for text in chain(
        *map(_texts, columns.values()), *map(_texts, map(table.sample, range(len(table.header))))
    ):
        if ("." in text or "," in text) and (parse(text, ".") is None) != (parse(text, ",") is None):
            return "," if parse(text, ".") is None else "."
    for role, cells in doubtful:
        for row, cell in enumerate(cells):
            if (
                is_number(cell)
                and not is_missing(cell)
                and (point := parse(cell, ".")) != (comma := parse(cell, ","))
            ):
                raise CellError(
                    f"{place(row)}: {role} {cell.strip()!r} could be {point:.12g} or {comma:.12g}; "
                    "choose with `decimal='point'` or `decimal='comma'`"
                )
    return "."


def _numbers(cells: Cells, mark: str, role: str, place: Place) -> Floats:
    if isinstance(cells, np.ndarray):
        return cells.astype(float)
    if (plain := _plain_numbers(cells, mark)) is not None:
        return plain
    values = [parse(cell, mark) for cell in cells]
    if None in values:
        raise CellError(f"{place(values.index(None))}: {role} {_fault(cells[values.index(None)])}.", role)
    return np.array(values, float)


def _plain_numbers(cells: Cells, mark: str) -> Floats | None:
    """Read a column that Python's `float` reads rightly, which is several times as fast."""
    kinds = set(map(type, cells))
    if mark == "," and kinds == {str} and "." not in "".join(cells):
        cells = [cell.replace(",", ".") for cell in cells]
    elif not kinds <= ({int, float} if mark == "," else {int, float, str}):
        return None
    try:
        values = np.fromiter(map(float, cells), float, len(cells))
    except (ValueError, OverflowError):
        return None
    return values if all(parse(cells[k], ".") == 0 for k in np.flatnonzero(values == 0).tolist()) else None


def _fault(cell: object) -> str:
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
