"""The exact solver against the C++ baseline and DIDP."""

from __future__ import annotations

import math
import statistics
import subprocess
import time
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from benchmarks.harness import SEED, Bench, header, row
from refuel_dist import Fleet, generate, solve
from refuel_dist.model.families import FAMILIES

LARGE_SIZES, LARGE_SIGMAS, LARGE_SEEDS = (100, 500, 1000, 2000, 3000), range(1, 11), range(5)
"""The large set of the public code on this problem; its σ in tenths."""
THOUSAND_SIGMAS, THOUSAND_SEEDS, THOUSAND_SECONDS = (0.03, 0.01, 0.005, 0.003, 0.002, 0.001), range(3), 20
DIDP_SECONDS = 20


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


def _mean_ratio(times: Sequence[Times]) -> float:
    return statistics.geometric_mean(each.baseline / each.ours for each in times)


def _total_ratio(times: Sequence[Times]) -> float:
    return sum(each.baseline for each in times) / sum(each.ours for each in times)


def _cell(times: Sequence[Times]) -> str:
    baseline, ours = (1000 * statistics.geometric_mean(column) for column in zip(*times, strict=True))
    return f"{baseline:,.1f} / {ours:,.1f}"


def large_set(bench: Bench) -> None:
    if bench.baseline is None:
        print("Skipped: there is no C++ compiler to build the baseline with.")
        return
    _load_the_kernels()
    header("σ", *(f"{size:,} planes" for size in LARGE_SIZES), "all")
    by_size: dict[int, list[Times]] = {size: [] for size in LARGE_SIZES}
    for tenths in LARGE_SIGMAS:
        cells = []
        for size in LARGE_SIZES:
            fleets = [generate("classic", size, seed, sigma=tenths / 10) for seed in LARGE_SEEDS]
            times = [_side_by_side(bench, fleet, 60) for fleet in fleets]
            by_size[size] += times
            cells.append(_cell(times))
        row(tenths / 10, *cells, "")
    groups = [*by_size.values(), list(chain(*by_size.values()))]
    row("ratio, geometric mean", *map(_mean_ratio, groups))
    row("ratio of the totals", *map(_total_ratio, groups))
    row(
        "fleets won",
        *(f"{sum(each.ours < each.baseline for each in group)} of {len(group)}" for group in groups),
    )


def a_thousand_planes(bench: Bench) -> None:
    """The baseline gets the first seed alone, as it mostly runs to the limit."""

    def shown(seconds: float) -> float | str:
        return seconds if seconds < math.inf else "no proof"

    _load_the_kernels()
    header(
        "family",
        "σ",
        *(f"seed {seed}, s" for seed in THOUSAND_SEEDS),
        "least guarantee",
        "baseline, seed 0, s",
    )
    cases = [*(("classic", sigma) for sigma in THOUSAND_SIGMAS), *((family, None) for family in FAMILIES)]
    for family, sigma in cases:
        fleets = [generate(family, 1000, seed, sigma=sigma) for seed in THOUSAND_SEEDS]
        results = [solve(fleet, workers=1, time_limit=THOUSAND_SECONDS) for fleet in fleets]
        ours = [each.seconds if each.status == "optimal" else math.inf for each in results]
        gap = 1 - min(each.guarantee for each in results)
        baseline = shown(_baseline(bench, fleets[0], THOUSAND_SECONDS)[0]) if bench.baseline else ""
        row(family, sigma or "", *map(shown, ours), f"1 − {gap:.0e}", baseline)


def _didp(family: str, count: int) -> tuple[bool, float, float]:
    """Complete anytime beam search over sets of planes; the dual bound lets every plane go next."""
    import didppy as dp

    fleet, model = generate(family, count, SEED), dp.Model(maximize=True, float_cost=True)
    left = model.add_set_var(object_type=model.add_object_type(number=count), target=list(range(count)))
    pairs = list(zip(fleet.volumes.tolist(), fleet.consumptions.tolist(), strict=True))
    elapsed = model.add_float_table([rate for _, rate in pairs])[left.complement()]
    limit = dp.FloatExpr(0.0)
    for j, (volume, rate) in enumerate(pairs):
        earned = volume / (elapsed + rate)
        cost, effects = earned + dp.FloatExpr.state_cost(), [(left, left.remove(j))]
        model.add_transition(
            dp.Transition(str(j), cost=cost, effects=effects, preconditions=[left.contains(j)])
        )
        limit = limit + left.contains(j).if_then_else(earned, 0.0)
    model.add_base_case([left.is_empty()])
    model.add_dual_bound(limit)
    started = time.perf_counter()
    solution = dp.CABS(model, time_limit=DIDP_SECONDS, quiet=True).search()
    return solution.is_optimal, float(solution.cost or 0), time.perf_counter() - started


def against_didp(bench: Bench) -> None:
    header("family", "planes", "DIDP s", "DIDP's order / optimum", "refuel s")
    for family, count in (
        (family, count) for family in ("classic", "heavy", "crossing") for count in (18, 30)
    ):
        proved, distance, seconds = _didp(family, count)
        ours = bench.solve(family, count, "--workers", 1).result
        took = seconds if proved else f"no proof in {DIDP_SECONDS}"
        row(family, count, took, f"{distance / ours['distance']:.6f}", ours["seconds"])
