"""A sweep's rows in few enough groups to be read."""

from __future__ import annotations

from collections.abc import Callable, Collection
from pathlib import PurePath
from typing import Any

from refuel_dist.studies.sweep.joined_tables import Row

MOST_GROUPS = 10
"""As many as there are colours."""
FILE_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".md", ".json", ".jsonl", ".parquet", ".xlsx", ".xls", ".ods")


def _by_size_if_given(row: Row) -> str:
    if row.get("family"):
        return row["group"]
    return f"{row['planes']:.0f} planes" if row["planes"] else "not read"


_KEYS: tuple[Callable[[Row], Any], ...] = (
    lambda row: row.get("group") or row["fleet"],
    _by_size_if_given,
    lambda row: row.get("family") or _by_size_if_given(row),
    lambda row: row.get("family") or "given fleets",
    lambda row: "all fleets",
)


def pooled(rows: list[Row], keeps_generated: bool = False) -> list[Row]:
    """The rows, with a `group` that is short, and one of few.

    Too many groups are pooled: given fleets by their size, generated ones by family unless they are kept.
    """
    for key in _KEYS:
        names = dict.fromkeys(map(key, rows))
        if len(names) <= MOST_GROUPS or (keeps_generated and key is _by_size_if_given):
            break
    short_names = _without_folders(names)
    return [row | {"group": short_names[key(row)]} for row in rows]


def _without_folders(names: Collection[str]) -> dict[str, str]:
    """A file is shown by its stem, unless two would then look alike."""
    stems = {name: PurePath(name).stem if name.lower().endswith(FILE_ENDINGS) else name for name in names}
    return stems if len(set(stems.values())) == len(stems) else {name: name for name in names}


def grouped(rows: list[Row], keeps_generated: bool = False) -> dict[str, dict[float, list[Row]]]:
    """The scheme's rows that have a result, by pooled group and then by falling eps."""
    rows = pooled([row for row in rows if row["true_ratio"] is not None], keeps_generated)
    groups: dict[str, dict[float, list[Row]]] = {row["group"]: {} for row in rows}
    for row in sorted(rows, key=lambda row: -row["eps"]):
        groups[row["group"]].setdefault(row["eps"], []).append(row)
    return groups
