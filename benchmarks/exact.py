"""The exact solver against the C++ baseline and DIDP, and what it proves when time runs out."""

from __future__ import annotations

import math
import statistics
import subprocess
import time

from benchmarks.harness import SEED, Bench, header, row
from refuel_dist import generate
from refuel_dist.model.families import FAMILIES

FIRST_SIZES = {"crossing": 20, "heavy": 60, "wide": 80, "continuous": 500}
"""Where a family's ladder of sizes begins; 3,000 for the others."""
GROWTH = {"crossing": 1.08, "wide": 1.06}
"""Smaller steps where the baseline's time grows steeply; 1.4 for the others."""
BASELINE_SECONDS = 60
DIDP_SECONDS = 20


def against_the_baseline(bench: Bench) -> None:
    """Each family grows until the baseline needs over 10 s. Each fleet that takes it 1 to 60 s counts."""
    if bench.baseline is None:
        print("Skipped: there is no C++ compiler to build the baseline with.")
        return
    header("family", "planes", "baseline s", "refuel s", "ratio")
    ratios = []
    for family in FAMILIES[:8]:  # The others stall both.
        count, seconds = FIRST_SIZES.get(family, 3000), 0.0
        while seconds < 10:
            command = [bench.baseline, bench.fleet(family, count), str(BASELINE_SECONDS)]
            answer = subprocess.run(list(map(str, command)), capture_output=True, text=True).stdout.split()
            if not answer or answer[0] != "optimal":
                break
            if (seconds := float(answer[3])) >= 1:
                ours = bench.solve(family, count, "--workers", 1).result
                if ours["status"] != "optimal" or not math.isclose(
                    ours["distance"], float(answer[1]), rel_tol=1e-9
                ):
                    raise RuntimeError(
                        f"{family}-{count}: {ours['status']} {ours['distance']}, against {answer[1]}"
                    )
                ratios.append(seconds / ours["seconds"])
                row(family, count, seconds, ours["seconds"], ratios[-1])
            count = round(count * GROWTH.get(family, 1.4))
    row("geometric mean", "", "", "", statistics.geometric_mean(ratios))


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


def at_the_limit(bench: Bench) -> None:
    header("family", "planes", "limit s", "status", "1 − guarantee", "seconds", "whole process s", "MB")
    cases = [*((family, 1000, 20) for family in FAMILIES[:8]), ("classic", 10**6, 10)]
    for family, count, limit in cases:
        run = bench.solve(family, count, "--time-limit", limit, "--workers", 1)
        gap = f"{1 - run.result['guarantee']:.0e}"
        row(family, count, limit, run.result["status"], gap, run.result["seconds"], run.wall, run.megabytes)
