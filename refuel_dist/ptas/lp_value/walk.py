"""Walk a range of the guess tree: prune by the LP's value, and solve and round each guess that is left."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import GuessArrays, is_same, trimmed
from refuel_dist.ptas.lp.candidate import Candidate, solve_and_round, solve_guess_plainly, work_of
from refuel_dist.ptas.lp.program import Program, empty_program
from refuel_dist.ptas.lp.rounding import Rounding, empty_rounding
from refuel_dist.ptas.lp.simplex import INFEASIBLE, SOLVED, TIMED_OUT
from refuel_dist.ptas.lp_value.completion.dual_terms import crossing_dual_term, crossing_of, medium_dual_term
from refuel_dist.ptas.lp_value.completion.partial import solve_partial_lp
from refuel_dist.ptas.lp_value.completion.table import CompletionBound, bound_on_completions, has_table
from refuel_dist.ptas.search.incumbents import (
    ROUNDING,
    Incumbent,
    incumbent_of,
    solution_of,
    update_incumbent,
    would_improve,
)
from refuel_dist.ptas.search.ranges import (
    FINISHED,
    NEEDS_HELP,
    PAUSED,
    REPORTING,
    WORK_BETWEEN_LOOKS,
    Range,
    Trail,
    go_up,
    survives,
    trail_of,
)
from refuel_dist.ptas.search.reduction import TreeAdvice
from refuel_dist.ptas.search.tally import Tally
from refuel_dist.ptas.space.repeats import RepeatCheck, empty_repeat_check, is_first_of_its_guess
from refuel_dist.ptas.space.tree import CROSS, LEAF, Path, root_path, take, undo
from refuel_dist.support.arrays import Floats, Ints
from refuel_dist.support.numba.jit import inlined, inner, kernel, now

GO_ON = -1

RETRACED_WITH_BOUNDS = 200
"""With more items, the LPs on the way back down to a shard would take longer than its slice."""
SHARP_SURVEYS_UP_TO = 10
"""On a finer grid, a crossing has too many parts to try."""


class Solver(NamedTuple):
    """What a pruned walk needs to solve a guess, and the incumbents to compare it with."""

    repeats: RepeatCheck
    program: Program
    rounding: Rounding
    by_lp: Incumbent
    by_distance: Incumbent
    reports_all: bool
    """Otherwise the walk stops only for a guess that is better than an incumbent."""


@inner
def solve_leaf(
    items: Items,
    path: Path,
    leaf: int,
    trail: Trail,
    solver: Solver,
    first_guess: GuessArrays,
    deadline: float,
) -> int:
    """Solve and round the guess of the path's node `leaf`. Returns GO_ON, or why the walk must stop.

    The first guess has a shard of its own, and a repeat has an earlier path, so both are skipped.
    """
    at, crossings = trail.at, path.nodes[leaf].crossings
    if is_same(path.guess, crossings, first_guess):
        return GO_ON
    if not is_first_of_its_guess(items, path, leaf, solver.repeats):
        return GO_ON
    started = now()
    solver.program.net.tally.work = 0
    status, value, distance = solve_and_round(
        items, path.guess, crossings, solver.program, solver.rounding, deadline - started
    )
    at.work += work_of(items, solver.program)
    if status != SOLVED and status != INFEASIBLE:
        return PAUSED if status == TIMED_OUT else NEEDS_HELP
    at.solved += 1
    at.last_lp = value if status == SOLVED else -1.0
    at.last_distance = distance
    choices = trail.choices[: at.depth + 1]
    has_better_lp = would_improve(solver.by_lp, value, choices)
    flies_farther = would_improve(solver.by_distance, distance, choices)
    is_new_incumbent = status == SOLVED and (has_better_lp or flies_farther)
    if not (solver.reports_all or is_new_incumbent):
        return GO_ON
    at.last_seconds = now() - started
    return REPORTING


def take_leaf(tally: Tally, status: int, guess: GuessArrays, trail: Trail, solver: Solver) -> None:
    """Take the guess for which a walk has stopped. If the simplex failed on it, HiGHS takes over."""
    at, rounding = trail.at, solver.rounding
    if status == REPORTING:
        schedule, seconds = tally.items.planes[rounding.order], at.last_seconds
        candidate = Candidate(at.last_lp, at.last_distance, rounding.knapsack, schedule)
        found = candidate if candidate.lp_value >= 0 else None
    else:
        started = time.perf_counter()
        found, seconds = solve_guess_plainly(tally.items, guess), time.perf_counter() - started
        at.solved += 1
    tally.note(guess, found, seconds)
    if found:
        path = trail.choices[: at.depth + 1].tolist()
        if update_incumbent(solver.by_lp, found.lp_value, path):
            tally.by_lp = solution_of(tally.items, guess, found, path)
        if update_incumbent(solver.by_distance, found.distance, path):
            tally.by_distance = solution_of(tally.items, guess, found, path)


class PrunedWalk(NamedTuple):
    """The work space of a walk that prunes by the LP's value."""

    path: Path
    trail: Trail
    solver: Solver
    earned: Floats
    """By depth: a bound on the LP's value apart from the completion bound."""
    bounds: Floats
    """By depth: a bound on the LP's value."""

    def guess(self) -> GuessArrays:
        """Return the guess that the walk has stopped for."""
        return trimmed(self.path.guess, self.path.nodes.crossings[self.trail.at.depth])


