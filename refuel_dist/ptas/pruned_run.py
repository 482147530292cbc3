"""The pruned searches on one grid, stage by stage: the best order, the table, and the largest LP value."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

from refuel_dist.engine.driver import Driver
from refuel_dist.engine.teams import LARGEST_TEAM, Team
from refuel_dist.ptas.best.anytime import AnytimeSearch
from refuel_dist.ptas.best.run import OrderRun
from refuel_dist.ptas.grid_run import Grid, GridRun, Stage
from refuel_dist.ptas.lp_value.reduction import LpValueForm, LpValueSearch
from refuel_dist.ptas.lp_value.tables import SMALL_TABLE, filled_table, plan_tables, rows_within
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.solutions import Solution
from refuel_dist.settings import SearchKind
from refuel_dist.support.clock import Clock


class PrunedRun(GridRun):
    search: LpValueSearch

    def __init__(self, grid: Grid) -> None:
        search = LpValueSearch(grid.problem, grid.budget, grid.settings.log_guesses)
        super().__init__(grid, search, Driver(grid.engine, grid.name, search, LpValueForm(search)))
        self.order = OrderRun(grid, given=self._solutions_to_begin_with)
        self.drivers += [stage.driver for stage in self.order.stages.values()]
        self._is_finished = False

    def exhaust(self, clock: Clock) -> None:
        """The order comes first, and then the LP value if that is asked for."""
        if not (self.has_first_guesses and self._find_best_order(clock)):
            return
        seeks_lp_value = self.grid.settings.search != SearchKind.BEST
        if seeks_lp_value:
            self.close_lp_value(clock)
        self._is_finished = self.main.is_exhausted or not seeks_lp_value

    def _find_best_order(self, clock: Clock) -> bool:
        """Search until it is proved, or for a fixed amount of work. False if it was stopped."""
        if not self.grid.settings.rounding.is_the_default:  # Its bounds would not hold.
            return True
        is_brief = self.grid.settings.seeks_order_briefly
        try:
            if not self.order.prepare(clock, anneals_later=not is_brief):
                return False
            if is_brief:
                return self.order.try_to_prove(clock)
            AnytimeSearch(self.order).until_proved(clock)
            return self.is_proved
        finally:
            self.order.release()

    def close_lp_value(self, clock: Clock, is_enough: Callable[[], bool] = lambda: False) -> None:
        """Fill the tables of completions, and walk the tree."""
        is_over = self.main.is_exhausted or self.search.is_settled() or is_enough() or clock.expired()
        if is_over or self.failure or not self.has_first_guesses:
            return
        grid, blocks = self.grid, {shard.block for shard in self.main.open_shards}
        rows = SMALL_TABLE if grid.settings.search == SearchKind.TARGET else rows_within(grid.settings.memory)
        team, tables = Team(min(LARGEST_TEAM, grid.engine.pool.local_cores)), {}
        with contextlib.suppress(TimeoutError):
            for block, plan in plan_tables(grid.problem, blocks, rows, clock).items():
                items = grid.problem.items(block)
                tables[block] = filled_table(
                    items, plan, clock, team, lambda x: grid.report(Stage("table", x))
                )
            self.search.prune_with(tables)
            self.main.run(clock, announce=self.announce, is_enough=is_enough)
        self.search.prune_with({})

    def announce(self) -> None:
        if self.grid.settings.search == SearchKind.BEST:  # It has only its first guesses in that walk.
            self.grid.report(Stage("best order"))
        else:
            self.grid.report(Stage("LP value", self.share_of_the_trees_done(), self._lp_gap()))

    def _lp_gap(self) -> float | None:
        """Compare each open range's bound with its block's incumbent. None while some range has no bound."""
        ratios = [1.0]
        for shard in self.main.open_shards:
            if not isinstance(shard, Range):
                return None
            if shard.bound:
                ratios.append(self.search.by_lp[shard.block].value / shard.bound)
        return 1 - min(ratios) if min(ratios) > 0 else None

    def _solutions_to_begin_with(self, block: int) -> list[Solution]:
        """A search with fixed work takes the first guess alone, so that it always ends the same."""
        first, best = self.search.firsts[block], self.search.by_distance[block].solution
        if first and self.grid.settings.seeks_order_briefly:
            return [first]
        return [solution for solution in (first, best) if solution]

    def candidates(self, block: int) -> list[Solution]:
        """Which guesses a search rounds on its way depends on timing.

        A finished run must give the same answer every time, so it leaves those out. A run that was stopped
        takes all that it has, as does one whose old journal lacks the guess with the largest LP value.
        """
        by_lp_value = self.search.by_lp[block].solution
        takes_all = not self.is_finished or by_lp_value is None
        solutions = self._solutions_to_begin_with(block)
        solutions += self.order.solutions(block, with_unsteady=takes_all)
        if by_lp_value:
            solutions.append(by_lp_value)
        if takes_all and (met_on_the_way := self.search.by_distance[block].solution):
            solutions.append(met_on_the_way)
        return solutions

    @property
    def is_finished(self) -> bool:
        return self._is_finished

    @property
    def is_proved(self) -> bool:
        return self.has_first_guesses and not self.order.unproved()

    def largest_lp_values(self) -> list[float]:
        """`best` reports none, as the guesses that it happens to solve depend on timing."""
        walked = super().largest_lp_values()
        if self.is_lp_value_proved:
            return walked
        if self.grid.settings.search == SearchKind.BEST:
            return [-1.0] * len(walked)
        return [max(value, self.order.largest_lp_value(block)) for block, value in enumerate(walked)]

    def order_bound(self) -> float:
        return self.order.order_bound()

    @property
    def solved(self) -> int:
        return self.search.solved + sum(stage.search.solved for stage in self.order.stages.values())

    @property
    def pruned(self) -> int:
        return self.search.pruned + sum(stage.search.pruned for stage in self.order.stages.values())
