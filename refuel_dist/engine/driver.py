"""The driver: deal out shards, reduce their findings, journal each one, and retry those that fail."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from refuel_dist.engine.folder import load_checkpoint, save_checkpoint, writing_to
from refuel_dist.engine.gossip import Gossip
from refuel_dist.engine.journal import Journal
from refuel_dist.engine.ledger import Ledger
from refuel_dist.engine.pool import Pool
from refuel_dist.engine.protocol import Json, Report, Search, SharedArrayLost, Task
from refuel_dist.engine.shard_queue import ShardQueue
from refuel_dist.errors import ClusterError, RunError
from refuel_dist.support.clock import Clock

ALONE_SECONDS = 0.25
"""A shard's slice in the driver's process, which must keep looking at signals."""
FULL_SECONDS, SCARCE_SECONDS, HUNGRY_SECONDS = 0.5, 0.2, 0.02
"""A shard's slice on a worker: with shards to spare, with few to spare, and with idle workers.

Spare shards may all be pruned at once, and then the other workers wait for this slice to end.
"""
SECONDS_PER_BUSY_WORKER = 0.005
"""Slices are at least twice what the driver needs to serve every busy worker once."""
LONGEST_SECONDS = 8.0
MAX_PARTS = 8
GRACE_SECONDS = 0.25
"""How long running shards may take to report once time is up. The others stay open."""
TURN_GRACE_SECONDS = 3.0
"""The same at the end of a turn, when there is time to wait."""
ANNOUNCE_SECONDS = 0.1


@dataclass(frozen=True)
class Engine:
    """A pool and, if the run is journalled, its folder. `prefix` keeps a sweep's rows apart."""

    pool: Pool
    folder: Path | None = None
    prefix: str = ""
    memory: dict[str, Json] | None = None
    """Takes the place of a folder, for a run that another process may take up."""

    def load(self, name: str) -> Json | None:
        return (self.memory or {}).get(self.prefix + name) or load_checkpoint(self.folder, self.prefix + name)

    def save(self, name: str, data: Json) -> None:
        if self.folder:
            save_checkpoint(self.folder, self.prefix + name, data)
        elif self.memory is not None:
            self.memory[self.prefix + name] = data

    def unjournalled(self) -> Engine:
        return Engine(self.pool)

    def file(self, name: str) -> Path | None:
        return self.folder / (self.prefix + name) if self.folder else None