def new_walk(items: Items, shard: Range, advice: TreeAdvice, reports_all: bool) -> PrunedWalk:
    """Make a pruned walk over a shard, which begins with the advice's incumbents."""
    path = root_path(items)
    depth = len(path.nodes)
    incumbents = incumbent_of(advice.by_lp, depth), incumbent_of(advice.by_distance, depth)
    program, rounding = empty_program(items, path.guess), empty_rounding(items, path.guess)
    solver = Solver(empty_repeat_check(path), program, rounding, *incumbents, reports_all)
    return PrunedWalk(
        path, trail_of(shard, depth, advice.quota), solver, np.zeros(depth), np.full(depth, np.inf)
    )


@inlined
def may_improve(walk: PrunedWalk, depth: int, bound: float) -> bool:
    """Say whether a guess under the present choice at `depth`, with this bound, could win by LP value."""
    return would_improve(walk.solver.by_lp, bound * ROUNDING, walk.trail.choices[: depth + 1])


@inlined
def _bound_after_crossing(
    items: Items, completion: CompletionBound, walk: PrunedWalk, depth: int, deadline: float
) -> float:
    """The crossing's dual term, and if that does not prune, the LP of the knapsacks so far."""
    path, guess, timeline = walk.path, walk.path.guess, completion.timeline
    s, earned = path.nodes[depth].crossings, np.inf
    to_come = bound_on_completions(items, completion, path.used, guess.starts[s + 1], guess.reach[2 * s + 1])
    if to_come == -np.inf:
        return to_come
    if has_table(completion):  # The weak bound does not cover what the dual terms leave out.
        before = guess.reach[2 * s - 1] if s else 0.0
        crosser = path.nodes[depth].placed
        start, end, next_start = guess.starts[s], guess.ends[s], guess.starts[s + 1]
        crossing = crossing_of(items, timeline, crosser, start, end, next_start, before, before)
        earned = walk.earned[depth] + crossing_dual_term(items, timeline, path.used, crossing, before)
    if may_improve(walk, depth, earned + to_come):
        program = walk.solver.program
        status, value = solve_partial_lp(items, timeline, guess, s + 1, path.used, program, deadline)
        if status == INFEASIBLE:
            return -np.inf
        earned = min(earned, value) if status == SOLVED else earned
    walk.earned[depth + 1] = earned
    return earned + to_come


@inner
def child_bound(
    items: Items, completion: CompletionBound, walk: PrunedWalk, depth: int, deadline: float
) -> float:
    """Bound the LP value of any guess under the child that has just been set up."""
    node, guess = walk.path.nodes[depth], walk.path.guess
    walk.earned[depth + 1] = walk.earned[depth]
    if node.kind == CROSS:
        return _bound_after_crossing(items, completion, walk, depth, deadline)
    if node.placed < 0:
        return walk.bounds[depth]
    part, reach = guess.starts[node.crossings], guess.reach[2 * node.crossings - 1]
    to_come = bound_on_completions(items, completion, walk.path.used, part, reach)
    walk.earned[depth + 1] += medium_dual_term(
        items, completion.timeline, node.placed, part // items.grid, reach
    )
    return to_come if to_come == -np.inf else walk.earned[depth + 1] + to_come


