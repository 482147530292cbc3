"""Long searches on more workers: two real ones, and up to a thousand in virtual time."""

from __future__ import annotations

import math
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from fractions import Fraction
from functools import partial
from statistics import median
from typing import NamedTuple

from benchmarks.harness import SEED, Bench, header, row
from benchmarks.parallel import Watch
from benchmarks.ray_costs import RayCosts, measure_ray
from benchmarks.virtual import VirtualPool, VirtualTeam
from refuel_dist import generate, solve
from refuel_dist.api.answer import answer
from refuel_dist.engine.driver import Engine
from refuel_dist.engine.pool import Pool
from refuel_dist.engine.protocol import AnyTask
from refuel_dist.engine.teams import Team, Teams
from refuel_dist.options import Options, SearchKind
from refuel_dist.ptas.best.expansion.expander import Expansion
from refuel_dist.question import question_of
from refuel_dist.result import Result
from refuel_dist.run import Run
from refuel_dist.support.clock import Clock


class Case(NamedTuple):
    family: str
    planes: int
    seed: int
    grid: int
    search: str = "best"

    def __str__(self) -> str:
        return f"{self.planes} `{self.family}`, seed {self.seed}, at 1/{self.grid}"


class Cluster(NamedTuple):
    workers: int
    nodes: int


class Timed(NamedTuple):
    seconds: float
    busy_seconds: float
    distance: float
    is_closed: bool

    def __str__(self) -> str:
        return f"{self.seconds:.3g}" if self.is_closed else "open"


LONG_SEARCHES = [
    *(Case("classic", planes, seed, 4) for planes, seed in ((80, 5), (85, 0), (85, 1), (90, 5), (90, 7))),
    Case("classic", 75, 3, 3),
    Case("heavy", 40, 7, 3),
]
"""One worker closes each in half a minute to five minutes, depending on the machine."""
ON_A_THOUSAND = LONG_SEARCHES[1], LONG_SEARCHES[3]
UNSEEN_SEARCHES = [Case("classic", 85, seed, 4) for seed in range(20, 28)]
"""Nothing in the search is tuned on these, and none was picked for its time."""
LONG_FROM, LIMIT_ALONE, LIMIT_ON_LARGE = 60.0, 300.0, 10.0
SHORT_SEARCHES = [
    Case("classic", 70, 0, 4),
    Case("classic", 80, 2, 4),
    Case("classic", 75, 1, 3),
    Case("heavy", 40, 0, 3),
    Case("independent", 60, 3, 3),
]
TWO, SMALL, LARGE, THOUSAND = Cluster(2, 1), Cluster(16, 4), Cluster(128, 8), Cluster(1024, 64)
ROUNDS = 2
"""A search's work can double by chance, and machines drift."""
SAME_DISTANCE = 3e-12
EVERY_GUESS = [Case("heavy", 14, SEED, 2, "every"), Case("classic", 15, SEED, 2, "every")]


def _solved(case: Case, pool: Pool, limit: float | None = None) -> Result:
    fleet = generate(case.family, case.planes, case.seed)
    settings = Options(eps=Fraction(1, case.grid), search=SearchKind(case.search))
    result = answer(question_of(fleet), Run(settings, Engine(pool), Clock(limit)))[0]
    assert result.status == "exhausted" or (limit and result.status == "limit")
    return result


def timed(case: Case, cluster: Cluster | None, costs: RayCosts, limit: float | None = None) -> Timed:
    """Run a search to its end or the limit: in virtual time, or with no cluster in this process."""
    return _timed_on(VirtualPool(*cluster, costs) if cluster else Pool(), case, limit)


def _timed_on(pool: Pool, case: Case, limit: float | None = None) -> Timed:
    # This loads the kernels.
    solve(generate("heavy", 30 if case.search == "best" else 7), eps="1/2", search=case.search, workers=1)
    clock = Clock()
    result = _solved(case, pool, limit)
    busy = pool.busy_seconds if isinstance(pool, VirtualPool) else clock.elapsed()
    return Timed(clock.elapsed(), busy, result.distance, result.status == "exhausted")


def on_two_real_workers(case: Case) -> float:
    watch, fleet = Watch(), generate(case.family, case.planes, case.seed)
    solve(fleet, eps=f"1/{case.grid}", search=case.search, workers=2, progress=watch)
    return watch.ended - watch.began


class TeamsOfTwo(Pool):
    """Runs a search in this process, and times each piece of a pass in several ways."""

    def __init__(self) -> None:
        super().__init__()
        self.seconds = dict.fromkeys(("one core", "two copies", "real team", "simulated team"), 0.0)

    def teams(self) -> Teams:
        return Teams(1, 2)

    def submit(self, number: int, task: AnyTask) -> None:
        if isinstance(task.shard, Expansion) and not task.advice.is_brief:
            self._time("one core", task, Team(1))
            self._time("two copies", task, Team(1), copies=2)
            self._time("real team", task, Team(2))
            self._time("simulated team", task, VirtualTeam(2))
        super().submit(number, task)

    def _time(self, way: str, task: AnyTask, team: Team, copies: int = 1) -> None:
        """Copies share nothing, so they show what the machine's second core can give at best."""
        assert self._job is not None
        clock = Clock()
        Team(copies).map(self._job.run, [replace(task, team=team, limit=math.inf)] * copies)
        self.seconds[way] += clock.elapsed() / copies


