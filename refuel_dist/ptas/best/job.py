"""The worker's side of the search for the best order.

| shard                            | what the worker does                                        |
|----------------------------------|-------------------------------------------------------------|
| {"block", "path", "floor"}       | walks that range of the tree of guesses with their partial assignments |
| {"block", "number", "annealing"} | anneals for so much work; see `annealing.py`                |
| {"block", "number", "work"}      | walks the whole tree for so much work                       |
| {"block", "enumerate"}           | solves every guess of a tiny block, for so much work        |
| {"block", "tune"}                | chooses the time prices of the bounds                       |

All but ranges and endless chains are *attempts*. An attempt depends on nothing but its shard and its advice,
so it ends the same on any worker. If time runs out, it is done again.
"""

from __future__ import annotations

import uuid
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from refuel_dist.bounds.prices import Prices
from refuel_dist.engine.protocol import Json, Report, Task
from refuel_dist.exact.steps import steady_bounds
from refuel_dist.ptas.best import walk as walking
from refuel_dist.ptas.best.annealing import anneal_shard
from refuel_dist.ptas.best.any_order import Account, AnyOrderSearch, empty_any_order_search
from refuel_dist.ptas.best.assignment import Ranks, ranks_of
from refuel_dist.ptas.best.chains import windows_of
from refuel_dist.ptas.best.enumeration import enumerate_guesses
from refuel_dist.ptas.best.frames import most_frames, root_stack
from refuel_dist.ptas.best.multipliers import prices_for_any_order, prices_for_the_chains
from refuel_dist.ptas.best.pricing import (
    Pricing,
    cell_edges,
    over_the_whole_timeline,
    pricing_of,
    root_bound,
)
from refuel_dist.ptas.best.rotation import rotations_of, with_rotations
from refuel_dist.ptas.best.shared_memo import SharedMemo, no_costly_entries
from refuel_dist.ptas.best.states import key_words
from refuel_dist.ptas.best.walk import Cutoff, OrderWalk
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import trimmed
from refuel_dist.ptas.lp.candidate import solve_guess
from refuel_dist.ptas.problem import Problem
from refuel_dist.ptas.search.findings import Findings, solution_of
from refuel_dist.ptas.search.incumbents import NEVER_BEATEN, incumbent_of
from refuel_dist.ptas.search.leaves import solver_of
from refuel_dist.ptas.search.ranges import UNLIMITED, bound_of, root, trail_of
from refuel_dist.ptas.search.slices import Walker, walk_for
from refuel_dist.support.arrays import Ints, ints, pack, unpack
from refuel_dist.support.clock import Clock
from refuel_dist.support.memo import Memo, empty_memo
from refuel_dist.support.records import record

ATTEMPT_MEMO_BYTES = 8e6
"""Not taken from the memory limit, as an attempt's outcome must not depend on that."""
ANY_ORDER_BYTES = 32e6
MOST_FLAGS = 300_000_000
"""Of the partial assignments along one path."""


class Bounding(NamedTuple):
    """What a block's walks prune with."""

    ranks: Ranks
    free_pricing: Pricing
    chain_pricing: Pricing
    good_order: Ints
    """Of the items, without regard to the scheme. It serves the bounds, and no guess is read off it."""


class Memory(NamedTuple):
    """The memos of a block's walks."""

    memo: Memo
    any_order: AnyOrderSearch


