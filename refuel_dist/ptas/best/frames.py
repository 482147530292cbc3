"""The tree of guesses with their partial assignments. A bucket has five kinds of frame, in this order.

| kind   | choice                                                              |
|--------|---------------------------------------------------------------------|
| PICK   | the guess tree's: the class of the crossing plane, or to end        |
| PARTS  | the guess tree's: where it ends, and where the next one begins      |
| SINGLE | the item that a free single-item knapsack gets; the last is none    |
| FILL   | the guess tree's: one more guessed item; the last is to add no more |
| JOIN   | for each big item in turn, by falling volume: 0 to join, 1 to wait  |
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.assignment import (
    FLOWN,
    JOINING,
    SETTLED,
    Ranks,
    flags_of_a_guessed_item,
)
from refuel_dist.ptas.best.dominance_multi import check_multi_knapsack, may_join
from refuel_dist.ptas.best.dominance_single import assign_to_single, leave_empty, may_hold
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.lp.rounding import arrange, fly
from refuel_dist.ptas.space.tree import LEAF, Path, root_path, take
from refuel_dist.support.arrays import Array, Floats, Ints, ints
from refuel_dist.support.numba.jit import inlined, inner
from refuel_dist.support.records import Records, records

PICK, PARTS, SINGLE, FILL, JOIN, END = range(6)
JOINS, WAITS = 0, 1
"""The choices of a JOIN."""


class Frame:
    kind: int
    choice: int
    first_choice: int
    last_choice: int
    turn: int
    """Runs from the first choice to the last, and is what a path records. See `rotation.py`."""
    node: int
    """The depth in the guess tree."""
    assignment: int
    """The row of `Stack.flags` in force."""
    rank: int
    """At JOIN: its item's place in `Ranks.by_volume`."""
    must_wait: bool
    """At JOIN: the item cannot join, so its waiting tells nothing new."""
    time: float
    error: float
    distance: float
    """Of the knapsacks that are complete."""
    bound: float
    """Follows from the state of the nearest memoised frame, this one or above, and the choices since."""
    prefix_bound: float
    """The least bound on the way from the root. It holds for this prefix alone, so no memo may keep it."""
    children_bound: float
    """The highest bound that a child has ended with."""
    is_memoised: bool
    """Whether the memo may keep that."""
    work_before: int


class Stack(NamedTuple):
    path: Path
    frames: Records[Frame]
    flags: Array
    members: Ints
    keys: Floats


def most_frames(items: Items, ranks: Ranks) -> int:
    crossings = min(len(items.rates), len(ranks.first_open))
    return len(items.rates) + 4 * crossings + int(ranks.first_open[-crossings:].sum()) + 3


def root_stack(items: Items, ranks: Ranks) -> Stack:
    path, count = root_path(items), len(items.rates)
    frames = records(Frame, most_frames(items, ranks))
    root = frames[0]
    root.kind, root.turn, root.last_choice = PICK, path.nodes[0].choice, path.nodes[0].last_choice
    root.first_choice = root.turn + 1
    root.bound, root.prefix_bound, root.children_bound = np.inf, np.inf, -np.inf
    flags = np.zeros((len(frames), count), np.int16)
    return Stack(path, frames, flags, ints(count), np.zeros(count))


@inlined
def _child_of(stack: Stack, depth: int) -> Frame:
    parent, child = stack.frames[depth], stack.frames[depth + 1]
    child.node, child.assignment, child.bound = parent.node, parent.assignment, parent.bound
    child.time, child.error, child.distance = parent.time, parent.error, parent.distance
    child.children_bound, child.is_memoised, child.must_wait = -np.inf, False, False
    return child


@inlined
def _begin(frame: Frame, kind: int, first_choice: int, last_choice: int) -> bool:
    frame.kind, frame.first_choice, frame.last_choice = kind, first_choice, last_choice
    frame.turn = first_choice - 1
    return first_choice <= last_choice


@inlined
def _own_flags(stack: Stack, depth: int) -> None:
    """Give the frame at `depth` a copy of the partial assignment, which it may change."""
    frame = stack.frames[depth]
    for j in range(stack.flags.shape[1]):
        stack.flags[depth, j] = stack.flags[frame.assignment, j]
    frame.assignment = depth


@inner
def _fill_single(items: Items, ranks: Ranks, stack: Stack, depth: int) -> bool:
    """Apply the choice of a SINGLE, and fly its item."""
    frame, child, guess = stack.frames[depth], stack.frames[depth + 1], stack.path.guess
    crossing = stack.path.nodes[frame.node - 1]
    j, s, flags = frame.choice, crossing.crossings, stack.flags[frame.assignment]
    bucket, capacity = guess.ends[s] // items.grid, guess.capacities[2 * s]
    if j == len(flags):
        _own_flags(stack, depth + 1)
        return leave_empty(items, ranks, stack.flags[depth + 1], bucket, capacity)
    if flags[j] & FLOWN:
        return False
    if guess.places[j] == 2 * s:
        _own_flags(stack, depth + 1)
        stack.flags[depth + 1, j] = flags_of_a_guessed_item(items, ranks, j)
    else:
        if not may_hold(items, j, bucket, capacity):
            return False
        _own_flags(stack, depth + 1)
        if not assign_to_single(items, ranks, stack.flags[depth + 1], j, bucket, capacity):
            return False
    stack.members[0] = j
    child.time, child.error, child.distance = fly(
        items, stack.members[:1], child.time, child.error, child.distance
    )
    return True


