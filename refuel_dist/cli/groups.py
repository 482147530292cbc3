"""A sweep's rows in few enough groups to be read."""

from __future__ import annotations

from collections.abc import Collection
from operator import itemgetter
from pathlib import PurePath

from refuel_dist.studies.sweep.joined_tables import Row

MOST_GROUPS = 10
FILE_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".md", ".json", ".jsonl", ".parquet", ".xlsx", ".xls", ".ods")


def _by_size_if_given(row: Row) -> str:
    if row.get("family"):
        return row["group"]
    return f"{row['planes']:.0f} planes" if row["planes"] else "not read"


def pooled(rows: list[Row]) -> list[Row]:
    """Give each row a `group` that is short.

    If there would be too many, given fleets are pooled by their size.
    """
    key = _by_size_if_given if len({row["group"] for row in rows}) > MOST_GROUPS else itemgetter("group")
    names = dict.fromkeys(map(key, rows))
    short_names = _without_folders(names)
    return [row | {"group": short_names[key(row)]} for row in rows]


def _without_folders(names: Collection[str]) -> dict[str, str]:
    """A file is shown by its stem, unless two would then look alike."""
    stems = {name: PurePath(name).stem if name.lower().endswith(FILE_ENDINGS) else name for name in names}
    return stems if len(set(stems.values())) == len(stems) else {name: name for name in names}
