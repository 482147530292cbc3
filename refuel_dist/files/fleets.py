"""Read a fleet: tell the format from the content, find the columns, and check each row."""

from __future__ import annotations

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from refuel_dist.errors import InputError
from refuel_dist.files.binary import read_parquet, read_workbook, sheet_of_table
from refuel_dist.files.columns import Roles, find_roles
from refuel_dist.files.decoding import decode
from refuel_dist.files.delimited import check_lines, read_delimited
from refuel_dist.files.locations import Location, label, read_bytes, suffix
from refuel_dist.files.numbers import is_number, read_numbers
from refuel_dist.files.records import looks_like_json, read_json
from refuel_dist.files.rows import text_of
from refuel_dist.files.sheet import ReadOptions, Sheet
from refuel_dist.planes import check_names, check_numbers, check_size
from refuel_dist.support.arrays import Floats


class Columns(NamedTuple):
    """What a table says of its planes, checked."""

    volumes: Floats
    rates: Floats
    names: list[str] | None


def read_columns(source: Location, options: ReadOptions) -> Columns:
    return _columns_of(_sheet_of(source, options), options)


def table_columns(table: Any, options: ReadOptions) -> Columns:
    return _columns_of(sheet_of_table(table, "the table"), options)


def _sheet_of(location: Location, options: ReadOptions) -> Sheet:
    source, content = label(location), read_bytes(location)
    if content.startswith(b"PAR1"):
        return read_parquet(content, source)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(content, options, source)
    text = decode(content, options.encoding, source)
    del content
    if looks_like_json(text) or (suffix(location) in (".json", ".jsonl") and text.lstrip()[:1] in ("[", "{")):
        return read_json(text, options, source)
    check_lines(text, source)
    return read_delimited(text, options, source)


def _columns_of(sheet: Sheet, options: ReadOptions) -> Columns:
    roles = find_roles(sheet.header, options, sheet.source)
    wanted = {"volume": roles.volume, "economy" if roles.rate_is_economy else "consumption": roles.rate}
    wanted |= {} if roles.count is None else {"count": roles.count}
    volumes, rates, *counts = read_numbers(sheet, wanted, options.decimal)
    check_size(len(volumes), sheet.source)
    names = _names(sheet, roles)
    if names and _ends_with_totals(names, volumes):
        warnings.warn(f"{sheet.place(len(names) - 1)}: is a row of totals, and was left out.", stacklevel=4)
        volumes, rates, names, counts = volumes[:-1], rates[:-1], names[:-1], [each[:-1] for each in counts]
    if roles.rate_is_economy:
        _require(sheet, "economy", rates, (rates > 1e-300) & np.isfinite(rates), "a positive number")
        rates = 1 / rates
    check_numbers(volumes, rates, sheet.place)
    if names is not None:
        check_names(names, sheet.place)
    if counts:
        _require(
            sheet, "count", counts[0], (counts[0] >= 0) & (counts[0] == np.floor(counts[0])), "0, 1, 2, ..."
        )
        check_size(np.minimum(counts[0], 1e18).sum(), sheet.source)
        copies = counts[0].astype(np.int64)
        volumes, rates = np.repeat(volumes, copies), np.repeat(rates, copies)
        if names is not None:
            pairs = zip(names, copies.tolist(), strict=True)
            names = [name if n == 1 else f"{name} #{k}" for name, n in pairs for k in range(1, n + 1)]
            check_names(
                names, lambda k: sheet.place(int(np.searchsorted(np.cumsum(copies), k, side="right")))
            )
    if len(volumes) == 0:
        raise InputError(f"{sheet.source}: has no planes; it needs at least one.")
    return Columns(volumes, rates, names)


def _ends_with_totals(names: list[str], volumes: Floats) -> bool:
    is_named = names[-1].casefold().rstrip(":") in ("total", "sum")
    return is_named and len(names) > 2 and math.isclose(volumes[-1], volumes[:-1].sum(), rel_tol=1e-4)


def _require(sheet: Sheet, role: str, values: Floats, sound: Any, cure: str) -> None:
    if not sound.all():
        row = int(sound.argmin())
        raise InputError(f"{sheet.place(row)}: {role} is {values[row]:g}; it must be {cure}.")


def _names(sheet: Sheet, roles: Roles) -> list[str] | None:
    """The name column; failing that, a first column of distinct texts."""
    if roles.name is None and 0 in (roles.volume, roles.rate, roles.count):
        return None
    names = list(map(text_of, sheet.column(roles.name or 0)))
    if roles.name is None:
        return (
            names if all(names) and len(set(names)) == len(names) and not all(map(is_number, names)) else None
        )
    if not all(names):
        raise InputError(f"{sheet.place(names.index(''))}: the name is empty; each plane needs one.")
    return names
