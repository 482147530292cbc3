"""Walk a range of the guess tree: prune by the LP's value, and solve and round each guess that is left."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import Guess
from refuel_dist.ptas.lp.simplex import INFEASIBLE, SOLVED
from refuel_dist.ptas.outlook.credit import crossing_credit, crossing_of, medium_credit
from refuel_dist.ptas.outlook.partial import solve_partial_lp
from refuel_dist.ptas.outlook.table import Outlook, has_table, look_ahead
from refuel_dist.ptas.search.leaves import GO_ON, Solver, solve_leaf
from refuel_dist.ptas.search.ranges import FINISHED, PAUSED, Trail, go_up, survives
from refuel_dist.ptas.search.ranking import ROUNDING, would_lead
from refuel_dist.ptas.space.tree import CROSS, LEAF, Path, take, undo
from refuel_dist.support.arrays import Floats, Ints
from refuel_dist.support.jit import inlined, inner, kernel, now

RETRACED_WITH_LIMITS = 200
"""With more items, the LPs on the way back down to a shard would take longer than its slice."""
SHARP_SURVEYS_UP_TO = 10
"""On a finer grid, a crossing has too many parts to try."""
WORK_BETWEEN_LOOKS = 256
"""At the clock."""


class Walk(NamedTuple):
    path: Path
    trail: Trail
    solver: Solver
    earned: Floats
    """By depth: a limit on the LP's value apart from the outlook."""
    limits: Floats
    """By depth: a limit on the LP's value."""


@inlined
def may_lead(walk: Walk, depth: int, limit: float) -> bool:
    return would_lead(walk.solver.by_lp, limit * ROUNDING, walk.trail.choices[: depth + 1])


@inlined
def _limit_after_crossing(items: Items, outlook: Outlook, walk: Walk, depth: int, deadline: float) -> float:
    """The crossing's credit, and if that does not prune, the LP of the knapsacks so far."""
    path, guess, timeline = walk.path, walk.path.guess, outlook.timeline
    s, earned = path.nodes[depth].crossings, np.inf
    ahead = look_ahead(items, outlook, path.used, guess.starts[s + 1], guess.reach[2 * s + 1])
    if ahead == -np.inf:
        return ahead
    if has_table(outlook):  # The weak limit does not cover what the credits leave out.
        before, crosser = guess.reach[2 * s - 1] if s else 0.0, path.nodes[depth].placed
        start, end, next_start = guess.starts[s], guess.ends[s], guess.starts[s + 1]
        crossing = crossing_of(items, timeline, crosser, start, end, next_start, before, before)
        earned = walk.earned[depth] + crossing_credit(items, timeline, path.used, crossing, before)
    if may_lead(walk, depth, earned + ahead):
        program = walk.solver.program
        status, value = solve_partial_lp(items, timeline, guess, s + 1, path.used, program, deadline)
        if status == INFEASIBLE:
            return -np.inf
        earned = min(earned, value) if status == SOLVED else earned
    walk.earned[depth + 1] = earned
    return earned + ahead


@inner
def child_limit(items: Items, outlook: Outlook, walk: Walk, depth: int, deadline: float) -> float:
    """No guess under the child just set up has a higher LP value."""
    node, guess = walk.path.nodes[depth], walk.path.guess
    walk.earned[depth + 1] = walk.earned[depth]
    if node.kind == CROSS:
        return _limit_after_crossing(items, outlook, walk, depth, deadline)
    if node.placed < 0:
        return walk.limits[depth]
    part, reach = guess.starts[node.crossings], guess.reach[2 * node.crossings - 1]
    ahead = look_ahead(items, outlook, walk.path.used, part, reach)
    walk.earned[depth + 1] += medium_credit(items, outlook.timeline, node.placed, part // items.grid, reach)
    return ahead if ahead == -np.inf else walk.earned[depth + 1] + ahead


@inner
def sharp_limit(items: Items, outlook: Outlook, walk: Walk, depth: int, deadline: float) -> float:
    """As `child_limit`; but naming a crossing's class tells nothing yet, so this tries its parts too."""
    limit, child = child_limit(items, outlook, walk, depth, deadline), walk.path.nodes[depth + 1]
    if child.kind != CROSS:
        return limit
    best, before_first = -np.inf, child.choice
    for choice in range(before_first + 1, child.last_choice + 1):
        child.choice = walk.trail.choices[depth + 1] = choice
        if take(items, walk.path, depth + 1):
            walk.trail.at.work += 1 + len(items.rates) // 8
            best = max(best, child_limit(items, outlook, walk, depth + 1, deadline))
        undo(items, walk.path, depth + 1)
    child.choice = before_first
    return best


@inlined
def _enters_child(items: Items, outlook: Outlook, walk: Walk, bounding: bool, deadline: float) -> bool:
    """Apply the present choice. False if the filter or the limit rules it out."""
    trail, depth = walk.trail, walk.trail.at.depth
    if not take(items, walk.path, depth):
        return False
    walk.earned[depth + 1] = walk.limits[depth + 1] = np.inf
    if bounding:
        trail.at.work += len(items.rates) // 8
        if trail.at.surveying and items.grid <= SHARP_SURVEYS_UP_TO:
            limit = sharp_limit(items, outlook, walk, depth, deadline)
        else:
            limit = child_limit(items, outlook, walk, depth, deadline)
        walk.limits[depth + 1] = min(walk.limits[depth], limit)
        if not may_lead(walk, depth, walk.limits[depth + 1]):
            trail.at.pruned += not trail.at.surveying
            return False
    return survives(trail, walk.limits[depth + 1])


@kernel
def advance(
    items: Items,
    outlook: Outlook,
    walk: Walk,
    seed: Guess,
    resume: Ints,
    prune: bool,
    seconds: float,
    limit: float,
) -> int:
    """Walk for about `seconds`, after following the choices `resume`. No LP runs past `limit` seconds.

    The `seed` guess has a shard of its own. When the walk stops for a guess, that guess is still in the path.
    """
    path, at, choices, started = walk.path, walk.trail.at, walk.trail.choices, now()
    looked, retraced = at.work, 0
    while at.depth >= at.floor or retraced < len(resume):
        depth, retracing = at.depth, retraced < len(resume)
        node = path.nodes[depth]
        if retracing:
            node.choice, retraced = resume[retraced] - 1, retraced + 1
            if retraced == len(resume):
                continue
        elif at.solved >= at.max_solved or at.work >= at.max_work:
            return PAUSED
        elif at.work > looked + WORK_BETWEEN_LOOKS:
            looked = at.work
            if now() > started + seconds:
                return PAUSED
        at.work += 1
        undo(items, path, depth)
        if node.choice >= node.last_choice:
            go_up(walk.trail)
            continue
        node.choice = choices[depth] = node.choice + 1
        bounding = prune and not (retracing and len(items.rates) > RETRACED_WITH_LIMITS)
        if not _enters_child(items, outlook, walk, bounding, started + limit):
            retraced = len(resume)
        elif path.nodes[depth + 1].kind != LEAF:
            at.depth += 1
        else:
            status = solve_leaf(items, path, depth + 1, walk.trail, walk.solver, seed, started + limit)
            if status != GO_ON:
                node.choice -= status == PAUSED
                return status
    return FINISHED
