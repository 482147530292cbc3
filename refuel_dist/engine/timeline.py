"""A run folder's record of what happened when: each shard that ran, and how the run stood.

It is for people and for pictures. No search reads it, so a damaged line costs only itself.
docs/formats.md has the format.
"""

from __future__ import annotations

import contextlib
import math
import os
import socket
import threading
import time
from dataclasses import asdict
from pathlib import Path

from refuel_dist.engine.journal import Json, RecordFile, read_records
from refuel_dist.engine.protocol import Note
from refuel_dist.progress import Callback, Progress
from refuel_dist.support.clock import Clock

TIMELINE = "timeline.records"
HEARTBEAT_SECONDS, SHORTEST_GAP_SECONDS = 2.0, 0.05
"""Progress is noted at least this often, and when the distance or a bound changes."""
TAIL_BYTES = 1 << 16


def _last_time(path: Path) -> float:
    with contextlib.suppress(OSError):
        tail = read_records(path, skipped_bytes=max(0, path.stat().st_size - TAIL_BYTES))
        return max((record["time"] for record in tail), default=0.0)
    return 0.0


class Timeline:
    """Writes the record. Its times go on from where the last command in this folder stopped."""

    def __init__(self, folder: Path) -> None:
        self._file, self._earlier = RecordFile(folder / TIMELINE), _last_time(folder / TIMELINE)
        self._clock, self._lock = Clock(), threading.Lock()
        self._noted_at, self._noted = -math.inf, (0.0, 0.0, 0.0)
        self._latest: Progress | None = None
        self._has_ended = False
        self._add_if_possible({"began": time.time(), "host": socket.gethostname(), "pid": os.getpid()})

    def add_shard(self, place: tuple[str, int] | None, worker: str, seconds: float, note: Note) -> None:
        """Write down a shard that has run.

        `place` is the shard's journal, and how many that had closed before. A resume may take it again.
        """
        self._add({"place": place, "worker": worker, "seconds": seconds} | asdict(note))

    def noting(self, tell: Callback) -> Callback:
        """Wrap a progress function, so that it also writes here."""

        def note_and_tell(now: Progress) -> None:
            self._latest, values = now, (now.distance, now.upper_bound, now.order_bound or 0.0)
            gap = HEARTBEAT_SECONDS if values == self._noted else SHORTEST_GAP_SECONDS
            if time.monotonic() > self._noted_at + gap:
                self._noted_at, self._noted = time.monotonic(), values
                self.add_progress(now)
            tell(now)

        return note_and_tell

    def add_progress(self, now: Progress) -> None:
        """Write down how the run stands."""
        self._latest = None
        self._add_if_possible({"progress": asdict(now), "heard": time.time()})

    def end(self, status: str) -> None:
        """Write down the last progress, and the status that the run has ended with."""
        if self._latest:
            self.add_progress(self._latest)
        self._add_if_possible({"ended": status})
        self._has_ended = True

    def close(self) -> None:
        """Close the file. A run that has not noted its end has failed."""
        if not self._has_ended:
            self.end("failed")
        self._file.close()

    def _add_if_possible(self, record: Json) -> None:
        with contextlib.suppress(OSError):  # The journal will meet the same fault, and report it.
            self._add(record)

    def _add(self, record: Json) -> None:
        with self._lock:
            self._file.append(record | {"time": self._earlier + self._clock.elapsed()})
