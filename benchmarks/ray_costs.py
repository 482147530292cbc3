"""What a shard costs on real Ray, beside its own work. The virtual cluster charges this."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import psutil

from refuel_dist.engine.driver import Driver, Engine
from refuel_dist.engine.pool import Pool
from refuel_dist.engine.protocol import Advice, Note, Report, Task
from refuel_dist.engine.ray.starter import RayStarter
from refuel_dist.support.clock import Clock

SHARDS, LARGE_BYTES = 400, 1_000_000


class RayCosts(NamedTuple):
    """All are seconds."""

    shard: float
    byte: float
    """Of the client process, which carries every task and report, one at a time."""
    delay: float
    delay_per_byte: float
    """What else passes between submitting a task and having its report."""


@dataclass(frozen=True)
class Relay:
    left: int
    load: bytes


@dataclass
class Relaying:
    """A search of one shard, which does nothing but hand itself back so many times."""

    first: Relay

    def run(self, task: Task[Relay, Advice]) -> Report[Relay, None]:
        shard = task.shard
        return Report(None, [Relay(shard.left - 1, shard.load)] if shard.left > 1 else [])

    def job(self) -> Relaying:
        return self

    def roots(self) -> list[Relay]:
        return [self.first]

    def advise(self, shard: Relay, running: Iterable[Advice], slots: int) -> Advice:
        return Advice()

    def absorb(self, findings: None) -> None:
        pass

    def describe(self, shard: Relay, findings: None) -> Note:
        return Note("relay")

    def is_settled(self) -> bool:
        return False


def _client_seconds() -> float:
    return sum(sum(each.cpu_times()[:2]) for each in psutil.Process().children())


def _relay(pool: Pool, size: int) -> tuple[float, float]:
    """Time one round trip: the client process's share, and the rest."""
    before, clock = _client_seconds(), Clock()
    Driver(Engine(pool), "relay", Relaying(Relay(SHARDS, bytes(size)))).run(clock)
    client = _client_seconds() - before
    return client / SHARDS, max(0.0, clock.elapsed() - client) / SHARDS


def measure_ray() -> RayCosts:
    pool = Pool(RayStarter(2))
    try:
        _relay(pool, 0)
        (shard, delay), (large, large_delay) = _relay(pool, 0), _relay(pool, LARGE_BYTES)
    finally:
        pool.close()
    moved = 2 * LARGE_BYTES
    return RayCosts(shard, max(0.0, large - shard) / moved, delay, max(0.0, large_delay - delay) / moved)
