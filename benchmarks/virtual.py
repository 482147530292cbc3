"""A cluster in virtual time: a pool that runs the real shards here, and reports when N workers would have.

A task is encoded, run at once on its worker's own copy of the job, and timed. That time is then taken off the
engine's clock, and the report is held until its turn. So a shard knows only what its task says, and the
driver only what has been reported. The driver's own work, with its encoding, takes its real time.

A team's parts are run and held in the same way. Only their time within kernels passes side by side.
That needs Python 3.11: on later ones Numba does not report that time, and a simulated team gains nothing.
"""

from __future__ import annotations

import heapq
import pickle
import sys
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from itertools import count
from types import FrameType
from typing import Any

from benchmarks.ray_costs import RayCosts
from refuel_dist.engine.pool import Outcome, Pool
from refuel_dist.engine.protocol import AnyJob, AnyTask, run_task
from refuel_dist.engine.teams import LARGEST_TEAM, Part, Result, Team, Teams, teams_of
from refuel_dist.engine.wire import decode, encode
from refuel_dist.support.clock import Clock, excuse, working_time

NETWORK_DELAY, NETWORK_SECONDS_PER_BYTE = 2e-4, 8 / 10e9
"""Assumed, as one machine has no network to measure: each way, at 10 Gbit/s."""


@dataclass
class Worker:
    node: int
    name: str
    free_at: float = 0.0
    job: AnyJob | None = None
    copied_from: AnyJob | None = None


@dataclass(order=True)
class Arrival:
    time: float
    sequence: int
    ticket: int = field(compare=False)
    report: bytes = field(compare=False)
    place: str = field(compare=False)
    """What it passes next: the link, the client, or the driver."""


class KernelTimer:
    """A profile function. Numba reports a kernel as a frame that has no caller."""

    def __init__(self) -> None:
        self.seconds = self._since = 0.0

    def __call__(self, frame: FrameType, event: str, _: object) -> None:
        if event == "call":
            self._since = time.perf_counter()
        elif event == "return" and frame.f_back is None:
            self.seconds += time.perf_counter() - self._since


@dataclass(frozen=True)
class VirtualTeam(Team):
    ends: dict[Future[Any], float] = field(default_factory=dict)

    def _start(self, work: Callable[[Part], Result], part: Part) -> Future[Result]:
        future, kernels = Future[Result](), KernelTimer()
        sys.setprofile(kernels)
        try:
            future.set_result(work(part))
        finally:
            sys.setprofile(None)
        self.ends[future] = working_time()
        excuse(kernels.seconds)
        return future

    def _first_to_end(self, running: set[Future[Any]]) -> Future[Any]:
        first = min(running, key=self.ends.__getitem__)
        _wait_until(self.ends.pop(first))
        return first


