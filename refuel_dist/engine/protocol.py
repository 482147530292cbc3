"""What the engine asks of a search.

A search has two sides. Its `Job` goes to every worker, and runs one shard at a time. Its `Search` stays with
the driver: it names the first shards, advises each one as it starts, and reduces what they find. Each search
has types of its own for its shards, its advice and its findings.
"""

from __future__ import annotations

import os
import socket
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from refuel_dist.engine.teams import Team
from refuel_dist.support.clock import Clock


@dataclass(frozen=True, kw_only=True)
class Advice:
    """What the driver knows when a shard starts. The engine reads these fields, and a search adds its own."""

    may_overrun: float = 0.0
    """Seconds by which a step that cannot pause may outlast the slice."""
    cores: int = 1
    """Of one node. More than one are a team, of the size that `Pool.teams` gives."""
    is_brief: bool = False
    """Whether it ends sooner than it could be sent to a worker. The driver then runs it."""


ShardT = TypeVar("ShardT")
AdviceT = TypeVar("AdviceT", bound=Advice)
FindingsT = TypeVar("FindingsT")


@dataclass(frozen=True)
class Task(Generic[ShardT, AdviceT]):
    """Work on `shard` for about `seconds`, never past `limit`; hand back the rest in up to `parts` shards."""

    shard: ShardT
    advice: AdviceT
    seconds: float = float("inf")
    limit: float = float("inf")
    parts: int = 1
    team: Team = field(default_factory=Team)
    stop: threading.Event | None = None
    """In the driver's process: set by Ctrl-C."""

    def clock(self) -> Clock:
        """Start a clock for the task's `limit`."""
        return Clock(self.limit, self.stop)


@dataclass
class Report(Generic[ShardT, FindingsT]):
    """What a worker sends back for a task."""

    findings: FindingsT
    rest: Sequence[ShardT] = ()
    """What is left of the shard. The last one is dispatched first."""
    log: bytes = b""
    seconds: float = 0.0
    worker: str = ""


@dataclass(frozen=True)
class Note:
    """What a search says of a closed shard, for the people who watch the run."""

    kind: str
    block: int | None = None
    solved: int = 0
    pruned: int = 0
    distance: float | None = None
    """Of the best order that the shard reported."""


class Job(Protocol[ShardT, AdviceT, FindingsT]):
    """The side of a search that goes to each worker, once. A node's workers share its read-only arrays."""

    def run(self, task: Task[ShardT, AdviceT]) -> Report[ShardT, FindingsT]:
        """Work on the task's shard, and report what was found and what is left."""


class Form(NamedTuple):
    """The dataclasses that a search's journal holds.

    A shard of any other type is not resumed, and is None once the journal has been read. Of findings,
    the journal keeps the fields of the type that is named here.
    """

    shards: tuple[type, ...]
    findings: type
    state: type


class Search(ABC, Generic[ShardT, AdviceT, FindingsT]):
    """The side of a search that stays with the driver."""

    kind = "shard"
    """What its shards do, in a word."""
    form: Form | None = None
    """A search that is never resumed has none."""
    takes_turns = False
    """Whether its oldest shard goes first. That suits shards that hand themselves back without end."""

    @abstractmethod
    def job(self) -> Job[ShardT, AdviceT, FindingsT]:
        """Return the side that goes to the workers."""

    def roots(self) -> Sequence[ShardT]:
        """Name the shards that together are the whole search. The last one is dispatched first."""
        return []

    @abstractmethod
    def advise(self, shard: ShardT, running: Iterable[AdviceT], slots: int) -> AdviceT | None:
        """Say what a worker should know when it starts the shard; None if the shard must wait.

        `running` is the advice of the shards that are on workers now, and `slots` the number of workers.
        """

    @abstractmethod
    def absorb(self, findings: FindingsT) -> Sequence[ShardT] | None:
        """Reduce one shard's findings, and name any shards that can only now be made.

        Each shard's findings arrive exactly once, in any order.
        """

    def describe(self, shard: ShardT, findings: FindingsT) -> Note:
        """Say what a closed shard did."""
        return Note(self.kind)

    def cores_wanted(self) -> int:
        """Count the cores that the work could use, if it cuts its shards to fit the cores that it has."""
        return 0

    def is_settled(self) -> bool:
        """Say whether to stop although shards are open."""
        return False

    def state(self) -> Any:
        """Sum up all that has been absorbed, for the journal of a search that has a `form`."""
        raise NotImplementedError

    def restore(self, state: Any) -> None:
        """Put that into a search that has just been made. By default, the state is one set of findings."""
        self.absorb(state)


AnyJob = Job[Any, Any, Any]
AnyTask = Task[Any, Any]
AnyReport = Report[Any, Any]
"""For the parts of the engine that only carry them."""


class ShardError(Exception):
    """A shard failed elsewhere. The text names the exception there."""


class HopelessShard(Exception):
    """A shard would fail in the same way on any worker. The text is the whole message."""


class Withdrawn(Exception):
    """The workers are gone, so the shard must be dispatched again. It has not failed."""


def run_task(job: Job[ShardT, AdviceT, FindingsT], task: Task[ShardT, AdviceT]) -> Report[ShardT, FindingsT]:
    """Run a shard. This is the one way, in the driver's process or on a worker."""
    timer = Clock()
    report = job.run(task)
    report.seconds = timer.elapsed()
    report.worker = f"{socket.gethostname()}:{os.getpid()}"
    return report
