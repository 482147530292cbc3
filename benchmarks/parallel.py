"""Two workers against one on the default jobs."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from typing import Any

from benchmarks.harness import SEED, Bench, header, row
from refuel_dist import Progress, generate, solve, sweep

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


def _seconds(job: Callable[..., Any], workers: int) -> float:
    job(workers=workers, progress=(watch := Watch()))
    return watch.ended - watch.began


def scaling(_: Bench) -> None:
    header("job", "1 worker s", "2 workers s", "ratio")
    for name, job in JOBS.items():
        runs = [_seconds(job, workers) for workers in (1, 2) * REPEATS]
        one, two = median(runs[::2]), median(runs[1::2])
        row(name, one, two, one / two)
