"""Print the tables of docs/reference/performance.md."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from benchmarks import (
    clusters,
    every,
    exact,
    experiments,
    guesses,
    order,
    parallel,
    proofs,
    reading,
    release,
    scale,
    starting,
    worst,
)
from benchmarks.harness import Bench, built_baseline

SECTIONS = {
    "exact": exact.large_set,
    "thousand": exact.a_thousand_planes,
    "peer": exact.against_didp,
    "hurried": proofs.hurried,
    "objectives": proofs.objectives,
    "check": proofs.checking,
    "linear": scale.near_linear_methods,
    "target": scale.large_targets,
    "startup": starting.warm_start,
    "first-run": starting.first_run,
    "guesses": guesses.against_the_plain_form,
    "large-guess": guesses.one_large_guess,
    "every-parallel": every.two_workers,
    "every-table": every.with_a_table,
    "every-python": every.from_python,
    "every-forecast": every.forecasts,
    "frontier": guesses.frontier,
    "order-frontier": order.frontier,
    "order-open": order.open_searches,
    "verdicts": order.verdicts,
    "parallel": parallel.scaling,
    "clusters": clusters.best_order,
    "clusters-unseen": clusters.unseen_fleets,
    "clusters-real": clusters.real_workers,
    "clusters-check": clusters.simulation_against_ray,
    "clusters-teams": clusters.teams,
    "clusters-every": clusters.every_guess,
    "worst-speed": worst.speed,
    "worst-optimisers": worst.optimisers,
    "release": release.against_the_release,
    "reading": reading.loading,
    "small-set": experiments.small_set,
    "rows": experiments.many_rows,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument(
        "baseline", nargs="?", type=Path, help="a compiled pivot.cpp; by default it is built here"
    )
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS), help="default: all")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        baseline = arguments.baseline.resolve() if arguments.baseline else built_baseline(Path(folder))
        for name in arguments.only:
            print(f"\n## {name}\n", flush=True)
            SECTIONS[name](Bench(Path(folder), baseline))
