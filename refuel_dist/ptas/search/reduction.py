"""Both sides of a walk over the guess tree: its shards and findings, and the best solutions of each block.

Each block begins with one good guess, solved in a shard of its own. That gives an order at once, and the
reference against which ties are broken.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from refuel_dist.engine.protocol import Form, Note, Report, Search, Task
from refuel_dist.ptas.blocks import DelayedBlock
from refuel_dist.ptas.lp.candidate import solve_guess
from refuel_dist.ptas.problem import Problem
from refuel_dist.ptas.search.budget import GuessBudget, Quota
from refuel_dist.ptas.search.incumbents import (
    NEVER_BEATEN,
    BestSolution,
    Solution,
    Standing,
    distance_of,
    lp_value_of,
    solution_of,
)
from refuel_dist.ptas.search.merger import Merger
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.tally import Tally
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import Clock
from refuel_dist.user_methods.reads import Read

DIVING_FROM = 14
"""Planes. The largest LP value of a smaller block is found in less time than diving takes."""


@dataclass(frozen=True)
class FirstGuess:
    """A shard: the one guess that is read off the problem's hint."""

    block: int


@dataclass(frozen=True)
class Dives:
    """A shard that dives for a large LP value, and then hands back the block's whole tree."""

    block: int
    diver: tuple[int, int] | None = None
    """Once the dives are divided: this shard's number, and how many there are."""


def is_first_guess(shard: object) -> bool:
    """Say whether a shard is the first guess of its block."""
    return isinstance(shard, FirstGuess)


@dataclass(frozen=True, kw_only=True)
class TreeAdvice(Quota):
    """The incumbents of a shard's block."""

    by_lp: Standing = NEVER_BEATEN
    by_distance: Standing = NEVER_BEATEN
    by_delay: tuple[tuple[float, Standing], ...] = ()
    """Each delay that a merge can give the block, with the incumbent for that delay."""
    idle: int = 0
    """The other workers that this block could have."""


@dataclass(frozen=True)
class Findings:
    """What a shard of the guess tree has solved."""

    block: int
    solved: int = 0
    pruned: int = 0
    first: Solution | None = None
    by_lp: Solution | None = None
    by_distance: Solution | None = None
    by_delay: tuple[Solution | None, ...] = ()
    """The shard's best, where they beat the incumbents of its advice."""
    farthest: float | None = None
    """When every guess is solved: the distance of its best order, whether or not that beats an incumbent."""
    lp_value: float | None = None
    """An LP value whose guess was not kept."""
    weights: tuple[float, float] | None = None
    """Of a sample's draws: the logs of the sum of their weights, and of the sum of their squares."""
    fractional: int | None = None
    """Of a sample's draws: how many have an LP whose solution splits an item."""
    reads: Sequence[Read] = ()
    """What the user's rounding has read."""


@dataclass(frozen=True)
class TreeState:
    """All that a `Reduction` has absorbed."""

    findings: list[Findings]
    hint: Ints | None
    """It fixes the first guess, which the walk skips, so it must not change on resume."""
    hint_from: str | None
    has_delays: bool = True
    """Whether the guesses so far were also scored at each delay."""
    issued: list[int] = field(default_factory=list)
    """For a sample: how many draws each block has been given."""


@dataclass
class TreeJob:
    """A worker's side. It solves first guesses, and a search that has other shards adds `search`."""

    problem: Problem
    logs: bool

    def run(self, task: Task[Any, TreeAdvice]) -> Report[Any, Findings]:
        """Run a shard.

        If time runs out within an LP or the user's rounding, the shard comes back as it went.
        """
        try:
            return self._solve_first_guess(task) if is_first_guess(task.shard) else self.search(task)
        except TimeoutError:
            return Report(Findings(task.shard.block), [task.shard])

    def search(self, task: Task[Any, TreeAdvice]) -> Report[Any, Findings]:
        """Run any shard but a first guess."""
        raise NotImplementedError

    def _solve_first_guess(self, task: Task[FirstGuess, TreeAdvice]) -> Report[Any, Findings]:
        problem, block, clock = self.problem, task.shard.block, task.clock()
        items, guess, timer = problem.items(block), problem.first_guess(block), Clock()
        if (candidate := solve_guess(items, guess, clock)) is None:
            raise ArithmeticError("the LP of a real order's guess came out infeasible")
        if problem.own_rounding:
            schedule, distance = problem.own_rounding.round(block, items, guess, clock)
            candidate = replace(candidate, schedule=schedule, distance=distance)
        tally = Tally(items, block if self.logs else None)
        tally.count(guess, candidate, timer.elapsed())
        first = solution_of(items, guess, candidate, path=())
        return Report(Findings(block, solved=1, first=first, reads=problem.rounding_reads()), log=tally.log())


