"""From a sheet to planes: find the columns, and check each row."""

from __future__ import annotations

import math
import re
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from refuel_dist.errors import InputError
from refuel_dist.files.cells import text_of
from refuel_dist.files.columns import Roles, check_direction, find_roles
from refuel_dist.files.numbers import SKIP_HINT, is_missing, is_number, read_numbers, without_units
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


class Columns(NamedTuple):
    """What a table says of its planes, checked."""

    volumes: Floats
    rates: Floats
    names: list[str] | None
    input: Input


def columns_of(whole: Sheet, options: ReadOptions) -> Columns:
    roles = find_roles(whole.header, options, whole.source, whole.sample)
    sheet = _complete_rows(whole, roles) if options.skip_incomplete else whole
    volumes, rates, *counts = _numbers(sheet, roles, options)
    check_size(len(volumes), sheet.source)
    names = _names(sheet, roles, options.number_repeats)
    if names and _ends_with_totals(names, volumes):
        warnings.warn(f"{sheet.place(len(names) - 1)}: is a row of totals, and was left out.", stacklevel=3)
        volumes, rates, names, counts = volumes[:-1], rates[:-1], names[:-1], [each[:-1] for each in counts]
    if roles.rate_is_economy:
        _require(sheet, "economy", rates, (rates > 1e-300) & np.isfinite(rates), "a positive number")
        rates = 1 / rates
    check_numbers(volumes, rates, sheet.place, SKIP_HINT)
    skipped = len(whole.column(roles.volume)) - (np.count_nonzero(counts[0]) if counts else len(volumes))
    copies = _copies(sheet, counts[0]) if counts else None
    if names is not None:
        names = _distinct(sheet, names, copies, options.number_repeats)
    if copies is not None:
        volumes, rates = np.repeat(volumes, copies), np.repeat(rates, copies)
    if len(volumes) == 0:
        raise InputError(f"{sheet.source}: has no planes; it needs at least one.")
    volume, rate, name = (_called(sheet, k) for k in (roles.volume, roles.rate, roles.name or 0))
    read = Input(len(volumes), int(skipped), volume, rate, roles.rate_is_economy, name if names else None)
    return Columns(volumes, rates, names, read)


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

    gaps: list[Iterable[bool]] = [
        map(is_missing, sheet.column(k)) for k in (roles.volume, roles.count) if k is not None
    ]
    gaps.append(is_missing(cell) or is_zero(cell) for cell in sheet.column(roles.rate))
    if roles.name is not None:
        gaps.append(not text_of(cell) for cell in sheet.column(roles.name))
    kept = [row for row, flags in enumerate(zip(*gaps, strict=True)) if not any(flags)]

    def column(k: int) -> Any:
        cells = sheet.column(k)
        return cells[kept] if isinstance(cells, np.ndarray) else [cells[row] for row in kept]

    return replace(sheet, column=column, place=lambda row: sheet.place(kept[row]))


def _numbers(sheet: Sheet, roles: Roles, options: ReadOptions) -> list[Floats]:
    rate = "economy" if roles.rate_is_economy else "consumption"
    cells = {"volume": without_units(sheet.column(roles.volume), "volume", sheet.place)[0]}
    cells[rate], unit = without_units(sheet.column(roles.rate), rate, sheet.place)
    if options.consumption_column is None and options.economy_column is None:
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
        raise InputError(f"{sheet.place(row)}: {role} is {values[row]:g}; it must be {cure}{hint}.")


def _names(sheet: Sheet, roles: Roles, may_repeat: bool) -> list[str] | None:
    """The name column; failing that, a first column of distinct texts."""
    if roles.name is None and 0 in (roles.volume, roles.rate, roles.count):
        return None
    names = list(map(text_of, sheet.column(roles.name or 0)))
    if roles.name is None:
        are_names = all(names) and (may_repeat or len(set(names)) == len(names))
        return names if are_names and not all(map(is_number, names)) else None
    if not all(names):
        raise InputError(
            f"{sheet.place(names.index(''))}: the name is empty; each plane needs one{SKIP_HINT}."
        )
    return names
