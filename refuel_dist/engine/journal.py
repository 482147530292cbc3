"""Files of records, and among them a search's journal: a snapshot, then one record for each closed shard.

docs/formats.md has the format.
"""

from __future__ import annotations

import contextlib
import json
import os
import time
import zlib
from collections.abc import Iterator
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

from refuel_dist.files.atomic import replacing
from refuel_dist.migrate.journals import current_journal

Json = dict[str, Any]

SYNC_SECONDS, RECORDS_AT_ONCE = 2.0, 1000
SLACK_BYTES = 1 << 20
"""The journal is rewritten when it is this much longer than twice its snapshot."""


def encode(record: Json) -> bytes:
    """Write a record as one line, after its checksum."""
    text = json.dumps(record, separators=(",", ":")).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def _is_intact(line: bytes) -> bool:
    return line.endswith(b"\n") and line[:8] == b"%08x" % zlib.crc32(line[9:-1])


def read_records(path: Path, stops_at_damage: bool = False, skipped_bytes: int = 0) -> Iterator[Json]:
    """Read the intact records of a file, which may be missing. This takes no lock."""
    with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
        file.seek(skipped_bytes)
        lines = (takewhile if stops_at_damage else filter)(_is_intact, file)
        while some := list(islice(lines, RECORDS_AT_ONCE)):  # Parsed together, they share their keys.
            yield from json.loads(b"[%s]" % b",".join(line[9:] for line in some))


class RecordFile:
    """A file that records are appended to. Each reaches the system at once, and the disk within seconds."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._descriptor: int | None = None
        self._synced = time.monotonic()

    def append(self, record: Json) -> int:
        """Add a record on a line of its own, even after one that was cut short, and return its bytes."""
        if self._descriptor is None:
            self._descriptor = os.open(self._path, os.O_RDWR | os.O_APPEND | os.O_CREAT, 0o666)
        size, line = os.fstat(self._descriptor).st_size, encode(record)
        rest = line if size == 0 or os.pread(self._descriptor, 1, size - 1) == b"\n" else b"\n" + line
        while rest:
            rest = rest[os.write(self._descriptor, rest) :]
        if time.monotonic() > self._synced + SYNC_SECONDS:
            os.fsync(self._descriptor)
            self._synced = time.monotonic()
        return len(line)

    def close(self) -> None:
        """Close the file. The next record opens it again."""
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None


class Journal:
    """The journal of one search. It begins again with a new snapshot whenever it has grown long."""

    def __init__(self, path: Path) -> None:
        self._path, self._previous = path, path.with_suffix(".previous")
        self._file = RecordFile(path)
        self._sound = False
        self._room = 0

    def read(self) -> list[Json]:
        """Read the snapshot and its entries, from the previous journal if this one's snapshot is cut.

        What follows a damaged record is left out, and so is done again.
        """
        records = list(read_records(self._path, stops_at_damage=True))
        self._sound = bool(records)
        return current_journal(self._path.stem, records or list(read_records(self._previous, True)))

    @property
    def is_long(self) -> bool:
        """Whether it is time for a new snapshot."""
        return self._room < 0

    def restart(self, snapshot: Json) -> None:
        """Begin again with a snapshot, and keep the old journal as the previous one."""
        line = encode(snapshot)
        self.close()
        with replacing(self._path) as file:
            file.write(line)
            file.flush()
            if self._sound:
                os.replace(self._path, self._previous)
        self._sound, self._room = True, len(line) + SLACK_BYTES

    def append(self, entry: Json) -> None:
        """Add the record of a closed shard."""
        self._room -= self._file.append(entry)

    def close(self) -> None:
        """Close the file. The next record opens it again."""
        self._file.close()
