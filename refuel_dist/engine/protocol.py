"""What the engine asks of a search. Shards, advice, findings and states are plain JSON data."""

from __future__ import annotations

import os
import socket
import threading
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from refuel_dist.support.arrays import Array
from refuel_dist.support.clock import Clock

Json = dict[str, Any]


@dataclass(frozen=True)
class Task:
    """Work on `shard` for about `seconds`, never past `limit`; hand back the rest in up to `parts` shards."""

    shard: Json
    advice: Json
    seconds: float
    limit: float
    parts: int
    needs: tuple[str, ...] = ()
    """Names of the arrays that earlier shards made. A search lists them in its advice, as `needs`."""
    shared: Mapping[str, Array] = field(default_factory=dict)
    """Those arrays, read-only, once the task has reached its worker."""
    stop: threading.Event | None = None
    """In the driver's process: set by Ctrl-C."""
    memo_entries: tuple[bytes, ...] = ()
    room_for_entries: int = 0
    """The `new_entries` of recent reports, and how many bytes of them this task may send."""
    may_overrun: float = 0.0
    """Seconds by which a step that cannot pause may outlast the slice. A search names them in its advice."""

    def clock(self) -> Clock:
        """For the task's `limit`."""
        return Clock(self.limit, self.stop)


class ShardError(Exception):
    """A shard failed elsewhere. The text names the exception there."""


class Withdrawn(Exception):
    """The workers are gone, so the shard must be dispatched again. It has not failed."""


class SharedArrayLost(Exception):
    """The only node that had an array is gone."""


@dataclass
class Report:
    findings: Json
    rest: list[Json] = field(default_factory=list)
    """What is left of the shard. The last one is dispatched first."""
    log: bytes = b""
    seconds: float = 0.0
    worker: str = ""
    made: Array | None = None
    """Kept where workers can read it, under the name in the shard's `makes`."""
    new_entries: bytes = b""
    """Memo entries for other workers. They may be lost, and no result may depend on them."""


class Job(Protocol):
    """The part of a search that goes to each worker, once."""

    def run(self, task: Task) -> Report: ...


class Search(Protocol):
    """The part of a search that stays with the driver."""

    def job(self) -> Job: ...

    def roots(self) -> list[Json]: ...

    def advise(self, shard: Json, running: Collection[Task], slots: int) -> Json | None:
        """What a worker should know when it starts the shard; None if the shard must wait."""

    def absorb(self, findings: Json) -> None: ...

    def is_settled(self) -> bool:
        """Whether to stop although shards are open."""

    def state(self) -> Json: ...

    def restore(self, state: Json) -> None: ...

    def announce(self, open_shards: Collection[Json]) -> None:
        """Report progress."""


def run_task(job: Job, task: Task) -> Report:
    """The one way a shard is run, in the driver's process or on a worker."""
    started = time.perf_counter()
    report = job.run(task)
    report.seconds, report.worker = time.perf_counter() - started, f"{socket.gethostname()}:{os.getpid()}"
    return report
