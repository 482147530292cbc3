"""Read a sweep's table as it was written, or as pandas or a spreadsheet has saved it again."""

from __future__ import annotations

import csv
import io
import json
import math
import os
import re
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cache
from typing import Any

import pyarrow as pa

from refuel_dist.errors import InputError
from refuel_dist.files.decoding import decode
from refuel_dist.files.locations import Location, label, read_bytes, suffix
from refuel_dist.files.tables import FORMULA_MARKS, read_table
from refuel_dist.studies.sweep.table import SCHEMA

Columns = dict[str, Sequence[Any]]

NEEDED = ("fleet", "eps", "planes", "status", "true_ratio")
STATUSES = ("optimal", "proven", "exhausted", "done", "limit", "interrupted", "error")
NO_STATUS = re.compile(rf"[\d.,\s-]*|[Ss]tatus|STATUS|nan|({'|'.join(STATUSES)}){{2,}}")
"""A total has none, or a count, or all of them run together. A repeated header has the column's name."""
WORKBOOKS = (".xlsx", ".xls", ".ods")
EMPTY = ("", "nan", "na", "<na>", "null", "none", "#n/a")
TRUE, FALSE = (
    ("true", "1", "1.0", "wahr", "vrai", "verdadero"),
    ("false", "0", "0.0", "falsch", "faux", "falso"),
)
TITLE_ROWS = 30


def rows_in(source: Any, names: Sequence[str]) -> list[dict[str, Any]]:
    """Give each row these columns, empty where the table lacks one. Titles, gaps and totals are left out."""
    place = label(source) if isinstance(source, str | os.PathLike) else "the table"
    columns = _columns_of(source, place, names)
    if missing := [name for name in NEEDED if name not in columns]:
        raise InputError(f"{place}: is not a sweep's table, as it has no column {missing[0]!r}.")
    kept = [
        k
        for k, pair in enumerate(zip(columns["status"], columns["fleet"], strict=True))
        if _is_a_row(*pair, place)
    ]
    typed = {
        name: _typed([columns[name][k] for k in kept], name, place) if name in columns else [None] * len(kept)
        for name in names
    }
    return [dict(zip(typed, values, strict=True)) for values in zip(*typed.values(), strict=True)]


def _is_a_row(status: Any, fleet: Any, place: str) -> bool:
    if isinstance(status, str) and status.strip() in STATUSES:
        return True
    text = (_text(status) or "").strip()
    if _text(fleet) and not NO_STATUS.fullmatch(text):
        raise InputError(f"{place}: the row of {fleet!r} has the status {text!r}, which no sweep writes.")
    return False


def _columns_of(source: Any, place: str, names: Sequence[str]) -> Columns:
    if isinstance(source, pa.Table):
        return {name: source[name].to_pylist() for name in {*names, *NEEDED} & {*source.column_names}}
    if hasattr(source, "columns"):  # A data frame.
        return {name: source[name].tolist() for name in {*names, *NEEDED} & {*source.columns}}
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a {type(source).__name__} is no table of a sweep.")
    ending = suffix(source)
    if ending == ".parquet":
        return _columns_of(read_table(source, SCHEMA), place, names)
    try:
        return _of_json(source, ending) if "json" in ending else _below_the_header(_grids_of(source, ending))
    except InputError:
        raise
    except Exception as error:  # Each reader has errors of its own.
        raise InputError(f"{place}: is not a table ({' '.join(str(error).split())}).") from None


def _of_json(source: Location, ending: str) -> Columns:
    content = read_bytes(source)
    data = (
        json.loads(content)
        if ending == ".json"
        else [json.loads(line) for line in content.splitlines() if line]
    )
    if isinstance(data, dict):  # As pandas writes a frame by default.
        return {name: list(column.values()) for name, column in data.items() if isinstance(column, dict)}
    return {name: [row.get(name) for row in data] for name in set().union(*data)}


def _grids_of(source: Location, ending: str) -> Iterable[list[list[Any]]]:
    """Give each sheet of a workbook, or the text as each delimiter would part it."""
    content = read_bytes(source)
    if ending in WORKBOOKS:
        from python_calamine import CalamineWorkbook

        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        return (book.get_sheet_by_name(name).to_python() for name in book.sheet_names)
    text = decode(content, None, label(source))
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 1 << 30)))
    return (
        list(csv.reader(io.StringIO(text, newline=""), delimiter=mark, skipinitialspace=True))
        for mark in ",;\t"
        if mark in text
    )


def _below_the_header(grids: Iterable[list[list[Any]]]) -> Columns:
    nearest: Columns = {}
    for grid in grids:
        for k, row in enumerate(grid[:TITLE_ROWS]):
            header = [str(cell).strip().lower() for cell in row]
            if {*NEEDED} <= {*header}:
                rows = [[*each, *[None] * (len(header) - len(each))] for each in grid[k + 1 :]]
                return {name: [each[column] for each in rows] for column, name in enumerate(header)}
            nearest = max(nearest, dict.fromkeys({*NEEDED} & {*header}, ()), key=len)
    return nearest


def _text(cell: Any) -> str | None:
    if isinstance(cell, str):
        return (cell[1:] if cell[:1] == "'" and cell[1:].startswith(FORMULA_MARKS) else cell) or None
    if cell is None or str(cell).lower() in EMPTY:
        return None
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _real(cell: Any) -> float | None:
    if type(cell) is not float:
        if (text := (_text(cell) or "").strip()).lower() in EMPTY:
            return None
        cell = float(text.replace(",", "."))
    return None if math.isnan(cell) else cell


def _whole(cell: Any) -> int | None:
    if type(cell) is int or (number := _real(cell)) is None:
        return cell if type(cell) is int else None
    if not number.is_integer():
        raise ValueError
    return int(number)


def _flag(cell: Any) -> bool | None:
    text = (_text(cell) or "").strip().lower().replace(",", ".")
    if text not in (*TRUE, *FALSE, *EMPTY):
        raise ValueError
    return None if text in EMPTY else text in TRUE


@cache
def _as_first_written(eps: float) -> float:
    """A spreadsheet keeps too few digits of 1/3 for it to equal the one of another table."""
    simple = float(Fraction(eps).limit_denominator(10**5))
    return simple if math.isclose(simple, eps, rel_tol=1e-9) else eps


READERS: dict[Any, tuple[Callable[[Any], Any], str]] = {
    pa.string(): (_text, "text"),
    pa.float64(): (_real, "number"),
    pa.int64(): (_whole, "whole number"),
    pa.bool_(): (_flag, "truth value"),
}


def _typed(cells: list[Any], name: str, place: str) -> list[Any]:
    read, kind = READERS[SCHEMA.field(name).type]
    values = []
    for cell in cells:
        try:
            value = None if cell is None else read(cell)
            values.append(_as_first_written(value) if value and name == "eps" else value)
        except (ValueError, TypeError, OverflowError):
            raise InputError(
                f"{place}: the column {name!r} has {str(cell)[:40]!r}, which is no {kind}."
            ) from None
    return values
