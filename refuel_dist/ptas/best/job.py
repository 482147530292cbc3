"""A worker's side of the search for the best order. `shards.py` says what each kind of shard does."""

from __future__ import annotations

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from refuel_dist.engine.protocol import Report, Task
from refuel_dist.exact.steps import steady_bounds
from refuel_dist.ptas.best import walk as walking
from refuel_dist.ptas.best.annealing import run_chain
from refuel_dist.ptas.best.any_order import Account, AnyOrderSearch, empty_any_order_search
from refuel_dist.ptas.best.assignment import Ranks, ranks_of
from refuel_dist.ptas.best.chains import windows_of
from refuel_dist.ptas.best.enumeration import enumerate_guesses
from refuel_dist.ptas.best.frames import most_frames, root_stack
from refuel_dist.ptas.best.multipliers import prices_for_any_order, prices_for_the_chains
from refuel_dist.ptas.best.pricing import (
    BYTES_PER_ITEM,
    Pricing,
    cell_edges,
    over_the_whole_timeline,
    pricing_of,
    root_bound,
)
from refuel_dist.ptas.best.rotation import rotations_of, with_rotations
from refuel_dist.ptas.best.shards import (
    AnnealingChain,
    OrderAdvice,
    OrderFindings,
    PriceTuning,
    ProofAttempt,
    Shard,
    TinyEnumeration,
    TunedPrices,
)
from refuel_dist.ptas.best.shared_memo import SharedMemo, no_costly_entries
from refuel_dist.ptas.best.states import key_words
from refuel_dist.ptas.best.walk import Cutoff, OrderWalk
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import trimmed
from refuel_dist.ptas.lp.candidate import solve_guess
from refuel_dist.ptas.problem import Problem
from refuel_dist.ptas.search.incumbents import NEVER_BEATEN, incumbent_of
from refuel_dist.ptas.search.leaves import solver_of
from refuel_dist.ptas.search.ranges import FINISHED, PAUSED, UNLIMITED, Range, trail_of
from refuel_dist.ptas.search.slices import Walker, walk_for
from refuel_dist.ptas.search.solutions import solution_of
from refuel_dist.ptas.search.tally import Tally
from refuel_dist.support.arrays import Ints, ints
from refuel_dist.support.clock import Clock
from refuel_dist.support.memo import Memo, empty_memo
from refuel_dist.support.records import record

ATTEMPT_MEMO_BYTES = 8e6
"""Not taken from the memory limit, as an attempt's outcome must not depend on that."""
ANY_ORDER_BYTES = 32e6
SMALL_TABLE_BYTES = 32e6
"""Tables of this size are made whatever the memory limit."""
MOST_FLAGS = 300_000_000
"""The most flags that the partial assignments along one path may take."""


OrderTask = Task[Shard, OrderAdvice]
OrderReport = Report[Shard, OrderFindings]


class Bounding(NamedTuple):
    """What a block's walks prune with."""

    ranks: Ranks
    free_pricing: Pricing
    chain_pricing: Pricing
    good_order: Ints
    """A good schedule of the items, found without the scheme. It serves only the bounds."""


class Memory(NamedTuple):
    """The memos of a block's walks."""

    memo: Memo
    any_order: AnyOrderSearch


