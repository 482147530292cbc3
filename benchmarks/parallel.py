"""Two workers against one on the default jobs, the driver's cost, and an estimate for large clusters."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from typing import Any
from unittest.mock import patch

from benchmarks.harness import SEED, Bench, header, row
from benchmarks.replay import Trace, driver_seconds, efficiency
from refuel_dist import Progress, generate, solve, sweep
from refuel_dist.engine.driver import Driver
from refuel_dist.engine.protocol import AnyReport

REPEATS = 3
SWEEP: dict[str, Any] = {"family": "classic,heavy", "planes": 14, "seeds": 50, "eps": "1/2,1/3"}
JOBS: dict[str, Callable[..., Any]] = {
    "sweep of 200 rows": lambda **more: sweep(**SWEEP, **more),
    "`--search lp`, table: 36 `classic` at 1/4": lambda **more: solve(
        generate("classic", 36, SEED), eps="1/4", search="lp", **more
    ),
    "`--search lp`, walk: 200 `classic` at 1/2": lambda **more: solve(
        generate("classic", 200, SEED), eps="1/2", search="lp", **more
    ),
}


@dataclass
class Watch:
    """The time from the first report of progress to the last, which leaves out Ray's start-up."""

    began: float = 0.0
    ended: float = 0.0

    def __call__(self, now: Progress) -> None:
        self.ended = time.perf_counter()
        self.began = self.began or self.ended


def _traced(job: Callable[..., Any], workers: int) -> tuple[float, Trace]:
    watch, trace, close = Watch(), Trace(), Driver.take

    def noting(driver: Driver[Any, Any, Any], number: int, report: AnyReport, seconds: float) -> None:
        if watch.began:  # Before that, tiny searches load the kernels.
            trace.note(driver.name, driver.ledger.open[number], report)
        close(driver, number, report, seconds)

    with patch.object(Driver, "take", noting):
        job(workers=workers, progress=watch)
    return watch.ended - watch.began, trace


def scaling(_: Bench) -> None:
    header("job", "1 worker s", "2 workers s", "ratio", "workers busy")
    traces = {}
    for name, job in JOBS.items():
        runs = [_traced(job, workers) for workers in (1, 2) * REPEATS]
        one, two = (median(seconds for seconds, _ in runs[k::2]) for k in (0, 1))
        traces[name] = runs[-1][1]
        row(name, one, two, one / two, f"{median(each.busy / 2 / wall for wall, each in runs[1::2]):.0%}")
    print()
    header("logical workers", "shards that sleep: efficiency", "driver ms a shard")
    busy, cost = driver_seconds(32)
    row(32, f"{busy:.0%}", 1000 * cost)
    print()
    header("job", "serial s", "as measured: 16", "128", "a minute a worker: 16", "128", "1,024")
    for name, trace in traces.items():
        small = (f"{efficiency(trace, workers, None, cost):.0%}" for workers in (16, 128))
        large = (f"{efficiency(trace, workers, 60.0, cost):.0%}" for workers in (16, 128, 1024))
        row(name, trace.serial_seconds(), *small, *large)
