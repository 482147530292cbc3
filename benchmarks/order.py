"""The search for the best order: what it proves, how far its bound falls, and what a second worker buys."""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor
from statistics import median

from benchmarks.harness import SEED, Bench, header, row
from benchmarks.parallel import Watch
from refuel_dist import generate, solve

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
LONG_SEARCHES: list[tuple[str, int, int, int]] = []
"""Family, planes, seed and grid: the first five of the frontier's runs that take one worker 10 to 60 s."""


def closes(family: str, planes: int, seed: int, grid: int) -> bool:
    fleet = generate(family, planes, seed)
    result = solve(fleet, eps=f"1/{grid}", order_only=True, workers=1, time_limit=FRONTIER_SECONDS)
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
        result = solve(fleet, eps=f"1/{grid}", order_only=True, workers=2, time_limit=OPEN_SECONDS)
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
            solve(fleet, eps=f"1/{grid}", order_only=True, workers=workers, progress=watch)
            seconds.append(watch.ended - watch.began)
        ratios.append(seconds[0] / seconds[1])
        row(family, planes, seed, f"1/{grid}", *seconds, ratios[-1])
    row("median", "", "", "", "", "", median(ratios))
