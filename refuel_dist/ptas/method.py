"""`--method ptas`: one grid to the end, or finer and finer grids until the (1 − eps) promise is kept."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

from refuel_dist.bounds.bracket import Bracket
from refuel_dist.engine.driver import Driver, Engine
from refuel_dist.engine.pool import Pool
from refuel_dist.errors import InputError
from refuel_dist.exact.steps import Steps
from refuel_dist.options import Settings
from refuel_dist.outcome import Outcome
from refuel_dist.progress import Callback, Progress
from refuel_dist.ptas.blocks import is_split
from refuel_dist.ptas.grid import bucket_count, grid_for, grid_that_proves, theorem_ratio
from refuel_dist.ptas.search.job import compile_kernels
from refuel_dist.ptas.search.reduction import UNLIMITED, Merged, SchemeSearch
from refuel_dist.result import SchemeStats
from refuel_dist.support.clock import Clock

GUESSES_PER_GRID = 500
SECONDS_PER_GRID = 0.5
"""The budget after the seeds, before the grid is refined."""
EXHAUSTIVE_GAP, EXHAUSTIVE_BOUND_SECONDS = 1e-4, 1.0
"""How tight a bound an exhaustive search asks for before it starts, and how long it waits for it."""
BOUND_SECONDS = 10.0
LAST_CHANCE_SECONDS = 0.4
MAX_BUCKETS = 30_000_000


@dataclass
class SchemeRun:
    """The scheme on one fleet. The bracket supplies the bound and the seed; its order is not returned."""

    bracket: Bracket
    settings: Settings
    engine: Engine
    clock: Clock
    tell: Callback
    _runs: list[tuple[SchemeSearch, Driver]] = field(default_factory=list)

    def solve(self) -> Outcome:
        eps, bracket, clock = self.settings.eps, self.bracket, self.clock
        steps = Steps(bracket, self.settings.memory)
        assert eps is not None
        grid = grid_for(eps)
        if not self._is_tractable(grid):
            raise InputError(
                f"--eps: {eps} gives this fleet over {MAX_BUCKETS:,} buckets; choose a larger one."
            )
        if self.engine.pool.starts_remote:
            compile_kernels()
        if self.settings.exhaustive:
            steps.tighten(EXHAUSTIVE_GAP, clock.within(EXHAUSTIVE_BOUND_SECONDS, 0.1))
            return self._outcome("exhausted" if self._search(grid, last=True).is_exhausted else "limit")
        gap = float(eps)
        while True:
            gap /= 4
            steps.tighten(gap, clock.within(BOUND_SECONDS, 0.3))
            finest = grid_that_proves(eps, is_split(bracket.fleet, grid, self.settings.split))
            driver = self._search(grid, last=grid >= finest)
            if self._is_promise_kept() or self._earned_ratio() >= 1 - eps:
                return self._outcome("proven")
            stopped = driver.failure or clock.expired() or self._guesses_left() <= 0
            if stopped or grid >= finest or not self._is_tractable(grid := min(2 * grid, finest)):
                return self._outcome("limit")

    def logs(self) -> list[tuple[Path, int]]:
        """The spool files of `--guesses`, with their lengths."""
        return [(d.log, d.ledger.log_bytes) for _, d in self._runs if d.log and d.ledger.log_bytes]

    def _is_tractable(self, grid: int) -> bool:
        rates = self.bracket.fleet.rates
        return bucket_count(grid, rates.sum() / rates.min()) <= MAX_BUCKETS

    def _guesses_left(self) -> int:
        if self.settings.max_guesses is None:
            return UNLIMITED
        return self.settings.max_guesses - sum(search.solved for search, _ in self._runs)

    def _search(self, grid: int, last: bool) -> Driver:
        bracket = self.bracket
        search = SchemeSearch(bracket.fleet, grid, bracket.schedule, self.settings, self._guesses_left())
        driver = Driver(self.engine, f"grid{grid}", search)
        self._runs.append((search, driver))
        seeded_at = math.inf

        def is_enough() -> bool:
            nonlocal seeded_at
            if not search.is_seeded:
                return False
            seeded_at = min(seeded_at, driver.ledger.seconds)
            spent = search.solved >= GUESSES_PER_GRID or driver.ledger.seconds > seeded_at + SECONDS_PER_GRID
            return self._is_promise_kept() or (spent and not last)

        search.report = self._report
        if not self.settings.exhaustive:
            search.is_enough = is_enough
        driver.run(self.clock)
        if self._best() is None and not driver.failure:
            # Time ran out before any guess was solved, most often while Ray was starting.
            search.is_enough = lambda: search.is_seeded
            driver.engine = replace(self.engine, pool=Pool(1, None))
            driver.run(Clock(LAST_CHANCE_SECONDS))
        return driver

    def _best(self) -> Merged | None:
        orders = [merged for search, _ in self._runs if (merged := search.merged())]
        return max(orders, key=lambda merged: merged.distance, default=None)

    def _is_promise_kept(self) -> bool:
        best = self._best()
        return (
            best is not None
            and best.distance >= (1 - float(self.settings.eps or 0)) * self.bracket.upper_bound
        )

    def _earned_ratio(self) -> float:
        search, driver = self._runs[-1]
        return theorem_ratio(search.grid, search.blocks.is_split) if driver.is_exhausted else 0.0

    def _report(self) -> None:
        best, searches = self._best(), [search for search, _ in self._runs]
        counts = sum(search.solved for search in searches), sum(search.pruned for search in searches)
        stage, distance = f"grid {searches[-1].grid}", best.distance if best else 0.0
        self.tell(Progress(stage, self.clock.elapsed(), distance, self.bracket.upper_bound, *counts))

    def _outcome(self, status: str) -> Outcome:
        self._report()
        search, driver = self._runs[-1]
        best, ledgers = self._best(), [each.ledger for _, each in self._runs]
        workers = set().union(*(ledger.workers for ledger in ledgers))
        stats = SchemeStats(
            grid=search.grid,
            lp_value=search.lp_value(),
            theorem_ratio=theorem_ratio(search.grid, search.blocks.is_split),
            theorem_earned=driver.is_exhausted,
            guesses_solved=sum(each.solved for each, _ in self._runs),
            guesses_pruned=sum(each.pruned for each, _ in self._runs),
            shards=sum(ledger.shards for ledger in ledgers),
            shifts=search.grid if search.blocks.is_split else 1,
            blocks=sum(block is not None for block in search.best),
            workers=len(workers),
            nodes=len({worker.rsplit(":", 1)[0] for worker in workers}),
            search_seconds=sum(ledger.seconds for ledger in ledgers),
            knapsacks=best.knapsacks(self.bracket.fleet) if best else [],
        )
        schedule, source = (best.schedule, "ptas") if best else (self.bracket.schedule, "heuristic")
        return Outcome(schedule, source, status, self._earned_ratio(), ptas=stats, failure=driver.failure)
