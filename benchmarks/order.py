"""The search for the best order: what it proves, and how far its bound falls."""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor

from benchmarks.harness import SEED, Bench, header, row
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
