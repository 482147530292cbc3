"""Walk a range of the guess tree: prune by the LP's value, and solve and round each guess that is left."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import Guess
from refuel_dist.ptas.lp.candidate import solve_and_round
from refuel_dist.ptas.lp.program import Program, empty_program, solve_partial_lp
from refuel_dist.ptas.lp.rounding import Rounding, empty_rounding
from refuel_dist.ptas.lp.simplex import INFEASIBLE, SOLVED, TIMED_OUT
from refuel_dist.ptas.search.outlook import Outlook, crossing_credit, look_ahead
from refuel_dist.ptas.space.repeats import Dealing, empty_dealing, is_first_of_its_guess
from refuel_dist.ptas.space.tree import CROSS, LEAF, Path, root_path, take, undo
from refuel_dist.support.arrays import Floats, Ints
from refuel_dist.support.jit import inner, kernel, now
from refuel_dist.support.records import record

NO_BETTER = 1 + 1e-13
"""A subtree whose limit only ties with the best value, up to rounding, is pruned."""

RETRACED_WITH_LIMITS = 200
"""With more items, the LPs on the way back down to a shard would take longer than its slice."""

PAUSED, FINISHED, REPORTING, NEEDS_HELP = range(4)


class Position:
    """The walk is about to try the choice after the present one at `depth`, and ends on leaving `floor`."""

    depth: int
    floor: int
    solved: int
    pruned: int
    quota: int
    best_lp: float
    best_distance: float
    last_lp: float
    last_distance: float
    last_seconds: float


class Walk(NamedTuple):
    path: Path
    dealing: Dealing
    program: Program
    rounding: Rounding
    at: Position
    earned: Floats
    """By depth: a limit on the LP's value apart from the outlook."""


def new_walk(items: Items) -> Walk:
    path = root_path(items)
    program, rounding = empty_program(items, path.guess), empty_rounding(items, path.guess)
    return Walk(path, empty_dealing(path), program, rounding, record(Position), np.zeros(len(path.nodes)))


@inner
def _is_promising(items: Items, outlook: Outlook, walk: Walk, depth: int, deadline: float) -> bool:
    """Whether the child just set up may hold a better LP value than the best."""
    path, guess = walk.path, walk.path.guess
    node, crossings = path.nodes[depth], path.nodes[depth + 1].crossings
    earned = walk.earned[depth + 1] = walk.earned[depth]
    if node.kind != CROSS and node.placed < 0:
        return True
    reach, best = guess.reach[2 * crossings - 1], walk.at.best_lp * NO_BETTER
    ahead = look_ahead(items, outlook, path.used, guess.starts[crossings], reach)
    if node.kind != CROSS:
        walk.earned[depth + 1] = earned + items.volumes[node.placed] / reach
        return walk.earned[depth + 1] + ahead > best
    k, s = node.size_class, crossings - 1
    path.used[k] -= k >= 0
    single, multi, fixed = crossing_credit(
        items, path.used, k, guess.starts[s], guess.ends[s], guess.capacities[2 * s]
    )
    path.used[k] += k >= 0
    earned = walk.earned[depth + 1] = earned + single / guess.reach[2 * s] + multi / reach + fixed
    if len(outlook.table) and earned + ahead <= best:
        return False
    status, value = solve_partial_lp(items, guess, crossings, path.used, walk.program, deadline)
    if status == SOLVED and (value < earned or not len(outlook.table)):
        walk.earned[depth + 1] = value
    elif status != SOLVED and not len(outlook.table):
        walk.earned[depth + 1] = np.inf
    return status != INFEASIBLE and walk.earned[depth + 1] + ahead > best


@inner
def _is_same(guess: Guess, crossings: int, other: Guess) -> bool:
    same = crossings == len(other.ends)
    for s in range(crossings if same else 0):
        same &= guess.starts[s] == other.starts[s] and guess.ends[s] == other.ends[s]
    for j in range(len(guess.places) if same else 0):
        same &= guess.places[j] == other.places[j]
    return same


@kernel
def advance(
    items: Items,
    outlook: Outlook,
    walk: Walk,
    seed: Guess,
    resume: Ints,
    prune: bool,
    report: bool,
    seconds: float,
    limit: float,
) -> int:
    """Walk for about `seconds`, after following the choices `resume`. No LP runs past `limit` seconds.

    The `seed` guess has a shard of its own. The walk stops to report a better order, or each guess if
    `report` is set; that guess is then still in the path, as is one that NEEDS_HELP.
    """
    path, at, started = walk.path, walk.at, now()
    steps, retraced = 0, 0
    while at.depth >= at.floor or retraced < len(resume):
        depth = at.depth
        node = path.nodes[depth]
        retracing = retraced < len(resume)
        if retracing:
            node.choice = resume[retraced] - 1
            retraced += 1
            if retraced == len(resume):
                continue
        else:
            steps += 1
            if at.solved >= at.quota or (steps > 255 and now() > started + seconds):
                return PAUSED
            steps &= 255
        undo(items, path, depth)
        if node.choice >= node.last_choice:
            at.depth -= 1
            continue
        node.choice += 1
        if not take(items, path, depth):
            continue
        bounding = prune and not (retracing and len(items.rates) > RETRACED_WITH_LIMITS)
        walk.earned[depth + 1] = np.inf
        steps += bounding * len(items.rates) // 8
        if bounding and not _is_promising(items, outlook, walk, depth, started + limit):
            at.pruned += 1
            retraced = len(resume)
        elif path.nodes[depth + 1].kind != LEAF:
            at.depth += 1
        elif not _is_same(path.guess, node.crossings, seed) and is_first_of_its_guess(
            items, path, depth + 1, walk.dealing
        ):
            before, steps = now(), steps + len(items.rates)
            status, value, distance = solve_and_round(
                items, path.guess, node.crossings, walk.program, walk.rounding, started + limit - before
            )
            if status == TIMED_OUT:
                node.choice -= 1
                return PAUSED
            if status != SOLVED and status != INFEASIBLE:
                return NEEDS_HELP
            at.solved += 1
            at.last_lp, at.last_distance = value if status == SOLVED else -1.0, distance
            at.best_lp = max(at.best_lp, at.last_lp)
            if report or distance > at.best_distance:
                at.last_seconds = now() - before
                return REPORTING
    return FINISHED
