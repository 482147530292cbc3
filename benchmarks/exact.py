"""The exact solver against the C++ baseline."""

from __future__ import annotations

import math
import statistics
import subprocess
from concurrent.futures import ProcessPoolExecutor
from itertools import chain
from typing import NamedTuple

from benchmarks.harness import Bench, header, row
from refuel_dist import Fleet, generate, solve
from refuel_dist.model.families import FAMILIES

LARGE_SIZES, LARGE_SIGMAS, LARGE_SEEDS = (100, 500, 1000, 2000, 3000), range(1, 11), range(5)
"""The large set of the public code on this problem; its σ in tenths."""
THOUSAND_SEEDS, THOUSAND_SECONDS = range(3), 5


class Times(NamedTuple):
    """Seconds to a proof; infinite if there was none."""

    baseline: float
    ours: float


def _load_the_kernels() -> None:
    for family in ("classic", "heavy", "narrow"):
        solve(generate(family, 200), workers=1)


def _baseline(bench: Bench, fleet: Fleet, limit: float) -> tuple[float, float | None]:
    """Its seconds by its own clock, which leaves out reading the file; and its optimum."""
    path = bench.folder / "fleet.csv"
    pairs = zip(fleet.volumes.tolist(), fleet.consumptions.tolist(), strict=True)
    path.write_text("name,volume,consumption\n" + "".join(f"P,{v!r},{c!r}\n" for v, c in pairs))
    command = [str(bench.baseline), str(path), str(limit)]
    answer = subprocess.run(command, capture_output=True, text=True).stdout.split()
    return (float(answer[3]), float(answer[1])) if answer[:1] == ["optimal"] else (math.inf, None)


def _side_by_side(bench: Bench, fleet: Fleet, limit: float) -> Times:
    seconds, optimum = _baseline(bench, fleet, limit)
    ours = solve(fleet, workers=1, time_limit=limit)
    if ours.status != "optimal":
        return Times(seconds, math.inf)
    if optimum is not None and not math.isclose(ours.distance, optimum, rel_tol=1e-9):
        raise RuntimeError(f"the optima differ: {ours.distance} and {optimum}")
    return Times(seconds, ours.seconds)


def large_set(bench: Bench) -> None:
    if bench.baseline is None:
        print("Skipped: there is no C++ compiler to build the baseline with.")
        return
    _load_the_kernels()
    header("planes", "baseline ms", "our ms", "ratio", "fleets won")
    by_size = {
        f"{size:,}": [
            _side_by_side(bench, generate("classic", size, seed, sigma=tenths / 10), 60)
            for tenths in LARGE_SIGMAS
            for seed in LARGE_SEEDS
        ]
        for size in LARGE_SIZES
    }
    for size, times in (by_size | {"all": list(chain(*by_size.values()))}).items():
        baseline, ours = (1000 * statistics.geometric_mean(column) for column in zip(*times, strict=True))
        row(
            size,
            baseline,
            ours,
            baseline / ours,
            f"{sum(each.ours < each.baseline for each in times)} of {len(times)}",
        )


def _a_thousand_of(family: str) -> list[object]:
    _load_the_kernels()
    fleets = (generate(family, 1000, seed) for seed in THOUSAND_SEEDS)
    results = [solve(fleet, workers=1, time_limit=THOUSAND_SECONDS) for fleet in fleets]
    times = (each.seconds if each.status == "optimal" else "no proof" for each in results)
    return [*times, f"{1 - min(each.guarantee for each in results):.0e}"]


def a_thousand_planes(_: Bench) -> None:
    """Solve a thousand planes of each family, two fleets at a time."""
    header("family", *(f"seed {seed}, s" for seed in THOUSAND_SEEDS), "largest gap")
    with ProcessPoolExecutor(2) as pool:
        for family, cells in zip(FAMILIES, pool.map(_a_thousand_of, FAMILIES), strict=True):
            row(f"`{family}`", *cells)
