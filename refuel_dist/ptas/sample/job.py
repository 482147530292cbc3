"""A worker's side of a sample: draw some guesses, and solve each with the kernel of `every`."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from refuel_dist.engine.protocol import Report, Task
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.estimate import BlockSize, sampler_of
from refuel_dist.ptas.every.best_so_far import BestSoFar, rows_for
from refuel_dist.ptas.every.job import LOGGED_PLACES
from refuel_dist.ptas.every.walk import Walk, new_walk, solve_at
from refuel_dist.ptas.lp.shares import is_fractional, solve_with_shares
from refuel_dist.ptas.lp.simplex import INFEASIBLE, SOLVED
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.reduction import Findings, TreeAdvice, TreeJob
from refuel_dist.ptas.space.sampling import Sampler


@dataclass(frozen=True)
class Draws:
    """A shard: the block's draws with the numbers from `first` to before `stop`."""

    block: int
    first: int
    stop: int

    def cut(self, parts: int) -> list[Draws]:
        """Divide the draws into at most so many shards."""
        size = max(1, -(-(self.stop - self.first) // parts))
        return [Draws(self.block, k, min(k + size, self.stop)) for k in range(self.first, self.stop, size)]


@dataclass
class SampleJob(TreeJob):
    """Draws guesses, and solves them."""

    seed: int
    sizes: list[BlockSize]
    _samplers: dict[int, Sampler] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, object]:
        """A worker counts again what it needs, as a counter's memo is large."""
        return vars(self) | {"sizes": [size._replace(counter=None) for size in self.sizes], "_samplers": {}}

    def search(self, task: Task[Draws, TreeAdvice]) -> Report[Draws, Findings]:
        block, numbers = task.shard.block, range(task.shard.first, task.shard.stop)
        items, clock = self.problem.items(block), task.clock()
        if block not in self._samplers:
            self._samplers[block] = sampler_of(items, self.sizes[block])
        walk, turn = (
            new_walk(items, Range(block), most_rows=rows_for(self.problem)),
            clock.within(task.seconds),
        )
        at, batch, log_weights = walk.trail.at, walk.batch, list[float]()
        best = BestSoFar(self.problem, block, task.advice, batch, self.logs, clock)
        batch.filling.keeps_all = True

        drawn = numbers[: max(1, LOGGED_PLACES // len(items.rates))]
        all_log_weights, fractional = list[float](), 0
        draws = self._samplers[block].draws(self.seed, block, drawn, clock)
        for number, draw in zip(drawn, draws, strict=False):
            if not solve_at(items, walk, draw.path, clock):
                break
            row = len(log_weights)
            batch.paths[row, 0], batch.solved[row].path_length = number, 1  # Of equals, the first drawn wins.
            fractional += _splits_an_item(items, walk, row)
            log_weights.append(draw.log_weight)
            all_log_weights.append(draw.log_weight)
            if batch.is_full:
                best.take_the_batch(np.array(log_weights))
                log_weights.clear()
            if turn.expired():
                break
        best.take_the_batch(np.array(log_weights))
        rest = Draws(block, numbers.start + int(at.solved), numbers.stop).cut(task.parts)
        sums = np.logaddexp.reduce(np.outer(all_log_weights, [1, 2]), initial=-np.inf).tolist()
        findings = replace(
            best.findings(int(at.solved)),
            weights=(sums[0], sums[1]) if at.solved else None,
            fractional=fractional,
        )
        return Report(findings, rest, best.log())


def _splits_an_item(items: Items, walk: Walk, row: int) -> bool:
    """Say whether the LP that was solved last is fractional. If the simplex has failed on it, HiGHS tells."""
    if (status := walk.batch.solved[row].status) in (SOLVED, INFEASIBLE):
        return bool(status == SOLVED and is_fractional(walk.program))
    solution = solve_with_shares(items, walk.batch.guess(items, row))
    return solution is not None and bool((solution[1].amounts < 1).any())
