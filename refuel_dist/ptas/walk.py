"""Walk a range of the guess tree: prune by the LP's value, and solve and round each guess that is left."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.arrays import Floats, Ints, ints
from refuel_dist.jit import inner, kernel, now
from refuel_dist.ptas.candidate import solve_and_round
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import Guess
from refuel_dist.ptas.lp import Program, empty_program, solve_partial_lp
from refuel_dist.ptas.outlook import Outlook, crossing_credit, look_ahead
from refuel_dist.ptas.rounding import Rounding, empty_rounding
from refuel_dist.ptas.simplex import INFEASIBLE, SOLVED, TIMED_OUT
from refuel_dist.ptas.tree import (
    CHOICE,
    CLASS,
    CROSS,
    CROSSINGS,
    ITEM,
    KIND,
    LAST,
    LEAF,
    Path,
    is_first_of_its_guess,
    root_path,
    take,
    undo,
)

NO_BETTER = 1 + 1e-13
"""A subtree whose limit only ties with the best value, up to rounding, is pruned."""

RETRACED_WITH_LIMITS = 200
"""With more items, the LPs on the way back down to a shard would take longer than its slice."""

PAUSED, FINISHED, REPORTING, NEEDS_HELP = range(4)

# Fields of `Walk.at`.
DEPTH, FLOOR, SOLVED_COUNT, PRUNED_COUNT, QUOTA = range(5)
# Fields of `Walk.values`.
BEST_LP, BEST_DISTANCE, LAST_LP, LAST_DISTANCE, LAST_SECONDS = range(5)


class Walk(NamedTuple):
    """The walk is about to try the choice after the present one at DEPTH, and ends on leaving FLOOR."""

    path: Path
    program: Program
    rounding: Rounding
    at: Ints
    values: Floats
    earned: Floats
    """By depth: a limit on the LP's value apart from the outlook."""


def new_walk(items: Items) -> Walk:
    path = root_path(items)
    program, rounding = empty_program(items, path.guess), empty_rounding(items, path.guess)
    return Walk(path, program, rounding, ints(5), np.zeros(5), np.zeros(len(path.load)))


@inner
def _is_promising(items: Items, outlook: Outlook, walk: Walk, depth: int, deadline: float) -> bool:
    """Whether the child just set up may hold a better LP value than the best."""
    path, guess = walk.path, walk.path.guess
    node, crossings = path.nodes[depth], path.nodes[depth + 1, CROSSINGS]
    earned = walk.earned[depth + 1] = walk.earned[depth]
    if node[KIND] != CROSS and node[ITEM] < 0:
        return True
    reach, best = guess.reach[2 * crossings - 1], walk.values[BEST_LP] * NO_BETTER
    ahead = look_ahead(items, outlook, path.used, guess.starts[crossings], reach)
    if node[KIND] != CROSS:
        walk.earned[depth + 1] = earned + items.volumes[node[ITEM]] / reach
        return walk.earned[depth + 1] + ahead > best
    k, s = node[CLASS], crossings - 1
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
    path, at, values, started = walk.path, walk.at, walk.values, now()
    steps, retraced = 0, 0
    while at[DEPTH] >= at[FLOOR] or retraced < len(resume):
        depth = at[DEPTH]
        node = path.nodes[depth]
        retracing = retraced < len(resume)
        if retracing:
            node[CHOICE] = resume[retraced] - 1
            retraced += 1
            if retraced == len(resume):
                continue
        else:
            steps += 1
            if at[SOLVED_COUNT] >= at[QUOTA] or (steps > 255 and now() > started + seconds):
                return PAUSED
            steps &= 255
        undo(items, path, depth)
        if node[CHOICE] >= node[LAST]:
            at[DEPTH] -= 1
            continue
        node[CHOICE] += 1
        if not take(items, path, depth):
            continue
        bounding = prune and not (retracing and len(items.rates) > RETRACED_WITH_LIMITS)
        walk.earned[depth + 1] = np.inf
        steps += bounding * len(items.rates) // 8
        if bounding and not _is_promising(items, outlook, walk, depth, started + limit):
            at[PRUNED_COUNT] += 1
            retraced = len(resume)
        elif path.nodes[depth + 1, KIND] != LEAF:
            at[DEPTH] += 1
        elif not _is_same(path.guess, node[CROSSINGS], seed) and is_first_of_its_guess(
            items, path, depth + 1
        ):
            before, steps = now(), steps + len(items.rates)
            status, value, distance = solve_and_round(
                items, path.guess, node[CROSSINGS], walk.program, walk.rounding, started + limit - before
            )
            if status == TIMED_OUT:
                node[CHOICE] -= 1
                return PAUSED
            if status != SOLVED and status != INFEASIBLE:
                return NEEDS_HELP
            at[SOLVED_COUNT] += 1
            values[LAST_LP], values[LAST_DISTANCE] = value if status == SOLVED else -1.0, distance
            values[BEST_LP] = max(values[BEST_LP], values[LAST_LP])
            if report or distance > values[BEST_DISTANCE]:
                values[LAST_SECONDS] = now() - before
                return REPORTING
    return FINISHED
