"""Dispatch the shards of one search, or of several side by side, and run again those that fail."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from typing import Any, Protocol

from refuel_dist.engine.ledger import Ledger
from refuel_dist.engine.pool import Pool
from refuel_dist.engine.protocol import (
    Advice,
    AnyReport,
    AnyTask,
    HopelessShard,
    Report,
    Search,
    ShardError,
    Task,
    Withdrawn,
)
from refuel_dist.engine.teams import Team
from refuel_dist.engine.tuning import PATIENCE, SLICES
from refuel_dist.errors import ClusterError, RunError
from refuel_dist.support.clock import Clock, working_time

ATTEMPTS = 5

ANNOUNCE_SECONDS = 0.1


class ShardQueue:
    """Says which open shard runs next, and when one that failed or went silent runs again."""

    def __init__(
        self, open_shards: Container[int], waiting: Iterable[int], takes_turns: bool = False
    ) -> None:
        self._open, self._waiting, self._takes_turns = open_shards, list[int](), takes_turns
        self.add(waiting)
        self.running: dict[int, AnyTask] = {}
        self._due: dict[int, float] = {}
        self._failures: dict[int, int] = {}
        self._silences: dict[int, int] = {}
        self._looked = working_time()

    def peek(self) -> int | None:
        """Return the number of the next shard, if one waits.

        The newest shard goes first, so the open ones grow with the tree's depth, not with its size.
        """
        if (now := working_time()) > self._looked + PATIENCE.first_retry:
            self._looked = now
            for number in [number for number, due in self._due.items() if due <= now]:
                del self._due[number]
                if self.running.pop(number, None):
                    self._silences[number] = self._silences.get(number, 0) + 1
                self._waiting.append(number)
        while self._waiting and self._waiting[-1] not in self._open:
            self._waiting.pop()
        return self._waiting[-1] if self._waiting else None

    def start(self, task: AnyTask) -> None:
        """Note that the shard which `peek` gave is now running."""
        number = self._waiting.pop()
        self.running[number] = task
        patience = PATIENCE.silent_shard * 2 ** self._silences.get(number, 0)
        self._due[number] = working_time() + task.seconds + task.advice.may_overrun + patience

    def close(self, number: int, successors: Iterable[int]) -> None:
        """Forget a shard that has reported, and queue those that take its place."""
        for records in (self.running, self._due, self._failures, self._silences):
            records.pop(number, None)
        self.add(successors)

    def add(self, numbers: Iterable[int]) -> None:
        """Queue shards. They go first, unless the search's shards take turns."""
        if self._takes_turns:
            self._waiting[:0] = list(numbers)[::-1]
        else:
            self._waiting += numbers

    def fail(self, number: int, error: Exception) -> None:
        if self.running.pop(number, None) is None:
            return  # It was given up for silent, and already waits again.
        if isinstance(error, Withdrawn):
            del self._due[number]
            self._waiting.append(number)
            return
        if isinstance(error, HopelessShard):
            raise RunError(str(error))
        failures = self._failures[number] = self._failures.get(number, 0) + 1
        if failures == ATTEMPTS:
            kind = "" if isinstance(error, ShardError) else f"{type(error).__name__}: "
            cause = " ".join(f"{kind}{error}".split())
            raise RunError(f"a shard failed {ATTEMPTS} times, last with {cause}")
        self._due[number] = working_time() + PATIENCE.first_retry * 2 ** (failures - 1)


class Dispatched(Protocol):
    """What dispatching needs of a search's driver."""

    search: Search[Any, Any, Any]
    ledger: Ledger[Any]
    queue: ShardQueue
    failure: str | None

    @property
    def pool(self) -> Pool:
        """Where the shards run."""

    def begin(self, only: Callable[[Any], bool]) -> None:
        """Queue the open shards that `only` picks."""

    def take(self, number: int, report: AnyReport, seconds: float) -> None:
        """Close a shard, and reduce its findings."""

    def end(self) -> None:
        """Put the search aside until it is run again."""


def any_shard(_shard: object) -> bool:
    """Pick every shard."""
    return True


