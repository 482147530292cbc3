"""The worker's side of the search by LP values.

| shard                      | what the worker does                         |
|----------------------------|----------------------------------------------|
| {"block"}                  | solves the block's first guess               |
| {"block", "makes"}         | fills a piece of the table of completions    |
| {"block", "scout"}         | dives for a good incumbent; see `diving.py`  |
| {"block", "path", "floor"} | walks that range of the guess tree           |
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any

from refuel_dist.engine.protocol import Report, Task
from refuel_dist.ptas.lp.candidate import solve_guess, with_lps
from refuel_dist.ptas.lp_value.completion.pieces import attach, make_piece
from refuel_dist.ptas.lp_value.completion.states import states_of
from refuel_dist.ptas.lp_value.completion.table import CompletionBound, completion_bound_of
from refuel_dist.ptas.lp_value.completion.timeline import timeline_of
from refuel_dist.ptas.lp_value.dives import LARGEST_TEAM, Team, dive_repeatedly
from refuel_dist.ptas.lp_value.tables import TablePlan
from refuel_dist.ptas.lp_value.walk import Walk, advance, new_walk
from refuel_dist.ptas.problem import Problem
from refuel_dist.ptas.search.findings import Findings, solution_of
from refuel_dist.ptas.search.ranges import root
from refuel_dist.ptas.search.slices import Walker, walk_for
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import Clock


def _take_leaf(findings: Findings, walk: Walk, status: int) -> None:
    findings.take_leaf(status, walk.guess(), walk.trail, walk.solver)


@dataclass
class LpValueJob:
    problem: Problem
    prune: bool
    log: bool
    tables: dict[int, TablePlan] = field(default_factory=dict)
    _completions: dict[int, CompletionBound] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_completions": {}}

    def run(self, task: Task) -> Report:
        shard, block, clock = task.shard, task.shard["block"], task.clock()
        findings = Findings(self.problem.items(block), block, self.log)
        try:
            if "makes" in shard:
                piece = make_piece(findings.items, self._completion(task), shard, task.shared, clock)
                return Report({"made": [shard["makes"]]}, made=piece)
            if "scout" in shard:
                return self._dive(task, findings, clock)
            if "path" in shard:
                return self._walk(task, findings, clock)
            return self._solve_first(findings, clock)
        except TimeoutError:
            return findings.report([shard], made=[])

    def _completion(self, task: Task) -> CompletionBound:
        block = task.shard["block"]
        items, plan = self.problem.items(block), self.tables.get(block)
        if block not in self._completions:
            states = plan and states_of(items, timeline_of(items), plan.max_rows)
            if plan and states:
                self._completions[block] = completion_bound_of(items, states, plan.multipliers)
            else:
                self._completions[block] = completion_bound_of(items)
        if plan:
            attach(items, self._completions[block], plan.pieces, task.shared)
        return self._completions[block]

    def _solve_first(self, findings: Findings, clock: Clock) -> Report:
        guess, timer = self.problem.first_guess(findings.block), Clock()
        candidate = solve_guess(findings.items, guess, clock)
        if candidate is None:
            raise ArithmeticError("the LP of a real order's guess came out infeasible")
        findings.count(guess, candidate, timer.elapsed())
        return findings.report([], first=solution_of(findings.items, guess, candidate, []))

    def _dive(self, task: Task, findings: Findings, clock: Clock) -> Report:
        """If workers are idle, the shard first splits into a team. Its first member hands back the tree."""
        items, block = findings.items, findings.block
        size = min(task.advice["idle"] + 1, LARGEST_TEAM)
        if "team" not in task.shard and size > 1 and block in self.tables:
            return findings.report([task.shard | {"team": [member, size]} for member in range(size)])
        team = Team(*task.shard.get("team", ()))
        if block in self.tables:
            completion, first_guess = self._completion(task), self.problem.first_guess(block)
            walk = new_walk(items, root(block), task.advice, self.prune, self.log)
            take_leaf = partial(_take_leaf, findings, walk)
            dive_repeatedly(items, completion, walk, first_guess, team, take_leaf, clock)
            findings.add_counts(walk.trail)
        return findings.report([root(block)] if team.member == 0 else [])

    def _walk(self, task: Task, findings: Findings, clock: Clock) -> Report:
        items, completion = findings.items, self._completion(task)
        first_guess = self.problem.first_guess(findings.block)
        walk = new_walk(items, task.shard, task.advice, self.prune, self.log)

        def go_on(resume: Ints, seconds: float) -> int:
            call = partial(advance, items, completion, walk, first_guess, resume, seconds, clock.left())
            return with_lps(call, walk.solver.program, clock)

        nodes, take_leaf = walk.path.nodes, partial(_take_leaf, findings, walk)
        walker = Walker(walk.trail, go_on, take_leaf, nodes.choice, nodes.last_choice)
        rest = walk_for(walker, task.shard, clock.within(task.seconds), task.parts)
        findings.add_counts(walk.trail)
        return findings.report(rest)
