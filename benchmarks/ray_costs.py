"""What a shard costs on real Ray, beside its own work. The virtual cluster charges this."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from statistics import mean
from typing import NamedTuple

import psutil

from refuel_dist import generate, solve
from refuel_dist.engine.driver import Driver, Engine
from refuel_dist.engine.pool import Pool
from refuel_dist.engine.protocol import Advice, Report, Search, Task
from refuel_dist.engine.ray.starter import RayStarter
from refuel_dist.support.clock import Clock

SHARDS = 200
SIDE_BY_SIDE, NAP_SECONDS = 16, 0.04
"""The client sets the pace only when many workers are busy. Shards that sleep stand for those."""
INLINE_BYTES = 100 * 1024
"""Ray carries a larger message through its object store."""
MEDIUM_BYTES, LARGE_BYTES = 110_000, 1_000_000


class Cost(NamedTuple):
    """Of one task or one report, in seconds."""

    message: float
    byte: float = 0.0
    storing: float = 0.0

    def of(self, size: int) -> float:
        return self.message + size * self.byte + (self.storing if size > INLINE_BYTES else 0.0)


class RayCosts(NamedTuple):
    client: Cost
    """All threads of the client process together. It carries every task and report."""
    delay: Cost
    """What else passes on the way, with the lease that each task takes on a worker."""
    crowding: float = 1.0
    """How many times as long a search takes while the other cores are busy too."""


@dataclass(frozen=True)
class Relay:
    left: int
    load: bytes
    nap: float = 0.0
    cores: int = 1


@dataclass
class Relaying(Search):
    """A search whose shards do nothing but hand themselves back so many times."""

    first: list[Relay]

    def run(self, task: Task[Relay, Advice]) -> Report[Relay, None]:
        shard = task.shard
        time.sleep(shard.nap)
        return Report(None, [replace(shard, left=shard.left - 1)] if shard.left > 1 else [])

    def job(self) -> Relaying:
        return self

    def roots(self) -> list[Relay]:
        return self.first

    def advise(self, shard: Relay, running: Iterable[Advice], slots: int) -> Advice:
        return Advice(cores=shard.cores)

    def absorb(self, findings: None) -> None:
        pass


def _client_seconds() -> float:
    return sum(sum(each.cpu_times()[:2]) for each in psutil.Process().children())


def _relay(pool: Pool, size: int) -> tuple[float, float]:
    """Time one message that cannot be compressed: the client's share among many, and the rest when alone."""
    load, before = os.urandom(size), _client_seconds()
    many = [Relay(SHARDS // SIDE_BY_SIDE, load, NAP_SECONDS)] * SIDE_BY_SIDE
    Driver(Engine(pool), "many", Relaying(many)).run(Clock())
    client, clock = _client_seconds() - before, Clock()
    Driver(Engine(pool), "one", Relaying([Relay(SHARDS, load)])).run(clock)
    return client / (2 * SHARDS), max(0.0, clock.elapsed() - client) / (2 * SHARDS)


def _fitted(empty: float, medium: float, large: float) -> Cost:
    byte = max(0.0, large - medium) / (LARGE_BYTES - MEDIUM_BYTES)
    return Cost(empty, byte, max(0.0, medium - empty - MEDIUM_BYTES * byte))


def _search_seconds(_: object) -> float:
    return min(solve(generate("classic", 60), eps="1/2", workers=1).seconds for _ in range(2))


def _crowding() -> float:
    alone = _search_seconds(None)
    with ProcessPoolExecutor(2) as processes:
        return max(1.0, mean(processes.map(_search_seconds, range(2))) / alone)


def measure_ray() -> RayCosts:
    pool = Pool(RayStarter(SIDE_BY_SIDE))
    try:
        _relay(pool, MEDIUM_BYTES)  # The workers start.
        times = [_relay(pool, size) for size in (0, MEDIUM_BYTES, LARGE_BYTES)]
    finally:
        pool.close()
    client, delay = (_fitted(*each) for each in zip(*times, strict=True))
    return RayCosts(client, delay, _crowding())
