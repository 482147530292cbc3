"""What a run folder keeps of a sweep: one file, with one record for each finished cell.

Records are found by their fleet and variant, so the sweep can grow, and can list its fleets in any order.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from refuel_dist.engine.folder import ROWS_FILE, identity_of, load_checkpoint, writing_to
from refuel_dist.engine.journal import RecordFile, read_records
from refuel_dist.errors import InputError
from refuel_dist.files.locations import label
from refuel_dist.files.outputs import IDENTITY
from refuel_dist.fleet import Fleet, without_names
from refuel_dist.migrate.sweeps import OlderRows, current_record
from refuel_dist.studies.sweep.sources import Entry
from refuel_dist.studies.sweep.table import Record
from refuel_dist.user_methods.reads import Read
from refuel_dist.user_methods.runner import Runner


class RowStore:
    """Reads and appends a sweep's records. Without a folder, it keeps nothing."""

    def __init__(self, folder: Path | None) -> None:
        identity = identity_of(folder, str(folder)) if folder and (folder / IDENTITY).exists() else {}
        self.records: dict[str, Record] = {}
        self._folder, self.older = folder, OlderRows(identity, partial(load_checkpoint, folder), self.records)
        self._fingerprints = {label(name): each for name, each in self.older.fingerprints.items()}
        """By the name of each fleet that was given."""
        self.generations = Counter[str]()
        """By method: how often its rows have been given up. The next two are of its latest rows."""
        self.reads: dict[str, set[Read]] = defaultdict(set)
        self._origins: dict[str, list[str]] = {}
        self._file = RecordFile(folder / ROWS_FILE) if folder else None
        # A damaged record costs only its own cell. Of two for one cell, the later holds.
        for record in read_records(folder / ROWS_FILE) if folder else ():
            if key := record.pop("cell", None):
                self.records[key] = current_record(record)
            elif "method" in record:
                self._apply(record)
            else:
                self._fingerprints[record["fleet"]] = record["fingerprint"]

    def _apply(self, record: Record) -> None:
        method = record["method"]
        if "reads" in record:
            self.reads[method].update((path, digest) for path, digest in record["reads"])
            self._origins[method] = record["origin"]
        else:
            self.generations[method] += 1
            self.reads.pop(method, None)

    def give_up(self, method: str) -> None:
        """Note that no stored row of this method counts from now on."""
        self._append(record := {"method": method, "given_up": True})
        self._apply(record)

    def note_reads(self, method: str, runner: Runner, reads: Iterable[Read]) -> None:
        """Store the files that a user's method has read, as far as they are new."""
        if new := {(path, digest) for path, digest in reads} - self.reads[method]:
            runner.note_reads(new)
            self._append(record := {"method": method, "reads": sorted(new), "origin": runner.origin})
            self._apply(record)

    def is_stale(self, method: str, runner: Runner) -> bool:
        """Say whether a method that has just been loaded may read other data than its stored rows did."""
        return bool(runner.change_since(self.reads.get(method, ()), self._origins.get(method, [])))

    def check_fleets(self, entries: list[Entry]) -> None:
        """Refuse a fleet that has changed since it was stored. One that could not be read may be mended."""
        given = {entry.name: entry.key for entry in entries if isinstance(entry.source, Fleet)}
        present = set(given.values())
        if not present.issuperset(self._fingerprints.values()):
            # A table may have been read without its names.
            fleets = (entry.source for entry in entries if isinstance(entry.source, Fleet))
            present |= {without_names(fleet).fingerprint for fleet in fleets if fleet.input}
        for name, fingerprint in given.items():
            if self._fingerprints.get(name, fingerprint) not in present:  # Else it has only moved.
                raise InputError(f"`run_dir` {self._folder}: belongs to a run with another {name}.")
        for name, fingerprint in given.items():
            if self._fingerprints.get(name) != fingerprint:
                self._append({"fleet": name, "fingerprint": fingerprint})

    def save(self, key: str, record: Record) -> None:
        """Store the record of a finished cell."""
        self._append({"cell": key} | record)

    def _append(self, record: Record) -> None:
        if self._file:
            with writing_to(self._folder):
                self._file.append(record)

    def close(self) -> None:
        """Close the file."""
        if self._file:
            self._file.close()