@dataclass
class OrderJob:
    problem: Problem
    logs: bool
    memo_bytes: float
    prices: dict[int, TunedPrices] = field(default_factory=dict)
    """By block. A block that has none yet takes the prices of a good order."""
    table_bytes: float = np.inf
    name: str = field(default_factory=lambda: f"refuel-{uuid.uuid4().hex}")
    """Workers share a memo only under one name."""
    _boundings: dict[int, Bounding] = field(default_factory=dict)
    _memories: dict[int, tuple[SharedMemo, AnyOrderSearch]] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_boundings": {}, "_memories": {}}

    def run(self, task: OrderTask) -> OrderReport:
        block = task.shard.block
        tally = Tally(self.problem.items(block), self.problem.origin(block) if self.logs else None)
        match task.shard:
            case Range() as shard:
                return self._walk_range(shard, task, tally)
            case AnnealingChain() as shard:
                rest = run_chain(
                    shard, task.advice, self.problem.hint_for(block), tally, task.clock(), task.seconds
                )
                return _report(block, tally, rest, is_cut_short=bool(rest) and not shard.is_endless)
            case ProofAttempt() as shard:
                return self._try_to_prove(shard, task, tally)
            case TinyEnumeration() as shard:
                return _enumerate(shard, tally.items)
            case PriceTuning() as shard:
                return _tune(shard, tally.items, task.clock())

    def _walk_range(self, shard: Range, task: OrderTask, tally: Tally) -> OrderReport:
        block, clock = shard.block, task.clock()
        try:
            self.bounding(block, clock)
        except TimeoutError:
            return _report(block, tally, [shard])
        if block not in self._memories:
            shared = SharedMemo(self.name, block, key_words(tally.items), self.memo_bytes)
            self._memories[block] = shared, self._any_order_search(block, self.memo_bytes)
        shared, any_order = self._memories[block]
        shared.take_in(task.memo_entries)
        walk = self.new_walk(shard, task.advice, Memory(shared.memo, any_order), UNLIMITED)
        rest = self._walk(walk, shard, tally, clock.within(task.seconds), task.parts)
        new_entries = shared.new_entries(walk.costly_entries, task.room_for_entries)
        return replace(_report(block, tally, rest), new_entries=new_entries)

    def _try_to_prove(self, shard: ProofAttempt, task: OrderTask, tally: Tally) -> OrderReport:
        clock, whole_tree = task.clock(), Range(shard.block)
        if not shard.work:
            return _report(shard.block, tally, [])
        memory = self.empty_memory(shard.block, ATTEMPT_MEMO_BYTES)
        walk = self.new_walk(whole_tree, task.advice, memory, shard.work)
        rest = self._walk(walk, whole_tree, tally, clock, 1)
        if rest and (clock.expired() or tally.solved >= task.advice.quota):
            return _report(shard.block, tally, [shard], is_cut_short=True)
        if tally.by_distance:  # Between attempts, their numbers break ties.
            tally.by_distance = replace(tally.by_distance, path=(shard.number,))
        return _report(shard.block, tally, [], bound=max((each.bound for each in rest), default=0.0))

    def can_walk(self, block: int) -> bool:
        items = self.problem.items(block)
        has_room = BYTES_PER_ITEM * len(items.rates) <= max(self.table_bytes, SMALL_TABLE_BYTES)
        return has_room and most_frames(items, ranks_of(items)) * len(items.rates) <= MOST_FLAGS

    def bounding(self, block: int, clock: Clock | None = None) -> Bounding:
        if block not in self._boundings:
            self._boundings[block] = _bounding_of(self.problem.items(block), self.prices.get(block), clock)
        return self._boundings[block]

    def _any_order_search(self, block: int, size: float) -> AnyOrderSearch:
        return empty_any_order_search(self.bounding(block).good_order, min(size / 2, ANY_ORDER_BYTES))

    def empty_memory(self, block: int, size: float) -> Memory:
        """Make memos that only one walk uses."""
        return Memory(
            empty_memo(key_words(self.problem.items(block)), size), self._any_order_search(block, size)
        )

    def new_walk(self, shard: Range, advice: OrderAdvice, memory: Memory, work: int) -> OrderWalk:
        items, bounding = self.problem.items(shard.block), self.bounding(shard.block)
        stack = root_stack(items, bounding.ranks)
        depth = len(stack.frames)
        incumbents = incumbent_of(NEVER_BEATEN, depth), incumbent_of(advice.incumbent, depth)
        return OrderWalk(
            stack=stack,
            trail=trail_of(shard, depth, advice.quota, work),
            solver=solver_of(items, stack.path, *incumbents, self.logs),
            cutoff=record(Cutoff, threshold=advice.threshold),
            rotations=rotations_of(shard, depth),
            free_pricing=bounding.free_pricing,
            chain_pricing=bounding.chain_pricing,
            any_order=memory.any_order._replace(account=record(Account)),
            crossing_bounds=np.full((len(stack.path.guess.starts), len(items.rates)), -1.0),
            memo=memory.memo,
            keys=ints(depth, key_words(items)),
            costly_entries=no_costly_entries(),
        )

    def _walk(self, walk: OrderWalk, shard: Range, tally: Tally, clock: Clock, parts: int) -> list[Range]:
        items, ranks = tally.items, self.bounding(shard.block).ranks
        first_guess = self.problem.first_guess(shard.block)
        stack, trail = walk.stack, walk.trail

        def advance(resume: Ints, seconds: float) -> bool:
            status = walking.advance(items, ranks, walk, first_guess, resume, seconds, np.inf)
            if status not in (FINISHED, PAUSED):
                crossings = stack.path.nodes.crossings[stack.frames.node[trail.at.depth]]
                tally.take_leaf(status, trimmed(stack.path.guess, crossings), trail, walk.solver)
            return status == FINISHED

        rest = walk_for(
            Walker(trail, advance, stack.frames.turn, stack.frames.last_choice), shard, clock, parts
        )
        tally.add_counts(trail)
        return with_rotations(rest, shard)


def _report(
    block: int, tally: Tally, rest: Sequence[Shard], bound: float = np.inf, is_cut_short: bool = False
) -> OrderReport:
    best, seen = (None, tally.by_distance) if is_cut_short else (tally.by_distance, None)
    return Report(OrderFindings(block, tally.solved, tally.pruned, best, seen, bound), rest, tally.log())


def _enumerate(shard: TinyEnumeration, items: Items) -> OrderReport:
    enumeration = enumerate_guesses(items, shard.work)
    solved = max(0, enumeration.solved - 1)  # The first guess has been counted.
    if enumeration.distance < 0 or (candidate := solve_guess(items, enumeration.guess)) is None:
        return Report(OrderFindings(shard.block, solved))
    best = solution_of(items, enumeration.guess, candidate, [0])
    return Report(
        OrderFindings(shard.block, solved, best=best, bound=0.0 if enumeration.is_complete else np.inf)
    )


def _tune(shard: PriceTuning, items: Items, clock: Clock) -> OrderReport:
    windows = windows_of(items, ranks_of(items), cell_edges(items))
    primal_dual = steady_bounds(items.as_planes())
    free = over_the_whole_timeline(items, prices_for_any_order(primal_dual, clock))
    chained = prices_for_the_chains(items, windows, free, clock)
    bound = primal_dual.upper_bound
    for prices in (free, chained):
        if clock.expired():
            return Report(OrderFindings(shard.block), [shard])
        bound = min(bound, root_bound(items, pricing_of(items, windows, prices)))
    return Report(
        OrderFindings(shard.block, bound=bound, prices=TunedPrices(free, chained, primal_dual.schedule))
    )


def _bounding_of(items: Items, tuned: TunedPrices | None, clock: Clock | None) -> Bounding:
    ranks = ranks_of(items)
    windows = windows_of(items, ranks, cell_edges(items))
    if tuned:
        free, chained = (pricing_of(items, windows, each, clock) for each in (tuned.free, tuned.chained))
        return Bounding(ranks, free, chained, tuned.good_order)
    primal_dual = steady_bounds(items.as_planes())
    pricing = pricing_of(items, windows, over_the_whole_timeline(items, primal_dual.bound.prices), clock)
    return Bounding(ranks, pricing, pricing, primal_dual.schedule)
