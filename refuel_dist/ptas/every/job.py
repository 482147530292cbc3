"""A worker's side of solving every guess: walk a range of the tree, and report its best solutions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from refuel_dist.engine.protocol import Report, Task
from refuel_dist.model.objective import earning
from refuel_dist.ptas.every.walk import BATCH_WORDS, new_walk, solve_next_guesses
from refuel_dist.ptas.lp.candidate import solve_guess_plainly, with_lps
from refuel_dist.ptas.lp.simplex import INFEASIBLE, SOLVED
from refuel_dist.ptas.problem import Problem
from refuel_dist.ptas.search.incumbents import BestSolution, Standing, distance_of, lp_value_of
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.reduction import Findings, FirstGuess, TreeAdvice, solve_first_guess
from refuel_dist.ptas.search.slices import Walker, walk_for
from refuel_dist.ptas.search.solutions import solution_of
from refuel_dist.support.arrays import Floats, Ints
from refuel_dist.support.clock import Clock

LOGGED_WORDS = 4 * BATCH_WORDS
"""A shard that keeps a log ends at about this many places, so that its report stays at a few megabytes."""

Shard = FirstGuess | Range


@dataclass(frozen=True, kw_only=True)
class EveryAdvice(TreeAdvice):
    by_delay: tuple[tuple[float, Standing], ...] = ()
    """Each delay that a merge can give the block, with the incumbent for that delay."""


@dataclass
class EveryJob:
    problem: Problem
    logs: bool

    def run(self, task: Task[Shard, EveryAdvice]) -> Report[Shard, Findings]:
        match task.shard:
            case FirstGuess() as shard:
                return solve_first_guess(self.problem, shard, self.logs, task.clock())
            case Range() as shard:
                walk = _RangeWalk(self, shard, task.advice, task.clock())
                return walk.report_after(task.seconds, task.parts)


class _RangeWalk:
    """One range at work. The kernel solves its guesses a batch at a time, and this keeps the best."""

    def __init__(self, job: EveryJob, shard: Range, advice: EveryAdvice, clock: Clock) -> None:
        self._job, self._shard, self._clock = job, shard, clock
        self._items = job.problem.items(shard.block)
        most_logged = max(1, LOGGED_WORDS // (3 * len(self._items.rates)))
        self._walk = new_walk(
            self._items, shard, min(advice.quota, most_logged) if job.logs else advice.quota
        )
        self._by_lp = BestSolution(lp_value_of, advice.by_lp)
        self._by_distance = BestSolution(distance_of, advice.by_distance)
        self._by_delay = {delay: BestSolution(distance_of, standing) for delay, standing in advice.by_delay}
        self._log: list[bytes] = []

    def report_after(self, seconds: float, parts: int) -> Report[Shard, Findings]:
        trail, nodes = self._walk.trail, self._walk.path.nodes
        walker = Walker(trail, self._advance, nodes.choice, nodes.last_choice)
        rest = walk_for(walker, self._shard, self._clock.within(seconds), parts)
        findings = Findings(
            block=self._shard.block,
            solved=int(trail.at.solved),
            by_lp=self._by_lp.solution,
            by_distance=self._by_distance.solution,
            by_delay=tuple(kept.solution for kept in self._by_delay.values()),
        )
        return Report(findings, rest, b"".join(self._log))

    def _advance(self, resume: Ints, seconds: float) -> bool:
        items, walk, clock = self._items, self._walk, self._clock
        first_guess = self._job.problem.first_guess(self._shard.block)
        solve = partial(solve_next_guesses, items, walk, first_guess, resume, seconds, clock.left())
        is_done, count = with_lps(solve, walk.program, clock)
        if count:
            self._solve_failures_with_highs(count)
            self._keep_the_best(count)
            if self._job.logs:
                self._log.append(self._encoded(count))
        return is_done

    def _solve_failures_with_highs(self, count: int) -> None:
        items, batch = self._items, self._walk.batch
        statuses = batch.solved.status[:count]
        for row in np.flatnonzero((statuses != SOLVED) & (statuses != INFEASIBLE)).tolist():
            solved, timer = batch.solved[row], Clock()
            if candidate := solve_guess_plainly(items, batch.guess(items, row)):
                solved.lp_value, solved.distance = candidate.lp_value, candidate.distance
                batch.knapsacks[row] = candidate.knapsacks
                batch.orders[row] = np.argsort(items.planes)[candidate.schedule]
            solved.seconds = timer.elapsed()

    def _keep_the_best(self, count: int) -> None:
        """A block's best order depends on when the block begins, so each order is scored at each delay."""
        solved = self._walk.batch.solved
        lp_values = solved.lp_value[:count]
        feasible = np.flatnonzero(lp_values >= 0)
        if len(feasible) == 0:
            return
        distances = solved.distance[feasible]
        self._offer(self._by_lp, feasible, lp_values[feasible], distances)
        self._offer(self._by_distance, feasible, distances, distances)
        for delay, kept in self._by_delay.items():
            distances = self._distances_at(delay, feasible)
            self._offer(kept, feasible, distances, distances)

    def _offer(self, kept: BestSolution, rows: Ints, values: Floats, distances: Floats) -> None:
        items, batch = self._items, self._walk.batch
        best = kept.standing.best_among(values)
        row = int(rows[best])
        if kept.standing.is_beaten_by(values[best], path := batch.path(row)):
            candidate = replace(batch.candidate(items, row), distance=distances[best])
            kept.offer(solution_of(items, batch.guess(items, row), candidate, path))

    def _distances_at(self, delay: float, rows: Ints) -> Floats:
        problem = self._job.problem
        planes = problem.planes.take(problem.members[self._shard.block][self._items.planes])
        orders = self._walk.batch.orders[rows]
        completions = delay + np.cumsum(planes.rates[orders], axis=1)
        return earning(planes.objective, planes.volumes[orders], completions).sum(axis=1)

    def _encoded(self, count: int) -> bytes:
        from refuel_dist.ptas.search.guess_log import encode_columns  # Arrow is slow to import.

        items, batch, solved = self._items, self._walk.batch, self._walk.batch.solved
        places = batch.places[:count, np.argsort(items.planes)]
        values = np.column_stack([solved.lp_value[:count], solved.distance[:count], solved.seconds[:count]])
        layout = solved.crossings[:count], batch.starts[:count], batch.ends[:count]
        return encode_columns(items.grid, self._shard.block, *layout, places, values)
