"""Solving every guess on one grid: count the guesses, cut them into shards, and run those."""

from __future__ import annotations

import math
import random
import warnings

import numpy as np

from refuel_dist.engine.driver import Driver
from refuel_dist.ptas.estimate import Total, counter_of
from refuel_dist.ptas.every.reduction import EveryForm, EverySearch
from refuel_dist.ptas.grid_run import Grid, GridRun, Stage
from refuel_dist.ptas.search.incumbents import MARGIN
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.solutions import Solution
from refuel_dist.ptas.sizes import Sizes
from refuel_dist.ptas.space.cuts import equal_ranges
from refuel_dist.support.clock import Clock

FEWEST_SHARDS, SHARDS_PER_WORKER, SMALLEST_SHARD = 64, 4, 50_000
"""Of the first shards. The last is in guesses."""
PLACES_PER_SECOND, YEAR_SECONDS = 1e7, 3.15e7
"""One core solves about so many guesses, times their planes."""


class EveryRun(GridRun):
    search: EverySearch

    def __init__(self, grid: Grid) -> None:
        self._sizes = Sizes(grid)
        has_warned = _warn_if_it_takes_years(grid, self._sizes.total)
        self._sizes.count_thoroughly()
        if not has_warned:
            _warn_if_it_takes_years(grid, self._sizes.total)
        search = EverySearch(grid)
        form = EveryForm(search)
        driver = Driver(grid.engine, grid.name, search, form, takes_turns=True)
        if form.lacks_the_delays:  # Its solutions stand, but its guesses must all be met again.
            search.count(solved=-search.solved, pruned=0)
            driver.ledger.begin_again(search.roots())
        super().__init__(grid, search, driver)
        self.space = self._sizes.total

    def exhaust(self, clock: Clock) -> None:
        if self.has_first_guesses:
            self._cut_the_trees(clock)
            self.main.run(clock, announce=self.announce)

    def _cut_the_trees(self, clock: Clock) -> None:
        """Cut each counted tree that is not yet begun, so that all workers begin with shards of one size.

        The shards take turns, and are shuffled. What is done is then a fair sample, and foretells the rest.
        """
        ledger, counts = self.main.ledger, [size.guesses or 0.0 for size in self._sizes.blocks]
        shards = max(FEWEST_SHARDS, SHARDS_PER_WORKER * self.grid.engine.pool.expected_slots())
        shard_size, ranges = max(SMALLEST_SHARD, sum(counts) / shards), []
        for number, shard in list(ledger.open.items()):
            if shard == Range(shard.block) and (count := counts[shard.block]) > shard_size:
                counter = counter_of(self.grid.problem.items(shard.block), self._sizes.blocks[shard.block])
                ranges += equal_ranges(counter, shard.block, count, math.ceil(count / shard_size), clock)
                del ledger.open[number]
        random.Random(0).shuffle(ranges)
        ledger.add(ranges)
        self._sizes.blocks = [size._replace(counter=None) for size in self._sizes.blocks]

    def announce(self) -> None:
        if self.space and self.space.kind == "exact" and self.space.guesses:
            total = int(self.space.guesses)
            self.grid.report(Stage("every guess", self.solved / total, guesses=total))
        else:
            self.grid.report(Stage("every guess", self.share_of_the_trees_done()))

    def candidates(self, block: int) -> list[Solution]:
        return self.search.candidates(block)

    @property
    def is_finished(self) -> bool:
        return self.main.is_exhausted

    @property
    def is_proved(self) -> bool:
        """Each merge adds up its blocks' distances at their delays, and the best of each is a candidate.

        The user's own rounding may give a guess another order next time, so nothing is claimed for it.
        """
        return self.main.is_exhausted and self.grid.problem.own_rounding is None

    def order_bound(self) -> float:
        best = self.best()
        return best.distance * MARGIN if best and self.is_proved else np.inf


def _warn_if_it_takes_years(grid: Grid, space: Total) -> bool:
    planes = max(map(len, grid.blocks.members))
    log_years = space.log10_guesses - math.log10(PLACES_PER_SECOND / planes * YEAR_SECONDS)
    if log_years < math.log10(2):
        return False
    size = f"{'up to' if space.kind == 'upper limit' else 'about'} 1e{space.log10_guesses:.0f} guesses"
    warnings.warn(
        f"this fleet has {size}, which take years on one core. `search='best'` proves the best order by "
        "pruning, and `search='sample'` solves random guesses.",
        RuntimeWarning,
        stacklevel=2,
    )
    return True
