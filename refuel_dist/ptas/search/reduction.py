"""The driver's side of a walk over the guess tree: it keeps the best solutions of each block.

Each block begins with one good guess, solved in a shard of its own. That gives an order at once, and the
reference against which ties are broken.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from refuel_dist.engine.protocol import Note, Report
from refuel_dist.ptas.lp.candidate import solve_guess
from refuel_dist.ptas.problem import Problem
from refuel_dist.ptas.search.budget import GuessBudget, Quota
from refuel_dist.ptas.search.incumbents import NEVER_BEATEN, BestSolution, Standing, distance_of, lp_value_of
from refuel_dist.ptas.search.solutions import Solution, solution_of
from refuel_dist.ptas.search.tally import Tally
from refuel_dist.support.clock import Clock
from refuel_dist.user_methods.reads import Read


@dataclass(frozen=True)
class FirstGuess:
    """A shard: the one guess that is read off the problem's hint."""

    block: int


def is_first_guess(shard: object) -> bool:
    return isinstance(shard, FirstGuess)


@dataclass(frozen=True, kw_only=True)
class TreeAdvice(Quota):
    by_lp: Standing = NEVER_BEATEN
    by_distance: Standing = NEVER_BEATEN
    """The block's incumbents."""


@dataclass(frozen=True)
class Findings:
    block: int
    solved: int = 0
    pruned: int = 0
    first: Solution | None = None
    by_lp: Solution | None = None
    by_distance: Solution | None = None
    """The shard's best, if they beat the incumbents of its advice."""
    by_delay: tuple[Solution | None, ...] = ()
    """The same for each delay of the advice, when every guess is solved."""
    farthest: float | None = None
    """And the distance of its own best order, whether or not that beats an incumbent. No journal has it."""
    bare_lp_value: float | None = None
    """Some journals of format 1 have this in place of `by_lp`."""
    weights: tuple[float, float] | None = None
    """Of a sample's draws: the logs of the sum of their weights, and of the sum of their squares."""
    reads: Sequence[Read] = ()
    """What the user's rounding has read. No journal has it."""


def solve_first_guess(problem: Problem, shard: FirstGuess, logs: bool, clock: Clock) -> Report[Any, Findings]:
    """Run such a shard, on a worker. If time runs out, it comes back as it went."""
    items, guess, timer = problem.items(shard.block), problem.first_guess(shard.block), Clock()
    try:
        candidate = solve_guess(items, guess, clock)
        if candidate and problem.own_rounding:
            schedule, distance = problem.own_rounding.round(shard.block, items, guess, clock)
            candidate = replace(candidate, schedule=schedule, distance=distance)
    except TimeoutError:
        return Report(Findings(shard.block), [shard])
    if candidate is None:
        raise ArithmeticError("the LP of a real order's guess came out infeasible")
    tally = Tally(items, shard.block if logs else None)
    tally.count(guess, candidate, timer.elapsed())
    first = solution_of(items, guess, candidate, path=())
    return Report(
        Findings(shard.block, solved=1, first=first, reads=problem.rounding_reads()), log=tally.log()
    )


class Reduction:
    def __init__(self, problem: Problem, budget: GuessBudget) -> None:
        self.problem, self.budget = problem, budget
        self.blocks = range(len(problem.members))
        self.solved = self.pruned = 0
        self.firsts: list[Solution | None] = [None for _ in self.blocks]
        self.by_lp = [BestSolution(lp_value_of) for _ in self.blocks]
        self.by_distance = [BestSolution(distance_of) for _ in self.blocks]

    def absorb(self, findings: Findings) -> None:
        block, first = findings.block, findings.first
        if self.problem.own_rounding:
            self.problem.own_rounding.runner.note_reads(findings.reads)
        self.count(findings.solved, findings.pruned)
        self.firsts[block] = self.firsts[block] or first
        self.by_distance[block].offer(first or findings.by_distance)
        self.by_lp[block].offer(first or findings.by_lp)
        if findings.bare_lp_value is not None:
            self.by_lp[block].offer_a_bare_value(findings.bare_lp_value)

    def count(self, solved: int, pruned: int) -> None:
        self.solved += solved
        self.pruned += pruned
        self.budget.spent += solved

    def describe(self, shard: object, findings: Findings) -> Note:
        best = findings.first or findings.by_distance
        kind = "first guess" if is_first_guess(shard) else self.kind_of(shard)
        distance = best.distance if best else findings.farthest
        return Note(kind, findings.block, findings.solved, findings.pruned, distance)

    def kind_of(self, shard: object) -> str:
        return "guesses"

    def is_settled(self) -> bool:
        return self.budget.is_spent
