"""Which cells of a sweep are done, and which still wait."""

from __future__ import annotations

import contextlib
import math
from collections import Counter, defaultdict
from pathlib import Path
from statistics import fmean

import pyarrow as pa

from refuel_dist.studies.sweep import Record
from refuel_dist.studies.sweep.cells import Cell, is_final, key_of
from refuel_dist.studies.sweep.rows import RowMaker
from refuel_dist.studies.sweep.sources import Entry
from refuel_dist.studies.sweep.store import RowStore
from refuel_dist.studies.sweep.table import SCHEMA
from refuel_dist.studies.sweep.variants import Variant

ROWS_PER_BATCH = 10_000


class Worklist:
    def __init__(
        self, entries: list[Entry], variants: list[Variant], optimum: Variant, folder: Path | None
    ) -> None:
        self._entries, self._variants, self._optimum, self._folder = entries, variants, optimum, folder
        self._store = RowStore(folder)
        self._records: dict[str, Record] = {}
        self._rows_by_cell = Counter(
            key_of(entry, each) for entry in entries if entry.key for each in variants
        )
        self._seconds: dict[str, list[float]] = defaultdict(list)
        """By variant: what its finished cells took."""
        self._with_files = {_prefix_of(path) for path in folder.iterdir()} if folder else set()
        self.rows, self.rows_done = self._rows_by_cell.total(), 0
        self.waiting: list[Cell] = []

    def take_up_the_folder(self) -> None:
        self._store.check_fleets(self._entries)
        distinct_variants = {each.key: each for each in (self._optimum, *self._variants)}.values()
        for entry in {entry.key: entry for entry in self._entries if entry.key}.values():
            for variant in distinct_variants:
                self._take_up(entry, variant)

    def _take_up(self, entry: Entry, variant: Variant) -> None:
        key, released = key_of(entry, variant), self._store.released
        record = self._store.records.get(key)
        if record is None and (record := released.record(entry, variant)):
            self._store.save(key, record)
        if record and is_final(record, variant.settings):
            self._note(key, record)
            self._seconds[variant.key].append(record.get("seconds", 0.0))
            return
        cell = Cell(entry, variant, released.prefix(entry, variant))
        self.waiting.append(cell.keeping_its_proof() if record and record.get("best_order_proved") else cell)

    def expected_seconds(self) -> float:
        """For the waiting cells on one core, by the mean of their variant. Infinite if one has none."""
        means = {key: fmean(seconds) for key, seconds in self._seconds.items()}
        return sum(means.get(cell.variant.key, math.inf) for cell in self.waiting)

    def needs_files(self, cell: Cell) -> bool:
        """Whether its search must be driven from here, with the run folder."""
        return cell.variant.is_search and (cell.settings.log_guesses or cell.prefix in self._with_files)

    def note_files(self, cell: Cell) -> None:
        self._with_files.add(cell.prefix)

    def _note(self, key: str, record: Record) -> None:
        self._records[key] = record
        if record["status"] != "interrupted":
            self.rows_done += self._rows_by_cell[key]

    def finish(self, cell: Cell, record: Record) -> None:
        """A failure is tried again by the next run, unless it was for lack of time."""
        self._note(cell.key, record)
        has_failed = record.get("error") and not record.get("has_timed_out")
        if has_failed or record["status"] == "interrupted":
            return
        self._store.save(cell.key, record)
        if self._folder and record["status"] != "limit" and self.needs_files(cell) and not record.get("logs"):
            for path in self._folder.glob(f"{cell.prefix}*"):
                with contextlib.suppress(OSError):
                    path.unlink()

    def close(self) -> None:
        self._store.close()

    def logs(self) -> list[tuple[str | None, float, list[tuple[Path, int]]]]:
        """List the scheme's rows, each as its fleet, its eps, and the spool files of its guesses."""
        folder, logs = self._folder or Path(), []
        for entry in self._entries:
            for variant in filter(lambda each: each.is_scheme, self._variants):
                files = self._records.get(key_of(entry, variant), {}).get("logs", [])
                logs.append(
                    (
                        entry.name,
                        variant.settings.eps_value or 0.0,
                        [(folder / name, size) for name, size in files],
                    )
                )
        return list(logs)

    def table(self) -> pa.Table:
        maker = RowMaker(self._variants, self._optimum, self._records)
        step = max(1, ROWS_PER_BATCH // len(self._variants))
        batches = []
        for first in range(0, len(self._entries), step):
            rows = [row for entry in self._entries[first : first + step] for row in maker.rows_of(entry)]
            batches.append(_batch_of(rows))
        return pa.Table.from_batches(batches, SCHEMA)


def _batch_of(rows: list[Record]) -> pa.RecordBatch:
    """Most columns are the scheme's, and are not worth a look at each row if no row has them."""
    present = set().union(*rows)
    filled = pa.array(rows, pa.struct([field for field in SCHEMA if field.name in present]))
    columns = [
        filled.field(each.name) if each.name in present else pa.nulls(len(rows), each.type) for each in SCHEMA
    ]
    return pa.RecordBatch.from_arrays(columns, schema=SCHEMA)


def _prefix_of(path: Path) -> str:
    return "-".join(path.name.split("-")[:2]) + "-"
