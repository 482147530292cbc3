"""Whether and when a run gets Ray workers, and what happens when it loses them."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

from refuel_dist.engine.machine import affordable_workers, usable_cores
from refuel_dist.engine.tuning import PATIENCE
from refuel_dist.errors import ClusterError, warn
from refuel_dist.support.clock import Clock, excuse
from refuel_dist.support.forks import is_on_a_ray_worker

if TYPE_CHECKING:
    from refuel_dist.engine.ray.connection import RayConnection, RayTasks


def _load_nothing() -> None:
    """The warm-up of a search that has no kernels."""


class RayStarter:
    """Starts or joins Ray when that pays off, warms its workers up, and says whether they are ready.

    `count` is the `workers` that were asked for, and `setting` names where the address came from.
    """

    def __init__(
        self,
        count: int | None,
        address: str | None = None,
        setting: str = "`address`",
        has_session: bool = False,
    ) -> None:
        self._count, self._setting, self._has_session = count, setting, has_session and count != 1
        # `ray job` users set RAY_ADDRESS to the dashboard, which takes jobs and not tasks.
        self._dashboard = address if setting != "`address`" and str(address).startswith("http") else None
        self._address = None if count == 1 or self._dashboard or has_session else address
        self._is_given = bool(self._address or self._has_session)
        self.cores = count or affordable_workers()
        self.may_come = self._is_given or self.cores > 1
        self.connection: RayConnection | None = None
        self.are_ready = False
        self._warm_up: Callable[[], object] = _load_nothing
        self._is_wanted = True
        """Whether the work is known to be worth a cluster's while."""
        self._start_up_tasks: RayTasks | None = None
        self._opened = self._asked = self._patience = 0.0
        self._is_warming, self._has_warned, self._alone = False, False, Clock()

    def expect(self, warm_up: Callable[[], object], is_long: bool) -> None:
        """Note how a worker loads its kernels, and whether the work is likely to need a cluster."""
        self._warm_up, self._is_wanted = warm_up, is_long

    def start_early(self, clock: Clock) -> None:
        """If the first shard will run elsewhere, let Ray start while this process loads the kernels."""
        if self.start(clock):
            self._warm_up()

    @cached_property
    def local_cores(self) -> int:
        """How many of this machine's cores the run may use."""
        return min(self.cores, usable_cores()) if self.cores > 1 else 1

    def _say(self, message: str) -> None:
        warn(message, RuntimeWarning)

    def _open(self) -> bool:
        """Open the connection. Return False if there is to be no Ray after all."""
        from refuel_dist.engine.ray.connection import RayConnection

        if self.connection is None and self.may_come:
            if self._dashboard and not self._has_session:
                self._say(
                    "RAY_ADDRESS names a dashboard, which takes `ray job submit`; this machine runs the job."
                )
            self.connection = RayConnection(self._address, self.cores, self._count, self._has_session)
            self._opened = time.monotonic()
        return self.connection is not None

    def connect(self) -> None:
        """Join the cluster at `address` now, so that a wrong one is an error before any work is done."""
        if self._address and self._setting == "`address`":
            self._open()
            while self.connection and not self.connection.has_answered.wait(0.1):
                pass
            self.check(Clock(0))

    def start(self, clock: Clock) -> bool:
        """Start Ray in the background if the first shard is to run on a worker, and say whether it is."""
        # A task that waited for other cores could wait for tasks like itself.
        is_asked_for = self._is_wanted and (self._count or (self._is_given and not is_on_a_ray_worker()))
        if self.may_come and is_asked_for and not clock.expired():
            if self._is_given or self.connection or clock.left() >= PATIENCE.ray_start:
                return self._open()
            self._say("Ray would not start within the time limit; one process runs.")
        return False

    def wait(self, clock: Clock, shards: int = 0) -> None:
        """Wait until there are workers, or it is clear that none can be had now.

        Workers that were asked for by number are wanted as soon as several `shards` are waiting.
        """
        self._is_wanted |= bool(self._count) and shards > 1
        while not self.are_ready and not self._has_warned and self.start(clock):
            self._advance(clock, clock.slice())

    def consider(self, clock: Clock) -> None:
        """Start Ray once the work warrants it, and move there when it is ready. Call it between shards."""
        is_long = self._alone.elapsed() > PATIENCE.ray_start and clock.left() > 3 * PATIENCE.ray_start
        if self.may_come and not self.are_ready and (self.connection or is_long) and self._open():
            self._advance(clock, 0)

    def _advance(self, clock: Clock, patience: float) -> None:
        """Take the next step towards ready workers, waiting up to `patience` seconds for it.

        The steps are: Ray answers; it runs an empty task, which shows that a core can be had; and each worker
        loads the kernels.
        """
        if not self._has_answered(clock, patience):
            return
        if self._start_up_tasks is None:
            self.ask_again()
        assert self._start_up_tasks is not None
        if self._is_warming:
            self._wait_for_the_warm_up(self._start_up_tasks, patience)
        else:
            self._wait_for_a_core(self._start_up_tasks, patience)

    def _has_answered(self, clock: Clock, patience: float) -> bool:
        assert self.connection is not None
        has_answered = self.connection.has_answered.wait(patience)
        if not has_answered and time.monotonic() > self._opened + PATIENCE.longest_start:
            self.connection.failure = f"Ray gave no answer within {PATIENCE.longest_start:.0f} s"
        return self.check(clock) and has_answered

    def _wait_for_a_core(self, tasks: RayTasks, patience: float) -> None:
        tasks.collect(patience)
        if not tasks.running:
            self._warm_up()  # Here first, so that local workers find the kernels compiled.
            if self._is_given:
                from refuel_dist.support.numba.kernel_cache import kernels_in_use

                tasks.connection.link.send("share", kernels_in_use())
            self._is_warming, self._asked = True, time.monotonic()
            for number in range(tasks.connection.slots()):
                tasks.submit(number, self._warm_up, None)
        elif not self._has_warned and time.monotonic() > self._asked + self._patience:
            self.warn_of_no_core()

    def _wait_for_the_warm_up(self, tasks: RayTasks, patience: float) -> None:
        before = time.monotonic()
        tasks.collect(patience)
        waited = time.monotonic() - self._asked
        if waited > PATIENCE.loading:
            excuse(time.monotonic() - before)
        is_one_warm = (
            self._is_given and len(tasks.running) < tasks.connection.slots() and waited > PATIENCE.loading
        )
        if (
            not tasks.running or is_one_warm or waited > PATIENCE.compiling
        ):  # Cold workers join when they can.
            self.are_ready, self._has_warned = True, False

    def ask_again(self) -> None:
        """Work in this process until Ray has run a task."""
        from refuel_dist.engine.ray.connection import RayTasks

        assert self.connection is not None
        self._start_up_tasks = self._start_up_tasks or RayTasks(self.connection, keeps_a_slot=False)
        self._start_up_tasks.abandon()
        self._start_up_tasks.submit(0, None, None)
        self.are_ready, self._is_warming, self._asked = False, False, time.monotonic()
        self._patience = (
            PATIENCE.free_core
            if self.connection.has_a_free_core or not self._is_given
            else PATIENCE.busy_core
        )

    def warn_of_no_core(self) -> None:
        """Tell the user that this process searches alone for now."""
        self._has_warned = True
        self._say("the cluster has no CPU free; this process searches until it has one.")

    def check(self, clock: Clock) -> bool:
        """Say whether Ray still works. If not, and the run must not go on alone, raise ClusterError."""
        if self.connection is None or (failure := self.connection.failure) is None:
            return self.connection is not None
        was_ready, self.are_ready = self.are_ready, False
        if not self.may_come:
            return False
        self.may_come = False
        if clock.stop.wait(PATIENCE.signal if was_ready or failure.startswith("Ray has stopped") else 0):
            return False
        failure += "" if failure.endswith((".", "?")) else "."
        if self._is_given:
            raise ClusterError(f"{self._setting} {self._address}: {failure}" if self._address else failure)
        if self._count and was_ready:
            raise ClusterError(f"the local Ray failed: {failure} `workers=1` runs without it.")
        self.close()  # This process may need Ray's memory.
        self._say(f"{'' if was_ready else 'Ray did not start: '}{failure} Going on with one process.")
        return False

    def close(self) -> None:
        """Leave Ray, and end it if it is a private one."""
        if self.connection:
            self.connection.link.close()
