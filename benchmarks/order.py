"""The search for the best order: what it proves, how far its bound falls, and what a second worker buys."""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor
from statistics import median

from benchmarks.harness import SEED, Bench, header, row
from benchmarks.parallel import Watch
from refuel_dist import estimate, generate, solve

FAMILIES, GRIDS, SIZES, SEEDS = ("classic", "independent", "heavy"), (2, 3, 4, 10), (20, 30, 40, 60, 100), 10
FRONTIER_SECONDS, FEWEST_TO_GO_ON = 10, 4
OPEN_SEARCHES = [
    ("classic", 100, 2),
    ("classic", 100, 4),
    ("heavy", 50, 3),
    ("heavy", 100, 2),
    ("classic", 1000, 2),
]
OPEN_SECONDS = 45
LONG_SEARCHES = [
    ("heavy", 40, 9, 4),
    ("heavy", 30, 2, 2),
    ("classic", 60, 0, 4),
    ("classic", 60, 3, 3),
    ("independent", 60, 6, 10),
]
"""Family, planes, seed and grid: searches of the frontier that take one worker about 10 s or more."""
ESTIMATED = [
    ("spread", 25, 2), ("heavy", 90, 2), ("classic", 600, 2), ("classic", 30, 3), ("classic", 100, 3),
    ("independent", 100, 3), ("heavy", 100, 4), ("continuous", 50, 4), ("wide", 100, 2), ("classic", 20, 10),
]  # fmt: skip
REAL_SECONDS = 45


def closes(family: str, planes: int, seed: int, grid: int) -> bool:
    fleet = generate(family, planes, seed)
    result = solve(fleet, eps=f"1/{grid}", search="best", workers=1, time_limit=FRONTIER_SECONDS)
    return result.status == "exhausted"


def frontier(_: Bench) -> None:
    header("family", "eps", *(f"{size} planes" for size in SIZES))
    with ProcessPoolExecutor(2) as pool:
        for family in FAMILIES:
            for grid in GRIDS:
                counts: list[int] = []
                for size in SIZES:
                    if not counts or counts[-1] >= FEWEST_TO_GO_ON:
                        runs = [pool.submit(closes, family, size, seed, grid) for seed in range(SEEDS)]
                        counts.append(sum(run.result() for run in runs))
                row(family, f"1/{grid}", *counts, *[""] * (len(SIZES) - len(counts)))


def open_searches(_: Bench) -> None:
    header("family", "planes", "eps", "first guess", "best order", "`order_bound`", "gap closed")
    for family, planes, grid in OPEN_SEARCHES:
        fleet = generate(family, planes, SEED)
        optimum = solve(fleet).distance
        result = solve(fleet, eps=f"1/{grid}", search="best", workers=2, time_limit=OPEN_SECONDS)
        assert result.ptas and result.ptas.first_distance and result.ptas.order_bound
        distances = result.ptas.first_distance, result.distance, result.ptas.order_bound
        closed = (optimum - result.ptas.order_bound) / (optimum - result.distance)
        row(family, planes, f"1/{grid}", *(f"{each / optimum:.5f}" for each in distances), f"{closed:.0%}")


def two_workers(_: Bench) -> None:
    header("family", "planes", "seed", "eps", "1 worker s", "2 workers s", "ratio")
    ratios = []
    for family, planes, seed, grid in LONG_SEARCHES:
        seconds = []
        for workers in (1, 2):
            watch, fleet = Watch(), generate(family, planes, seed)
            solve(fleet, eps=f"1/{grid}", search="best", workers=workers, progress=watch)
            seconds.append(watch.ended - watch.began)
        ratios.append(seconds[0] / seconds[1])
        row(family, planes, seed, f"1/{grid}", *seconds, ratios[-1])
    row("median", "", "", "", "", "", median(ratios))


def _verdicts_and_outcomes(family: str, planes: int, grid: int) -> list[object]:
    fleet, eps = generate(family, planes, SEED), f"1/{grid}"
    size, cells = estimate(fleet, eps), list[object]()
    for key, search in (("best_order_verdict", "best"), ("lp_value_verdict", "lp")):
        result = solve(fleet, eps=eps, workers=1, time_limit=REAL_SECONDS, search=search)
        cells += [size[key], result.seconds if result.status == "exhausted" else "not proved"]
    return cells


def verdicts(_: Bench) -> None:
    header("family", "planes", "eps", "best order: verdict", "s", "LP value: verdict", "s")
    with ProcessPoolExecutor(2) as pool:
        runs = [pool.submit(_verdicts_and_outcomes, *case) for case in ESTIMATED]
        for (family, planes, grid), run in zip(ESTIMATED, runs, strict=True):
            row(family, planes, f"1/{grid}", *run.result())
