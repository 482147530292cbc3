"""The rows of one or several sweeps, as written, or as pandas or a spreadsheet has saved them again."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from fractions import Fraction
from functools import cache, partial
from itertools import chain, compress
from typing import Any

import numpy as np
import pyarrow as pa

from refuel_dist.errors import InputError
from refuel_dist.files.cells import parse
from refuel_dist.files.formats import read_table
from refuel_dist.files.labels import key_of
from refuel_dist.files.numbers import decimal_mark
from refuel_dist.files.options import ReadOptions
from refuel_dist.files.table import Table
from refuel_dist.files.writers import FORMULA_MARKS
from refuel_dist.migrate.sweeps import SEARCH_FLAGS, search_of
from refuel_dist.studies.sweep.table import STORED
from refuel_dist.support.text import as_fraction

Row = dict[str, Any]
Tables = Any
"""An Arrow table, a pandas frame, a path or URI, or a list of them."""

NAMES = ("fleet", "eps", "planes", "status", "true_ratio", "method", "group", "family", "repeat")
OF_THE_SEARCH = ("delta", "grid", "search", "distance", "order_bound", "upper_bound", "best_order_proved")
RUNG_COLUMNS = ("ratio_after_blocks", "ratio_after_classes", "ratio_after_rounding")
OF_THE_METHOD = {
    "decay": 1.0,
    "base_consumption": 0.0,
    "polish": False,
    "unaided": False,
    "split": "auto",
    "rounding": "sorted",
    "method_digest": None,
    "reads_digest": None,
}
"""Rows that differ in one of these are never pooled. An older table that lacks one has this value."""
OF_THE_COMMAND = ("search", "sample_seed", "max_guesses", "time_limit", "gap")
"""Nor are tables that differ in these. Within one table they may, as a sweep can go on with higher limits."""

NEEDED = ("fleet", "eps", "planes", "status", "true_ratio")
STATUSES = ("optimal", "proven", "exhausted", "within_gap", "done", "limit", "interrupted", "error")
NO_STATUS = re.compile(rf"[\d.,\s-]*|status|nan|({'|'.join(STATUSES)}){{2,}}")
"""A total has none, or a count, or all of them run together. A repeated header has the column's name."""
EMPTY = ("", "nan", "na", "<na>", "null", "none", "#n/a")
TRUE = ("true", "1", "1.0", "wahr", "vrai", "verdadero")
FALSE = ("false", "0", "0.0", "falsch", "faux", "falso")
_AS_WRITTEN = ReadOptions(hash_rows="planes", size_line="no", instance="all")


def rows_of(tables: Tables, columns: Iterable[str]) -> list[Row]:
    """Give rows with these columns at least. Unlike rows of one method get its options into their label.

    A row that two tables share counts once.
    """

    several = list(tables) if isinstance(tables, list | tuple) else [tables]
    if not several:
        raise InputError("there is no table; give at least one.")
    names = [*NAMES, *OF_THE_SEARCH, *OF_THE_METHOD, *columns]
    if len(several) > 1:
        names += [*OF_THE_COMMAND, *SEARCH_FLAGS, "fingerprint", "version"]
    by_table = [rows_in(each, list(dict.fromkeys(names))) for each in several]
    for row in chain(*by_table):
        row["method"], row["group"] = row["method"] or "ptas", row["group"] or row["fleet"] or ""
        row |= {name: value for name, value in OF_THE_METHOD.items() if row[name] is None}
        row["delta"] = row["delta"] or (1 / row["grid"] if row["grid"] else row["eps"])
        if row["search"] == "target":  # Its eps is a promise, and its δ differs from fleet to fleet.
            row["delta"] = row["eps"]
        elif row["delta"] != row["eps"]:
            row["method"] += f" (delta={as_fraction(row['delta'])})"
        if len(several) > 1:
            row["gap"] = row["gap"] or 0.0
            row["search"] = search_of(row) if row["eps"] else None
            row["sample_seed"] = (
                None if row["sample_seed"] is None else row["sample_seed"] - (row["repeat"] or 0)
            )
    _label_unlike_rows(by_table)
    return by_table[0] if len(several) == 1 else _each_once(chain(*by_table))


def _label_unlike_rows(by_table: list[list[Row]]) -> None:
    values: dict[tuple[str, str], set[Any]] = defaultdict(set)
    for rows in by_table:
        for method, own in _by_method(rows).items():
            for name in OF_THE_METHOD:
                values[method, name].update(row[name] for row in own)
            for name in OF_THE_COMMAND if len(by_table) > 1 else ():
                if seen := {row[name] for row in own if row["true_ratio"] is not None}:
                    values[method, name].add(tables_own := _widest(seen))
                    for row in own:
                        row[name] = tables_own
    for method in _with_two_versions_of_a_row(by_table):
        values[method, "version"] = {0, 1}
    for method, own in _by_method(chain(*by_table)).items():
        differing = [name for (each, name), seen in values.items() if each == method and len(seen) > 1]
        for row in own if differing else ():
            row["method"] += f" ({', '.join(f'{name}={row[name]}' for name in differing)})"


def _widest(values: set[Any]) -> Any:
    """None is no limit."""
    return None if None in values else max(values)


