"""Find a high LP value early, by dives from the open prefix with the highest bound.

The full walk must take the choices in their own order, so that shards are ranges. Begun with a poor value, it
would spend most of its time on raising that a little at a time.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import GuessArrays
from refuel_dist.ptas.lp_value.completion.table import CompletionBound
from refuel_dist.ptas.lp_value.walk import (
    GO_ON,
    PrunedWalk,
    child_bound,
    may_improve,
    sharp_bound,
    solve_leaf,
)
from refuel_dist.ptas.search.ranges import REPORTING
from refuel_dist.ptas.space.tree import LEAF, take, undo
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.jit import inner, kernel, now
from refuel_dist.support.records import Records, records

LEAST_WORK, MOST_WORK = 400_000, 6_000_000
"""In between, diving goes on for as long again as it took to find its best."""
FORKS_PER_DIVE, MOST_DIVERS = 2000, 8


class DiveFork:
    """A child that a dive has passed by."""

    depth: int
    choice: int
    bound: float


@inner
def _enter(
    items: Items, completion: CompletionBound, walk: PrunedWalk, choice: int, is_sharp: bool, deadline: float
) -> float:
    """The child's bound, or −inf if it cannot improve on the incumbent."""
    depth = walk.trail.at.depth
    undo(items, walk.path, depth)
    walk.path.nodes[depth].choice = walk.trail.choices[depth] = choice
    if not take(items, walk.path, depth):
        return -np.inf
    walk.trail.at.work += 1 + len(items.rates) // 8
    if is_sharp:
        bound = sharp_bound(items, completion, walk, depth, deadline)
    else:
        bound = child_bound(items, completion, walk, depth, deadline)
    walk.bounds[depth + 1] = bound
    return bound if may_improve(walk, depth, bound) else -np.inf


@kernel
def _dive(
    items: Items,
    completion: CompletionBound,
    walk: PrunedWalk,
    prefix: Ints,
    forks: Records[DiveFork],
    first_guess: GuessArrays,
    seconds: float,
) -> tuple[int, int]:
    """Follow the prefix, then always the best child. Returns a walk's status, and the number of forks."""
    path, at, count, deadline = walk.path, walk.trail.at, 0, now() + seconds
    for depth in range(at.depth, -1, -1):
        undo(items, path, depth)
    at.depth, path.nodes[0].choice = 0, len(items.sizes) - 1
    while now() < deadline:
        chosen = prefix[at.depth] if at.depth < len(prefix) else -1
        if chosen < 0:
            node, best = path.nodes[at.depth], -np.inf
            for choice in range(node.choice + 1, node.last_choice + 1):
                bound = _enter(items, completion, walk, choice, True, deadline)
                if bound > -np.inf and count < len(forks):
                    forks[count].depth, forks[count].choice, forks[count].bound = at.depth, choice, bound
                    count += 1
                if bound > best:
                    best, chosen = bound, choice
        if chosen < 0 or _enter(items, completion, walk, chosen, False, deadline) == -np.inf:
            break
        if path.nodes[at.depth + 1].kind == LEAF:
            status = solve_leaf(items, path, at.depth + 1, walk.trail, walk.solver, first_guess, deadline)
            return status, count
        at.depth += 1
    return GO_ON, count


class Diver(NamedTuple):
    """One of several that make the same first dive, and then divide its forks and the work."""

    number: int = 0
    of: int = 1


def dive_repeatedly(
    items: Items,
    completion: CompletionBound,
    walk: PrunedWalk,
    first_guess: GuessArrays,
    diver: Diver,
    take_leaf: Callable[[int], object],
    clock: Clock,
) -> None:
    """Dive from the root to leaves with large LP values, and give each to `take_leaf`."""
    at, incumbent, forks = walk.trail.at, walk.solver.by_lp.score, records(DiveFork, FORKS_PER_DIVE)
    waiting: list[tuple[float, int, list[int], int]] = [(-np.inf, 0, [], -1)]
    enough = least = LEAST_WORK // diver.of
    while waiting and at.work < enough and at.solved < at.max_solved and not clock.expired():
        negated_bound, depth, path, choice = heapq.heappop(waiting)
        if -negated_bound <= incumbent.value:
            return
        prefix, before = np.array([*path[:depth], choice], np.int64), incumbent.value
        is_first = choice < 0
        status, count = _dive(items, completion, walk, prefix, forks, first_guess, clock.slice())
        if status >= REPORTING:
            take_leaf(status)
        if incumbent.value > before:
            enough = min(MOST_WORK // diver.of, least + 2 * at.work)
        path = walk.trail.choices[: at.depth + 1].tolist()
        for depth, choice, bound in forks[:count].tolist():  # type: ignore[attr-defined]
            if choice != path[depth]:
                heapq.heappush(waiting, (-bound, depth, path, choice))
        if is_first:
            waiting = sorted(waiting)[diver.number :: diver.of]
