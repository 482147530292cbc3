"""The worker's side of the search by LP values.

A shard is {"block"} for a block's first guess, a piece of its table, {"block", "scout"}, or a range of its
tree.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from refuel_dist.engine.protocol import Json, Report, Task
from refuel_dist.model.planes import Planes
from refuel_dist.ptas.blocks import DelayedBlock
from refuel_dist.ptas.classes import Items, items_of
from refuel_dist.ptas.completion.pieces import attach, make_piece
from refuel_dist.ptas.completion.states import states_of
from refuel_dist.ptas.completion.table import CompletionBound, completion_bound_of
from refuel_dist.ptas.completion.timeline import timeline_of
from refuel_dist.ptas.guess import Guess, empty_guess, guess_of_order, trimmed
from refuel_dist.ptas.lp.candidate import solve_guess, with_lps
from refuel_dist.ptas.lp_value import walk as walking
from refuel_dist.ptas.lp_value.diving import LARGEST_TEAM, Team, dive_repeatedly
from refuel_dist.ptas.lp_value.walk import Walk
from refuel_dist.ptas.search.findings import Findings, solution_of
from refuel_dist.ptas.search.incumbents import NEVER_BEATEN, incumbent_of
from refuel_dist.ptas.search.leaves import solver_of
from refuel_dist.ptas.search.ranges import FINISHED, PAUSED, REPORTING, UNLIMITED, root, trail_of
from refuel_dist.ptas.search.slices import Walker, walk_for
from refuel_dist.ptas.space.tree import root_path
from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.clock import Clock

FIRST_LEAF_WORK = 2_000_000


@dataclass(frozen=True)
class TablePlan:
    """Each worker derives the same states from `max_rows`."""

    max_rows: int
    multipliers: Floats | None
    pieces: list[Json]

    @property
    def names(self) -> list[str]:
        return [piece["makes"] for piece in self.pieces if "parts" in piece]


@dataclass
class Problem:
    """A fleet's blocks on one grid."""

    planes: Planes
    members: list[Ints]
    hint: Ints | None
    """The first guess is read off this schedule. With none, it is the tree's first feasible guess."""
    grid: int
    hint_from: str | None = None
    """Where that schedule came from, as a result names it."""
    delayed: tuple[DelayedBlock, ...] = ()
    """Further blocks, numbered after `members`: each is one of those, begun later."""
    _items: dict[int, Items] = field(default_factory=dict)
    _first_guesses: dict[int, Guess] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_items": {}, "_seeds": {}}

    def origin(self, block: int) -> int:
        return block if block < len(self.members) else self.delayed[block - len(self.members)].block

    def delay(self, block: int) -> float:
        return 0.0 if block < len(self.members) else self.delayed[block - len(self.members)].delay

    def items(self, block: int) -> Items:
        if block not in self._items:
            planes = self.planes.take(self.members[self.origin(block)])
            self._items[block] = items_of(planes, self.grid, self.delay(block))
        return self._items[block]

    def hint_for(self, block: int) -> Ints | None:
        members = self.members[self.origin(block)]
        return None if self.hint is None else np.searchsorted(members, self.hint[np.isin(self.hint, members)])

    def first_guess(self, block: int) -> Guess:
        """The first guess."""
        if block not in self._first_guesses:
            items, hint = self.items(block), self.hint_for(block)
            self._first_guesses[block] = (
                _first_of_the_tree(items) if hint is None else guess_of_order(items, hint)
            )
        return self._first_guesses[block]


def _new_walk(items: Items, shard: Json, advice: Json, reports_all: bool, max_work: int = UNLIMITED) -> Walk:
    path = root_path(items)
    depth = len(path.nodes)
    incumbents = (incumbent_of(advice.get(name, NEVER_BEATEN), depth) for name in ("lp", "distance"))
    solver = solver_of(items, path, next(incumbents), next(incumbents), reports_all)
    trail = trail_of(shard, depth, advice["quota"], max_work)
    return Walk(path, trail, solver, np.zeros(depth), np.full(depth, np.inf))


def _guess_in(walk: Walk) -> Guess:
    return trimmed(walk.path.guess, walk.path.nodes.crossings[walk.trail.at.depth])


def _take_leaf(findings: Findings, walk: Walk, status: int) -> None:
    findings.take_leaf(status, _guess_in(walk), walk.trail, walk.solver)


