"""From the records of a fleet's cells to its rows of the table."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping

from refuel_dist.errors import InputError
from refuel_dist.result import CLOSED_GAP, FORMAT
from refuel_dist.studies.sweep import Record
from refuel_dist.studies.sweep.cells import NO_LIMIT, key_of
from refuel_dist.studies.sweep.joined_tables import RUNG_COLUMNS, order_gap
from refuel_dist.studies.sweep.sources import Entry
from refuel_dist.studies.sweep.variants import Variant
from refuel_dist.user_methods.reads import Read


class RowMaker:
    def __init__(
        self,
        variants: list[Variant],
        optimum: Variant,
        records: Mapping[str, Record],
        reads: Mapping[str, set[Read]],
    ) -> None:
        self._optimum, self._records = optimum, records
        self._labelled = [
            (each, each.labels() | {"format": FORMAT, "reads_digest": _digest_of(reads.get(each.method_key))})
            for each in variants
        ]

    def rows_of(self, entry: Entry) -> list[Record]:
        unsolved: Record = {"status": "interrupted"}
        if isinstance(entry.source, InputError):
            unsolved = {"status": "error", "error": str(entry.source)}
        exact = self._records.get(key_of(entry, self._optimum), {})
        entry_labels = entry.labels()
        rows = [
            {**self._records.get(key_of(entry, variant), unsolved), **labels, **entry_labels}
            for variant, labels in self._labelled
        ]
        optimum = max(row.get("distance", 0.0) for row in (exact, *rows))
        is_proved = exact.get("status") == "optimal"
        upper_bound = min(row.get("upper_bound", math.inf) for row in (exact, *rows))
        if is_proved:  # How far below this the search happened to get depends on timing.
            upper_bound = max(upper_bound, optimum / (1 - CLOSED_GAP))
        for row in rows:
            _add_limits(row)
            if "distance" in row:
                row["optimum"], row["optimum_proved"] = optimum, is_proved
                row["true_ratio"] = row["distance"] / optimum if optimum else 1.0
                _complete(row, upper_bound)
                rungs = zip(RUNG_COLUMNS, row.get("ladder", ()), strict=False)
                row |= {name: distance / optimum if optimum else 1.0 for name, distance in rungs}
                row["order_gap"] = order_gap(row)
        return rows


def _digest_of(reads: set[Read] | None) -> str | None:
    """Go by the files' contents alone, so that it is the same in any folder."""
    contents = sorted(digest for _, digest in reads or ())
    return hashlib.sha256(repr(contents).encode()).hexdigest()[:16] if contents else None


def _add_limits(row: Record) -> None:
    seconds, guesses = row.get("limits", (NO_LIMIT, NO_LIMIT))
    row["time_limit"] = seconds if seconds < NO_LIMIT else None
    row["max_guesses"] = guesses if guesses < 2**63 and row["eps"] else None


def _complete(row: Record, upper_bound: float) -> None:
    """All rows of a fleet get its best bound. One that has no version stays as it was stored."""
    row.setdefault("order_from", row["method"] + "+polish" * row["polish"])
    if "version" not in row or upper_bound == math.inf:
        return
    proved = row["distance"] / upper_bound if upper_bound else 1.0
    by_theorem = row["theorem_ratio"] if row.get("theorem_earned") else 0.0
    row |= {"upper_bound": upper_bound, "bound_from": "search", "guarantee": max(proved, by_theorem)}
    if row["eps"] and not row["best_order_proved"] and row["order_bound"] > row["optimum"]:
        row["order_bound"] = upper_bound if row["optimum_proved"] else min(upper_bound, row["order_bound"])
