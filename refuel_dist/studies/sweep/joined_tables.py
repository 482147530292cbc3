"""The rows of one or several sweeps, from tables, data frames or files."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from refuel_dist.errors import InputError
from refuel_dist.files.locations import label

Row = dict[str, Any]
Tables = Any
"""An Arrow table, a pandas frame, a path or URI, or a list of them."""

NEEDED = ("fleet", "eps", "planes", "status", "true_ratio")
OPTIONS = (
    *("decay", "base_consumption", "unaided", "polish", "split", "search", "sample_seed"),
    *("max_guesses", "time_limit", "method_digest", "version"),
)
"""Where two tables have the same row, those of these that differ tell them apart."""
RELEASED_OPTIONS = ("prune", "order_only", "best_order")
"""In a table that has no column `search`, these tell it."""


def rows_of(tables: Tables, columns: Iterable[str]) -> list[Row]:
    """With these columns at least, empty where a table lacks one. A row that two tables share counts once."""
    several = list(tables) if isinstance(tables, list | tuple) else [tables]
    if not several:
        raise InputError("there is no table; give at least one.")
    names = [*NEEDED, "method", "group", "family", *columns]
    if len(several) == 1:
        return _read(several[0], names)
    return _joined([_read(each, [*names, "fingerprint", *OPTIONS, *RELEASED_OPTIONS]) for each in several])


def _read(source: Any, names: list[str]) -> list[Row]:
    import pyarrow as pa

    from refuel_dist.files.tables import read_table
    from refuel_dist.studies.sweep.table import SCHEMA, released_search

    place = "the table"
    if isinstance(source, str | os.PathLike):
        place, table = label(source), read_table(source, SCHEMA)
    elif isinstance(source, pa.Table):
        table = source
    elif hasattr(source, "columns"):  # A data frame.
        table = pa.table(source)
    else:
        raise InputError(f"a {type(source).__name__} is no table of a sweep.")
    if missing := [name for name in NEEDED if name not in table.column_names]:
        raise InputError(f"{place}: is not a sweep's table, as it has no column {missing[0]!r}.")
    columns = [
        table[name].to_pylist() if name in table.column_names else [None] * len(table) for name in names
    ]
    rows = [dict(zip(names, values, strict=False)) for values in zip(*columns, strict=True)]
    for row in rows:
        row["method"], row["group"] = str(row["method"] or "ptas"), str(row["group"] or row["fleet"])
        if "search" in row:
            row["search"] = row["search"] or released_search(row)
    return rows


def _joined(by_table: list[list[Row]]) -> list[Row]:
    alike: dict[Any, list[Row]] = defaultdict(list)
    for rows in by_table:
        for row in rows:
            alike[row["fleet"], row["planes"], row["method"], row["eps"]].append(row)
    differing: dict[str, set[str]] = defaultdict(set)
    for rows in alike.values():
        for name in OPTIONS if len(rows) > 1 else ():
            if len({row[name] for row in rows}) > 1:
                differing[rows[0]["method"]].add(name)
    joined: dict[Any, Row] = {}
    for rows in alike.values():
        names = [name for name in OPTIONS if name in differing[rows[0]["method"]]]
        for row in rows:
            options = ", ".join(f"{name}={row[name]}" for name in names)
            row["method"] += f" ({options})" if options else ""
            key = row["fleet"], row["fingerprint"], row["method"], row["eps"]
            if key not in joined or joined[key]["true_ratio"] is None:
                joined[key] = row
    return list(joined.values())
