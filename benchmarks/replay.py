"""An estimate for large clusters: the driver's own policy, replayed on the stages of a real run."""

from __future__ import annotations

import heapq
import random
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from unittest.mock import patch

import psutil

from benchmarks.harness import SEED
from refuel_dist.engine.dispatch import slicing
from refuel_dist.engine.driver import Driver, Engine
from refuel_dist.engine.pool import Pool
from refuel_dist.engine.protocol import Advice, AnyReport, Note, Report, Task
from refuel_dist.engine.ray.starter import RayStarter
from refuel_dist.ptas.lp_value.completion.pieces import LEAST_PIECE, WaysOfLeaving
from refuel_dist.ptas.lp_value.job import Dives
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.studies.sweep.batches import Cells
from refuel_dist.support.clock import Clock

ROW_SECONDS = 5e-7
"""Of the table, on a grid of 1/4."""


@dataclass
class Trace:
    rounds: dict[object, list[float]] = field(default_factory=lambda: defaultdict(list))
    """Shards that can run side by side but not be split, by the barrier that ends them."""
    leaving: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    """The divisible part of each bucket of the table."""
    divisible: float = 0.0
    grain: float = 0.0
    """The longest piece of that which cannot be divided: a row of a sweep."""
    splits: list[list[float]] = field(default_factory=list)
    busy: float = 0.0
    """The seconds of all shards together."""

    def note(self, stage: str, shard: object, report: AnyReport) -> None:
        self.busy += report.seconds
        match shard:
            case WaysOfLeaving():
                self.leaving[shard.bucket] += report.seconds
            case Cells():
                self.divisible += report.seconds
                records = (turn.record for turn in report.findings.values() if turn.record)
                self.grain = max(self.grain, *(record.get("seconds", 0) for record in records), 0)
            case Range():
                self.divisible += report.seconds
                shares = [each.share for each in report.rest]
                if (whole := sum(shares)) > 0 and len(shares) > 1:
                    self.splits.append([share / whole for share in shares])
            case _:
                buckets = getattr(shard, "bucket", getattr(shard, "buckets", None))
                self.rounds[stage, buckets, isinstance(shard, Dives)].append(report.seconds)

    def serial_seconds(self) -> float:
        return sum(max(each) for each in self.rounds.values()) + self.grain


def _divided(work: float, workers: int, splits: list[list[float]], cost: float) -> float:
    """How long it takes. Without recorded splits it divides evenly, as a range of rows does."""
    chance, now = random.Random(SEED), 0.0
    waiting = [work] if splits else [work / (4 * workers)] * (4 * workers)
    running: list[tuple[float, list[float]]] = []
    while waiting or running:
        while waiting and len(running) < workers:
            seconds, parts = slicing(len(waiting) + len(running) - workers, workers)
            own, shares = waiting.pop(), chance.choice(splits) if splits else [1 / parts] * parts
            shares = [*shares[: parts - 1], sum(shares[parts - 1 :])]
            rest = [(own - seconds) * share for share in shares if share] if own > seconds else []
            heapq.heappush(running, (now + 2 * cost + min(own, seconds), rest))
        ended, rest = heapq.heappop(running)
        now = max(now, ended) + cost
        waiting += rest
    return now


def efficiency(trace: Trace, workers: int, seconds: float | None, cost: float) -> float:
    """With `seconds`, the walk or the rows grow until each worker has that much; the other stages stay."""
    fixed = sum(sum(each) for each in trace.rounds.values()) + sum(trace.leaving.values())
    divisible = trace.divisible if seconds is None else seconds * workers - fixed
    wall = sum(max(*each, sum(each) / workers) + 3 * cost for each in trace.rounds.values()) + trace.grain
    for work in trace.leaving.values():
        pieces = max(1.0, min(3 * workers, work / (LEAST_PIECE * ROW_SECONDS)))
        wall += max(work / min(workers, pieces), pieces * cost) + 3 * cost
    return (fixed + divisible) / workers / (wall + _divided(divisible, workers, trace.splits, cost))


@dataclass
class Sleeping:
    """A search whose shards sleep, and divide what is left."""

    seconds: float
    slept: float = 0.0

    def run(self, task: Task[float, Advice]) -> Report[float, float]:
        time.sleep(slept := min(task.seconds, task.shard))
        left = task.shard - slept
        return Report(slept, [left / task.parts] * task.parts * (left > 0))

    def job(self) -> Sleeping:
        return self

    def roots(self) -> list[float]:
        return [self.seconds]

    def advise(self, shard: float, running: Iterable[Advice], slots: int) -> Advice:
        return Advice()

    def absorb(self, findings: float) -> None:
        self.slept += findings

    def describe(self, shard: float, findings: float) -> Note:
        return Note("sleep")

    def is_settled(self) -> bool:
        return False


def driver_seconds(workers: int, seconds: float = 15.0) -> tuple[float, float]:
    """On real Ray: the efficiency, and the driver's processor time for a shard, with its Ray client's."""
    pool = Pool(RayStarter(workers))
    try:
        with patch("refuel_dist.engine.ray.starter.FREE_CORE_SECONDS", 120):
            Driver(Engine(pool), "warm", Sleeping(8.0 * workers)).run(Clock())
        ours = [psutil.Process(), *psutil.Process().children()]
        before, search = sum(sum(each.cpu_times()[:2]) for each in ours), Sleeping(seconds * workers)
        (driver := Driver(Engine(pool), "sleep", search)).run(clock := Clock())
        spent = sum(sum(each.cpu_times()[:2]) for each in ours) - before
        return search.slept / workers / clock.elapsed(), spent / driver.ledger.shards
    finally:
        pool.close()