@inner
def _close(items: Items, ranks: Ranks, stack: Stack, depth: int) -> bool:
    """Fly the open multi-item knapsack as the rounding would, and make the frame at `depth` a PICK."""
    frame, guess, count = stack.frames[depth], stack.path.guess, 0
    node = stack.path.nodes[frame.node]
    multi, bucket = 2 * node.crossings - 1, guess.starts[node.crossings] // items.grid
    flags, capacity = stack.flags[depth], guess.capacities[multi]
    if not check_multi_knapsack(items, ranks, flags, bucket, capacity, node.load, len(flags)):
        return False
    for j in range(len(flags)):
        if guess.places[j] == multi:
            flags[j] = flags_of_a_guessed_item(items, ranks, j)
        elif flags[j] & JOINING:
            flags[j] &= FLOWN | SETTLED
        else:
            continue
        stack.members[count] = j
        count += 1
    members = stack.members[:count]
    arrange(items, members, frame.time, stack.keys)
    frame.time, frame.error, frame.distance = fly(items, members, frame.time, frame.error, frame.distance)
    return _begin(frame, PICK, len(items.sizes), 2 * len(items.sizes))


@inlined
def _next_big_rank(ranks: Ranks, flags: Array, bucket: int, first_rank: int) -> int:
    """Find the rank of the next big item that has not flown; the number of items if there is none."""
    for rank in range(first_rank, len(flags)):
        j = ranks.by_volume[rank]
        if j < ranks.first_open[bucket] and not flags[j] & FLOWN:
            return rank
    return len(flags)


@inlined
def _open_bucket(items: Items, stack: Stack, frame: Frame) -> int:
    """The bucket of the multi-item knapsack that is open at this frame."""
    return stack.path.guess.starts[stack.path.nodes[frame.node].crossings] // items.grid


@inlined
def _join(items: Items, ranks: Ranks, stack: Stack, depth: int) -> bool:
    """Put a JOIN's item into the open knapsack, unless a dominance rule makes it wait."""
    frame = stack.frames[depth]
    j, bucket = ranks.by_volume[frame.rank], _open_bucket(items, stack, frame)
    frame.must_wait = not may_join(items, ranks, stack.flags[frame.assignment], j, bucket)
    if frame.must_wait:
        return False
    _own_flags(stack, depth + 1)
    stack.flags[depth + 1, j] = FLOWN | JOINING
    return True


@inlined
def _ask_next_big_item(items: Items, ranks: Ranks, stack: Stack, depth: int) -> bool:
    """After a JOIN or the last FILL: make the child the next big item's JOIN, or else close the knapsack."""
    frame, child = stack.frames[depth], stack.frames[depth + 1]
    flags, bucket = stack.flags[child.assignment], _open_bucket(items, stack, frame)
    first_rank = frame.rank + 1 if frame.kind == JOIN else 0
    child.rank = _next_big_rank(ranks, flags, bucket, first_rank)
    if child.rank == len(flags):
        _own_flags(stack, depth + 1)
        return _close(items, ranks, stack, depth + 1)
    was_forced = frame.kind == JOIN and frame.must_wait
    if not was_forced:  # The last check foresaw a forced choice.
        node = stack.path.nodes[frame.node]
        capacity = stack.path.guess.capacities[2 * node.crossings - 1]
        if not check_multi_knapsack(items, ranks, flags, bucket, capacity, node.load, child.rank):
            return False
    return _begin(child, JOIN, JOINS, WAITS)


@inlined
def _follow_the_tree(items: Items, stack: Stack, depth: int) -> bool:
    frame, child, path = stack.frames[depth], stack.frames[depth + 1], stack.path
    node, after = path.nodes[frame.node], path.nodes[frame.node + 1]
    node.choice, child.node = frame.choice, frame.node + 1
    if not take(items, path, frame.node):
        return False
    if frame.kind == PICK:
        return _begin(child, END if after.kind == LEAF else PARTS, after.choice + 1, after.last_choice)
    if frame.kind == FILL:
        flown_already = stack.flags[frame.assignment, node.placed] & FLOWN
        return not flown_already and _begin(child, FILL, frame.choice, len(items.sizes))
    if node.placed >= 0 and path.guess.places[node.placed] >= 0:
        return _begin(child, SINGLE, node.placed, node.placed)
    return _begin(child, SINGLE, 0, len(items.rates))


@inlined
def take_choice(items: Items, ranks: Ranks, stack: Stack, depth: int) -> bool:
    """Apply the frame's choice and set up its child. False if no guess rounds that way."""
    frame, child = stack.frames[depth], _child_of(stack, depth)
    if frame.kind == SINGLE:
        return _fill_single(items, ranks, stack, depth) and _begin(child, FILL, 0, len(items.sizes))
    if frame.kind == JOIN and frame.choice == JOINS and not _join(items, ranks, stack, depth):
        return False
    has_all_guessed_items = frame.kind == FILL and frame.choice == frame.last_choice
    if frame.kind == JOIN or has_all_guessed_items:
        return _ask_next_big_item(items, ranks, stack, depth)
    return _follow_the_tree(items, stack, depth)
