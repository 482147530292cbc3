"""The driver's side of the search for the largest LP value, which follows that for the best order."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from functools import partial

from refuel_dist.engine.teams import LARGEST_TEAM, Team
from refuel_dist.options import SearchKind
from refuel_dist.ptas.best.anytime import find_best_order
from refuel_dist.ptas.best.search import BestSearch
from refuel_dist.ptas.grid_search import Hint
from refuel_dist.ptas.lp_value.job import LpValueJob
from refuel_dist.ptas.lp_value.tables import SMALL_TABLE, filled_table, plan_tables, rows_within
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.question import Question
from refuel_dist.run import Run


def search_for_the_largest_lp_value(question: Question, run: Run, hint: Hint) -> LpValueSearch:
    """Search for the best order, and then until the largest LP value is proved or a limit is reached."""
    search = LpValueSearch(question, run, hint)
    if find_best_order(search):
        search.close_lp_value()
        search.is_finished = search.driver.is_exhausted
    return search


class LpValueSearch(BestSearch):
    """The branch and bound over the guess tree. Its solutions by distance are those that it meets."""

    kind = "LP value"

    def close_lp_value(self, is_enough: Callable[[], bool] = lambda: False) -> None:
        """Fill the tables of completions, and walk the tree until it is exhausted or `is_enough`."""
        if self.driver.is_exhausted or is_enough() or not (self.has_first_guesses and self.may_go_on()):
            return
        clock, blocks = self.run.clock, {shard.block for shard in self.driver.open_shards}
        rows = SMALL_TABLE if self.options.search == SearchKind.TARGET else rows_within(self.options.memory)
        team = Team(min(LARGEST_TEAM, self.run.engine.pool.local_cores))
        report = partial(self.report, "table")
        with contextlib.suppress(TimeoutError):
            plans = plan_tables(self.problem, blocks, rows, clock).items()
            tables = {k: filled_table(self.problem.items(k), plan, clock, team, report) for k, plan in plans}
            self.tree_job = LpValueJob(self.problem, self.options.logs, tables)
            self.driver.run(clock, announce=self.announce, is_enough=is_enough)
            tables.clear()

    def announce(self) -> None:
        self.report("LP value", self.share_of_the_trees_done(), lp_gap=self._lp_gap())

    def _lp_gap(self) -> float | None:
        """Compare each open range's bound with its block's incumbent. None while some range has no bound."""
        ratios = [1.0]
        for shard in self.driver.open_shards:
            if not isinstance(shard, Range):
                return None
            if shard.bound:
                ratios.append(self.by_lp[shard.block].value / shard.bound)
        return 1 - min(ratios) if min(ratios) > 0 else None
