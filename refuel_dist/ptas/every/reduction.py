"""The driver's side of solving every guess: advise each shard, and keep the best of what it finds."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from refuel_dist.engine.journal import Json
from refuel_dist.ptas.blocks import DelayedBlock
from refuel_dist.ptas.every.best_so_far import EveryAdvice
from refuel_dist.ptas.every.job import EveryJob, Shard
from refuel_dist.ptas.grid_run import Grid
from refuel_dist.ptas.search.incumbents import BestSolution, distance_of
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.reduction import Findings, FirstGuess, Reduction, is_first_guess
from refuel_dist.ptas.search.solutions import Solution
from refuel_dist.ptas.search.stored_form import ReductionForm, read_solution, write_solution


class ReductionWithDelays(Reduction):
    """Beside a block's best solutions, it keeps the best for each delay that a merge can give the block."""

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid.problem, grid.budget)
        self._merger = grid.merger
        self.by_delay: list[dict[float, BestSolution]] = [{} for _ in self.blocks]
        for plan in grid.merger.plans:
            for block, delay in plan.blocks:
                if delay > 0:
                    self.by_delay[block][delay] = BestSolution(distance_of)

    def advice_for(self, block: int, quota: int) -> EveryAdvice:
        return EveryAdvice(
            quota=quota,
            may_overrun=self.problem.own_rounding.call_seconds if self.problem.own_rounding else 0.0,
            by_lp=self.by_lp[block].standing,
            by_distance=self.by_distance[block].standing,
            by_delay=tuple((delay, kept.standing) for delay, kept in self.by_delay[block].items()),
        )

    def incumbents(self, block: int) -> list[BestSolution]:
        return [self.by_distance[block], *self.by_delay[block].values(), self.by_lp[block]]

    def candidates(self, block: int) -> list[Solution]:
        return list(filter(None, [self.firsts[block], *(kept.solution for kept in self.incumbents(block))]))

    def absorb(self, findings: Findings) -> None:
        super().absorb(findings)
        block, incumbents = findings.block, self.by_delay[findings.block]
        if findings.first:
            for delay, kept in incumbents.items():
                kept.offer(self._merger.best_for(DelayedBlock(block, delay), [findings.first]))
        for kept, solution in zip(incumbents.values(), findings.by_delay, strict=False):
            kept.offer(solution)


class EverySearch(ReductionWithDelays):
    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        self._job = EveryJob(grid.problem, grid.settings.log_guesses)

    def job(self) -> EveryJob:
        return self._job

    def roots(self) -> list[Shard]:
        return [*map(FirstGuess, self.blocks), *map(Range, self.blocks)]

    def advise(self, shard: Shard, running: Iterable[EveryAdvice], slots: int) -> EveryAdvice | None:
        quota = self.budget.quota(running, slots, is_first_guess(shard))
        return self.advice_for(shard.block, quota) if quota > 0 else None


@dataclass
class FormWithDelays(ReductionForm):
    search: ReductionWithDelays
    lacks_the_delays: bool = False
    """Whether the journal is of a release that left the delays to a later search."""

    def write_state(self) -> Json:
        delayed = [[write_solution(kept.solution) for kept in each.values()] for each in self.search.by_delay]
        return super().write_state() | ({"delayed": delayed} if any(delayed) else {})

    def read_state(self, stored: Json) -> None:
        super().read_state(stored)
        self.lacks_the_delays = any(self.search.by_delay) and "delayed" not in stored
        for block, solutions in enumerate(stored.get("delayed", ())):
            self.search.absorb(Findings(block, by_delay=tuple(map(read_solution, solutions))))


class EveryForm(FormWithDelays):
    def write_shard(self, shard: Shard) -> Json:
        return self.write_tree_shard(shard)

    def read_shard(self, stored: Json) -> Shard:
        return self.read_tree_shard(stored)