def _costs() -> RayCosts:
    costs = measure_ray()
    header("", "ms a message", "ms a MB", "ms more above 100 kB")
    for name, cost in (("the client's work", costs.client), ("further delay", costs.delay)):
        row(name, cost.message * 1e3, cost.byte * 1e9, cost.storing * 1e3)
    print()
    return costs


def best_order(_: Bench) -> None:
    """Runs slow each other down, so all have a neighbour. The clusters take turns with one worker."""
    costs, runs = _costs(), list[tuple[Case, Cluster | None]]()
    for case in LONG_SEARCHES * ROUNDS:
        runs += [(case, cluster) for cluster in (SMALL, None, LARGE)]
        runs += [(case, THOUSAND)] if case in ON_A_THOUSAND else []
    times: dict[tuple[Case, Cluster | None], list[Timed]] = defaultdict(list)
    with ProcessPoolExecutor(2) as processes:
        futures = [processes.submit(timed, *run, costs) for run in runs]
        for run, future in zip(runs, futures, strict=True):
            times[run].append(future.result())

    def seconds(case: Case, cluster: Cluster | None) -> list[float]:
        distance = times[case, None][0].distance
        assert all(abs(each.distance / distance - 1) < SAME_DISTANCE for each in times[case, cluster])
        return [each.seconds for each in times[case, cluster]]

    header("search", "1 worker s", "16 s", "128 s", "gain: 16", "128", "busy cores of 128")
    gains = []
    for case in LONG_SEARCHES:
        one, small, large = (seconds(case, cluster) for cluster in (None, SMALL, LARGE))
        busy_cores = median(each.busy_seconds / each.seconds for each in times[case, LARGE])
        gains.append([median(one) / median(small), median(one) / median(large)])
        row(case, _listed(one), _listed(small), _listed(large), *gains[-1], round(busy_cores))
    row("median", "", "", "", *map(median, zip(*gains, strict=True)), "")
    print()
    header("search", "128 s", "1,024 s")
    for case in ON_A_THOUSAND:
        row(case, *(_listed(seconds(case, cluster)) for cluster in (LARGE, THOUSAND)))


def _listed(seconds: list[float]) -> str:
    return ", ".join(f"{each:.3g}" for each in seconds)


def unseen_fleets(_: Bench) -> None:
    """Two fleets run at a time. Gains are given where one worker takes one to five minutes."""
    on_each_size = partial(_on_each_size, costs=_costs())
    header("search", "1 worker s", "16 s", "128 s", "gain: 16", "128")
    gains = []
    with ProcessPoolExecutor(2) as processes:
        runs = processes.map(on_each_size, UNSEEN_SEARCHES)
        for case, (one, small, large) in zip(UNSEEN_SEARCHES, runs, strict=True):
            if small is None:
                row(case, one, "", large, "", "")
                continue
            gains.append([one.seconds / small.seconds, one.seconds / large.seconds])
            row(case, one, small, large, *gains[-1])
    row("median", "", "", "", *map(median, zip(*gains, strict=True)))


def _on_each_size(case: Case, costs: RayCosts) -> tuple[Timed, Timed | None, Timed]:
    one = timed(case, None, costs, LIMIT_ALONE)
    has_gains = one.is_closed and one.seconds >= LONG_FROM
    large = timed(case, LARGE, costs, None if has_gains else LIMIT_ON_LARGE)
    small = timed(case, SMALL, costs) if has_gains else None
    distances = [each.distance for each in (one, small, large) if each and each.is_closed]
    assert all(abs(distance / distances[0] - 1) < SAME_DISTANCE for distance in distances)
    return one, small, large


def real_workers(_: Bench) -> None:
    """Each run has the machine alone."""
    header("search", "1 worker s", "gain on 2")
    for case in LONG_SEARCHES:
        alone = _timed_on(Pool(), case).seconds
        row(case, alone, alone / on_two_real_workers(case))


def simulation_against_ray(_: Bench) -> None:
    costs = measure_ray()
    header("search", "2 real s", "2 simulated s")
    for case in (*SHORT_SEARCHES, LONG_SEARCHES[1]):
        row(case, on_two_real_workers(case), timed(case, TWO, costs).seconds)


def teams(_: Bench) -> None:
    header("search", "1 core s", "gain: 2 separate copies", "2 real threads", "2 simulated")
    for case in SHORT_SEARCHES:
        _solved(case, pool := TeamsOfTwo())
        alone, *together = pool.seconds.values()
        row(case, alone, *(alone / each for each in together))


def every_guess(_: Bench) -> None:
    """The work does not depend on how it is cut, so the shards' own seconds stand for one worker's."""
    costs = _costs()
    header("fleet", "all shards s", "128 simulated s", "gain")
    for case in EVERY_GUESS:
        run = timed(case, LARGE, costs)
        row(case, run.busy_seconds, run.seconds, run.busy_seconds / run.seconds)
