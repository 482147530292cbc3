"""The driver's side of solving every guess: count the guesses, cut them into shards, and run those."""

from __future__ import annotations

import math
import random

from refuel_dist.engine.driver import Driver
from refuel_dist.errors import warn
from refuel_dist.ptas.estimate import counter_of
from refuel_dist.ptas.every.job import EveryJob
from refuel_dist.ptas.grid_search import GridSearch, Hint
from refuel_dist.ptas.search.incumbents import MARGIN
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.reduction import Findings, FirstGuess, TreeState
from refuel_dist.ptas.sizes import Sizes
from refuel_dist.ptas.space.counting import equal_ranges
from refuel_dist.question import Question
from refuel_dist.run import Run

FEWEST_SHARDS, SHARDS_PER_WORKER, SMALLEST_SHARD = 64, 4, 50_000
"""Of the first shards. The last is in guesses."""
PLACES_PER_SECOND, YEAR_SECONDS = 1e7, 3.15e7
"""One core solves about so many guesses, times their planes."""


def solve_every_guess(question: Question, run: Run, hint: Hint) -> EverySearch:
    """Solve and round every guess of every block, until none is left or a limit is reached."""
    search = EverySearch(question, run, hint)
    sizes = search.count_the_guesses()
    search.solve_first_guesses()
    if search.has_first_guesses:
        search.cut_the_trees(sizes)
        search.driver.run(run.clock, announce=search.announce)
    search.is_finished = search.driver.is_exhausted
    return search


class EverySearch(GridSearch):
    """The search that prunes nothing. Its shards are ranges of the blocks' guess trees."""

    takes_turns = scores_delays = True

    def __init__(self, question: Question, run: Run, hint: Hint) -> None:
        super().__init__(question, run, hint)
        self.tree_job, self._lacks_the_delays = EveryJob(self.problem, run.options.logs), False
        self.driver = Driver(run.engine, self.name, self)
        if self._lacks_the_delays:  # Its solutions stand, but its guesses must all be met again.
            self.absorb(Findings(0, solved=-self.solved))
            self.driver.ledger.begin_again(self.roots())

    def roots(self) -> list[FirstGuess | Range]:
        return [*map(FirstGuess, self.blocks), *map(Range, self.blocks)]

    def restore(self, state: TreeState) -> None:
        super().restore(state)
        self._lacks_the_delays = any(self.by_delay) and not state.has_delays

    def count_the_guesses(self) -> Sizes:
        """Size up the blocks, and warn as soon as it is clear that they would take years."""
        sizes = Sizes(self)
        has_warned = self._warns_of_years(sizes)
        sizes.count_thoroughly()
        if not has_warned:
            self._warns_of_years(sizes)
        self.space = sizes.total
        return sizes

    def _warns_of_years(self, sizes: Sizes) -> bool:
        space, planes = sizes.total, max(map(len, self.problem.members))
        if space.log10_guesses < math.log10(2 * YEAR_SECONDS * PLACES_PER_SECOND / planes):
            return False
        size = f"{'up to' if space.kind == 'upper limit' else 'about'} 1e{space.log10_guesses:.0f} guesses"
        warn(
            f"this fleet has {size}, which take years on one core. `search='best'` proves the best order by "
            "pruning, and `search='sample'` solves random guesses.",
            RuntimeWarning,
        )
        return True

    def cut_the_trees(self, sizes: Sizes) -> None:
        """Cut each counted tree that is not yet begun, so that all workers begin with shards of one size.

        The shards take turns, and are shuffled. What is done is then a fair sample, and foretells the rest.
        """
        ledger, counts = self.driver.ledger, [size.guesses or 0.0 for size in sizes.blocks]
        shards = max(FEWEST_SHARDS, SHARDS_PER_WORKER * self.run.engine.pool.expected_slots())
        shard_size, ranges = max(SMALLEST_SHARD, sum(counts) / shards), []
        for number, shard in list(ledger.open.items()):
            if shard == Range(shard.block) and (count := counts[shard.block]) > shard_size:
                counter = counter_of(self.problem.items(shard.block), sizes.blocks[shard.block])
                ranges += equal_ranges(
                    counter, shard.block, count, math.ceil(count / shard_size), self.run.clock
                )
                del ledger.open[number]
        random.Random(0).shuffle(ranges)
        ledger.add(ranges)
        sizes.blocks.clear()  # Their counters are large.

    def announce(self) -> None:
        if self.space and self.space.kind == "exact" and self.space.guesses:
            self.report("every guess", self.solved / self.space.guesses, guesses=int(self.space.guesses))
        else:
            self.report("every guess", self.share_of_the_trees_done())

    @property
    def is_proved(self) -> bool:
        """Each merge adds up its blocks' distances at their delays, and the best of each is a candidate.

        The user's own rounding may give a guess another order next time, so nothing is claimed for it.
        """
        return self.driver.is_exhausted and self.problem.own_rounding is None

    def bound_on_the_guesses(self) -> float:
        return best.distance * MARGIN if self.is_proved and (best := self.best()) else math.inf
