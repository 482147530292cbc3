"""Branch and bound on the rounded distance, over guesses and the assignments of their free items.

Between the tree's own choices come those of a partial assignment, so every node knows the true order so far.
One of a guess's assignments is what it really rounds to. A guess is therefore solved only if some
assignment of it would become the incumbent, and none that rounds to a better order is missed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.model.earnings import earning
from refuel_dist.ptas.best.any_order import AnyOrderSearch, bound_on_any_order
from refuel_dist.ptas.best.assignment import FLOWN, JOINING, Ranks
from refuel_dist.ptas.best.chains import EARLY
from refuel_dist.ptas.best.frames import END, FILL, JOIN, PARTS, PICK, SINGLE, Stack, take_choice
from refuel_dist.ptas.best.pricing import NO_KNAPSACK, OpenKnapsack, Pricing, bound_on_the_rest
from refuel_dist.ptas.best.rotation import rotated_choice
from refuel_dist.ptas.best.shared_memo import CostlyEntry, lower_entry, note_if_costly
from refuel_dist.ptas.best.states import DEAD, KEYED, write_items_key, write_time_key
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import Guess
from refuel_dist.ptas.search.depth_first import NO_LEAF, depth_first
from refuel_dist.ptas.search.incumbents import ROUNDING, STEP
from refuel_dist.ptas.search.leaves import Solver, solve_leaf
from refuel_dist.ptas.search.ranges import Trail, go_up, survives
from refuel_dist.ptas.space.tree import undo
from refuel_dist.support.arrays import Floats, Ints
from refuel_dist.support.memo import Memo, recall
from refuel_dist.support.numba.jit import inlined, kernel
from refuel_dist.support.records import Records


class Cutoff:
    threshold: float
    """Subtrees that cannot fly farther than this are cut, even if they could beat the incumbent."""


class OrderWalk(NamedTuple):
    stack: Stack
    trail: Trail
    solver: Solver
    cutoff: Cutoff
    rotations: Ints
    """By frame."""
    free_pricing: Pricing
    chain_pricing: Pricing
    """Prices made for orders of any kind, and prices made for the chains. Both bounds hold."""
    any_order: AnyOrderSearch
    crossing_bounds: Floats
    """By crossing and item: a bound on the distance if the item makes that crossing; −1 until needed."""
    memo: Memo
    keys: Ints
    """By frame."""
    costly_entries: Records[CostlyEntry]


@inlined
def _to_beat(walk: OrderWalk) -> float:
    """A subtree whose bound is no higher is cut. Ties with the incumbent are."""
    return max(walk.cutoff.threshold, walk.solver.by_distance.score.value * (1 + STEP)) / ROUNDING


@inlined
def _priced_bound(items: Items, ranks: Ranks, walk: OrderWalk, depth: int, knapsack: OpenKnapsack) -> float:
    """The Lagrangian bound of the frame at `depth`."""
    frame, path = walk.stack.frames[depth], walk.stack.path
    flags, bound = walk.stack.flags[frame.assignment], np.inf
    bucket = path.guess.starts[path.nodes[frame.node].crossings] // items.grid
    for pricing in (walk.chain_pricing, walk.free_pricing):
        walk.trail.at.work += 2 + len(flags) // 8
        rest = bound_on_the_rest(items, ranks, pricing, path, flags, bucket, frame.time, knapsack)
        bound = min(bound, frame.distance + rest)
        if bound <= _to_beat(walk):
            break
    return bound


@inlined
def _open_knapsack(items: Items, stack: Stack, depth: int) -> OpenKnapsack:
    """Describe the multi-item knapsack that a FILL or a JOIN is working on."""
    frame, guess = stack.frames[depth], stack.path.guess
    node = stack.path.nodes[frame.node]
    number, bucket = 2 * node.crossings - 1, guess.starts[node.crossings] // items.grid
    # The rounding overfills it by one big item, which is shorter than a part of this bucket.
    overflow = (items.lows[bucket + 1] - items.lows[bucket]) / items.grid
    latest_end, rates = frame.time + guess.capacities[number] + overflow, 0.0
    for j in range(len(items.rates)):
        if guess.places[j] == number or stack.flags[frame.assignment, j] & JOINING:
            rates += items.rates[j]
    earliest_end = frame.time + rates * EARLY
    if frame.kind == FILL:
        return OpenKnapsack(number, earliest_end, latest_end, node.size_class, 0)
    return OpenKnapsack(number, earliest_end, latest_end, len(items.sizes), frame.rank)


@inlined
def _free_bound(items: Items, walk: OrderWalk, depth: int, next_item: int) -> float:
    """A bound on all orders that go on from the frame at `depth`, with `next_item` if that is not −1."""
    frame, at = walk.stack.frames[depth], walk.trail.at
    time, distance = frame.time, frame.distance
    if next_item >= 0:
        time += items.rates[next_item]
        distance += earning(items.objective, items.volumes[next_item], items.delay + time)
    flags, needed = walk.stack.flags[frame.assignment], _to_beat(walk) - distance
    return distance + bound_on_any_order(
        items, walk.free_pricing, walk.any_order, flags, next_item, time, needed, at
    )


@inlined
def _bound_before_choice(items: Items, walk: OrderWalk, depth: int) -> float:
    """If the frame's choice says which item crosses next, a bound that all layouts of it share."""
    frame, path = walk.stack.frames[depth], walk.stack.path
    if frame.kind == SINGLE and frame.choice < len(items.rates):
        j, crossing = frame.choice, path.nodes[frame.node].crossings - 1
    elif frame.kind == PICK and frame.choice < 2 * len(items.sizes):
        k, crossing = frame.choice - len(items.sizes), path.nodes[frame.node].crossings
        j = items.first[k] + path.used[k]
        may_be_small = path.guess.starts[crossing] // items.grid < items.small_until[k]
        if may_be_small or j == items.first[k + 1]:
            return np.inf
    else:
        return np.inf
    if walk.stack.flags[frame.assignment, j] & FLOWN:
        return -np.inf
    if walk.crossing_bounds[crossing, j] < 0:
        walk.crossing_bounds[crossing, j] = _free_bound(items, walk, depth, j)
    return walk.crossing_bounds[crossing, j]


