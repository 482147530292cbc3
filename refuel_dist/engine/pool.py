"""Where shards run: in this process, or on Ray for as long as there are workers.

The dispatcher sees only a `Pool`. Behind it, a `RayStarter` decides whether and when there is a Ray, and
`RayTasks` carries the pool's tasks over the run's one `RayConnection`.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from refuel_dist.engine.protocol import AnyJob, AnyReport, AnyTask, Withdrawn, run_task
from refuel_dist.engine.ray.starter import RayStarter
from refuel_dist.engine.teams import LARGEST_TEAM, Team, Teams, teams_of
from refuel_dist.engine.tuning import PATIENCE
from refuel_dist.support.clock import Clock

if TYPE_CHECKING:
    from refuel_dist.engine.ray.connection import RayTasks


Outcome = tuple[int, AnyReport | Exception]


class Pool:
    """Takes tasks, and gives back their outcomes. One pool serves all the searches of a thread.

    With no starter, it stays in this process. A guest uses the workers of another pool, and leaves it to that
    one to start and to end Ray.
    """

    def __init__(self, starter: RayStarter | None = None, is_guest: bool = False) -> None:
        self._starter, self._is_guest = starter or RayStarter(1), is_guest
        self._tasks: RayTasks | None = None
        self._job: AnyJob | None = None
        self._queued: list[tuple[int, AnyTask]] = []
        self._clock, self._heard, self._patience = Clock(), 0.0, PATIENCE.starved
        self._may_overrun = 0.0
        if is_guest:
            self._on_ray()  # From now on, the other pools leave it a worker.

    def guest(self) -> Pool:
        """Make a pool for another thread's searches. The pools divide the workers as they need them."""
        return Pool(self._starter, is_guest=True)

    def _on_ray(self) -> RayTasks | None:
        if self._tasks is None and self._starter.connection:
            from refuel_dist.engine.ray.connection import RayTasks

            self._tasks = RayTasks(self._starter.connection, keeps_a_slot=self._is_guest)
        return self._tasks

    def prepare(self, warm_up: Callable[[], object], is_long: bool) -> None:
        """Say how a worker loads its kernels, and whether the work is likely to need a cluster."""
        if not self._is_guest:
            self._starter.expect(warm_up, is_long)

    def start_early(self, clock: Clock) -> None:
        """Let Ray start while this process loads the kernels, if the first shard is to run there."""
        if not self._is_guest:
            self._starter.start_early(clock)

    def wait_until_ready(self, clock: Clock, shards: int = 0) -> None:
        """Wait for workers, if they are wanted for so many shards and can be had."""
        if not self._is_guest:
            self._starter.wait(clock, shards)

    def consider_ray(self, clock: Clock) -> None:
        """Start Ray if the work has lasted long enough, and move there once it is ready."""
        if not self._is_guest:
            self._starter.consider(clock)

    def begin(self, job: AnyJob, clock: Clock) -> None:
        """Take the job of the tasks that will be submitted."""
        self._job, self._clock = job, clock

    def end(self) -> None:
        """Forget the search's tasks."""
        self._queued = []
        if self._tasks:
            self._tasks.abandon()
            self._tasks.shards = 0

    def ask_for(self, shards: int) -> None:
        """Tell an autoscaling cluster how much work there is."""
        if tasks := self._on_ray():
            tasks.shards = shards
            tasks.connection.ask_for_all_senders()

    @property
    def is_remote(self) -> bool:
        """Whether tasks now go to Ray's workers."""
        return self._starter.are_ready

    @property
    def local_cores(self) -> int:
        """How many of this machine's cores the run may use."""
        return self._starter.local_cores

    def slots(self) -> int:
        """Count the cores that tasks can have."""
        return tasks.slots() if self.is_remote and (tasks := self._on_ray()) else 1

    def teams(self) -> Teams:
        """Divide those into teams. A team needs its cores at once, so none is formed beside other work."""
        tasks = self._on_ray() if self.is_remote else None
        return teams_of(tasks.connection.nodes if tasks and tasks.is_alone else [], self.slots())

    def own_team(self) -> Team:
        """Give the driver threads for a step that the workers must wait for, so that their cores are idle."""
        return Team(min(LARGEST_TEAM, self.local_cores, self.slots()))

    def expected_slots(self) -> int:
        """Foresee `slots`, for work that must be divided before it is known whether Ray will start."""
        return self.slots() if self.is_remote or not self._starter.may_come else self._starter.cores

    def submit(self, number: int, task: AnyTask) -> None:
        """Start a task on a worker, or queue it for this process. Its outcome comes under `number`."""
        if self.is_remote and not task.advice.is_brief and (tasks := self._on_ray()):
            self._heard = self._heard if tasks.running else time.monotonic()
            self._may_overrun = task.advice.may_overrun
            tasks.submit(number, self._job, task)
        else:
            self._queued.append((number, task))

    def collect(self, patience: float) -> list[Outcome]:
        """Return the tasks that have ended, with their report or the cause of their failure."""
        if self._queued:
            return [self._run_here(*self._queued.pop())]
        if not (tasks := self._tasks) or not tasks.running:
            time.sleep(patience)
            return []
        if outcomes := tasks.collect(patience):
            self._heard = time.monotonic()
        elif not self._starter.check(self._clock) or self._is_starved(tasks):
            outcomes = [(number, Withdrawn()) for number in tasks.running.values()]
            tasks.abandon()
        return outcomes

    def _is_starved(self, tasks: RayTasks) -> bool:
        if tasks.connection.cores and time.monotonic() < self._heard + self._may_overrun + self._patience:
            return False
        self._patience *= 2
        tasks.connection.is_shared = True
        if self._starter.are_ready:
            self._starter.ask_again()
            self._starter.warn_of_no_core()
        return True

    def _run_here(self, number: int, task: AnyTask) -> Outcome:
        assert self._job is not None
        try:
            return number, run_task(self._job, replace(task, stop=self._clock.stop))
        except Exception as error:
            return number, error

    def close(self) -> None:
        """Give the workers back, and end a Ray that this pool has started."""
        if not self._is_guest:
            self._starter.close()
        elif self._tasks:
            self._tasks.close()
