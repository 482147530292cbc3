"""Which cells of a sweep are done and which still wait, and the table that their records make."""

from __future__ import annotations

import contextlib
import hashlib
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import pyarrow as pa

from refuel_dist.api.launch import with_delta
from refuel_dist.errors import InputError
from refuel_dist.migrate.folders import unit_fraction_for
from refuel_dist.options import parse_eps
from refuel_dist.ptas.search.guess_log import Spool
from refuel_dist.result import CLOSED_GAP, FORMAT
from refuel_dist.studies.sweep.cells import NO_LIMIT, Cell, is_final, key_of
from refuel_dist.studies.sweep.saved_tables import RUNG_COLUMNS, order_gap
from refuel_dist.studies.sweep.sources import Entry
from refuel_dist.studies.sweep.store import RowStore
from refuel_dist.studies.sweep.table import SCHEMA, WITH_ORDERS, Record
from refuel_dist.studies.sweep.variants import Variant
from refuel_dist.support.text import encodable
from refuel_dist.user_methods.reads import Read

ROWS_PER_BATCH = 10_000


class RowMaker:
    """Makes a fleet's rows of the table from the records of its cells."""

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


class Worklist:
    """Keeps the finished cells of a sweep, and lists those that are still to run."""

    def __init__(
        self, entries: list[Entry], variants: list[Variant], optimum: Variant, folder: Path | None
    ) -> None:
        self._entries, self._variants, self._optimum, self._folder = entries, variants, optimum, folder
        self._store = RowStore(folder)
        self._records: dict[str, Record] = {}
        self._rows_by_cell = Counter[str]()
        self._seconds: dict[str, list[float]] = defaultdict(list)
        """By variant: what its finished cells took."""
        self._with_files = {_prefix_of(path) for path in folder.iterdir()} if folder else set()
        self.rows, self.rows_done = sum(bool(entry.key) for entry in entries) * len(variants), 0
        self.waiting: list[Cell] = []
        self.reused = dict.fromkeys((each.label for each in variants), 0)
        """By label: the rows that the folder already had."""

    def take_up_the_folder(self, rerun: Collection[str] = ()) -> None:
        """Keep the cells that the run folder has finished, and list the others as waiting.

        The stored rows of the methods with these labels are given up, as are those that may be stale.
        """
        self._store.check_fleets(self._entries)
        self._keep_the_stored_deltas(rerun)
        self._give_up_stale_rows(rerun)
        entries = [entry for entry in self._entries if entry.key]
        self._rows_by_cell.update(key_of(entry, each) for entry in entries for each in self._variants)
        distinct_variants = {each.key: each for each in (self._optimum, *self._variants)}.values()
        for entry in {entry.key: entry for entry in entries}.values():
            for variant in distinct_variants:
                self._take_up(entry, variant)
        for variant in self._variants:
            self.reused[variant.label] += sum(key_of(entry, variant) in self._records for entry in entries)
        self.waiting.sort(key=lambda cell: cell.entry.planes)  # An interrupted sweep has its small fleets.

    def _keep_the_stored_deltas(self, rerun: Collection[str]) -> None:
        """An eps that the folder began at a unit fraction goes on with that, until its rows are run again."""
        keys, store = self._store.older.variant_keys(), self._store
        stored = {parse_eps(float(eps)): eps for eps in store.older.rounded_eps()}
        for k, variant in enumerate(self._variants):
            is_new = variant.label in rerun or store.generations[variant.method_key]
            if not (variant.is_scheme and (asked := variant.options.eps)) or is_new or variant.key in keys:
                continue
            options = replace(variant.options, eps=stored.get(asked, asked))
            delta = unit_fraction_for(stored.get(asked, asked))
            former = replace(variant, options=replace(options, begun_with=delta))
            prefixes = (Cell(entry, former).prefix for entry in self._entries if self._with_files)
            if former.key != variant.key and (asked in stored or not self._with_files.isdisjoint(prefixes)):
                self._variants[k] = replace(variant, options=with_delta(options, delta))

    def _give_up_stale_rows(self, rerun: Collection[str]) -> None:
        store, again = self._store, {each.method_key for each in self._variants if each.label in rerun}
        for method, variant in {each.method_key: each for each in self._variants}.items():
            runner = variant.user_code
            if method in again or (runner and store.is_stale(method, runner)):
                store.give_up(method)
            if runner:
                store.note_reads(method, runner, runner.reads)
        self._optimum, *self._variants = (
            replace(each, generation=store.generations[each.method_key])
            for each in (self._optimum, *self._variants)
        )

    def _record_under_a_former_key(self, entry: Entry, variant: Variant) -> Record | None:
        if variant.runner is None:
            return self._store.older.record(entry.key, variant.key)
        digest = variant.runner.method.digest
        record = self._store.older.record_by_digest(entry.key, digest)
        if record is None or variant.generation or variant.repeat:
            return None
        alike = {each.label for each in self._variants if each.runner and each.runner.method.digest == digest}
        return record if len(alike) == 1 else None

    def _take_up(self, entry: Entry, variant: Variant) -> None:
        key = key_of(entry, variant)
        record = self._store.records.get(key)
        if record is None and (record := self._record_under_a_former_key(entry, variant)):
            self._store.save(key, record)
        if record and is_final(record, variant):
            self._note(key, record)
            self._seconds[variant.key].append(record.get("seconds", 0.0))
            return
        cell = Cell(entry, variant, self._store.older.prefix(entry.key, variant.key))
        self.waiting.append(cell.keeping_its_proof() if record and record.get("best_order_proved") else cell)

    def expected_seconds(self) -> float:
        """Foresee one core's time for the waiting cells; infinite if a variant has no finished one."""
        means = {key: fmean(seconds) for key, seconds in self._seconds.items()}
        return sum(means.get(cell.variant.key, math.inf) for cell in self.waiting)

    def needs_files(self, cell: Cell) -> bool:
        """Say whether a cell's search must be driven from here, with the run folder."""
        return cell.variant.is_search and (cell.options.logs or cell.prefix in self._with_files)

    def note_files(self, cell: Cell) -> None:
        """Note that a cell's search now has files in the run folder."""
        self._with_files.add(cell.prefix)

    def _note(self, key: str, record: Record) -> None:
        self._records[key] = record
        if record["status"] != "interrupted":
            self.rows_done += self._rows_by_cell[key]

    def finish(self, cell: Cell, record: Record) -> None:
        """Keep a cell's record. A failure is tried again by the next run, unless it was for lack of time."""
        if (reads := record.pop("reads", None)) and cell.variant.user_code:
            self._store.note_reads(cell.variant.method_key, cell.variant.user_code, reads)
        self._note(cell.key, record)
        has_failed = record.get("error") and not record.get("has_timed_out")
        if has_failed or record["status"] == "interrupted":
            return
        self._store.save(cell.key, record)
        if (
            self._folder
            and record["status"] not in ("limit", "within_gap")
            and self.needs_files(cell)
            and not record.get("logs")
        ):
            for path in self._folder.glob(f"{cell.prefix}*"):
                with contextlib.suppress(OSError):
                    path.unlink()

    def close(self) -> None:
        """Close the store of records."""
        self._store.close()

    def logs(self) -> Iterator[Spool]:
        """Go through the scheme's rows, each with the spool files of its guesses."""
        for entry in self._entries:
            for variant in filter(lambda each: each.is_scheme, self._variants):
                files = self._records.get(key_of(entry, variant), {}).get("logs", [])
                logs = [((self._folder or Path()) / name, size) for name, size in files]
                yield Spool(
                    variant.options, logs, encodable(entry.name), encodable(variant.label), variant.repeat
                )

    def table(self) -> pa.Table:
        """Make the sweep's table. A cell that has not run gives a row that says so."""
        maker = RowMaker(self._variants, self._optimum, self._records, self._store.reads)
        schema = WITH_ORDERS if self._variants[0].keeps_the_order else SCHEMA
        step = max(1, ROWS_PER_BATCH // len(self._variants))
        batches = []
        for first in range(0, len(self._entries), step):
            rows = [row for entry in self._entries[first : first + step] for row in maker.rows_of(entry)]
            batches.append(_batch_of(rows, schema))
        return pa.Table.from_batches(batches, schema)


def _batch_of(rows: list[Record], schema: pa.Schema) -> pa.RecordBatch:
    """Most columns are the scheme's, and are not worth a look at each row if no row has them."""
    present = set().union(*rows)
    kind = pa.struct([field for field in schema if field.name in present])
    try:
        filled = pa.array(rows, kind)
    except UnicodeError:  # A file's name need not be UTF-8.
        filled = pa.array([{name: _encodable(value) for name, value in row.items()} for row in rows], kind)
    columns = [
        filled.field(each.name) if each.name in present else pa.nulls(len(rows), each.type) for each in schema
    ]
    return pa.RecordBatch.from_arrays(columns, schema=schema)


def _encodable(value: object) -> object:
    if isinstance(value, list):
        return list(map(_encodable, value))
    return encodable(value) if isinstance(value, str) else value


def _prefix_of(path: Path) -> str:
    return "-".join(path.name.split("-")[:2]) + "-"
