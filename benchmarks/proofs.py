"""The checker's own proof, other objectives, and what is proved when time is short."""

from __future__ import annotations

import time

from benchmarks.harness import SEED, Bench, header, row
from refuel_dist import check, generate, solve
from refuel_dist.api.generate import FAMILIES


def checking(_: Bench) -> None:
    header("family", "planes", "solve s", "`check --strict` s")
    cases = (
        ("classic", 100),
        ("crossing", 100),
        ("wide", 300),
        ("heavy", 300),
        ("heavy", 1000),
        ("narrow", 100),
        ("power", 300),
        ("classic", 3000),
        ("classic", 10_000),
    )
    for family, count in cases:
        fleet = generate(family, count, SEED)
        result, started = solve(fleet, workers=1), time.perf_counter()
        is_proved = check(fleet, result, strict=True).ok
        row(family, count, result.seconds, time.perf_counter() - started if is_proved else "not proved")


def objectives(_: Bench) -> None:
    header("decay", "`classic` planes", "status", "1 − guarantee", "seconds")
    for decay, count in ((decay, count) for decay in (0.5, 2) for count in (100, 1000, 10_000)):
        result = solve(generate("classic", count, SEED), decay=decay, time_limit=10, workers=1)
        row(decay, count, result.status, f"{1 - result.guarantee:.0e}", result.seconds)


def hurried(_: Bench) -> None:
    header("family", "planes", "limit s", "guarantee", "seconds")
    solve(generate("heavy", 3000), time_limit=1, workers=1)  # Loads the kernels.
    cases = [
        ("near", 10_000, 2),
        *((family, 10**5, 1) for family in FAMILIES),
        ("classic", 10**6, 1),
        ("classic", 10**6, 10),
    ]
    for family, count, limit in cases:
        result = solve(generate(family, count, SEED), time_limit=limit, workers=1)
        row(family, count, limit, f"{result.guarantee:.5f}", result.seconds)