def _first_of_the_tree(items: Items) -> Guess:
    """If dead ends hide that for too long, the guess that takes the classes in rising order."""
    walk = _new_walk(items, root(0), {"quota": UNLIMITED}, True, FIRST_LEAF_WORK)
    completion, none, status = completion_bound_of(items), trimmed(empty_guess(items), 0), REPORTING
    while status not in (FINISHED, PAUSED):
        status = walking.advance(items, completion, walk, none, ints(0), False, np.inf, np.inf)
        if status == REPORTING and walk.trail.at.last_lp >= 0:
            return _guess_in(walk)
    return guess_of_order(items, items.planes)


@dataclass
class LpValueJob:
    problem: Problem
    prune: bool
    log: bool
    tables: dict[int, TablePlan] = field(default_factory=dict)
    _completions: dict[int, CompletionBound] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_outlooks": {}}

    def run(self, task: Task) -> Report:
        shard, block, time_limit = task.shard, task.shard["block"], task.clock()
        findings = Findings(self.problem.items(block), block, self.log)
        try:
            if "makes" in shard:
                piece = make_piece(findings.items, self._completion(task), shard, task.shared, time_limit)
                return Report({"made": [shard["makes"]]}, made=piece)
            if "scout" in shard:
                return self._dive(task, findings, time_limit)
            return (
                self._walk(task, findings, time_limit)
                if "path" in shard
                else self._solve_first(findings, time_limit)
            )
        except TimeoutError:
            return findings.report([shard], made=[])

    def _completion(self, task: Task) -> CompletionBound:
        block = task.shard["block"]
        items, plan = self.problem.items(block), self.tables.get(block)
        if block not in self._completions:
            states = plan and states_of(items, timeline_of(items), plan.max_rows)
            self._completions[block] = (
                completion_bound_of(items, states, plan.multipliers)
                if plan and states
                else completion_bound_of(items)
            )
        if plan:
            attach(items, self._completions[block], plan.pieces, task.shared)
        return self._completions[block]

    def _solve_first(self, findings: Findings, time_limit: Clock) -> Report:
        first_guess, started = self.problem.first_guess(findings.block), Clock()
        candidate = solve_guess(findings.items, first_guess, time_limit)
        if candidate is None:
            raise ArithmeticError("the LP of a real order's guess came out infeasible")
        findings.count(first_guess, candidate, started.elapsed())
        return findings.report([], first=solution_of(findings.items, first_guess, candidate, []))

    def _dive(self, task: Task, findings: Findings, time_limit: Clock) -> Report:
        """If workers are idle, the scout first becomes a team. Its first member hands back the tree."""
        size = min(task.advice["idle"] + 1, LARGEST_TEAM)
        if "team" not in task.shard and size > 1 and findings.block in self.tables:
            return findings.report([task.shard | {"team": [member, size]} for member in range(size)])
        items, completion, first_guess = (
            findings.items,
            self._completion(task),
            self.problem.first_guess(findings.block),
        )
        team = Team(*task.shard.get("team", ()))
        if findings.block in self.tables:
            walk = _new_walk(items, root(findings.block), task.advice, self.log)
            dive_repeatedly(
                items, completion, walk, first_guess, team, partial(_take_leaf, findings, walk), time_limit
            )
            findings.add_counts(walk.trail)
        return findings.report([] if team.member else [root(findings.block)])

    def _walk(self, task: Task, findings: Findings, time_limit: Clock) -> Report:
        items, completion, first_guess = (
            findings.items,
            self._completion(task),
            self.problem.first_guess(findings.block),
        )
        walk = _new_walk(items, task.shard, task.advice, self.log)

        def advance(resume: Ints, seconds: float) -> int:
            call = partial(
                walking.advance,
                items,
                completion,
                walk,
                first_guess,
                resume,
                self.prune,
                seconds,
                time_limit.left(),
            )
            return with_lps(call, walk.solver.program, time_limit)

        nodes = walk.path.nodes
        walker = Walker(
            walk.trail, advance, partial(_take_leaf, findings, walk), nodes.choice, nodes.last_choice
        )
        rest = walk_for(walker, task.shard, time_limit.within(task.seconds), task.parts)
        findings.add_counts(walk.trail)
        return findings.report(rest)
