"""From a sheet to planes: find the columns, and check each row."""

from __future__ import annotations

import math
import re
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from refuel_dist.errors import CellError, InputError
from refuel_dist.files.cells import text_of
from refuel_dist.files.columns import Roles, check_direction, doubts_the_tank, find_roles
from refuel_dist.files.numbers import (
    SKIP_HINT,
    is_missing,
    is_number,
    is_quantity,
    read_numbers,
    without_units,
)
from refuel_dist.files.sheet import ReadOptions, Sheet
from refuel_dist.model.planes import check_names, check_numbers, check_size
from refuel_dist.support.arrays import Floats


@dataclass(frozen=True)
class Input:
    """What was read from a table. A column is its label, or its number from 1."""

    planes: int
    rows_skipped: int
    volume_column: str | int
    consumption_column: str | int
    is_economy: bool = False
    """That column holds distance per fuel."""
    name_column: str | int | None = None
    is_range: bool = False
    """The column of the consumption holds the distance on a whole tank."""


class Columns(NamedTuple):
    """What a table says of its planes, checked."""

    volumes: Floats
    rates: Floats
    names: list[str] | None
    input: Input


def columns_of(sheet: Sheet, options: ReadOptions) -> Columns:
    roles = find_roles(sheet.header, options, sheet.source, sheet.sample)
    if options.volume_column is None and doubts_the_tank(sheet.header, roles):
        warnings.warn(
            f"{sheet.source}: {sheet.header[roles.volume].strip()!r} was taken for the tank, but it may be "
            "payload or seats; `volume_column` settles which column is the tank.",
            stacklevel=3,
        )
    try:
        return _checked_columns(sheet, roles, options)
    except CellError as error:
        raise InputError(f"{error} {_column_taken(sheet, roles, error.role)}") from None


def _column_taken(sheet: Sheet, roles: Roles, role: str) -> str:
    """A cell may be wrong only because the column is."""
    if role == "count" and roles.count is not None:
        return f"The count was taken from column {_called(sheet, roles.count)!r}; rename it if it is none."
    if role == "name":
        column, cure = sheet.names_at[0] if roles.name is None else roles.name, "`name_column`"
    elif role == "volume":
        column, cure = roles.volume, "`volume_column`"
    else:
        column, cure = roles.rate, "`consumption_column` or `economy_column`"
        cure = "`range_column`" if roles.rate_is_range else cure
    return f"The {role} was taken from column {_called(sheet, column)!r}; {cure} chooses another."


def _checked_columns(whole: Sheet, roles: Roles, options: ReadOptions) -> Columns:
    sheet = _complete_rows(whole, roles) if options.skip_incomplete else whole
    volumes, rates, *counts = _numbers(sheet, roles, options)
    check_size(len(volumes), sheet.source)
    names, name_column = _names(sheet, roles, options.number_repeats)
    if names and _ends_with_totals(names, volumes):
        warnings.warn(f"{sheet.place(len(names) - 1)}: is a row of totals, and was left out.", stacklevel=4)
        volumes, rates, names, counts = volumes[:-1], rates[:-1], names[:-1], [each[:-1] for each in counts]
    if roles.rate_is_economy:
        _require(sheet, "economy", rates, (rates > 1e-300) & np.isfinite(rates), "a positive number")
        rates = 1 / rates
    elif roles.rate_is_range:
        _require(sheet, "range", rates, (rates > 1e-100) & np.isfinite(rates), "a positive number")
        _require(sheet, "volume", volumes, volumes > 0, "above 0, as the consumption follows from it")
        rates = volumes / rates
    check_numbers(volumes, rates, sheet.place, SKIP_HINT)
    skipped = len(whole.column(roles.volume)) - (np.count_nonzero(counts[0]) if counts else len(volumes))
    copies = _copies(sheet, counts[0]) if counts else None
    if names is not None:
        names = _distinct(sheet, names, copies, options.number_repeats)
    if copies is not None:
        volumes, rates = np.repeat(volumes, copies), np.repeat(rates, copies)
    if len(volumes) == 0:
        raise InputError(f"{sheet.source}: has no planes; it needs at least one.")
    volume, rate, name = (_called(sheet, k) for k in (roles.volume, roles.rate, name_column))
    read = Input(len(volumes), int(skipped), volume, rate, roles.rate_is_economy, name if names else None)
    return Columns(volumes, rates, names, replace(read, is_range=roles.rate_is_range))


def _called(sheet: Sheet, column: int) -> str | int:
    label = sheet.header[column].strip()
    return label if label and sheet.header.count(sheet.header[column]) == 1 else column + 1