@inlined
def _bound_from_the_memo(items: Items, ranks: Ranks, walk: OrderWalk, depth: int) -> float:
    """Look up a frame that follows a full knapsack, and note that the memo is to keep its bound."""
    stack, key = walk.stack, walk.keys[depth]
    frame, guess = stack.frames[depth], stack.path.guess
    node, flags = stack.path.nodes[frame.node], stack.flags[frame.assignment]
    part = guess.starts[node.crossings]
    walk.trail.at.work += len(flags) // 8
    verdict = write_items_key(items, ranks, flags, stack.path.used, part // items.grid, key)
    if verdict != KEYED:
        return -np.inf if verdict == DEAD else np.inf
    end = 0 if frame.kind == PICK else guess.ends[node.crossings - 1]
    write_time_key(items, key, frame.time, end, part, node.big_crossings)
    frame.is_memoised = True
    return frame.distance + recall(walk.memo, key, np.inf)


@inlined
def _bound_child(items: Items, ranks: Ranks, walk: OrderWalk, depth: int) -> None:
    """Lower the new frame's bound, cheapest means first, until it is cut."""
    stack = walk.stack
    parent, child = stack.frames[depth], stack.frames[depth + 1]
    if child.kind == END:
        child.bound = child.distance
    has_no_new_item = child.kind == PARTS or child.kind == SINGLE or (child.kind == JOIN and parent.must_wait)
    if child.kind == END or has_no_new_item:
        return
    if child.kind == PICK:
        knapsack = OpenKnapsack(NO_KNAPSACK, child.time, child.time, 0, 0)
    else:
        knapsack = _open_knapsack(items, stack, depth + 1)
    priced = _priced_bound(items, ranks, walk, depth + 1, knapsack)
    child.bound = min(child.bound, priced)
    if child.bound > _to_beat(walk) and (child.kind == PICK or parent.kind == SINGLE):
        remembered = _bound_from_the_memo(items, ranks, walk, depth + 1)
        if child.is_memoised:  # Other prefixes will use its entry, so it inherits nothing from this one.
            child.bound = priced
        child.bound = min(child.bound, remembered)
    if child.bound > _to_beat(walk) and child.kind == PICK:
        child.bound = min(child.bound, _free_bound(items, walk, depth + 1, -1))
        _forget_crossing_bounds(walk, stack.path.nodes[child.node].crossings)


@inlined
def _forget_crossing_bounds(walk: OrderWalk, crossing: int) -> None:
    for j in range(walk.crossing_bounds.shape[1]):
        walk.crossing_bounds[crossing, j] = -1.0


@inlined
def _leave(walk: OrderWalk) -> None:
    """Pass the bound of a finished frame to its parent and to the memo."""
    at, stack = walk.trail.at, walk.stack
    frame = stack.frames[at.depth]
    children_bound = min(frame.bound, frame.children_bound)
    if frame.is_memoised:
        slot = lower_entry(walk.memo, walk.keys[at.depth], children_bound - frame.distance)
        note_if_costly(walk.costly_entries, slot, at.work - frame.work_before)
    go_up(walk.trail)
    if at.depth >= 0:
        stack.frames[at.depth].children_bound = max(stack.frames[at.depth].children_bound, children_bound)


@inlined
def _enters_child(items: Items, ranks: Ranks, walk: OrderWalk, _is_retracing: bool, _deadline: float) -> bool:
    """Apply the present choice. False if a dominance rule or a bound rules it out."""
    trail, depth = walk.trail, walk.trail.at.depth
    frame, child = walk.stack.frames[depth], walk.stack.frames[depth + 1]
    state_bound = min(frame.bound, _bound_before_choice(items, walk, depth))
    bound = min(frame.prefix_bound, state_bound)
    if bound > _to_beat(walk):
        if not take_choice(items, ranks, walk.stack, depth):
            return False
        child.bound, child.work_before = state_bound, trail.at.work
        _bound_child(items, ranks, walk, depth)
        state_bound = child.bound
        bound = child.prefix_bound = min(bound, state_bound)
    may_improve = bound > _to_beat(walk)
    is_cut_by_its_bound = not may_improve and bound > -np.inf
    if is_cut_by_its_bound and not trail.at.surveying:
        trail.at.pruned += 1
    enters = may_improve and survives(trail, bound)
    if not enters or child.kind == END:
        frame.children_bound = max(frame.children_bound, state_bound)
    return enters


@inlined
def _resume_at(walk: OrderWalk, choice: int) -> None:
    frame = walk.stack.frames[walk.trail.at.depth]
    frame.turn = choice - 1
    frame.children_bound = np.inf  # Its earlier choices belong to another shard.


@inlined
def _next_choice(items: Items, walk: OrderWalk) -> bool:
    at = walk.trail.at
    frame = walk.stack.frames[at.depth]
    at.work += 1
    if frame.kind == JOIN and not frame.must_wait:
        at.work += len(items.rates) // 8
    is_of_the_guess_tree = frame.kind != SINGLE and frame.kind != JOIN
    if is_of_the_guess_tree:
        undo(items, walk.stack.path, frame.node)
    if frame.turn >= frame.last_choice:
        _leave(walk)
        return False
    frame.turn += 1
    walk.trail.choices[at.depth] = frame.turn
    frame.choice = rotated_choice(frame, walk.rotations[at.depth])
    return True


@inlined
def _solve_child(items: Items, walk: OrderWalk, first_guess: Guess, deadline: float) -> int:
    child = walk.stack.frames[walk.trail.at.depth + 1]
    if child.kind != END:
        return NO_LEAF
    return solve_leaf(items, walk.stack.path, child.node, walk.trail, walk.solver, first_guess, deadline)


_loop = depth_first(_resume_at, _next_choice, _enters_child, _solve_child)


@kernel
def advance(
    items: Items,
    ranks: Ranks,
    walk: OrderWalk,
    first_guess: Guess,
    resume: Ints,
    seconds: float,
    lp_limit: float,
) -> int:
    """The loop of `depth_first` over the frames."""
    return _loop(items, ranks, walk, first_guess, resume, seconds, lp_limit)
