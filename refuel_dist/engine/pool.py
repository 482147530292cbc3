"""Where shards run: in this process, or on Ray once that is asked for or worth its start-up."""

from __future__ import annotations

import os
import sys
import time
import warnings
from typing import TYPE_CHECKING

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
        self._alone_seconds = 0.0
        self._is_cold = workers is not None and address is None
        self._may_start = workers != 1 and (workers or usable_cores()) > 1

    def connect(self) -> None:
        """Join the caller's Ray session or the cluster at `address`, if there is one."""
        ray = sys.modules.get("ray")
        if self._workers != 1 and (self._address or (ray is not None and ray.is_initialized())):
            from refuel_dist.engine.ray.pool import RayPool

            self._ray = RayPool(self._address, self._workers, {})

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

    @property
    def starts_remote(self) -> bool:
        """Whether the first shard will run in another process."""
        return self.is_remote or bool(self._workers and self._may_start)

    def consider_ray(self, clock: Clock) -> None:
        """Between shards: start Ray in the background when the work warrants it, and move once it is up."""
        if self._workers or self._ray or not self._may_start:
            return
        patient = self._local or self._alone_seconds > RAY_START_SECONDS
        if patient and clock.left() > RAY_START_SECONDS * (1 if self._local else 3):
            try:
                self._start_ray(Clock(0))
            except ClusterError as error:
                self._may_start = False
                warnings.warn(f"{error} Going on with one process.", RuntimeWarning, stacklevel=2)

    def _start_ray(self, patience: Clock) -> None:
        from refuel_dist.engine.ray.local import LocalRay
        from refuel_dist.engine.ray.pool import RayPool
        from refuel_dist.engine.ray.session import import_ray

        self._local = self._local or LocalRay(self._workers or usable_cores())
        import_ray()  # While the keeper works.
        if address := self._local.address(patience.slice()):
            self._ray = RayPool(address, self._workers, self._local.settings)

    def begin(self, job: Job, clock: Clock) -> None:
        """Forget the tasks of the previous search."""
        self._job, self._queued = job, []
        if self._ray:
            self._ray.abandon()
            if self._is_cold:
                self._is_cold = False
                self._ray.warm_up(job, clock)

    @property
    def is_remote(self) -> bool:
        return self._ray is not None

    def slots(self) -> int:
        return self._ray.slots() if self._ray else 1

    def submit(self, number: int, task: Task) -> None:
        assert self._job is not None
        if self._ray:
            self._ray.submit(self._job, number, task)
        else:
            self._queued.append((number, task))

    def collect(self, patience: float) -> list[Outcome]:
        """The tasks that have ended, with their report or the cause of their failure."""
        if self._ray:
            return self._ray.collect(patience)
        if not self._queued:
            time.sleep(patience)
            return []
        assert self._job is not None
        number, task = self._queued.pop()
        started = Clock()
        try:
            return [(number, run_task(self._job, task))]
        except Exception as error:
            return [(number, error)]
        finally:
            self._alone_seconds += started.elapsed()

    def close(self) -> None:
        try:
            if self._ray:
                self._ray.close()
        finally:
            if self._local:
                self._local.stop()