class VirtualPool(Pool):
    """The driver is on node 0, whose one network link carries all jobs, tasks and reports."""

    def __init__(self, workers: int, nodes: int, costs: RayCosts, has_teams: bool = True) -> None:
        super().__init__()
        self._workers = [
            Worker(number % nodes, f"node{number % nodes}:{number}") for number in range(workers)
        ]
        self._nodes = [self._workers[node::nodes] for node in range(nodes)]
        self._costs, self._sequence, self._client_free_at = costs, count(), 0.0
        self._has_teams, self._link_free_at = has_teams, {"out": 0.0, "in": 0.0}
        self._arrivals: list[Arrival] = []
        self.busy_seconds = 0.0
        """Of all cores together. A core that waits for others of its team is not busy."""

    @property
    def is_remote(self) -> bool:
        return True

    def slots(self) -> int:
        return len(self._workers)

    def teams(self) -> Teams:
        return teams_of(list(map(len, self._nodes)), self.slots()) if self._has_teams else Teams(self.slots())

    def own_team(self) -> Team:
        """Its own core, and those of its node that are idle."""
        now = working_time()
        return VirtualTeam(min(LARGEST_TEAM, 1 + sum(worker.free_at <= now for worker in self._nodes[0])))

    def end(self) -> None:
        """Reports are dropped, but their workers stay busy, as on Ray."""
        super().end()
        self._arrivals.clear()

    def submit(self, number: int, task: AnyTask) -> None:
        if task.advice.is_brief:
            super().submit(number, task)
            return
        sent = encode(task)
        submitted, simulating = working_time(), Clock()
        cores = self._first_free(task.advice.cores, submitted)
        worker = cores[-1]
        is_new_to_the_node = all(each.copied_from is not self._job for each in self._nodes[worker.node])
        size = len(sent) + (len(pickle.dumps(self._job)) if is_new_to_the_node else 0)
        arrived = self._through_the_client(submitted, len(sent)) + self._costs.delay.of(len(sent))
        if worker.node:  # The driver's node refers it to this one, which must then grant a lease too.
            arrived = self._over_the_link(
                "out", arrived + 4 * NETWORK_DELAY + self._costs.delay.message, size
            )
        began, working, really_began = max(arrived, worker.free_at), Clock(), time.monotonic()
        report = self._run(worker, decode(sent))
        ended = began + working.elapsed() * self._costs.crowding
        if not worker.node:  # The client's work for all nodes takes its time from this node's workers.
            ended += len(self._nodes) * (
                self._costs.client.of(len(sent)) + self._costs.client.of(len(report))
            )
        for core in cores:
            core.free_at = ended
        self.busy_seconds += time.monotonic() - really_began
        back = worker.free_at + self._costs.delay.of(len(report))
        heapq.heappush(
            self._arrivals,
            Arrival(back, next(self._sequence), number, report, "link" if worker.node else "client"),
        )
        excuse(simulating.elapsed())

    def _first_free(self, cores: int, now: float) -> list[Worker]:
        """Find so many workers of one node. The last is the last to be free."""

        def free_at(worker: Worker) -> float:
            return max(worker.free_at, now)

        choices = [sorted(node, key=free_at)[:cores] for node in self._nodes if len(node) >= cores]
        return min(choices, key=lambda workers: (free_at(workers[-1]), workers[-1].free_at))

    def collect(self, patience: float) -> list[Outcome]:
        if self._queued:
            return super().collect(patience)
        deadline = working_time() + patience
        outcomes: list[Outcome] = []
        while self._arrivals and self._arrivals[0].time <= (working_time() if outcomes else deadline):
            arrival = heapq.heappop(self._arrivals)
            _wait_until(arrival.time)
            if arrival.place == "link":
                passed = self._over_the_link("in", arrival.time, len(arrival.report))
                heapq.heappush(self._arrivals, replace(arrival, time=passed, place="client"))
            elif arrival.place == "client":
                passed = self._through_the_client(arrival.time, len(arrival.report))
                heapq.heappush(self._arrivals, replace(arrival, time=passed, place="driver"))
            else:
                outcomes.append((arrival.ticket, decode(arrival.report)))
        if not outcomes:
            _wait_until(deadline)
        return outcomes

    def _run(self, worker: Worker, task: AnyTask) -> bytes:
        if worker.copied_from is not self._job:
            worker.job, worker.copied_from = pickle.loads(pickle.dumps(self._job)), self._job
        assert worker.job is not None
        report = run_task(worker.job, replace(task, team=VirtualTeam(task.team.size)))
        return encode(replace(report, worker=worker.name))

    def _through_the_client(self, time: float, size: int) -> float:
        """It takes one message at a time."""
        self._client_free_at = max(time, self._client_free_at) + self._costs.client.of(size)
        return self._client_free_at

    def _over_the_link(self, way: str, time: float, size: int) -> float:
        self._link_free_at[way] = max(time, self._link_free_at[way]) + size * NETWORK_SECONDS_PER_BYTE
        return self._link_free_at[way] + NETWORK_DELAY


def _wait_until(time: float) -> None:
    excuse(-max(0.0, time - working_time()))