class Reduction(Search[Any, TreeAdvice, Findings]):
    """The driver's side. It keeps each block's best solutions by LP value, by distance and by delay."""

    kind = "guesses"
    form = Form((FirstGuess, Dives, Range), Findings, TreeState)
    scores_delays = False
    """Whether its shards score their orders at each delay that a merge can give their block."""

    def __init__(self, job: TreeJob, merger: Merger, budget: GuessBudget) -> None:
        self.tree_job, self.problem, self.merger, self.budget = job, job.problem, merger, budget
        self.blocks = range(len(self.problem.members))
        self.solved = self.pruned = 0
        self.firsts: list[Solution | None] = [None for _ in self.blocks]
        self.by_lp = [BestSolution(lp_value_of) for _ in self.blocks]
        self.by_distance = [BestSolution(distance_of) for _ in self.blocks]
        self.by_delay: list[dict[float, BestSolution]] = [{} for _ in self.blocks]
        for plan in merger.plans if self.scores_delays else ():
            for block, delay in plan.blocks:
                if delay > 0:
                    self.by_delay[block][delay] = BestSolution(distance_of)
        self.may_overrun = self.problem.own_rounding.call_seconds if self.problem.own_rounding else 0.0

    def job(self) -> TreeJob:
        return self.tree_job

    def advise(self, shard: Any, running: Iterable[TreeAdvice], slots: int) -> TreeAdvice | None:
        if (quota := self.budget.quota(running, slots, is_first_guess(shard))) <= 0:
            return None
        return TreeAdvice(
            quota=quota,
            may_overrun=self.may_overrun,
            by_lp=self.by_lp[shard.block].standing,
            by_distance=self.by_distance[shard.block].standing,
            by_delay=tuple((delay, kept.standing) for delay, kept in self.by_delay[shard.block].items()),
            idle=slots // len(self.blocks) - 1,
        )

    def absorb(self, findings: Findings) -> None:
        block, first = findings.block, findings.first
        if self.problem.own_rounding:
            self.problem.own_rounding.runner.note_reads(findings.reads)
        self.solved += findings.solved
        self.pruned += findings.pruned
        self.budget.spent += findings.solved
        self.firsts[block] = self.firsts[block] or first
        self.by_distance[block].offer(first or findings.by_distance)
        self.by_lp[block].offer(first or findings.by_lp)
        if findings.lp_value is not None:
            self.by_lp[block].offer_a_bare_value(findings.lp_value)
        for delay, kept in self.by_delay[block].items() if first else ():
            kept.offer(first and self.merger.best_for(DelayedBlock(block, delay), [first]))
        for kept, solution in zip(self.by_delay[block].values(), findings.by_delay, strict=False):
            kept.offer(solution)

    def incumbents(self, block: int) -> list[BestSolution]:
        """List all that is kept of a block."""
        return [self.by_distance[block], *self.by_delay[block].values(), self.by_lp[block]]

    def describe(self, shard: object, findings: Findings) -> Note:
        best = findings.first or findings.by_distance
        kind = "first guess" if is_first_guess(shard) else "dives" if isinstance(shard, Dives) else self.kind
        distance = best.distance if best else findings.farthest
        return Note(kind, findings.block, findings.solved, findings.pruned, distance)

    def is_settled(self) -> bool:
        return self.budget.is_spent

    def state(self) -> TreeState:
        findings = [Findings(0, self.solved, self.pruned)]
        for block, by_lp in enumerate(self.by_lp):
            best = Findings(
                block,
                by_lp=by_lp.solution,
                by_distance=self.by_distance[block].solution,
                by_delay=tuple(kept.solution for kept in self.by_delay[block].values()),
                lp_value=by_lp.value if by_lp.solution is None and by_lp.value >= 0 else None,
            )
            findings += [Findings(block, first=self.firsts[block]), best]
        return TreeState(findings, self.problem.hint, self.problem.hint_from)

    def restore(self, state: TreeState) -> None:
        self.problem.hint, self.problem.hint_from = state.hint, state.hint_from or self.problem.hint_from
        for findings in state.findings:
            self.absorb(findings)
