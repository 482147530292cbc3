"""The worker's side of the search for the best order.

A shard is a range of the tree of guesses with their seatings, or an *attempt*: {"block", "number",
"annealing", "work"}, which anneals for so much work, or else walks the whole tree for so much. An attempt
depends on nothing but its shard and the stage's first leader. If time runs out, it is done again.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from refuel_dist.engine.protocol import Json, Report, Task
from refuel_dist.exact.steps import steady_bracket
from refuel_dist.ptas.guess import empty_guess, guess_of_order, trimmed
from refuel_dist.ptas.lp.candidate import solve_guess
from refuel_dist.ptas.lp.program import empty_program
from refuel_dist.ptas.lp.rounding import empty_rounding
from refuel_dist.ptas.order import walk as walking
from refuel_dist.ptas.order.frames import root_stack
from refuel_dist.ptas.order.lessons import empty_lessons, news_of, take_in
from refuel_dist.ptas.order.limit import Pricing, key_words, pricing_of
from refuel_dist.ptas.order.neighbours import Annealing, Chain, anneal
from refuel_dist.ptas.order.seating import ranks_of
from refuel_dist.ptas.order.walk import OrderWalk
from refuel_dist.ptas.search.job import Problem
from refuel_dist.ptas.search.leaves import solver_of
from refuel_dist.ptas.search.notes import Notes, find_of
from refuel_dist.ptas.search.ranges import UNLIMITED, limit_of, root, trail_of
from refuel_dist.ptas.search.ranking import NEVER_BEATEN, is_ahead, leader_of
from refuel_dist.ptas.search.slices import Walker, walk_for
from refuel_dist.support.arrays import Ints, ints, unpack
from refuel_dist.support.clock import Clock
from refuel_dist.support.memo import Memo, empty_memo
from refuel_dist.support.records import record

ATTEMPT_MEMO_BYTES = 8e6
"""Not taken from the memory limit, as an attempt's outcome must not depend on that."""


@dataclass
class OrderJob:
    problem: Problem
    log: bool
    memo_bytes: float
    _pricings: dict[int, Pricing] = field(default_factory=dict)
    _memos: dict[int, Memo] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_pricings": {}, "_memos": {}}

    def run(self, task: Task) -> Report:
        block, limit = task.shard["block"], task.clock()
        notes = Notes(self.problem.items(block), block, self.log)
        if "path" not in task.shard:
            return self._attempt(task, notes, limit)
        if block not in self._memos:
            self._memos[block] = empty_memo(key_words(notes.items), self.memo_bytes)
        memo, clock = self._memos[block], limit.within(task.seconds)
        take_in(block, memo, task.gossip)
        walk = self._new_walk(task.shard, task.advice, notes, memo, UNLIMITED)
        report = notes.report(self._walk(walk, task.shard, notes, clock, task.parts))
        return replace(report, news=news_of(block, memo, walk.lessons, task.room_for_news))

    def _attempt(self, task: Task, notes: Notes, limit: Clock) -> Report:
        shard, advice, bound = task.shard, task.advice, np.inf
        if shard["annealing"]:
            self._anneal(shard, advice, notes, limit)
        elif shard["work"]:
            memo = empty_memo(key_words(notes.items), ATTEMPT_MEMO_BYTES)
            walk = self._new_walk(root(notes.block), advice, notes, memo, shard["work"])
            rest = self._walk(walk, root(notes.block), notes, limit, 1)
            bound = max(map(limit_of, rest), default=0.0)
        if bound and (limit.expired() or (shard["work"] and notes.solved >= advice["quota"])):
            return notes.report([shard], seen=notes.finds.pop("best", None))
        if best := notes.finds.get("best"):
            best["path"] = [shard["number"]]
        return notes.report([], limit=bound if bound < np.inf else None)

    def _anneal(self, shard: Json, advice: Json, notes: Notes, limit: Clock) -> None:
        items, hint = notes.items, self.problem.hint_for(notes.block)
        start = unpack(advice["schedule"]) if hint is None or shard["number"] % 2 else hint
        order, guess = np.argsort(items.planes)[start], empty_guess(items)
        chain = record(Chain, max_work=shard["annealing"], random=1 + 7919 * shard["number"])
        rooms = ints(len(items.sizes)), empty_program(items, guess), empty_rounding(items, guess)
        state = Annealing(chain, order, order.copy(), order.copy(), guess, *rooms)
        while chain.work < chain.max_work and not limit.expired():
            anneal(items, state, limit.slice())
        started, guess = Clock(), guess_of_order(items, items.planes[state.best])
        if is_ahead(chain.best_distance, [], advice["distance"]) and (candidate := solve_guess(items, guess)):
            notes.count(guess, candidate, started.elapsed())
            notes.finds["best"] = find_of(items, guess, candidate, [])

    def _pricing(self, block: int) -> Pricing:
        if block not in self._pricings:
            items = self.problem.items(block)
            bound = steady_bracket(items.as_planes()).bound
            self._pricings[block] = pricing_of(items, bound.prices, bound.allowance)
        return self._pricings[block]

    def _new_walk(self, shard: Json, advice: Json, notes: Notes, memo: Memo, work: int) -> OrderWalk:
        items = notes.items
        stack = root_stack(items, ranks_of(items))
        depth = len(stack.frames)
        trail = trail_of(shard, depth, advice["quota"], work)
        leaders = leader_of(NEVER_BEATEN, depth), leader_of(advice["distance"], depth)
        solver, keys = solver_of(items, stack.path, *leaders, self.log), ints(depth, key_words(items))
        return OrderWalk(stack, trail, solver, self._pricing(notes.block), memo, keys, empty_lessons())

    def _walk(self, walk: OrderWalk, shard: Json, notes: Notes, clock: Clock, parts: int) -> list[Json]:
        items, seed, ranks = notes.items, self.problem.seed(notes.block), ranks_of(notes.items)
        stack, trail, solver = walk.stack, walk.trail, walk.solver

        def advance(resume: Ints, seconds: float) -> int:
            return walking.advance(items, ranks, walk, seed, resume, seconds, np.inf)

        def take_leaf(status: int) -> None:
            crossings = stack.path.nodes.crossings[stack.frames.node[trail.at.depth]]
            notes.take_leaf(status, trimmed(stack.path.guess, crossings), trail, solver)

        walker = Walker(trail, advance, take_leaf, stack.frames.choice, stack.frames.last_choice)
        rest = walk_for(walker, shard, clock, parts)
        notes.add_counts(trail)
        return rest
