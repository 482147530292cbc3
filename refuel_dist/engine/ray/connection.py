"""Ray as the driver sees it: one connection for a run, and over it the tasks of each pool."""

from __future__ import annotations

import itertools
import queue
import threading
import time
from typing import Any

from refuel_dist.engine.protocol import AnyReport, AnyTask, ShardError
from refuel_dist.engine.ray.link import STOPPED, ClientProcessLink, SessionLink
from refuel_dist.engine.wire import decode, encode, encode_job

ASK_SECONDS = 2.0
"""The autoscaler hears of the most work that there was in each such period."""


class RayConnection:
    """Knows the cluster's cores, sends tasks through the link, and routes each outcome to its sender."""

    def __init__(self, address: str | None, cores: int, most_workers: int | None, has_session: bool) -> None:
        self.failure: str | None = None
        self.nodes: list[int] = []
        """The cores of each."""
        self.has_a_free_core = False
        self._is_given, self.is_shared = bool(address or has_session), False
        """Whether other jobs had cores at the start, or have kept this one's tasks waiting since."""
        self.has_answered = threading.Event()
        """It is connected, or has failed."""
        self.senders: list[RayTasks] = []
        self.numbers, self._most = itertools.count(), most_workers
        self._inboxes: dict[int, queue.SimpleQueue[Any]] = {}
        self._asked_at, self._wanted = time.monotonic(), 0
        self.link = (
            SessionLink(self._receive) if has_session else ClientProcessLink(address, cores, self._receive)
        )

    def _receive(self, kind: str, *details: Any) -> None:
        if kind == "cores":
            self.nodes, free = details
            self.has_a_free_core = free >= 1
            if not (self._is_given or self.nodes) and self.has_answered.is_set():
                self.failure = self.failure or STOPPED  # A private Ray has one node, and gets no other.
            if self._is_given and not self.has_answered.is_set():
                self.is_shared = self.cores - free > 1  # One may be the driver's own.
        elif kind == "failed":
            self.failure = self.failure or " ".join(details[0].split())
        elif details[0] in self._inboxes:
            self._inboxes.pop(details[0]).put(details)
        self.has_answered.set()

    @property
    def cores(self) -> int:
        """The cores of all living nodes."""
        return sum(self.nodes)

    def slots(self) -> int:
        """Count the cores that this run may use."""
        return max(1, min(self.cores, self._most or self.cores))

    def submit(self, inbox: queue.SimpleQueue[Any], *call: Any) -> int:
        """Send a task, whose outcome will go into `inbox`, and return its ticket."""
        ticket = next(self.numbers)
        self._inboxes[ticket] = inbox
        self.link.send("submit", ticket, *call)
        return ticket

    def ask_for_all_senders(self) -> None:
        """Tell the autoscaler how many shards all pools have.

        The driver submits no more tasks than there are cores, so the autoscaler must hear of more.
        """
        shards = sum(sender.shards for sender in list(self.senders))
        self._wanted = max(self._wanted, min(shards, self._most or shards))
        if time.monotonic() > self._asked_at + ASK_SECONDS:
            self.link.send("ask_for", self._wanted)
            self._asked_at, self._wanted = time.monotonic(), 0


class RayTasks:
    """The job and the tasks in flight that one pool has on Ray."""

    def __init__(self, connection: RayConnection, keeps_a_slot: bool) -> None:
        self.connection, self._keeps_a_slot = connection, keeps_a_slot
        self.shards = 0
        self.running: dict[int, int] = {}
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._name = next(connection.numbers)
        self._job: object = None
        connection.senders.append(self)

    def slots(self) -> int:
        """Count the workers that are free for this pool.

        Each other pool keeps one, so that its time limit is never spent on waiting.
        """
        return max(1, self.connection.slots() - sum(max(1, len(sender.running)) for sender in self._others()))

    def _others(self) -> list[RayTasks]:
        senders = list(self.connection.senders)
        return [sender for sender in senders if sender is not self and sender._keeps_a_slot]

    @property
    def is_alone(self) -> bool:
        """Whether neither another job nor another pool uses the cluster."""
        return not (self.connection.is_shared or self._others())

    def submit(self, number: int, job: object, task: AnyTask | None) -> None:
        """Send a task to Ray, and its job if that is new.

        With no task, the job is called to warm a worker up. With no job either, nothing is done.
        """
        if job is not None and job is not self._job:
            self._job = job
            self.connection.link.send("put", self._name, encode_job(job))
        cores, message = (task.advice.cores, encode(task)) if task else (1, b"")
        ticket = self.connection.submit(self._inbox, None if job is None else self._name, cores, message)
        self.running[ticket] = number

    def collect(self, patience: float) -> list[tuple[int, AnyReport | Exception]]:
        """Return the outcomes that have come, waiting up to `patience` seconds for the first."""
        try:
            events = [self._inbox.get(timeout=patience)]
        except queue.Empty:
            return []
        events += [self._inbox.get() for _ in range(self._inbox.qsize())]
        return [
            (self.running.pop(ticket), _outcome(sent)) for ticket, sent in events if ticket in self.running
        ]

    def abandon(self) -> None:
        """Drop the tasks in flight. Each ends by itself within its slice."""
        self.running.clear()

    def close(self) -> None:
        """Take this pool's job out of Ray's store, and leave the connection to the others."""
        self.connection.link.send("release", self._name)
        self.connection.senders.remove(self)


def _outcome(sent: bytes | str) -> Any:
    return ShardError(sent) if isinstance(sent, str) else decode(sent) if sent else None
