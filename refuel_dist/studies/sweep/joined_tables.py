"""The rows of one or several sweeps, from tables, data frames or files."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain
from typing import Any

from refuel_dist.errors import InputError
from refuel_dist.migrate.sweeps import SEARCH_FLAGS, search_of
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


def rows_of(tables: Tables, columns: Iterable[str]) -> list[Row]:
    """Give rows with these columns at least. Unlike rows of one method get its options into their label.

    A row that two tables share counts once.
    """
    from refuel_dist.studies.sweep.saved_tables import rows_in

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