@dataclass
class OrderJob:
    problem: Problem
    log: bool
    memo_bytes: float
    tunings: dict[int, Json] = field(default_factory=dict)
    """By block: what its `tune` shard found. A block without one has the prices of a good order."""
    name: str = field(default_factory=lambda: f"refuel-{uuid.uuid4().hex}")
    """Workers share a memo only under one name."""
    _boundings: dict[int, Bounding] = field(default_factory=dict)
    _memories: dict[int, tuple[SharedMemo, AnyOrderSearch]] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_boundings": {}, "_memories": {}}

    def run(self, task: Task) -> Report:
        block = task.shard["block"]
        findings = Findings(self.problem.items(block), block, self.log, logged_as=self.problem.origin(block))
        if "path" in task.shard:
            return self._walk_range(task, findings)
        if "enumerate" in task.shard:
            return _enumerate(task.shard, findings)
        if task.shard.get("annealing"):
            return anneal_shard(task, findings, self.problem.hint_for(block))
        return self._tune(task, findings) if "tune" in task.shard else self._try_to_prove(task, findings)

    def _walk_range(self, task: Task, findings: Findings) -> Report:
        block, clock = findings.block, task.clock()
        if block not in self._memories:
            shared = SharedMemo(self.name, block, key_words(findings.items), self.memo_bytes)
            self._memories[block] = shared, self._any_order_search(block, self.memo_bytes)
        shared, any_order = self._memories[block]
        shared.take_in(task.memo_entries)
        walk = self.new_walk(task.shard, task.advice, Memory(shared.memo, any_order), UNLIMITED)
        report = findings.report(
            self._walk(walk, task.shard, findings, clock.within(task.seconds), task.parts)
        )
        return replace(report, new_entries=shared.new_entries(walk.costly_entries, task.room_for_entries))

    def _try_to_prove(self, task: Task, findings: Findings) -> Report:
        shard, clock, whole_tree = task.shard, task.clock(), root(findings.block)
        if not shard["work"]:
            return findings.report([])
        memory = self.empty_memory(findings.block, ATTEMPT_MEMO_BYTES)
        walk = self.new_walk(whole_tree, task.advice, memory, shard["work"])
        rest = self._walk(walk, whole_tree, findings, clock, 1)
        if rest and (clock.expired() or findings.solved >= task.advice["quota"]):
            return findings.report([shard], seen=findings.solutions.pop("best", None))
        if best := findings.solutions.get("best"):
            best["path"] = [shard["number"]]
        bound = max(map(bound_of, rest), default=0.0)
        return findings.report([], bound)

    def _tune(self, task: Task, findings: Findings) -> Report:
        items, clock = findings.items, task.clock()
        windows = windows_of(items, ranks_of(items), cell_edges(items))
        primal_dual = steady_bounds(items.as_planes())
        free = over_the_whole_timeline(items, prices_for_any_order(primal_dual, clock))
        chained = prices_for_the_chains(items, windows, free, clock)
        bound = primal_dual.upper_bound
        for prices in (free, chained):
            if clock.expired():
                return findings.report([task.shard])
            bound = min(bound, root_bound(items, pricing_of(items, windows, prices)))
        tuning = {"free": _packed(free), "chained": _packed(chained), "order": pack(primal_dual.schedule)}
        return findings.report([], bound, tuning=tuning)

    def can_walk(self, block: int) -> bool:
        items = self.problem.items(block)
        return most_frames(items, ranks_of(items)) * len(items.rates) <= MOST_FLAGS

    def bounding(self, block: int) -> Bounding:
        if block not in self._boundings:
            self._boundings[block] = _bounding_of(self.problem.items(block), self.tunings.get(block))
        return self._boundings[block]

    def _any_order_search(self, block: int, size: float) -> AnyOrderSearch:
        return empty_any_order_search(self.bounding(block).good_order, min(size / 2, ANY_ORDER_BYTES))

    def empty_memory(self, block: int, size: float) -> Memory:
        """Of one walk's own."""
        return Memory(
            empty_memo(key_words(self.problem.items(block)), size), self._any_order_search(block, size)
        )

    def new_walk(self, shard: Json, advice: Json, memory: Memory, work: int) -> OrderWalk:
        items, bounding = self.problem.items(shard["block"]), self.bounding(shard["block"])
        stack = root_stack(items, bounding.ranks)
        depth = len(stack.frames)
        incumbents = incumbent_of(NEVER_BEATEN, depth), incumbent_of(advice["distance"], depth)
        return OrderWalk(
            stack=stack,
            trail=trail_of(shard, depth, advice["quota"], work),
            solver=solver_of(items, stack.path, *incumbents, self.log),
            cutoff=record(Cutoff, threshold=advice.get("threshold", 0.0)),
            rotations=rotations_of(shard, depth),
            free_pricing=bounding.free_pricing,
            chain_pricing=bounding.chain_pricing,
            any_order=memory.any_order._replace(account=record(Account)),
            crossing_bounds=np.full((len(stack.path.guess.starts), len(items.rates)), -1.0),
            memo=memory.memo,
            keys=ints(depth, key_words(items)),
            costly_entries=no_costly_entries(),
        )

    def _walk(self, walk: OrderWalk, shard: Json, findings: Findings, clock: Clock, parts: int) -> list[Json]:
        items, first_guess, ranks = (
            findings.items,
            self.problem.first_guess(findings.block),
            self.bounding(findings.block).ranks,
        )
        stack, trail, solver = walk.stack, walk.trail, walk.solver

        def advance(resume: Ints, seconds: float) -> int:
            return walking.advance(items, ranks, walk, first_guess, resume, seconds, np.inf)

        def take_leaf(status: int) -> None:
            crossings = stack.path.nodes.crossings[stack.frames.node[trail.at.depth]]
            findings.take_leaf(status, trimmed(stack.path.guess, crossings), trail, solver)

        walker = Walker(trail, advance, take_leaf, stack.frames.turn, stack.frames.last_choice)
        rest = walk_for(walker, shard, clock, parts)
        findings.add_counts(trail)
        return with_rotations(rest, shard)


def _enumerate(shard: Json, findings: Findings) -> Report:
    items = findings.items
    enumeration = enumerate_guesses(items, shard["enumerate"])
    findings.solved = max(0, enumeration.solved - 1)  # The first guess has been counted.
    if enumeration.distance < 0 or (candidate := solve_guess(items, enumeration.guess)) is None:
        return findings.report([])
    best = solution_of(items, enumeration.guess, candidate, [0])
    return findings.report([], bound=0.0 if enumeration.is_complete else np.inf, best=best)


def _packed(prices: Prices) -> list[str]:
    return [pack(column, "<f8") for column in prices]


def _unpacked(columns: list[str]) -> Prices:
    return Prices(*(unpack(column, "<f8") for column in columns))


def _bounding_of(items: Items, tuning: Json | None) -> Bounding:
    ranks = ranks_of(items)
    windows = windows_of(items, ranks, cell_edges(items))
    if tuning:
        free, chained = (pricing_of(items, windows, _unpacked(tuning[name])) for name in ("free", "chained"))
        return Bounding(ranks, free, chained, unpack(tuning["order"]))
    primal_dual = steady_bounds(items.as_planes())
    pricing = pricing_of(items, windows, over_the_whole_timeline(items, primal_dual.bound.prices))
    return Bounding(ranks, pricing, pricing, primal_dual.schedule)