def slicing(spare: int, slots: int) -> tuple[float, int]:
    """A shard's seconds and parts, given the shards that will be left over when every worker has one."""
    least = SECONDS_PER_BUSY_WORKER * min(slots, slots + spare)
    if spare >= slots:
        return min(LONGEST_SECONDS, max(FULL_SECONDS, 2 * least)), 1
    seconds, parts = (HUNGRY_SECONDS, MAX_PARTS) if spare < 0 else (SCARCE_SECONDS, MAX_PARTS // 2)
    return min(LONGEST_SECONDS, max(seconds, least)), parts


@dataclass
class Driver:
    """Runs one search. `failure` is set if it could not go on; what it found until then still stands."""

    engine: Engine
    name: str
    search: Search
    ledger: Ledger = field(default_factory=Ledger)
    failure: str | None = None
    has_lost_an_array: bool = False
    """The last `run` stopped for this reason. It can go on once the arrays have been made again."""

    def __post_init__(self) -> None:
        path, self._gossip = self.engine.file(f"{self.name}.journal"), Gossip()
        self._journal = Journal(path) if path else None
        self.log = self.engine.file(f"{self.name}.log")
        self._key = f"{self.engine.prefix}{self.name}.snapshot"
        handed_over = [snapshot] if (snapshot := (self.engine.memory or {}).get(self._key)) else []
        if records := (self._journal.read() if self._journal else []) or handed_over:
            self.ledger = Ledger.from_json(records[0]["ledger"])
            self.search.restore(records[0]["search"])
            for entry in records[1:]:
                self.ledger.close(entry)
                self.search.absorb(entry["findings"])
        else:
            self.ledger.add(self.search.roots())

    @property
    def is_exhausted(self) -> bool:
        return not self.ledger.open

    def run(
        self,
        clock: Clock,
        may_start_ray: bool = True,
        only: Callable[[Json], bool] = bool,
        turn: float = math.inf,
    ) -> None:
        """Until no shard is open, or none of those that `only` picks, or for a `turn` of so many seconds.

        Between runs, the search's state and the open shards may be changed. The next run journals that.
        """
        self.has_lost_an_array = False
        if self._is_over(only):
            return
        picked = [number for number, shard in self.ledger.open.items() if only(shard)]
        self._queue = ShardQueue(self.ledger.open, picked)
        try:
            self._snapshot()
            self.engine.pool.wait_until_ready(clock)
            self.engine.pool.begin(self.search.job(), clock)
            self._loop(clock, Clock(turn), may_start_ray, only)
        except (RunError, ClusterError) as error:
            self.failure = str(error)
        finally:
            self.engine.pool.end()
            if self._journal:
                self._journal.close()
            elif self.engine.memory is not None:
                self.engine.memory[self._key] = self._state()

    def _is_over(self, only: Callable[[Json], bool]) -> bool:
        return not any(map(only, self.ledger.open.values())) or self.search.is_settled()

    def _loop(self, clock: Clock, turn: Clock, may_start_ray: bool, only: Callable[[Json], bool]) -> None:
        pool, announced = self.engine.pool, 0.0
        self._timer, self._seconds_before = Clock(), self.ledger.seconds
        while not (self._is_over(only) or clock.expired() or turn.expired() or self.has_lost_an_array):
            if time.monotonic() > announced + ANNOUNCE_SECONDS:
                announced = time.monotonic()
                self.search.announce(self.ledger.open.values())
                pool.ask_for(len(self.ledger.open))
            if may_start_ray and not self._queue.running:
                connecting = Clock()
                pool.consider_ray(clock)
                self._seconds_before -= connecting.elapsed()
            self._deal(clock, turn)
            self._collect(min(ANNOUNCE_SECONDS, clock.left()))
        if turn.expired():
            self._await_reports(clock.within(TURN_GRACE_SECONDS))
        if clock.expired():
            self._await_reports(Clock(GRACE_SECONDS))

    def _await_reports(self, grace: Clock) -> None:
        while self._queue.running and not grace.expired():
            self._collect(min(ANNOUNCE_SECONDS, grace.left()))

    def _deal(self, clock: Clock, turn: Clock) -> None:
        pool, queue = self.engine.pool, self._queue
        slots = pool.slots()
        while (number := queue.peek()) is not None and len(queue.running) < slots:
            shard = self.ledger.open[number]
            advice = self.search.advise(shard, queue.running.values(), slots)
            if advice is None:
                return
            seconds, parts = (
                slicing(len(self.ledger.open) - slots, slots) if pool.is_remote else (ALONE_SECONDS, 1)
            )
            left = clock.left()
            needs = tuple(advice.pop("needs", ()))
            gossip, room = self._gossip.for_a_task(slots)
            gossip = gossip if seconds > HUNGRY_SECONDS else ()  # It would take longer than the slice.
            seconds = min(seconds, left, max(HUNGRY_SECONDS, turn.left()))
            task = Task(shard, advice, seconds, left, parts, needs, gossip=gossip, room_for_news=room)
            queue.start(task)
            pool.submit(number, task)

    def _collect(self, patience: float) -> None:
        for number, outcome in self.engine.pool.collect(patience):
            if isinstance(outcome, SharedArrayLost):
                self.has_lost_an_array = True
            elif not isinstance(outcome, Report):
                self._queue.fail(number, outcome)
            elif number in self.ledger.open:  # Else it ran twice, and the other report came first.
                self._close(number, outcome)
                self._gossip.add(outcome.news)

    def _close(self, number: int, report: Report) -> None:
        entry = {
            "shard": number,
            "rest": report.rest,
            "findings": report.findings,
            "worker": report.worker,
            "seconds": self._seconds_before + self._timer.elapsed(),
            "log_bytes": self.ledger.log_bytes + len(report.log),
            "shard_seconds": report.seconds,
        }
        with writing_to(self.engine.folder):
            if report.log and self.log:
                with self.log.open("ab") as file:
                    file.truncate(self.ledger.log_bytes)  # Drops what a shard logged but never journalled.
                    file.write(report.log)
            self._queue.close(number, self.ledger.close(entry))
            self.search.absorb(report.findings)
            if self._journal:
                self._journal.append(entry)
        if self._journal and self._journal.is_long:
            self._snapshot()

    def _snapshot(self) -> None:
        if self._journal:
            with writing_to(self.engine.folder):
                self._journal.restart(self._state())

    def _state(self) -> Json:
        return {"ledger": self.ledger.to_json(), "search": self.search.state()}