def _complete_rows(sheet: Sheet, roles: Roles) -> Sheet:
    def is_zero(cell: Any) -> bool:
        return (
            bool(re.fullmatch(r"[+-]?[0.,]+(\s*[^\W\d].*)?", cell.strip()))
            if isinstance(cell, str)
            else cell == 0
        )

    def is_one_number(cell: Any) -> bool:
        return not is_missing(cell) and is_quantity(cell)

    usable = {
        "volume": list(map(is_one_number, sheet.column(roles.volume))),
        _rate_role(roles): [is_one_number(cell) and not is_zero(cell) for cell in sheet.column(roles.rate)],
    }
    if roles.count is not None:
        usable["count"] = list(map(is_one_number, sheet.column(roles.count)))
    if roles.name is not None:
        usable["name"] = [bool(text_of(cell)) for cell in sheet.column(roles.name)]
    for role, flags in usable.items():
        if flags and not any(flags):
            raise CellError(f"{sheet.source}: has no planes, as no row has a usable {role}.", role)
    kept = [row for row, flags in enumerate(zip(*usable.values(), strict=True)) if all(flags)]

    def column(k: int) -> Any:
        cells = sheet.column(k)
        return cells[kept] if isinstance(cells, np.ndarray) else [cells[row] for row in kept]

    return replace(sheet, column=column, place=lambda row: sheet.place(kept[row]))


def _rate_role(roles: Roles) -> str:
    return "range" if roles.rate_is_range else "economy" if roles.rate_is_economy else "consumption"


def _numbers(sheet: Sheet, roles: Roles, options: ReadOptions) -> list[Floats]:
    rate = _rate_role(roles)
    cells = {"volume": without_units(sheet.column(roles.volume), "volume", sheet.place)[0]}
    cells[rate], unit = without_units(sheet.column(roles.rate), rate, sheet.place)
    if options.consumption_column is None and options.economy_column is None and not roles.rate_is_range:
        check_direction(sheet.header[roles.rate], unit, roles.rate_is_economy, sheet.source)
    cells |= {} if roles.count is None else {"count": sheet.column(roles.count)}
    return read_numbers(sheet, cells, options.decimal)


def _copies(sheet: Sheet, counts: Floats) -> Any:
    _require(sheet, "count", counts, (counts >= 0) & (counts == np.floor(counts)), "0, 1, 2, ...")
    check_size(np.minimum(counts, 1e18).sum(), sheet.source)
    return counts.astype(np.int64)


def _distinct(sheet: Sheet, names: list[str], copies: Any, numbers_repeats: bool) -> list[str]:
    """One name for each plane: copies, and repeats if that is asked for, are numbered."""
    if not numbers_repeats:
        check_names(names, sheet.place, "; `number_repeats=True` tells them apart")
        if copies is None:
            return names
    rows = np.repeat(np.arange(len(names)), 1 if copies is None else copies).tolist()
    times, seen, numbered = Counter(names[row] for row in rows), Counter[str](), []
    for name in (names[row] for row in rows):
        seen[name] += 1
        while numbers_repeats and times[name] > 1 and f"{name} #{seen[name]}" in times:
            seen[name] += 1
        numbered.append(name if times[name] == 1 else f"{name} #{seen[name]}")
    check_names(numbered, lambda k: sheet.place(rows[k]))
    return numbered


def _ends_with_totals(names: list[str], volumes: Floats) -> bool:
    is_named = names[-1].casefold().rstrip(":") in ("total", "sum")
    return is_named and len(names) > 2 and math.isclose(volumes[-1], volumes[:-1].sum(), rel_tol=1e-4)


def _require(sheet: Sheet, role: str, values: Floats, sound: Any, cure: str) -> None:
    if not sound.all():
        row = int(sound.argmin())
        hint = SKIP_HINT if values[row] == 0 or np.isnan(values[row]) else ""
        raise CellError(f"{sheet.place(row)}: {role} is {values[row]:g}; it must be {cure}{hint}.", role)


def _names(sheet: Sheet, roles: Roles, may_repeat: bool) -> tuple[list[str] | None, int]:
    """Find the names and their column: the one so labelled, or a first column or index of distinct texts."""
    if roles.name is not None:
        names = list(map(text_of, sheet.column(roles.name)))
        if not all(names):
            place = sheet.place(names.index(""))
            raise CellError(f"{place}: the name is empty; each plane needs one{SKIP_HINT}.", "name")
        return names, roles.name
    for column in sheet.names_at:
        if column not in (roles.volume, roles.rate, roles.count):
            names = list(map(text_of, sheet.column(column)))
            are_distinct = all(names) and (may_repeat or len(set(names)) == len(names))
            if are_distinct and not all(map(is_number, names)):
                return names, column
    return None, 0
