"""A sweep's rows in few enough groups to be read."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import PurePath
from typing import Any

Row = dict[str, Any]

MOST_GROUPS = 10
"""As many as there are colours."""
_KEYS: tuple[Callable[[Row], Any], ...] = (
    lambda row: row.get("group") or row["fleet"],
    lambda row: row["group"] if row.get("family") else f"{row['planes']} planes",
    lambda row: row.get("family") or f"{row['planes']} planes",
    lambda row: row.get("family") or "given fleets",
    lambda row: "all fleets",
)


def grouped(rows: list[Row], keeps_generated: bool = False) -> dict[str, dict[float, list[Row]]]:
    """The rows with a result, by group and then by falling eps.

    Too many groups are pooled: given fleets by their size, generated ones by family unless they are kept.
    """
    rows = [row for row in rows if row["true_ratio"] is not None]
    for key in _KEYS:
        names = dict.fromkeys(map(key, rows))
        if len(names) <= MOST_GROUPS or (keeps_generated and key is _KEYS[1]):
            break
    groups: dict[str, dict[float, list[Row]]] = {name: {} for name in names}
    for row in sorted(rows, key=lambda row: -row["eps"]):
        groups[key(row)].setdefault(row["eps"], []).append(row)
    stems = [PurePath(str(name)).stem for name in groups]
    return dict(zip(stems, groups.values(), strict=True)) if len(set(stems)) == len(stems) else groups
