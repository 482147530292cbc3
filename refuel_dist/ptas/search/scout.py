"""A short walk that tries the child with the highest limit first, to find a high LP value early.

The full walk must take the choices in their own order, so that shards are ranges. Begun with a poor value, it
would spend most of its time on raising that a little at a time.
"""

from __future__ import annotations

import numpy as np

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import Guess
from refuel_dist.ptas.outlook.table import Outlook
from refuel_dist.ptas.search.leaves import solve_leaf
from refuel_dist.ptas.search.ranges import FINISHED, PAUSED, REPORTING
from refuel_dist.ptas.search.walk import Walk, child_limit, may_lead
from refuel_dist.ptas.space.tree import LEAF, take, undo
from refuel_dist.support.jit import inner, kernel, now
from refuel_dist.support.records import Records


class Tried:
    """The child tried last at one level. Children are ranked by falling limit, then by rising choice."""

    limit: float
    choice: int
    first_choice: int


@inner
def _try(items: Items, outlook: Outlook, walk: Walk, depth: int, choice: int, deadline: float) -> float:
    undo(items, walk.path, depth)
    walk.path.nodes[depth].choice = walk.trail.choices[depth] = choice
    if not take(items, walk.path, depth):
        return -np.inf
    walk.trail.at.work += 1 + len(items.rates) // 8
    limit = walk.limits[depth + 1] = child_limit(items, outlook, walk, depth, deadline)
    return limit if may_lead(walk, depth, limit) else -np.inf


@inner
def _take_next_best(items: Items, outlook: Outlook, walk: Walk, tried: Tried, deadline: float) -> bool:
    depth, best, best_choice = walk.trail.at.depth, -np.inf, -1
    for choice in range(tried.first_choice, walk.path.nodes[depth].last_choice + 1):
        limit = _try(items, outlook, walk, depth, choice, deadline)
        if limit > best and (limit < tried.limit or (limit == tried.limit and choice > tried.choice)):
            best, best_choice = limit, choice
    tried.limit, tried.choice = best, best_choice
    return best_choice >= 0 and _try(items, outlook, walk, depth, best_choice, deadline) > -np.inf


@kernel
def scout(
    items: Items, outlook: Outlook, walk: Walk, tried: Records[Tried], seed: Guess, seconds: float
) -> int:
    """Go on until a guess takes the lead, the work is spent, or time is up. `tried` starts as zeros."""
    path, at, deadline = walk.path, walk.trail.at, now() + seconds
    while at.depth >= 0:
        depth, level = at.depth, tried[at.depth]
        if at.work >= at.max_work or at.solved >= at.max_solved or now() > deadline:
            return PAUSED
        if level.limit == 0:
            level.limit, level.choice, level.first_choice = np.inf, -1, path.nodes[depth].choice + 1
        if not _take_next_best(items, outlook, walk, level, deadline) or level.limit == 0:
            undo(items, path, depth)
            level.limit, at.depth = 0.0, depth - 1
        elif path.nodes[depth + 1].kind != LEAF:
            at.depth += 1
        elif solve_leaf(items, path, depth + 1, walk.trail, walk.solver, seed, deadline) == REPORTING:
            return REPORTING
    return FINISHED