def _by_method(rows: Iterable[Row]) -> dict[str, list[Row]]:
    by_method = defaultdict(list)
    for row in rows:
        by_method[row["method"]].append(row)
    return by_method


def _identity(row: Row) -> tuple[Any, ...]:
    return row["method"], row["fleet"], row["planes"], row["eps"], row["repeat"] or 0


def _with_two_versions_of_a_row(by_table: list[list[Row]]) -> set[str]:
    versions: dict[tuple[Any, ...], set[Any]] = defaultdict(set)
    for row in chain(*by_table) if len(by_table) > 1 else ():
        if row["true_ratio"] is not None:
            versions[_identity(row)].add(row["version"])
    return {identity[0] for identity, seen in versions.items() if len(seen) > 1}


def _each_once(rows: Iterable[Row]) -> list[Row]:
    """A row with no result gives way to one that has one. It may lack its fleet's fingerprint."""
    alike: dict[tuple[Any, ...], list[Row]] = defaultdict(list)
    for row in rows:
        alike[_identity(row)].append(row)
    kept = []
    for own in alike.values():
        solved = {row["fingerprint"]: row for row in reversed(own) if row["true_ratio"] is not None}
        failed = {row["fingerprint"]: row for row in own if row["fingerprint"] not in (None, *solved)}
        kept += [*solved.values(), *failed.values()] or own[:1]
    return kept


def order_gap(row: Row) -> float | None:
    """Give the share by which a guess may round farther than a row's order; None for other methods."""
    if row.get("best_order_proved") or row.get("order_bound") == 0:
        return 0.0
    return (
        max(0.0, row["order_bound"] / row["distance"] - 1)
        if row.get("order_bound") and row["distance"]
        else None
    )


def open_gap(row: Row) -> float | None:
    """Give the share by which a search that did not finish may fall short of its answer; None for any other.

    A search of the scheme is finished only once the best order is proved, if its rounding allows a proof.
    """
    lacks_the_order = (
        row["status"] == "exhausted" and row["rounding"] == "sorted" and row["best_order_proved"] is False
    )
    if row["true_ratio"] is None or not (
        lacks_the_order or row["status"] in ("limit", "interrupted", "within_gap")
    ):
        return None
    if (gap := order_gap(row)) is not None:
        return gap
    return row["upper_bound"] / row["distance"] - 1 if row["upper_bound"] and row["distance"] else math.inf


def was_not_run(row: Row) -> bool:
    """Say whether an interrupt came before the row was begun."""
    return row["status"] == "interrupted" and row["true_ratio"] is None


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


def rows_in(source: Any, names: Sequence[str]) -> list[Row]:
    """Give each row these columns, empty where the table lacks one. Titles, gaps and totals are left out."""
    table = saved_table(source, NEEDED)
    columns, place = cells_by_label(table, {*names, *NEEDED}), table.source
    if missing := [name for name in NEEDED if name not in columns]:
        raise InputError(f"{place}: is not a sweep's table, as it has no column {missing[0]!r}.")
    columns["status"] = [(_text(cell) or "").strip().lower() for cell in columns["status"]]
    is_kept = list(map(partial(_is_a_row, place=place), columns["status"], columns["fleet"]))
    values = typed({name: list(compress(cells, is_kept)) for name, cells in columns.items()}, table, STORED)
    empty = dict.fromkeys(names)
    return [empty | dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)]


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


def _real(cell: Any, mark: str) -> float | None:
    """A number that has two readings, such as 1,000, goes by the file's decimal mark."""
    if type(cell) is not float:
        if (text := (_text(cell) or "").strip()).lower() in EMPTY:
            return None
        is_plain = mark == "." and "," not in text
        cell = float(text) if is_plain else parse(text, mark) or float(text.replace(",", "."))
    return None if math.isnan(cell) else cell


def _whole(cell: Any, mark: str) -> int | None:
    if type(cell) is int or (number := _real(cell, mark)) is None:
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


def typed(columns: dict[str, Sequence[Any]], table: Table, schema: pa.Schema) -> dict[str, list[Any]]:
    """Give some of a table's columns the types that they have in the schema."""
    numbers = {name: cells for name, cells in columns.items() if schema.field(name).type != pa.string()}
    mark = decimal_mark(table, numbers, lambda _: table.source)
    readers: dict[Any, tuple[Callable[[Any], Any], str]] = {
        pa.string(): (_text, "text"),
        pa.float64(): (partial(_real, mark=mark), "number"),
        pa.int64(): (partial(_whole, mark=mark), "whole number"),
        pa.bool_(): (_flag, "truth value"),
    }
    values: dict[str, list[Any]] = {name: [] for name in columns}
    for name, cells in columns.items():
        (read, kind), own = readers[schema.field(name).type], values[name]
        for cell in cells:
            try:
                value = None if cell is None else read(cell)
                own.append(_as_first_written(value) if value and name in ("eps", "delta") else value)
            except (ValueError, TypeError, OverflowError):
                cause = f"the column {name!r} has {str(cell)[:40]!r}, which is no {kind}"
                raise InputError(f"{table.source}: {cause}.") from None
    return values
