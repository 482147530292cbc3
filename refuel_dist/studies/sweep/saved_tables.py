"""Read a sweep's table as it was written, or as pandas or a spreadsheet has saved it again."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from refuel_dist.errors import InputError
from refuel_dist.files.formats import read_table
from refuel_dist.files.labels import key_of
from refuel_dist.files.options import ReadOptions
from refuel_dist.files.table import Table
from refuel_dist.files.writers import FORMULA_MARKS
from refuel_dist.studies.sweep.table import STORED

NEEDED = ("fleet", "eps", "planes", "status", "true_ratio")
STATUSES = ("optimal", "proven", "exhausted", "within_gap", "done", "limit", "interrupted", "error")
NO_STATUS = re.compile(rf"[\d.,\s-]*|status|nan|({'|'.join(STATUSES)}){{2,}}")
"""A total has none, or a count, or all of them run together. A repeated header has the column's name."""
EMPTY = ("", "nan", "na", "<na>", "null", "none", "#n/a")
TRUE, FALSE = (
    ("true", "1", "1.0", "wahr", "vrai", "verdadero"),
    ("false", "0", "0.0", "falsch", "faux", "falso"),
)
_AS_WRITTEN = ReadOptions(hash_rows="planes", size_line="no", instance="all")


def saved_table(source: Any, *headers: Collection[str]) -> Table:
    """Find a table that has all the columns of one of these headers, in any letter case."""

    def is_header(labels: list[str]) -> bool:
        return any({*header} <= {*map(key_of, labels)} for header in headers)

    return read_table(source, is_header, _AS_WRITTEN)


def cells_by_label(table: Table, names: Collection[str]) -> dict[str, Sequence[Any]]:
    """Read those of the named columns that the table has."""
    wanted = {key_of(label): k for k, label in enumerate(table.header) if key_of(label) in names}
    columns = table.read(wanted.values()).columns
    return {name: c.tolist() if isinstance(c := columns[k], np.ndarray) else c for name, k in wanted.items()}


def rows_in(source: Any, names: Sequence[str]) -> list[dict[str, Any]]:
    """Give each row these columns, empty where the table lacks one. Titles, gaps and totals are left out."""
    table = saved_table(source, NEEDED)
    columns, place = cells_by_label(table, {*names, *NEEDED}), table.source
    if missing := [name for name in NEEDED if name not in columns]:
        raise InputError(f"{place}: is not a sweep's table, as it has no column {missing[0]!r}.")
    columns["status"] = [(_text(cell) or "").strip().lower() for cell in columns["status"]]
    kept = [
        k
        for k, pair in enumerate(zip(columns["status"], columns["fleet"], strict=True))
        if _is_a_row(*pair, place)
    ]
    by_name = {
        name: typed([columns[name][k] for k in kept], name, place) if name in columns else [None] * len(kept)
        for name in names
    }
    return [dict(zip(by_name, values, strict=True)) for values in zip(*by_name.values(), strict=True)]


def _is_a_row(status: str, fleet: Any, place: str) -> bool:
    if status not in STATUSES and _text(fleet) and not NO_STATUS.fullmatch(status):
        raise InputError(f"{place}: the row of {fleet!r} has the status {status!r}, which no sweep writes.")
    return status in STATUSES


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


def typed(cells: Sequence[Any], name: str, place: str, schema: pa.Schema = STORED) -> list[Any]:
    """Give a column's cells the type that it has in the schema."""
    read, kind = READERS[schema.field(name).type]
    values = []
    for cell in cells:
        try:
            value = None if cell is None else read(cell)
            values.append(_as_first_written(value) if value and name in ("eps", "delta") else value)
        except (ValueError, TypeError, OverflowError):
            raise InputError(
                f"{place}: the column {name!r} has {str(cell)[:40]!r}, which is no {kind}."
            ) from None
    return values
