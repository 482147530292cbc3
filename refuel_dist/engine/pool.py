"""Where shards run: in this process, or on Ray for as long as there are workers."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from refuel_dist.engine.machine import usable_cores
from refuel_dist.engine.protocol import Job, Report, SharedArrayLost, Task, Withdrawn, run_task
from refuel_dist.engine.ray.starter import Workers
from refuel_dist.support.arrays import Array
from refuel_dist.support.clock import Clock

if TYPE_CHECKING:
    from refuel_dist.engine.ray.connection import Lane

STARVED_SECONDS = 40.0
"""With no report for this long, the cores are taken to be gone. It doubles, so that slow shards still end."""

Outcome = tuple[int, Report | Exception]


class Pool:
    """One pool serves all the searches of a run."""

    def __init__(
        self, workers: int | None, address: str | None, setting: str = "`address`", has_session: bool = False
    ) -> None:
        self._workers, self._is_lane = Workers(workers, address, setting, has_session), False
        self._lane: Lane | None = None
        self._job: Job | None = None
        self._queued: list[tuple[int, Task]] = []
        self._shared: dict[str, Array] = {}
        self._clock, self._heard, self._patience = Clock(), 0.0, STARVED_SECONDS
        self._may_overrun = 0.0

    def lane(self) -> Pool:
        """A pool for another thread's searches. The lanes divide the workers among them as they need them."""
        lane = Pool(1, None)
        lane._workers, lane._is_lane = self._workers, True
        lane._remote()
        return lane

    def _remote(self) -> Lane | None:
        if self._lane is None and self._workers.cluster:
            from refuel_dist.engine.ray.connection import Lane

            self._lane = Lane(self._workers.cluster, keeps_a_slot=self._is_lane)
        return self._lane

    def connect(self) -> None:
        self._workers.connect()

    def prepare(self, warm_up: Callable[[], object], is_long: bool) -> None:
        """Say how a worker loads its kernels, and whether the work is likely to need a cluster."""
        if not self._is_lane:
            self._workers.warm_up, self._workers.is_wanted = warm_up, is_long

    def start_early(self, clock: Clock) -> None:
        """If the first shard will run elsewhere, let Ray start while this process loads the kernels."""
        if not self._is_lane and self._workers.start(clock):
            self._workers.warm_up()

    def wait_until_ready(self, clock: Clock) -> None:
        if not self._is_lane:
            self._workers.wait(clock)

    def consider_ray(self, clock: Clock) -> None:
        if not self._is_lane:
            self._workers.consider(clock)

    def begin(self, job: Job, clock: Clock) -> None:
        self._job, self._clock = job, clock

    def end(self) -> None:
        """Forget the search's tasks."""
        self._queued = []
        if self._lane:
            self._lane.abandon()
            self._lane.shards = 0

    def ask_for(self, shards: int) -> None:
        """Tell an autoscaling cluster how much work there is."""
        if lane := self._remote():
            lane.shards = shards
            lane.cluster.ask_for_the_lanes()

    def release(self, names: Iterable[str]) -> None:
        """Free shared arrays."""
        names = list(names)
        for name in names:
            self._shared.pop(name, None)
        if self._lane:
            self._lane.release(names)

    @property
    def is_remote(self) -> bool:
        return self._workers.are_ready

    @property
    def local_cores(self) -> int:
        """How many of this machine's the run may use."""
        return min(self._workers.cores, usable_cores())

    def slots(self) -> int:
        return lane.slots() if self.is_remote and (lane := self._remote()) else 1

    def expected_slots(self) -> int:
        """For work that must be divided before it is known whether Ray will start."""
        return self.slots() if self.is_remote or not self._workers.may_come else self._workers.cores

    def submit(self, number: int, task: Task) -> None:
        if self.is_remote and (lane := self._remote()):
            self._heard = self._heard if lane.running else time.monotonic()
            self._may_overrun = task.may_overrun
            lane.submit(number, self._job, task, self._shared)
        else:
            self._queued.append((number, task))

    def collect(self, patience: float) -> list[Outcome]:
        """The tasks that have ended, with their report or the cause of their failure."""
        if self._queued:
            return [self._run_here(*self._queued.pop())]
        if not (lane := self._lane) or not lane.running:
            time.sleep(patience)
            return []
        if outcomes := lane.collect(patience):
            self._heard = time.monotonic()
        elif not self._workers.check(self._clock) or self._is_starved(lane):
            outcomes = [(number, Withdrawn()) for number in lane.running.values()]
            lane.abandon()
        return outcomes

    def _is_starved(self, lane: Lane) -> bool:
        if lane.cluster.cores and time.monotonic() < self._heard + self._may_overrun + self._patience:
            return False
        self._patience *= 2
        if self._workers.are_ready:
            self._workers.ask_again()
            self._workers.warn_of_no_core()
        return True

    def _run_here(self, number: int, task: Task) -> Outcome:
        assert self._job is not None
        if not self._shared.keys() >= set(task.needs):  # They are on the workers that are gone.
            return number, SharedArrayLost()
        try:
            shared = {name: self._shared[name] for name in task.needs}
            report = run_task(self._job, replace(task, shared=shared, stop=self._clock.stop))
        except Exception as error:
            return number, error
        if report.made is not None:
            self._shared[task.shard["makes"]] = report.made
        return number, report

    def close(self) -> None:
        self._shared.clear()
        if not self._is_lane:
            self._workers.close()
        elif self._lane:
            self._lane.close()
