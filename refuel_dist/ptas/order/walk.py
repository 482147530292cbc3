"""Walk the guess tree together with the seatings of its free items, pruning on the rounded distance.

Between the tree's own choices come those of a seating, so every node knows the true order so far. One of a
guess's seatings is what it really rounds to. A guess is therefore solved only if some seating of it would
take the lead, and none that rounds to a better order is missed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import Guess
from refuel_dist.ptas.order.frames import (
    BOARD,
    END,
    PICK,
    SEAT,
    Stack,
    take_choice,
)
from refuel_dist.ptas.order.lessons import Lesson, note_lesson
from refuel_dist.ptas.order.limit import CLEAN, DEAD, Pricing, describe, locate, priced_rest
from refuel_dist.ptas.order.seating import Ranks
from refuel_dist.ptas.search.leaves import GO_ON, Solver, solve_leaf
from refuel_dist.ptas.search.ranges import FINISHED, PAUSED, Trail, go_up, survives
from refuel_dist.ptas.search.ranking import ROUNDING, would_lead
from refuel_dist.ptas.search.walk import WORK_BETWEEN_LOOKS
from refuel_dist.ptas.space.tree import undo
from refuel_dist.support.arrays import Ints
from refuel_dist.support.jit import inlined, kernel, now
from refuel_dist.support.memo import Memo, recall, remember
from refuel_dist.support.records import Records


class OrderWalk(NamedTuple):
    stack: Stack
    trail: Trail
    solver: Solver
    pricing: Pricing
    memo: Memo
    keys: Ints
    """By frame."""
    lessons: Records[Lesson]


@inlined
def _limit_child(items: Items, ranks: Ranks, walk: OrderWalk, depth: int) -> None:
    """Lower the new frame's limit, if a knapsack has just been filled."""
    stack, key = walk.stack, walk.keys[depth + 1]
    parent, child, guess = stack.frames[depth], stack.frames[depth + 1], stack.path.guess
    if child.kind == END:
        child.limit = child.distance
    if child.kind != PICK and parent.kind != SEAT:
        return
    node, flags = stack.path.nodes[child.node], stack.flags[child.seating]
    part = guess.starts[node.crossings]
    walk.trail.at.work += len(flags) // 4
    verdict = describe(items, ranks, flags, stack.path.used, part // items.grid, key)
    if verdict == DEAD:
        child.limit = -np.inf
        return
    locate(
        items,
        key,
        child.time,
        0 if child.kind == PICK else guess.ends[node.crossings - 1],
        part,
        node.big_crossings,
    )
    rest = min(recall(walk.memo, key, np.inf), priced_rest(walk.pricing, flags, child.time))
    child.limit, child.learns = min(child.limit, child.distance + rest), verdict == CLEAN


@inlined
def _leave(items: Items, walk: OrderWalk) -> None:
    """Pass what a finished frame has learned to its parent and to the memo."""
    at, stack = walk.trail.at, walk.stack
    frame = stack.frames[at.depth]
    learned = min(frame.limit, frame.learned)
    if frame.learns:
        slot = remember(walk.memo, walk.keys[at.depth], learned - frame.distance)
        note_lesson(walk.lessons, slot, at.work - frame.work_before)
    go_up(walk.trail)
    if at.depth >= 0:
        stack.frames[at.depth].learned = max(stack.frames[at.depth].learned, learned)


@inlined
def _enters_child(items: Items, ranks: Ranks, walk: OrderWalk) -> bool:
    trail, depth = walk.trail, walk.trail.at.depth
    frame, child = walk.stack.frames[depth], walk.stack.frames[depth + 1]
    if not take_choice(items, ranks, walk.stack, depth):
        return False
    _limit_child(items, ranks, walk, depth)
    child.work_before = trail.at.work
    may_lead = would_lead(walk.solver.by_distance, child.limit * ROUNDING, trail.choices[: depth + 1])
    trail.at.pruned += not (may_lead or trail.at.surveying)
    enters = may_lead and survives(trail, child.limit)
    if child.kind == END or not enters:
        frame.learned = max(frame.learned, child.limit)
    return enters


@kernel
def advance(
    items: Items, ranks: Ranks, walk: OrderWalk, seed: Guess, resume: Ints, seconds: float, limit: float
) -> int:
    """As the walk by LP values, with frames in place of the tree's nodes."""
    stack, at, choices, started = walk.stack, walk.trail.at, walk.trail.choices, now()
    looked, retraced = at.work, 0
    while at.depth >= at.floor or retraced < len(resume):
        depth = at.depth
        frame = stack.frames[depth]
        if retraced < len(resume):
            frame.choice, retraced = resume[retraced] - 1, retraced + 1
            frame.learned = np.inf  # Its earlier choices belong to another shard.
            if retraced == len(resume):
                continue
        elif at.solved >= at.max_solved or at.work >= at.max_work:
            return PAUSED
        elif at.work > looked + WORK_BETWEEN_LOOKS:
            looked = at.work
            if now() > started + seconds:
                return PAUSED
        at.work += 1 + (frame.kind == BOARD) * len(items.rates) // 8
        if frame.kind != SEAT and frame.kind != BOARD:
            undo(items, stack.path, frame.node)
        if frame.choice >= frame.last_choice:
            _leave(items, walk)
            continue
        frame.choice = choices[depth] = frame.choice + 1
        if not _enters_child(items, ranks, walk):
            retraced = len(resume)
        elif stack.frames[depth + 1].kind != END:
            at.depth += 1
        else:
            leaf = stack.frames[depth + 1].node
            status = solve_leaf(items, stack.path, leaf, walk.trail, walk.solver, seed, started + limit)
            if status != GO_ON:
                frame.choice -= status == PAUSED
                return status
    return FINISHED
