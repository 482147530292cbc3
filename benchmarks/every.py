"""Solving every guess: on two workers, with a table of guesses, from Python, and how well it foretells."""

from __future__ import annotations

import json
import subprocess
import time
from itertools import islice

from benchmarks.harness import REFUEL, Bench, header, row
from refuel_dist import GuessSpace, Progress, generate, solve

EVERY = "--eps", "1/2", "--search", "every"
FAMILIES = "classic", "heavy", "independent"
GUESSES, RATE_SECONDS, RAY_SECONDS = 6_000_000, 8, 4


def _rate(bench: Bench, family: str, processes: int, workers: int) -> tuple[float, float]:
    """Add up the guesses a second of runs at the same time. Also give the share of the time in shards."""
    seconds = RATE_SECONDS + RAY_SECONDS * (workers > 1)
    options = *EVERY, "--workers", str(workers), "--time-limit", str(seconds), "--json", "-q"
    command = [*REFUEL, "solve", str(bench.fleet(family, 15)), *options]
    running = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(processes)]
    runs = [json.loads(each.communicate()[0])["ptas"] for each in running]
    busy = sum(each["seconds"] for each in runs[0]["by_worker"]) / workers / runs[0]["search_seconds"]
    return sum(run["guesses_solved"] / run["search_seconds"] for run in runs), busy


def two_workers(bench: Bench) -> None:
    header("15 planes", "one process /s", "two processes /s", "two workers /s", "workers / processes", "busy")
    for family in FAMILIES:
        (one, _), (two, _) = _rate(bench, family, 1, 1), _rate(bench, family, 2, 1)
        workers, busy = _rate(bench, family, 1, 2)
        row(family, one, two, workers, workers / two, f"{busy:.0%}")


def with_a_table(bench: Bench) -> None:
    header("guesses of 12 `classic` planes", "whole process s", "with `--guesses` s", "ratio", "its MB")
    for guesses in (1_500_000, GUESSES):
        options = *EVERY, "--workers", 1, "--max-guesses", guesses, "-q"
        plain = bench.solve("classic", 12, *options)
        logged = bench.solve("classic", 12, *options, "--guesses", bench.folder / "guesses.parquet")
        row(guesses, plain.wall, logged.wall, logged.wall / plain.wall, logged.megabytes)


def from_python(_: Bench) -> None:
    header("12 planes", "guesses iterated, solved and rounded /s")
    for family in FAMILIES:
        space = GuessSpace(generate(family, 12, 1), "1/2")
        for count in (10, 20_000):  # The first round only loads the kernels.
            started = time.perf_counter()
            orders = [space.round(lp) for guess in islice(space, count) if (lp := space.solve(guess))]
        row(family, len(orders) / (time.perf_counter() - started))


def forecasts(_: Bench) -> None:
    header("fleet", "guesses", "s", "time left / the truth, once a tenth is done", "at half")
    for family, planes, seed in (("classic", 13, 1), ("heavy", 13, 2)):
        seen: list[Progress] = []
        result = solve(
            generate(family, planes, seed), eps="1/2", search="every", workers=1, progress=seen.append
        )
        told = [now for now in seen if now.seconds_left and now.share]
        ratios = [
            next(
                (
                    (now.seconds_left or 0) / (result.seconds - now.seconds)
                    for now in told
                    if (now.share or 0) >= share
                ),
                "",
            )
            for share in (0.1, 0.5)
        ]
        row(f"{planes} `{family}`", seen[-1].guesses_solved, result.seconds, *ratios)
