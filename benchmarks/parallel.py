"""Two workers against one, the driver's cost, and from these an estimate for large clusters."""

from __future__ import annotations

import heapq
import math
import random
import statistics
import time
from unittest.mock import patch

import numpy as np

from benchmarks.harness import SEED, Bench, header, row
from refuel_dist import Progress, solve
from refuel_dist.engine.driver import MAX_PARTS, slicing
from refuel_dist.engine.journal import read_records
from refuel_dist.engine.protocol import Json, Task
from refuel_dist.families import generate
from refuel_dist.fleet import planes_of
from refuel_dist.ptas.search.job import Problem, SchemeJob

SECONDS = 20
WARM_AFTER = 10
"""The driver is watched from here on, when Ray and its workers have started."""
RECORDED_SLICE = 0.002


def _steady_state(bench: Bench) -> tuple[float, list[Json]]:
    """With two workers: the share of a core that the driver uses, and the journal's entries."""
    samples, folder = [], bench.folder / f"run-{time.monotonic_ns()}"

    def sample(now: Progress) -> None:
        if WARM_AFTER < now.seconds < SECONDS - 1:
            samples.append((time.perf_counter(), time.process_time()))

    fleet = generate("classic", 14, SEED)
    solve(
        fleet,
        eps=0.5,
        exhaustive=True,
        prune=False,
        workers=2,
        time_limit=SECONDS,
        run_dir=folder,
        progress=sample,
    )
    wall, processor = np.array(samples).T
    return np.polyfit(wall, processor, 1)[0], read_records(folder / "grid2.journal")[1:]


def _cost_per_shard(bench: Bench) -> tuple[float, float]:
    """The driver's processor time for a shard, and a worker's wait between two, with slices of 10 ms."""
    with (
        patch("refuel_dist.engine.driver.slicing", lambda *_: (0.01, 2)),
        patch("refuel_dist.engine.journal.SLACK_BYTES", 1 << 40),
    ):
        share, entries = _steady_state(bench)
    entries = entries[len(entries) // 2 :]
    seconds = entries[-1]["seconds"] - entries[0]["seconds"]
    busy = sum(entry["shard_seconds"] for entry in entries)
    return share * seconds / len(entries), (2 * seconds - busy) / len(entries)


def _recorded_splits() -> list[list[float]]:
    """From real shards cut very short: how the time that is left divides among the shards handed back."""
    fleet = planes_of(generate("classic", 11, SEED))
    job = SchemeJob(Problem(fleet, [np.arange(11)], np.arange(11), 2), False, False)
    advice, splits = {"quota": 1 << 60}, []

    def total_seconds(shard: Json) -> float:
        started = time.perf_counter()
        rest = job.run(Task(shard, advice, RECORDED_SLICE, math.inf, MAX_PARTS)).rest
        own = time.perf_counter() - started
        parts = [total_seconds(each) for each in rest]
        if sum(parts) > 5 * RECORDED_SLICE:
            splits.append([part / sum(parts) for part in parts])
        return own + sum(parts)

    total_seconds({"block": 0, "path": [], "floor": 0})
    return splits


def replay(workers: int, ideal: float, splits: list[list[float]], driver: float, wait: float) -> float:
    """The efficiency of the driver's own policy on a search that would ideally take `ideal` seconds."""
    chance, now = random.Random(SEED), 0.0
    waiting = [workers * ideal]
    running: list[tuple[float, list[float]]] = []
    while waiting or running:
        while waiting and len(running) < workers:
            seconds, parts = slicing(len(waiting) + len(running) - workers, workers)
            work, shares = waiting.pop(), chance.choice(splits)
            shares = [*shares[: parts - 1], sum(shares[parts - 1 :])]
            rest = [(work - seconds) * share for share in shares if share] if work > seconds else []
            heapq.heappush(running, (now + wait + min(work, seconds), rest))
        ended, rest = heapq.heappop(running)
        now = max(now, ended) + driver
        waiting += rest
    return ideal / now


def scaling(bench: Bench) -> None:
    """Both worker counts run the same search to its end."""

    def rate(workers: int) -> float:
        options = ["--eps", "1/2", "--exhaustive", "--no-prune", "--workers", workers]
        scheme = bench.solve("classic", 12, *options).result["ptas"]
        return scheme["guesses_solved"] / scheme["search_seconds"]

    one, two = map(statistics.median, zip(*[(rate(1), rate(2)) for _ in range(3)], strict=True))
    share = _steady_state(bench)[0]
    driver, wait = _cost_per_shard(bench)
    header(
        "1 worker /s",
        "2 workers /s",
        "ratio",
        "driver's time per worker",
        "driver ms a shard",
        "wait ms a shard",
    )
    row(one, two, two / one, f"{share / 2:.2%}", 1000 * driver, 1000 * wait)
    print()
    splits = _recorded_splits()
    header("workers", "estimated efficiency, 1-minute search", "10-minute search")
    for workers in (16, 128, 1024):
        row(workers, *(f"{replay(workers, ideal, splits, driver, wait):.0%}" for ideal in (60, 600)))
