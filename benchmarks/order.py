"""The search for the best order: how many fleets it closes, with and without a gap."""

from __future__ import annotations

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.harness import Bench, header, row
from refuel_dist import Result, generate, solve

SEEDS, SECONDS = range(10), 10
CASES = [
    ("classic", 60, "1/2", 0),
    ("heavy", 40, "1/2", 0),
    ("classic", 100, "1", 0),
    ("classic", 140, "1", 0.001),
    ("classic", 100, "1/4", 0.001),
    *(("classic", 140, eps, gap) for gap in (0.003, 0.001) for eps in ("3/4", "1/2", "1/4")),
    ("heavy", 60, "1/2", 0.003),
]


def _searched(family: str, planes: int, eps: str, gap: float, seed: int) -> Result:
    with warnings.catch_warnings(action="ignore"):  # The advice to give a gap.
        return solve(
            generate(family, planes, seed), eps=eps, gap=gap, search="best", workers=1, time_limit=SECONDS
        )


def what_closes(_: Bench) -> None:
    """Count the fleets that close, two at a time."""
    header("fleets", "eps", "`--gap`", "closed", "widest gap left")
    with ProcessPoolExecutor(2) as pool:
        runs = [pool.map(partial(_searched, *case), SEEDS) for case in CASES]
        for (family, planes, eps, gap), results in zip(CASES, runs, strict=True):
            left = [
                (each.ptas.order_bound or 0) / each.distance - 1
                for each in results
                if each.ptas and each.status == "limit"
            ]
            row(f"{planes} `{family}`", eps, gap, len(SEEDS) - len(left), f"{max(left):.4f}" if left else "")
