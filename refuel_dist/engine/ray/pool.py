"""Shards as Ray tasks, and shared arrays as objects in Ray's store."""

from __future__ import annotations

import pickle
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from refuel_dist.engine.protocol import Job, Report, Task
from refuel_dist.engine.ray.connection import PROBE_SECONDS, Connection
from refuel_dist.support.clock import Clock

BUNDLES_KEPT = 64


class _Running(NamedTuple):
    number: int
    makes: str | None
    array: Any


class RayPool:
    """One lane: the tasks of one thread's searches."""

    def __init__(self, connection: Connection, lanes: list[RayPool] | None = None) -> None:
        self._connection, self._ray = connection, connection.ray
        self._owns_connection, self._lanes = lanes is None, [] if lanes is None else lanes
        self._running: dict[Any, _Running] = {}
        self._job: tuple[object, Any] | None = None
        self._bundles: dict[tuple[str, ...], Any] = {}
        self._shards = 0

    def lane(self) -> RayPool:
        self._lanes.append(lane := RayPool(self._connection, self._lanes))
        return lane

    def slots(self) -> int:
        """Each other lane keeps one, so that its time limit is never spent on waiting."""
        others = [] if self._owns_connection else [lane for lane in list(self._lanes) if lane is not self]
        return max(1, self._connection.slots() - sum(max(1, len(lane._running)) for lane in others))

    def ask_for(self, shards: int) -> None:
        """Open shards split for as long as workers are idle, so a search that keeps all busy can use more."""
        self._shards = shards
        own = [self] if self._owns_connection else []
        self._connection.ask_for(sum(lane._shards for lane in [*own, *self._lanes]))

    def warm_up(self, job: Callable[[], object], clock: Clock) -> None:
        """Have new workers import modules and load kernels, which is part of starting them."""
        pending, patience = (
            [self._call(job, None, b"")[0] for _ in range(self.slots())],
            clock.within(PROBE_SECONDS),
        )
        while pending and not patience.expired():
            pending = self._ray.wait(pending, num_returns=len(pending), timeout=patience.slice())[1]

    def submit(self, job: Job, number: int, task: Task, shared: dict[str, Any]) -> None:
        report, array = self._call(job, self._bundle(task.needs, shared), pickle.dumps(task))
        self._running[report] = _Running(number, task.shard.get("makes"), array)

    def _bundle(self, names: tuple[str, ...], shared: dict[str, Any]) -> Any:
        """One reference that stands for many, as each reference in a task's arguments costs the driver."""
        if names and names not in self._bundles:
            if len(self._bundles) >= BUNDLES_KEPT:
                self.forget_bundles()
            for name in names:
                if isinstance(shared[name], np.ndarray):  # It was made before the search moved to Ray.
                    shared[name] = self._ray.put(shared[name])
            self._bundles[names] = self._ray.put({name: shared[name] for name in names})
        return self._bundles.get(names)

    def forget_bundles(self) -> None:
        self._bundles.clear()

    def _call(self, job: object, bundle: Any, task: bytes) -> Any:
        if self._job is None or self._job[0] is not job:
            # As bytes: Ray would hand out read-only arrays, for which every kernel would compile again.
            self._job = job, self._ray.put(pickle.dumps(job))
        return self._connection.shard.remote([self._job[1], bundle], task)

    def collect(self, patience: float, shared: dict[str, Any]) -> list[tuple[int, Report | Exception]]:
        running = list(self._running)
        if not running:
            time.sleep(patience)
            return []
        ready = self._ray.wait(running, timeout=patience)[0]
        if ready and len(running) > 8:
            ready = self._ray.wait(running, num_returns=len(running), timeout=0)[0]
        outcomes = []
        for reference in ready:
            task, outcome = self._running.pop(reference), self._connection.outcome(reference)
            if task.makes and isinstance(outcome, Report) and outcome.has_made:
                shared[task.makes] = task.array
            outcomes.append((task.number, outcome))
        return outcomes

    def abandon(self) -> None:
        """Drop the tasks in flight. Each ends by itself within its slice."""
        self._running.clear()
        self._shards = 0

    def close(self) -> None:
        self.abandon()
        self.forget_bundles()
        self._job = None
        if self._owns_connection:
            self._connection.close()
        else:
            self._lanes.remove(self)
