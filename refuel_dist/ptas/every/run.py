"""The driver's side of solving every guess: name the shards, reduce their findings, and merge the blocks."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from refuel_dist.engine.driver import Driver
from refuel_dist.engine.journal import Json
from refuel_dist.engine.protocol import Task
from refuel_dist.model.planes import Planes
from refuel_dist.ptas.blocks import DelayedBlock
from refuel_dist.ptas.every.job import EveryAdvice, EveryJob, Shard
from refuel_dist.ptas.grid_run import Grid, GridRun, Stage
from refuel_dist.ptas.problem import Problem
from refuel_dist.ptas.search.incumbents import MARGIN, BestSolution, Standing, distance_of
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.reduction import Findings, FirstGuess, Reduction, is_first_guess
from refuel_dist.ptas.search.solutions import Solution
from refuel_dist.ptas.search.stored_form import ReductionForm, read_solution, write_solution
from refuel_dist.support.clock import Clock


class EverySearch(Reduction):
    """Beside a block's best solutions, it keeps the best for each delay that a merge can give the block."""

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid.problem, grid.budget)
        self._job, self._merger = EveryJob(grid.problem, grid.settings.log_guesses), grid.merger
        self.by_delay: list[dict[float, BestSolution]] = [{} for _ in self.blocks]
        for plan in grid.merger.plans:
            for block, delay in plan.blocks:
                if delay > 0:
                    self.by_delay[block][delay] = BestSolution(distance_of)

    def job(self) -> EveryJob:
        return self._job

    def roots(self) -> list[Shard]:
        blocks = self.blocks[::-1]
        return [*map(Range, blocks), *map(FirstGuess, blocks)]

    def advise(self, shard: Shard, running: Iterable[EveryAdvice], slots: int) -> EveryAdvice | None:
        if (quota := self.budget.quota(running, slots, is_first_guess(shard))) <= 0:
            return None
        return EveryAdvice(
            quota=quota,
            by_lp=self.by_lp[shard.block].standing,
            by_distance=self.by_distance[shard.block].standing,
            by_delay=tuple((delay, kept.standing) for delay, kept in self.by_delay[shard.block].items()),
        )

    def absorb(self, findings: Findings) -> None:
        super().absorb(findings)
        block, incumbents = findings.block, self.by_delay[findings.block]
        if findings.first:
            for delay, kept in incumbents.items():
                kept.offer(self._merger.best_for(DelayedBlock(block, delay), [findings.first]))
        for kept, solution in zip(incumbents.values(), findings.by_delay, strict=False):
            kept.offer(solution)


@dataclass
class EveryForm(ReductionForm):
    search: EverySearch
    lacks_the_delays: bool = False
    """Whether the journal is of a release that left the delays to a later search."""

    def write_shard(self, shard: Shard) -> Json:
        return self.write_tree_shard(shard)

    def read_shard(self, stored: Json) -> Shard:
        return self.read_tree_shard(stored)

    def write_state(self) -> Json:
        delayed = [[write_solution(kept.solution) for kept in each.values()] for each in self.search.by_delay]
        return super().write_state() | ({"delayed": delayed} if any(delayed) else {})

    def read_state(self, stored: Json) -> None:
        super().read_state(stored)
        self.lacks_the_delays = any(self.search.by_delay) and "delayed" not in stored
        for block, solutions in enumerate(stored.get("delayed", ())):
            self.search.absorb(Findings(block, by_delay=tuple(map(read_solution, solutions))))


class EveryRun(GridRun):
    search: EverySearch

    def __init__(self, grid: Grid) -> None:
        search = EverySearch(grid)
        form = EveryForm(search)
        driver = Driver(grid.engine, grid.name, search, form)
        if form.lacks_the_delays:  # Its solutions stand, but its guesses must all be met again.
            search.count(solved=-search.solved, pruned=0)
            driver.ledger.open.clear()
            driver.ledger.add(search.roots())
            driver.ledger.log_bytes = 0
        super().__init__(grid, search, driver)

    def exhaust(self, clock: Clock) -> None:
        if self.has_first_guesses:
            self.main.run(clock, announce=self.announce)

    def announce(self) -> None:
        self.grid.report(Stage("every guess", self.share_of_the_trees_done()))

    def candidates(self, block: int) -> list[Solution]:
        search = self.search
        incumbents = search.by_distance[block], *search.by_delay[block].values(), search.by_lp[block]
        return list(filter(None, [search.firsts[block], *(kept.solution for kept in incumbents)]))

    @property
    def is_finished(self) -> bool:
        return self.main.is_exhausted

    @property
    def is_proved(self) -> bool:
        """Each merge adds up its blocks' distances at their delays, and the best of each is a candidate."""
        return self.main.is_exhausted

    def order_bound(self) -> float:
        best = self.best()
        return best.distance * MARGIN if best and self.is_proved else np.inf


@cache
def compile_every() -> None:
    """Run the kernels once, which compiles them or loads them from the cache."""
    rates = np.linspace(1, 1.4, 3)
    job = EveryJob(Problem(Planes(rates**2, rates), [np.arange(3)], np.arange(3), 2), logs=False)
    job.run(Task(FirstGuess(0), EveryAdvice()))
    job.run(Task(Range(0), EveryAdvice(by_distance=Standing(reference=1.0, value=0.0))))
