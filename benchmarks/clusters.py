"""Searches on more workers: on two real ones, and on up to 128 in virtual time."""

from __future__ import annotations

import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count
from statistics import median

from benchmarks.harness import Bench, header, row
from benchmarks.ray_costs import RayCosts, measure_ray
from benchmarks.study import study_seconds
from benchmarks.virtual import VirtualPool
from refuel_dist import Fleet, generate, solve
from refuel_dist.api.answer import answer
from refuel_dist.engine.driver import Engine
from refuel_dist.engine.pool import Pool
from refuel_dist.options import Options, SearchKind, parse_eps
from refuel_dist.question import question_of
from refuel_dist.run import Run
from refuel_dist.support.clock import Clock

FIRST_SEED, SEARCHES, SHORTEST, LONGEST = 30, 5, 8.0, 30.0
"""Nothing is tuned on these seeds. The first five searches that take one worker so long are taken."""
CLUSTERS = {
    "2 simulated": (2, 1, True),
    "16 simulated": (16, 4, True),
    "128 simulated": (128, 8, True),
    "128 with no teams": (128, 8, False),
}
"""Their cores, their nodes, and whether they form teams."""


def _fleet(seed: int) -> Fleet:
    return generate("classic", 76, seed)


def _timed(
    fleet: Fleet, pool: Pool, eps: str = "1/4", search: str = "best", limit: float | None = None
) -> float:
    solve(generate("heavy", 30 if search == "best" else 7), eps="1/2", search=search)  # Loads the kernels.
    run = Run(Options(eps=parse_eps(eps), search=SearchKind(search)), Engine(pool), Clock(limit))
    return answer(question_of(fleet), run)[0].seconds


def _alone(seed: int) -> float:
    return _timed(_fleet(seed), Pool(), limit=LONGEST + 1)


def _simulated(costs: RayCosts, seed: int, cluster: tuple[int, int, bool]) -> float:
    return _timed(_fleet(seed), VirtualPool(*cluster[:2], costs, has_teams=cluster[2]))


def _on_two_real_workers(seed: int) -> float:
    """Time a search from its first report of progress to its last, which leaves out Ray's start."""
    told: list[float] = []
    with warnings.catch_warnings(action="ignore"):  # The advice to give a gap.
        solve(
            _fleet(seed),
            eps="1/4",
            search="best",
            workers=2,
            progress=lambda _: told.append(time.monotonic()),
        )
    return told[-1] - told[0]


def _unseen_searches(processes: ProcessPoolExecutor) -> dict[int, float]:
    seconds: dict[int, float] = {}
    for first in count(FIRST_SEED, 4):
        seeds = range(first, first + 4)
        timed = zip(seeds, processes.map(_alone, seeds), strict=True)
        seconds |= {seed: each for seed, each in timed if SHORTEST <= each <= LONGEST}
        if len(seconds) >= SEARCHES:
            break
    return dict(list(seconds.items())[:SEARCHES])


def _every_guess(costs: RayCosts, cluster: tuple[int, int, bool]) -> tuple[float, float]:
    """The work does not depend on how it is cut, so the shards' own seconds stand for one worker's."""
    pool = VirtualPool(*cluster[:2], costs)
    seconds = _timed(generate("classic", 13, FIRST_SEED), pool, "1/2", "every")
    return pool.busy_seconds, pool.busy_seconds / seconds


def _study(costs: RayCosts, is_simulated: bool) -> float:
    return study_seconds(VirtualPool(16, 4, costs) if is_simulated else Pool(), FIRST_SEED)


def the_study(_: Bench) -> None:
    """Print the study's gain on 16 simulated cores. The two runs go side by side."""
    costs = measure_ray()
    with ProcessPoolExecutor(2) as processes:
        alone, simulated = processes.map(partial(_study, costs), (False, True))
    header("1 worker s", "16 simulated s", "gain")
    row(alone, simulated, alone / simulated)


def more_workers(_: Bench) -> None:
    """Print the gains over one worker.

    Simulated runs go two at a time, as do those that they are set against.
    """
    costs = measure_ray()
    print(f"{costs}\n")
    with ProcessPoolExecutor(2) as processes:
        searches = _unseen_searches(processes)
        runs = {seed: processes.map(partial(_simulated, costs, seed), CLUSTERS.values()) for seed in searches}
        every = list(processes.map(partial(_every_guess, costs), list(CLUSTERS.values())[1:3]))
        gains = {seed: [searches[seed] / each for each in run] for seed, run in runs.items()}
    header("search", "1 worker s", "2 real", *CLUSTERS)
    for seed, simulated in gains.items():
        alone = _alone(seed)
        simulated.insert(0, alone / _on_two_real_workers(seed))
        row(f"`best`, seed {seed}", alone, *simulated)
    row("median", "", *map(median, zip(*gains.values(), strict=True)))
    row("`every`", every[0][0], "", "", *(gain for _, gain in every), "")
