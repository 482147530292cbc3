"""Shards as Ray tasks."""

from __future__ import annotations

import pickle
import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from refuel_dist.engine.protocol import Job, Report, Task, run_task
from refuel_dist.engine.ray.session import build, session
from refuel_dist.errors import ClusterError
from refuel_dist.support.clock import Clock

RECOUNT_SECONDS = 1.0
"""How often the cluster's size is read, so that nodes that join get work."""
PROBE_SECONDS = 10.0

_loaded: dict[str, Job] = {}


def run_on_worker(key: str, fetch_job: Callable[[], bytes], task: bytes) -> Report | None:
    """A worker keeps the job, and the tables that it builds, from shard to shard."""
    if key not in _loaded:
        _loaded.clear()
        _loaded[key] = pickle.loads(fetch_job())
    return run_task(_loaded[key], pickle.loads(task)) if task else None


def _shard_function(expected: str) -> Callable[..., Any]:
    """Nested, so that Ray sends its code, and a node with another release or none can still say so."""

    def refuel_shard(key: str, job: list[Any], task: bytes) -> Any:
        import socket

        import ray

        try:
            from refuel_dist.engine.ray import pool, session

            found = session.build()
        except ImportError as error:
            found = f"no usable copy ({error})"
        if found != expected:
            return f"node {socket.gethostname()} has refuel-dist {found}, and the driver has {expected}"
        return pool.run_on_worker(key, lambda: ray.get(job[0]), task) if job else None

    return refuel_shard


class RayPool:
    def __init__(self, address: str | None, workers: int | None, settings: dict[str, str]) -> None:
        self._workers = workers
        self._running: dict[Any, int] = {}
        self._job: tuple[Job, str, Any] | None = None
        self._counted, self._cores = -RECOUNT_SECONDS, 0
        with ExitStack() as stack:
            self._ray = stack.enter_context(session(address, settings))
            # The driver retries a failed shard itself, so that it can count the failures.
            self._remote = self._ray.remote(num_cpus=1, max_retries=0)(_shard_function(build()))
            if not settings:
                self._probe_nodes()
            self._session = stack.pop_all()

    def _probe_nodes(self) -> None:
        """Refuse another release at once. Every shard checks again, for nodes that are slow or join later."""
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        probes = [
            self._remote.options(
                num_cpus=0, scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
            ).remote("", [], b"")
            for node in self._ray.nodes()
            if node["Alive"] and node["Resources"].get("CPU")
        ]
        for probe in (
            self._ray.wait(probes, num_returns=len(probes), timeout=PROBE_SECONDS)[0] if probes else []
        ):
            self._outcome(probe)

    def slots(self) -> int:
        if time.monotonic() > self._counted + RECOUNT_SECONDS:
            self._counted, self._cores = time.monotonic(), int(self._ray.cluster_resources().get("CPU", 0))
        return max(1, min(self._cores, self._workers or self._cores))

    def warm_up(self, job: Job, clock: Clock) -> None:
        """Have new workers import the job's modules, which is part of starting them."""
        pending, patience = [self._call(job, b"") for _ in range(self.slots())], clock.within(PROBE_SECONDS)
        while pending and not patience.expired():
            pending = self._ray.wait(pending, num_returns=len(pending), timeout=patience.slice())[1]

    def submit(self, job: Job, number: int, task: Task) -> None:
        self._running[self._call(job, pickle.dumps(task))] = number

    def _call(self, job: Job, task: bytes) -> Any:
        if self._job is None or self._job[0] is not job:
            # As bytes: Ray would hand out read-only arrays, for which every kernel would compile again.
            self._job = job, uuid.uuid4().hex, self._ray.put(pickle.dumps(job))
        _, key, stored = self._job
        return self._remote.remote(key, [stored], task)

    def collect(self, patience: float) -> list[tuple[int, Report | Exception]]:
        running = list(self._running)
        if not running:
            time.sleep(patience)
            return []
        ready = self._ray.wait(running, timeout=patience)[0]
        if ready and len(running) > 8:
            ready = self._ray.wait(running, num_returns=len(running), timeout=0)[0]
        return [(self._running.pop(reference), self._outcome(reference)) for reference in ready]

    def _outcome(self, reference: Any) -> Any:
        try:
            outcome = self._ray.get(reference)
        except self._ray.exceptions.RayError as error:
            return getattr(error, "cause", None) or error
        if isinstance(outcome, str):
            raise ClusterError(f"{outcome}; install the same checkout on every node.")
        return outcome

    def abandon(self) -> None:
        """Drop the tasks in flight. Each ends by itself within its slice."""
        self._running.clear()

    def close(self) -> None:
        self.abandon()
        self._job = None
        self._session.close()
