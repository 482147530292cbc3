"""A search's journal: a snapshot, then one line for each closed shard.

docs/reference/formats.md has the format.
"""

from __future__ import annotations

import json
import os
import time
import zlib
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path
from typing import Any

from refuel_dist.files.atomic import replacing

Json = dict[str, Any]

SYNC_SECONDS = 2.0
SLACK_BYTES = 1 << 20
"""The journal is rewritten when it is this much longer than twice its snapshot."""


def encode(record: Json) -> bytes:
    text = json.dumps(record, separators=(",", ":")).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def is_intact(line: bytes) -> bool:
    return line.endswith(b"\n") and line[:8] == b"%08x" % zlib.crc32(line[9:-1])


def decode(lines: Iterable[bytes]) -> list[Json]:
    """Parsed together, which is quicker and shares the keys between the records."""
    return json.loads(b"[%s]" % b",".join(line[9:] for line in lines))


def read_records(path: Path) -> list[Json]:
    """The records up to the first damaged one. What follows it is simply done again."""
    if not path.exists():
        return []
    with path.open("rb") as file:
        return decode(takewhile(is_intact, file))


class GrowingFile:
    """A file that lines are appended to. Each reaches the system at once, and the disk within seconds."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._descriptor: int | None = None
        self._synced = time.monotonic()

    def append(self, line: bytes) -> None:
        if self._descriptor is None:
            self._descriptor = os.open(self._path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666)
        while line:
            line = line[os.write(self._descriptor, line) :]
        if time.monotonic() > self._synced + SYNC_SECONDS:
            os.fsync(self._descriptor)
            self._synced = time.monotonic()

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None


class Journal:
    def __init__(self, path: Path) -> None:
        self._path, self._previous = path, path.with_suffix(".previous")
        self._file = GrowingFile(path)
        self._sound = False
        self._room = 0

    def read(self) -> list[Json]:
        """Read the snapshot and its entries, from the previous journal if this one's snapshot is cut."""
        records = read_records(self._path)
        self._sound = bool(records)
        return records or read_records(self._previous)

    @property
    def is_long(self) -> bool:
        return self._room < 0

    def restart(self, snapshot: Json) -> None:
        line = encode(snapshot)
        self.close()
        with replacing(self._path) as file:
            file.write(line)
            file.flush()
            if self._sound:
                os.replace(self._path, self._previous)
        self._sound, self._room = True, len(line) + SLACK_BYTES

    def append(self, entry: Json) -> None:
        line = encode(entry)
        self._room -= len(line)
        self._file.append(line)

    def close(self) -> None:
        self._file.close()