@inner
def sharp_bound(
    items: Items, completion: CompletionBound, walk: PrunedWalk, depth: int, deadline: float
) -> float:
    """Sharpen `child_bound`. Naming a crossing's class tells nothing yet, so this tries its parts too."""
    bound, child = child_bound(items, completion, walk, depth, deadline), walk.path.nodes[depth + 1]
    if child.kind != CROSS:
        return bound
    best, before_first = -np.inf, child.choice
    for choice in range(before_first + 1, child.last_choice + 1):
        child.choice = walk.trail.choices[depth + 1] = choice
        if take(items, walk.path, depth + 1):
            walk.trail.at.work += 1 + len(items.rates) // 8
            best = max(best, child_bound(items, completion, walk, depth + 1, deadline))
        undo(items, walk.path, depth + 1)
    child.choice = before_first
    return best


@inlined
def _resume_at(walk: PrunedWalk, choice: int) -> None:
    walk.path.nodes[walk.trail.at.depth].choice = choice - 1


@inlined
def _next_choice(items: Items, walk: PrunedWalk) -> bool:
    at = walk.trail.at
    node = walk.path.nodes[at.depth]
    at.work += 1
    undo(items, walk.path, at.depth)
    if node.choice >= node.last_choice:
        go_up(walk.trail)
        return False
    node.choice += 1
    walk.trail.choices[at.depth] = node.choice
    return True


@inlined
def _enters_child(
    items: Items, completion: CompletionBound, walk: PrunedWalk, is_retracing: bool, deadline: float
) -> bool:
    """Apply the present choice. False if the filter or the bound rules it out."""
    trail, depth = walk.trail, walk.trail.at.depth
    if not take(items, walk.path, depth):
        return False
    walk.earned[depth + 1] = walk.bounds[depth + 1] = np.inf
    is_too_slow = is_retracing and len(items.rates) > RETRACED_WITH_BOUNDS
    if not is_too_slow:
        trail.at.work += len(items.rates) // 8
        if trail.at.surveying and items.grid <= SHARP_SURVEYS_UP_TO:
            bound = sharp_bound(items, completion, walk, depth, deadline)
        else:
            bound = child_bound(items, completion, walk, depth, deadline)
        walk.bounds[depth + 1] = min(walk.bounds[depth], bound)
        if not may_improve(walk, depth, walk.bounds[depth + 1]):
            trail.at.pruned += not trail.at.surveying
            return False
    return survives(trail, walk.bounds[depth + 1])


@kernel
def advance(
    items: Items,
    completion: CompletionBound,
    walk: PrunedWalk,
    first_guess: GuessArrays,
    resume: Ints,
    seconds: float,
    lp_limit: float,
) -> int:
    """Follow the choices `resume`, and walk on for about `seconds`. No LP runs past `lp_limit` seconds.

    When the walk stops for a guess, that guess is still in its path.
    """
    at, started = walk.trail.at, now()
    work_at_last_look, retraced, deadline = at.work, 0, started + lp_limit
    while at.depth >= at.floor or retraced < len(resume):
        is_retracing = retraced < len(resume)
        if is_retracing:
            _resume_at(walk, resume[retraced])
            retraced += 1
            if retraced == len(resume):
                continue
        elif at.solved >= at.max_solved or at.work >= at.max_work:
            return PAUSED
        elif at.work > work_at_last_look + WORK_BETWEEN_LOOKS:
            work_at_last_look = at.work
            if now() > started + seconds:
                return PAUSED
        if not _next_choice(items, walk):
            continue
        if not _enters_child(items, completion, walk, is_retracing, deadline):
            retraced = len(resume)  # The rest of the shard's path lies in a subtree that is now cut.
            continue
        if walk.path.nodes[at.depth + 1].kind != LEAF:
            at.depth += 1
            continue
        status = solve_leaf(items, walk.path, at.depth + 1, walk.trail, walk.solver, first_guess, deadline)
        if status == PAUSED:  # The LP ran out of time, so its guess is still to be solved.
            _resume_at(walk, walk.trail.choices[at.depth])
        if status != GO_ON:
            return status
    return FINISHED