def slicing(spare: int, slots: int) -> tuple[float, int]:
    """Choose a shard's seconds and parts, from the shards that are left over when every worker has one."""
    least = SLICES.per_busy_worker * min(slots, slots + spare)
    if spare >= slots:
        return min(SLICES.longest, max(SLICES.full, 2 * least)), 1
    seconds, parts = (
        (SLICES.hungry, SLICES.most_parts) if spare < 0 else (SLICES.scarce, SLICES.most_parts // 2)
    )
    return min(SLICES.longest, max(seconds, least)), parts


def run_side_by_side(
    drivers: Sequence[Dispatched],
    clock: Clock,
    is_over: Callable[[], bool],
    by_priority: Callable[[], Sequence[Dispatched]] | None = None,
    *,
    announce: Callable[[], object] | None = None,
    only: Callable[[Any], bool] = any_shard,
    may_start_ray: bool = True,
) -> None:
    """Run searches that have one job and one pool, until `is_over` or the clock expires.

    A free worker gets a shard of the first driver in `by_priority()` that has one. That call may add shards.
    A failure is noted on the first of `drivers`.
    """
    if is_over():
        return
    pool = drivers[0].pool
    try:
        for driver in drivers:
            driver.begin(only)
        pool.wait_until_ready(
            clock, sum(only(shard) for each in drivers for shard in each.ledger.open.values())
        )
        pool.begin(drivers[0].search.job(), clock)
        _Dispatcher(drivers, clock, by_priority or (lambda: drivers)).run(is_over, announce, may_start_ray)
    except ClusterError as error:
        if not clock.stop.is_set():  # Else the signal that stops the run has ended Ray too.
            drivers[0].failure = str(error)
    except RunError as error:
        drivers[0].failure = str(error)
    finally:
        pool.end()
        for driver in drivers:
            driver.end()


class _Dispatcher:
    """The loop that gives shards to free workers, and their reports to the drivers."""

    def __init__(
        self, drivers: Sequence[Dispatched], clock: Clock, by_priority: Callable[[], Sequence[Dispatched]]
    ) -> None:
        self._drivers, self._clock, self._by_priority = drivers, clock, by_priority
        self._pool = drivers[0].pool
        self._timer, self._counted = Clock(), 0.0
        """The seconds of the timer that a report has been charged with, or that went into starting Ray."""

    def _running_advice(self) -> Iterator[Advice]:
        return (task.advice for driver in self._drivers for task in driver.queue.running.values())

    def _busy(self) -> int:
        return sum(len(driver.queue.running) for driver in self._drivers)

    def _busy_cores(self) -> int:
        return sum(advice.cores for advice in self._running_advice())

    def _open(self) -> int:
        return sum(len(driver.ledger.open) for driver in self._drivers)

    def run(
        self, is_over: Callable[[], bool], announce: Callable[[], object] | None, may_start_ray: bool
    ) -> None:
        clock, announced = self._clock, -math.inf
        while not (is_over() or clock.expired()):
            if working_time() > announced + ANNOUNCE_SECONDS:
                announced = working_time()
                if announce:
                    announce()
                wanted = (driver.search.cores_wanted() for driver in self._drivers)
                self._pool.ask_for(max(self._busy_cores() + self._open() - self._busy(), *wanted))
            if may_start_ray and not self._busy():
                connecting = Clock()
                self._pool.consider_ray(clock)
                self._counted += connecting.elapsed()
            self._dispatch()
            self._collect(min(ANNOUNCE_SECONDS, clock.left()))
        grace = Clock(SLICES.grace if clock.expired() else 0)
        while self._busy() and not grace.expired():
            self._collect(grace.left())

    def _dispatch(self) -> None:
        slots = self._pool.slots()
        for driver in self._drivers:
            driver.queue.peek()  # This frees the slots of silent shards.
        free = slots - self._busy_cores()
        while free > 0:
            started = (self._start_next(driver, slots) for driver in self._by_priority())
            if (task := next(filter(None, started), None)) is None:
                return
            free -= task.advice.cores

    def _start_next(self, driver: Dispatched, slots: int) -> AnyTask | None:
        """Submit the driver's next shard, if it has one that can start now."""
        if (number := driver.queue.peek()) is None:
            return None
        shard = driver.ledger.open[number]
        if (advice := driver.search.advise(shard, self._running_advice(), slots)) is None:
            return None
        seconds, parts = SLICES.alone, 1
        if self._pool.is_remote:
            seconds, parts = slicing(len(driver.ledger.open) - slots, slots)
            if self._open() >= slots:  # Other searches keep the workers busy while this one is split.
                seconds = max(seconds, slicing(0, slots)[0])
        left = self._clock.left()
        task = Task(shard, advice, min(seconds, left), limit=left, parts=parts, team=Team(advice.cores))
        driver.queue.start(task)
        place = next(place for place, each in enumerate(self._drivers) if each is driver)
        self._pool.submit(number * len(self._drivers) + place, task)
        return task

    def _collect(self, patience: float) -> None:
        for ticket, outcome in self._pool.collect(patience):
            number, place = divmod(ticket, len(self._drivers))
            driver = self._drivers[place]
            if not isinstance(outcome, Report):
                driver.queue.fail(number, outcome)
            elif number in driver.ledger.open:  # Else it was given up, or ran twice and has reported before.
                before, self._counted = self._counted, self._timer.elapsed()
                driver.take(number, outcome, self._counted - before)
