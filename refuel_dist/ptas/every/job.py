"""A worker's side of solving every guess: walk a range of the tree, and report its best solutions."""

from __future__ import annotations

from functools import partial

from refuel_dist.engine.protocol import Report, Task
from refuel_dist.ptas.every.best_so_far import BestSoFar, rows_for
from refuel_dist.ptas.every.walk import new_walk, solve_next_guesses
from refuel_dist.ptas.lp.candidate import with_lps
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.reduction import Findings, TreeAdvice, TreeJob
from refuel_dist.ptas.search.slices import Walker, walk_for
from refuel_dist.support.arrays import Ints

LOGGED_PLACES = 1_000_000
"""A shard that keeps a log ends at about this many, so that its report stays at some megabytes."""


class EveryJob(TreeJob):
    """Solves every guess of a range of the tree."""

    def search(self, task: Task[Range, TreeAdvice]) -> Report[Range, Findings]:
        """The kernel solves the range's guesses a batch at a time, until the slice of time is over."""
        shard = task.shard
        items, clock, quota = self.problem.items(shard.block), task.clock(), task.advice.quota
        if self.logs:
            quota = min(quota, max(1, LOGGED_PLACES // len(items.rates)))
        walk = new_walk(items, shard, quota, most_rows=rows_for(self.problem))
        first_guess = self.problem.first_guess(shard.block)
        best = BestSoFar(self.problem, shard.block, task.advice, walk.batch, self.logs, clock)

        def solve_a_batch(resume: Ints, seconds: float) -> bool:
            kernel = partial(solve_next_guesses, items, walk, first_guess, resume, seconds, clock.left())
            is_done = with_lps(kernel, walk.program, clock)
            best.take_the_batch()
            return is_done

        walker = Walker(walk.trail, solve_a_batch, walk.path.nodes.choice, walk.path.nodes.last_choice)
        rest = walk_for(walker, shard, clock.within(task.seconds), task.parts)
        return Report(best.findings(int(walk.trail.at.solved)), rest, best.log())
