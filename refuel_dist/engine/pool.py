"""Where shards run: in this process, or on Ray once that is asked for or worth its start-up."""

from __future__ import annotations

import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from refuel_dist.engine.protocol import Job, Report, Task, run_task
from refuel_dist.errors import ClusterError
from refuel_dist.support.clock import Clock

if TYPE_CHECKING:
    from refuel_dist.engine.ray.local import LocalRay
    from refuel_dist.engine.ray.pool import RayPool

RAY_START_SECONDS = 4.0
"""About what a local start costs. A search that has run this long is taken to have as much again left."""

Outcome = tuple[int, Report | Exception]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Pool:
    """One pool serves all the searches of a run."""

    def __init__(self, workers: int | None, address: str | None) -> None:
        self._workers, self._address = workers, address
        self._local: LocalRay | None = None
        self._ray: RayPool | None = None
        self._job: Job | None = None
        self._queued: list[tuple[int, Task]] = []
        self._shared: dict[str, Any] = {}
        self._stop: threading.Event | None = None
        self._alone = Clock()
        self._warm_up: Callable[[], object] = bool
        self._is_cold = workers is not None and address is None
        self._may_start = workers != 1 and (workers or usable_cores()) > 1

    def connect(self) -> None:
        """Join the caller's Ray session or the cluster at `address`, if there is one."""
        ray = sys.modules.get("ray")
        if self._workers != 1 and (self._address or (ray is not None and ray.is_initialized())):
            from refuel_dist.engine.ray.connection import Connection
            from refuel_dist.engine.ray.pool import RayPool

            self._ray = RayPool(Connection(self._address, self._workers, {}))

    def lane(self) -> Pool:
        """A pool for another thread's searches. The lanes divide the workers among them as they need them."""
        assert self._ray is not None
        lane = Pool(self._workers, self._address)
        lane._ray, lane._is_cold = self._ray.lane(), False
        return lane

    def prepare(self, warm_up: Callable[[], object], clock: Clock) -> None:
        """If the first shard will run elsewhere, let Ray start in the background while kernels are loaded."""
        self._warm_up = warm_up
        if self._workers and self._may_start and not self._ray and clock.left() >= RAY_START_SECONDS:
            from refuel_dist.engine.ray.local import LocalRay

            self._local = self._local or LocalRay(self._workers)
        if self._ray or self._local:
            warm_up()

    def wait_until_ready(self, clock: Clock) -> None:
        """Start Ray if workers were asked for."""
        if not (self._workers and self._may_start) or self._ray:
            return
        if not self._local and clock.left() < RAY_START_SECONDS:
            if not clock.expired():
                warnings.warn("Ray would not start within the time limit; one process runs.", stacklevel=2)
            return
        while self._ray is None and not clock.expired():
            self._start_ray(clock)

    def consider_ray(self, clock: Clock) -> None:
        """Between shards: start Ray in the background when the work warrants it, and move once it is up."""
        if self._workers or self._ray or not self._may_start:
            return
        patient = self._local or self._alone.elapsed() > RAY_START_SECONDS
        if patient and clock.left() > RAY_START_SECONDS * (1 if self._local else 3):
            try:
                self._start_ray(Clock(0))
                self._warm_up()
            except ClusterError as error:
                self._may_start = False
                warnings.warn(f"{error} Going on with one process.", RuntimeWarning, stacklevel=2)

    def _start_ray(self, patience: Clock) -> None:
        from refuel_dist.engine.ray.connection import Connection
        from refuel_dist.engine.ray.local import LocalRay
        from refuel_dist.engine.ray.pool import RayPool
        from refuel_dist.engine.ray.session import import_ray

        self._local = self._local or LocalRay(self._workers or usable_cores())
        import_ray()  # While the keeper works.
        if address := self._local.address(patience.slice()):
            self._ray = RayPool(Connection(address, self._workers, self._local.settings))

    def begin(self, job: Job, clock: Clock) -> None:
        self._job, self._stop = job, clock.stop
        if self._ray and self._is_cold:
            self._is_cold = False
            self._ray.warm_up(self._warm_up, clock)

    def end(self) -> None:
        """Forget the search's tasks."""
        self._queued = []
        if self._ray:
            self._ray.abandon()

    def ask_for(self, shards: int) -> None:
        """Tell an autoscaling cluster how much work there is."""
        if self._ray:
            self._ray.ask_for(shards)

    def release(self, names: Iterable[str]) -> None:
        """Free shared arrays."""
        for name in names:
            self._shared.pop(name, None)
        if self._ray:
            self._ray.forget_bundles()

    @property
    def is_remote(self) -> bool:
        return self._ray is not None

    def slots(self) -> int:
        return self._ray.slots() if self._ray else 1

    def expected_slots(self) -> int:
        """For work that must be divided before it is known whether Ray will start."""
        return self.slots() if self._ray or not self._may_start else self._workers or usable_cores()

    def submit(self, number: int, task: Task) -> None:
        assert self._job is not None
        if self._ray:
            self._ray.submit(self._job, number, task, self._shared)
        else:
            self._queued.append((number, task))

    def collect(self, patience: float) -> list[Outcome]:
        """The tasks that have ended, with their report or the cause of their failure."""
        if self._ray:
            return self._ray.collect(patience, self._shared)
        if not self._queued:
            time.sleep(patience)
            return []
        assert self._job is not None
        number, task = self._queued.pop()
        try:
            shared = {name: self._shared[name] for name in task.needs}
            report = run_task(self._job, replace(task, shared=shared, stop=self._stop))
        except Exception as error:
            return [(number, error)]
        if report.made is not None:
            self._shared[task.shard["makes"]] = report.made
        return [(number, report)]

    def close(self) -> None:
        self._shared.clear()
        try:
            if self._ray:
                self._ray.close()
        finally:
            if self._local:
                self._local.stop()
