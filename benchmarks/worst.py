"""The search for bad fleets: its speed, how low it gets, and its optimiser against SciPy's."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import count
from statistics import median
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution, dual_annealing

from benchmarks.harness import Bench, header, row
from benchmarks.parallel import Watch
from refuel_dist import generate, solve, worst
from refuel_dist.model.objective import PLAIN
from refuel_dist.options import Options, SearchKind
from refuel_dist.studies.worst.climb import DECADES, Climb, length_of, planes_at, random_point
from refuel_dist.studies.worst.judge import Judge
from refuel_dist.support.arrays import Floats
from refuel_dist.support.clock import Clock

CASES: dict[str, tuple[dict[str, Any], int]] = {
    "the scheme at 1/2": ({"method": "ptas", "eps": "1/2"}, 4),
    "the scheme at 1/3": ({"method": "ptas", "eps": "1/3"}, 4),
    "`constant`": ({"method": "constant"}, 5),
    "`greedy`": ({"method": "greedy"}, 5),
}
FLEETS, SEEDS = 6000, 5

Objective = Callable[[Floats], float]


class _Spent(Exception):
    pass


def _ours(ratio_at: Objective, planes: int, seed: int) -> None:
    for number in count():
        climb = Climb.begun(seed, number, planes)
        for _ in range(length_of(number, planes)):
            climb.step(ratio_at)


def _evolution(ratio_at: Objective, planes: int, seed: int) -> None:
    random, box = np.random.default_rng(seed), [(-DECADES, DECADES)] * (2 * planes)
    while True:
        first = np.array([random_point(planes, random) for _ in range(4 * planes)])
        differential_evolution(ratio_at, box, init=first, seed=random, tol=0, polish=False, maxiter=120)


def _annealing(ratio_at: Objective, planes: int, seed: int) -> None:
    random, box = np.random.default_rng(seed), [(-DECADES, DECADES)] * (2 * planes)
    while True:
        dual_annealing(
            ratio_at, box, x0=random_point(planes, random), seed=random, no_local_search=True, maxfun=2000
        )


def _lowest(case: str, optimiser: Callable[[Objective, int, int], None], seed: int) -> float:
    (options, planes), ratios = CASES[case], list[float]()
    judge = Judge(Options(**options).searching_by_default(SearchKind.BEST))

    def ratio_at(point: Floats) -> float:
        if len(ratios) == FLEETS:
            raise _Spent
        ratios.append(judge.verdict(planes_at(point, PLAIN), Clock()).ratio)
        return ratios[-1]

    with contextlib.suppress(_Spent):
        optimiser(ratio_at, planes, seed)
    return min(ratios)


def optimisers(_: Bench) -> None:
    header("method", "our climbs", "differential evolution", "dual annealing")
    with ProcessPoolExecutor(2) as pool:
        for case in CASES:
            runs = [
                [pool.submit(_lowest, case, each, seed) for seed in range(SEEDS)]
                for each in (_ours, _evolution, _annealing)
            ]
            row(case, *(f"{median(run.result() for run in each):.4f}" for each in runs))


def speed(_: Bench) -> None:
    header("fleets a second: 1 worker", "2 workers", "ratio", "`solve --search best`, ms")
    rates: dict[int, list[float]] = {1: [], 2: []}
    for seed in range(3):
        for workers, own in rates.items():
            found = worst(
                eps="1/2", seed=seed, max_fleets=16_000, workers=workers, progress=(watch := Watch())
            )
            own.append(found.fleets_tried / (watch.ended - watch.began))
    times = [
        solve(generate("classic", 4, seed), eps="1/2", search="best", workers=1).seconds
        for seed in range(200)
    ]
    ratios = [two / one for one, two in zip(*rates.values(), strict=True)]
    row(median(rates[1]), median(rates[2]), median(ratios), 1000 * median(times))
