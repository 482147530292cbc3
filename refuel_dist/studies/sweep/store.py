"""What a run folder keeps of a sweep: one file, with one record for each finished cell.

Records are found by their fleet and variant, so the sweep can grow, and can list its fleets in any order.
"""

from __future__ import annotations

from pathlib import Path

from refuel_dist.engine.folder import writing_to
from refuel_dist.engine.journal import GrowingFile, decode, encode, is_intact
from refuel_dist.errors import InputError
from refuel_dist.fleet import Fleet
from refuel_dist.studies.sweep import Record
from refuel_dist.studies.sweep.released import ReleasedFolder
from refuel_dist.studies.sweep.sources import Entry

FILE_NAME = "rows.records"
BYTES_READ_AT_ONCE = 1 << 20


class RowStore:
    """Without a folder, it keeps nothing."""

    def __init__(self, folder: Path | None) -> None:
        self._folder, self.released = folder, ReleasedFolder(folder)
        self.records: dict[str, Record] = {}
        self._fingerprints = dict(self.released.fingerprints)
        """By the name of each fleet that was given."""
        self._file = GrowingFile(folder / FILE_NAME) if folder else None
        self._is_cut = False
        """Whether the file ends in the middle of a line."""
        if folder and (folder / FILE_NAME).exists():
            self._read(folder / FILE_NAME)

    def _read(self, path: Path) -> None:
        """A damaged record costs only its own cell. Of two for one cell, the later holds."""
        with path.open("rb") as file:
            while lines := file.readlines(BYTES_READ_AT_ONCE):
                self._is_cut = not lines[-1].endswith(b"\n")
                for record in decode(filter(is_intact, lines)):
                    if "cell" in record:
                        self.records[record.pop("cell")] = record
                    else:
                        self._fingerprints[record["fleet"]] = record["fingerprint"]

    def check_fleets(self, entries: list[Entry]) -> None:
        """A fleet that could not be read may be mended between runs. One that was read may not change."""
        given = {entry.name: entry.key for entry in entries if isinstance(entry.source, Fleet)}
        present = set(given.values())
        for name, fingerprint in given.items():
            if self._fingerprints.get(name, fingerprint) not in present:  # Else it has only moved.
                raise InputError(f"`run_dir` {self._folder}: belongs to a run with another {name}.")
        for name, fingerprint in given.items():
            if self._fingerprints.get(name) != fingerprint:
                self._append({"fleet": name, "fingerprint": fingerprint})

    def save(self, key: str, record: Record) -> None:
        self._append({"cell": key} | record)

    def _append(self, record: Record) -> None:
        if self._file is None:
            return
        line = b"\n" * self._is_cut + encode(record)
        with writing_to(self._folder):
            self._is_cut = True
            self._file.append(line)
            self._is_cut = False

    def close(self) -> None:
        if self._file:
            self._file.close()
