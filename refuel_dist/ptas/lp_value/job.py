"""A worker's side of the search for the largest LP value."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from refuel_dist.engine.protocol import Report, Task
from refuel_dist.ptas.lp.candidate import with_lps
from refuel_dist.ptas.lp_value.completion.table import CompletionBound, completion_bound_of
from refuel_dist.ptas.lp_value.dives import MOST_DIVERS, Diver, dive_repeatedly
from refuel_dist.ptas.lp_value.tables import CompletionTable
from refuel_dist.ptas.lp_value.walk import PrunedWalk, advance, new_walk, take_leaf
from refuel_dist.ptas.search.ranges import FINISHED, PAUSED, Range, Walker, walk_for
from refuel_dist.ptas.search.reduction import Dives, Findings, TreeAdvice, TreeJob
from refuel_dist.ptas.search.tally import Tally
from refuel_dist.support.arrays import Ints

Shard = Dives | Range


@dataclass
class LpValueJob(TreeJob):
    """Dives into a block's tree, or walks a range of it, and prunes by the tables."""

    tables: dict[int, CompletionTable]

    def _completion(self, block: int) -> CompletionBound:
        """A block with no table has a weaker bound."""
        table = self.tables.get(block)
        return table.bound() if table else completion_bound_of(self.problem.items(block))

    def search(self, task: Task[Shard, TreeAdvice]) -> Report[Shard, Findings]:
        shard, block = task.shard, task.shard.block
        tally = Tally(self.problem.items(block), block if self.logs else None)
        rest = self._dive(shard, task, tally) if isinstance(shard, Dives) else self._walk(shard, task, tally)
        findings = Findings(
            block, tally.solved, tally.pruned, by_lp=tally.by_lp, by_distance=tally.by_distance
        )
        return Report(findings, rest, tally.log())

    def _dive(self, shard: Dives, task: Task[Shard, TreeAdvice], tally: Tally) -> list[Shard]:
        """If workers are idle, the shard is first divided among divers. The first one hands back the tree."""
        items, block, clock = tally.items, shard.block, task.clock()
        has_a_table, size = block in self.tables, min(task.advice.idle + 1, MOST_DIVERS)
        if shard.diver is None and size > 1 and has_a_table:
            return [Dives(block, (number, size)) for number in range(size)]
        diver = Diver(*shard.diver or ())
        if has_a_table:
            completion = self._completion(block)
            first_guess = self.problem.first_guess(block)
            walk = new_walk(items, Range(block), task.advice, self.logs)
            dive_repeatedly(
                items, completion, walk, first_guess, diver, partial(_take_leaf, tally, walk), clock
            )
            tally.add_counts(walk.trail)
        return [Range(block)] if diver.number == 0 else []

    def _walk(self, shard: Range, task: Task[Shard, TreeAdvice], tally: Tally) -> list[Range]:
        items, clock, first_guess = tally.items, task.clock(), self.problem.first_guess(shard.block)
        completion = self._completion(shard.block)
        walk = new_walk(items, shard, task.advice, self.logs)

        def go_on(resume: Ints, seconds: float) -> bool:
            call = partial(advance, items, completion, walk, first_guess, resume, seconds, clock.left())
            status = with_lps(call, walk.solver.program, clock)
            if status not in (FINISHED, PAUSED):
                _take_leaf(tally, walk, status)
            return status == FINISHED

        walker = Walker(walk.trail, go_on, walk.path.nodes.choice, walk.path.nodes.last_choice)
        rest = walk_for(walker, shard, clock.within(task.seconds), task.parts)
        tally.add_counts(walk.trail)
        return rest


def _take_leaf(tally: Tally, walk: PrunedWalk, status: int) -> None:
    take_leaf(tally, status, walk.guess(), walk.trail, walk.solver)
