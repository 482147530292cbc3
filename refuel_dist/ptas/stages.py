"""The scheme on one grid, stage by stage: the first guesses, the best order, the table, the LP value."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

from refuel_dist.engine.driver import Driver, Engine
from refuel_dist.engine.protocol import Json
from refuel_dist.model.planes import Planes
from refuel_dist.ptas.best.anytime import AnytimeSearch
from refuel_dist.ptas.best.run import OrderRun
from refuel_dist.ptas.blocks import blocks_of
from refuel_dist.ptas.lp_value.completion.pieces import Filling
from refuel_dist.ptas.lp_value.job import LpValueJob
from refuel_dist.ptas.lp_value.reduction import LpValueSearch, is_first_guess
from refuel_dist.ptas.lp_value.tables import SMALL_TABLE, plan_tables, rows_within
from refuel_dist.ptas.problem import Problem
from refuel_dist.ptas.search.merger import Merged, Merger
from refuel_dist.ptas.search.ranges import UNLIMITED, bound_of, share_of
from refuel_dist.settings import Settings
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import Clock

LP_DIGITS = 12
"""Guesses that tie differ in the last digits."""
TABLE_ATTEMPTS = 5


class Hint(NamedTuple):
    """The schedule that the first guess is read off, if any, and where it came from."""

    schedule: Ints | None
    source: str


@dataclass(frozen=True)
class Stage:
    """What a run is doing, for its progress."""

    name: str
    share: float | None = None
    lp_gap: float | None = None


class GridRun:
    def __init__(
        self, planes: Planes, grid: int, hint: Hint, settings: Settings, engine: Engine, max_guesses: int
    ) -> None:
        self.grid, self.settings, self.engine, self._max_guesses = grid, settings, engine, max_guesses
        self.blocks = blocks_of(planes, grid, settings.split)
        self._problem = Problem(planes, self.blocks.members, hint.schedule, grid, hint.source)
        self._merger = Merger(planes, self.blocks)
        self.report: Callable[[Stage], object] = lambda _: None
        self.is_finished = False
        """All that was asked for has run to its end."""

        self.search = LpValueSearch(
            LpValueJob(self._problem, settings.prune, settings.log_guesses), max_guesses
        )
        self.search.report = self._report_lp
        self.main = Driver(engine, f"grid{grid}", self.search)
        self.order = self._order_run()
        self.drivers = [self.main, *(stage.driver for stage in self.order.stages.values())]

    def _order_run(self) -> OrderRun:
        """Without pruning it meets only guesses that were solved before, and does not count or log them."""
        prune = self.settings.prune
        run = OrderRun(
            self._problem,
            self._merger,
            self.engine,
            self.settings.log_guesses and prune,
            self.settings.memory,
        )
        run.given = self._solutions_to_begin_with
        run.is_enumerated = lambda: self.main.is_exhausted and not prune
        run.guesses_left = lambda: self._max_guesses - self.solved if prune else UNLIMITED
        run.report = lambda step, share: self.report(Stage(step, share))
        return run

    def solve_first_guesses(self, clock: Clock) -> None:
        self.main.run(clock, only=is_first_guess)

    @property
    def has_first_guesses(self) -> bool:
        return not any(map(is_first_guess, self.main.ledger.open.values()))

    def exhaust(self, clock: Clock) -> None:
        """The order first, and then the LP value. Solving every guess gives both at once."""
        if not self.has_first_guesses:
            return
        if not self.settings.prune:
            self.close_lp_value(clock)
            self.is_finished = self.main.is_exhausted and self._find_best_order(clock, to_the_end=True)
        elif self._find_best_order(clock, to_the_end=self.settings.best_order):
            if not self.settings.order_only:
                self.close_lp_value(clock)
            self.is_finished = self.settings.order_only or self.main.is_exhausted

    def _find_best_order(self, clock: Clock, to_the_end: bool) -> bool:
        """Until it is proved, or for a fixed amount of work. False if it was stopped."""
        try:
            if not self.order.prepare(clock, anneals_later=to_the_end):
                return False
            if not to_the_end:
                return self.order.try_to_prove(clock)
            AnytimeSearch(self.order).until_proved(clock)
            return self.is_proved
        finally:
            self.order.release()

    def close_lp_value(self, clock: Clock) -> None:
        if not self.has_first_guesses:
            return
        self.search.max_guesses = self._max_guesses - (self.solved - self.search.solved)
        for _ in range(TABLE_ATTEMPTS):
            if self.main.is_exhausted or self.search.is_settled() or self.failure or clock.expired():
                return
            try:
                if self._fill_tables(clock):
                    self.main.run(clock)
            finally:
                plans = self.search.worker_side.tables.values()
                self.engine.pool.release([piece["makes"] for plan in plans for piece in plan.pieces])
        if not (self.main.is_exhausted or self.search.is_settled() or clock.expired()):
            self.main.failure = f"nodes that held the table of completions were lost {TABLE_ATTEMPTS} times"

    def _fill_tables(self, clock: Clock) -> bool:
        if not self.settings.prune:
            return True
        pool, blocks = self.engine.pool, {shard["block"] for shard in self.main.ledger.open.values()}
        rows = rows_within(self.settings.memory) if self.settings.exhaustive else SMALL_TABLE
        plans = plan_tables(self._problem, blocks, rows, pool.expected_slots(), clock)
        job = self.search.worker_side = replace(self.search.worker_side, tables=plans, _completions={})
        pieces = [piece for plan in plans.values() for piece in plan.pieces]
        filling = Filling(job, pieces, pool.release, lambda share: self.report(Stage("table", share)))
        self.drivers.append(driver := Driver(self.engine.unjournalled(), "table", filling))
        driver.run(clock)
        return driver.is_exhausted

    def _report_lp(self, open_shards: Collection[Json]) -> None:
        ranges = [shard for shard in open_shards if not is_first_guess(shard)]
        incumbents = self.search.incumbents
        ratios = [incumbents[shard["block"]].value / bound_of(shard) for shard in ranges if bound_of(shard)]
        least_ratio = min(ratios, default=1.0)
        gap = 1 - least_ratio if 0 < least_ratio <= 1 else None
        share_done = 1 - sum(map(share_of, ranges)) / len(incumbents)
        self.report(Stage("LP value" if self.settings.prune else "every guess", share_done, gap))

    def _solutions_to_begin_with(self, block: int) -> list[Json]:
        """A search with fixed work takes the first guess alone, so that it always ends the same."""
        first, best = self.search.firsts[block], self.search.best[block].solution
        is_fixed = self.settings.exhaustive and self.settings.prune and not self.settings.best_order
        return [first] if first and is_fixed else [solution for solution in (first, best) if solution]

    def _solutions(self, block: int) -> list[Json]:
        """The block's solutions that may go into the answer.

        Which guesses a search rounds on its way depends on timing. A finished run must give the same answer
        every time, so it leaves those out. A run that was stopped takes all that it has.
        """
        by_lp_value = self.search.incumbents[block].solution
        if by_lp_value is not None and "schedule" not in by_lp_value:  # An old journal kept only its value.
            by_lp_value = None
        takes_all = not self.is_finished or by_lp_value is None
        solutions = self._solutions_to_begin_with(block)
        solutions += self.order.solutions(block, with_unsteady=takes_all)
        if by_lp_value:
            solutions.append(by_lp_value)
        if takes_all and (met_on_the_way := self.search.best[block].solution):
            solutions.append(met_on_the_way)
        return solutions

    @property
    def is_proved(self) -> bool:
        """Whether no guess, and no merge of guesses, flies farther than the best order."""
        return self.has_first_guesses and not self.order.unproved()

    @property
    def has_earned_the_theorem(self) -> bool:
        """The theorem's guess has at most the largest LP value, and rounds no farther than the best."""
        return self.main.is_exhausted or self.is_proved

    @property
    def failure(self) -> str | None:
        return next(filter(None, (driver.failure for driver in self.drivers)), None)

    @property
    def solved(self) -> int:
        by_order = sum(stage.search.solved for stage in self.order.stages.values())
        return self.search.solved + by_order * self.settings.prune

    @property
    def pruned(self) -> int:
        by_order = sum(stage.search.pruned for stage in self.order.stages.values())
        return self.search.pruned + by_order * self.settings.prune

    @property
    def first_guess_from(self) -> str | None:
        return self._problem.hint_from

    def best(self) -> Merged | None:
        return self._merger.best_of_any([self._solutions(block) for block in range(len(self.blocks.members))])

    def _lp_shift(self) -> tuple[float, tuple[int, ...]]:
        """The shift whose blocks' LP values have the largest sum."""
        values = [max(0.0, kept.value) for kept in self.search.incumbents]
        sums = [
            (float(f"{sum(values[b] for b in shift):.{LP_DIGITS}g}"), shift) for shift in self.blocks.shifts
        ]
        return max(sums, key=lambda each: each[0])

    def lp_value(self) -> float | None:
        return self._lp_shift()[0] if any(kept.solution for kept in self.search.incumbents) else None

    def first_distance(self) -> float | None:
        merged = self._merger.best(self.search.firsts) if all(self.search.firsts) else None
        return merged.distance if merged else None

    def lp_order_distance(self) -> float | None:
        solutions = [kept.solution for kept in self.search.incumbents]
        is_known = all(solution and "schedule" in solution for solution in solutions)
        merged = self._merger.of_shift(self._lp_shift()[1], solutions) if is_known else None
        return merged.distance if merged else None
