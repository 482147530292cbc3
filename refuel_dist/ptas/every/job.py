"""A worker's side of solving every guess: walk a range of the tree, and report its best solutions."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from refuel_dist.engine.protocol import Report, Task
from refuel_dist.model.objective import earning
from refuel_dist.ptas.every.walk import MOST_ROWS, Batch, new_walk, solve_next_guesses
from refuel_dist.ptas.lp.candidate import solve_guess_plainly, with_lps
from refuel_dist.ptas.lp.simplex import INFEASIBLE, SOLVED
from refuel_dist.ptas.problem import Problem
from refuel_dist.ptas.search.incumbents import BestSolution, distance_of, lp_value_of, solution_of
from refuel_dist.ptas.search.ranges import Range, Walker, walk_for
from refuel_dist.ptas.search.reduction import Findings, TreeAdvice, TreeJob
from refuel_dist.support.arrays import Floats, Ints
from refuel_dist.support.clock import Clock

ROWS_FOR_A_FUNCTION = 16

LOGGED_PLACES = 1_000_000
"""A shard that keeps a log ends at about this many, so that its report stays at some megabytes."""


def rows_for(problem: Problem) -> int:
    """Choose the rows of a batch. A batch is taken whole, so with the user's rounding it must be short."""
    return ROWS_FOR_A_FUNCTION if problem.own_rounding else MOST_ROWS


class BestSoFar:
    """Takes the batches of one shard."""

    def __init__(
        self, problem: Problem, block: int, advice: TreeAdvice, batch: Batch, logs: bool, clock: Clock
    ) -> None:
        self._own_rounding, self._clock = problem.own_rounding, clock
        self._problem, self._block, self._batch, self._logs = problem, block, batch, logs
        self._items = problem.items(block)
        self._planes = problem.planes.take(problem.members[block][self._items.planes])
        self._by_lp = BestSolution(lp_value_of, advice.by_lp)
        self._by_distance = BestSolution(distance_of, advice.by_distance)
        self._by_delay = {delay: BestSolution(distance_of, standing) for delay, standing in advice.by_delay}
        self._log: list[bytes] = []
        batch.filling.keeps_all = logs or bool(advice.by_delay or problem.own_rounding)
        self._farthest = -1.0
        self._ask_for_better_ones()

    def findings(self, solved: int) -> Findings:
        """Sum up a shard that has solved so many guesses."""
        farthest = self._farthest if self._own_rounding else self._batch.filling.farthest
        return Findings(
            block=self._block,
            solved=solved,
            by_lp=self._by_lp.solution,
            by_distance=self._by_distance.solution,
            by_delay=tuple(kept.solution for kept in self._by_delay.values()),
            farthest=float(farthest) if farthest >= 0 else None,
            reads=self._problem.rounding_reads(),
        )

    def log(self) -> bytes:
        """Return the shard's rows of the log, encoded."""
        return b"".join(self._log)

    def take_the_batch(self, log_weights: Floats | None = None) -> None:
        """Go through the batch's rows, and empty it. Those of a sample have weights."""
        if count := int(self._batch.filling.rows):
            self._solve_failures_with_highs(count)
            self._round_as_the_user_does(count)
            self._keep_the_best(count)
            if self._logs:
                self._log.append(self._encoded(count, log_weights))
            self._ask_for_better_ones()
            self._batch.filling.rows = 0

    def _ask_for_better_ones(self) -> None:
        """A guess that only ties with an incumbent may still win by its path."""
        filling = self._batch.filling
        filling.least_lp_value = self._by_lp.standing.least_that_may_tie
        filling.least_distance = self._by_distance.standing.least_that_may_tie

    def _solve_failures_with_highs(self, count: int) -> None:
        items, batch = self._items, self._batch
        statuses = batch.solved.status[:count]
        for row in np.flatnonzero((statuses != SOLVED) & (statuses != INFEASIBLE)).tolist():
            solved, timer = batch.solved[row], Clock()
            if candidate := solve_guess_plainly(items, batch.guess(items, row)):
                solved.lp_value, solved.distance = candidate.lp_value, candidate.distance
                batch.knapsacks[row] = candidate.knapsacks
                batch.orders[row] = np.argsort(items.planes)[candidate.schedule]
            solved.seconds = timer.elapsed()

    def _round_as_the_user_does(self, count: int) -> None:
        if self._own_rounding is None:
            return
        items, batch = self._items, self._batch
        for row in np.flatnonzero(batch.solved.lp_value[:count] >= 0).tolist():
            solved, timer = batch.solved[row], Clock()
            schedule, solved.distance = self._own_rounding.round(
                self._block, items, batch.guess(items, row), self._clock
            )
            batch.orders[row], solved.seconds = np.argsort(items.planes)[schedule], timer.elapsed()
            self._farthest = max(self._farthest, solved.distance)

    def _keep_the_best(self, count: int) -> None:
        """A block's best order depends on when the block begins, so each order is scored at each delay."""
        solved, planes = self._batch.solved, self._planes
        lp_values = solved.lp_value[:count]
        feasible = np.flatnonzero(lp_values >= 0)
        if len(feasible) == 0:
            return
        distances = solved.distance[feasible]
        self._offer(self._by_lp, feasible, lp_values[feasible], distances)
        self._offer(self._by_distance, feasible, distances, distances)
        if self._by_delay:
            orders = self._batch.orders[feasible]
            volumes, completions = planes.volumes[orders], np.cumsum(planes.rates[orders], axis=1)
            for delay, kept in self._by_delay.items():
                distances = earning(planes.objective, volumes, delay + completions).sum(axis=1)
                self._offer(kept, feasible, distances, distances)

    def _offer(self, kept: BestSolution, rows: Ints, values: Floats, distances: Floats) -> None:
        items, batch = self._items, self._batch
        best = kept.standing.best_among(values)
        row = int(rows[best])
        if kept.standing.is_beaten_by(values[best], path := batch.path(row)):
            candidate = replace(batch.candidate(items, row), distance=distances[best])
            kept.offer(solution_of(items, batch.guess(items, row), candidate, path))

    def _encoded(self, count: int, log_weights: Floats | None) -> bytes:
        from refuel_dist.ptas.search.guess_log import encode_columns  # Arrow is slow to import.

        items, batch, solved = self._items, self._batch, self._batch.solved
        places = batch.places[:count].astype(np.int32)[:, np.argsort(items.planes)]
        values = solved.lp_value[:count], solved.distance[:count], solved.seconds[:count]
        layout = solved.crossings[:count], batch.starts[:count], batch.ends[:count]
        return encode_columns(items.grid, self._block, *layout, places, *values, log_weights)


class EveryJob(TreeJob):
    """Solves every guess of a range of the tree."""

    def search(self, task: Task[Range, TreeAdvice]) -> Report[Range, Findings]:
        """Solve the range's guesses a batch at a time, until the slice of time is over."""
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
