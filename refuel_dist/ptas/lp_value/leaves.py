"""What a walk does when it reaches a guess."""

from __future__ import annotations

import time
from typing import NamedTuple

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import Guess, is_same
from refuel_dist.ptas.lp.candidate import Candidate, solve_and_round, solve_guess_plainly, work_of
from refuel_dist.ptas.lp.program import Program, empty_program
from refuel_dist.ptas.lp.rounding import Rounding, empty_rounding
from refuel_dist.ptas.lp.simplex import INFEASIBLE, SOLVED, TIMED_OUT
from refuel_dist.ptas.search.incumbents import Incumbent, update_incumbent, would_improve
from refuel_dist.ptas.search.ranges import NEEDS_HELP, PAUSED, REPORTING, Trail
from refuel_dist.ptas.search.solutions import solution_of
from refuel_dist.ptas.search.tally import Tally
from refuel_dist.ptas.space.repeats import RepeatCheck, empty_repeat_check, is_first_of_its_guess
from refuel_dist.ptas.space.tree import Path
from refuel_dist.support.numba.jit import inner, now

GO_ON = -1


class Solver(NamedTuple):
    repeats: RepeatCheck
    program: Program
    rounding: Rounding
    by_lp: Incumbent
    by_distance: Incumbent
    reports_all: bool
    """Otherwise the walk stops only for a guess that is better than an incumbent."""


def solver_of(
    items: Items, path: Path, by_lp: Incumbent, by_distance: Incumbent, reports_all: bool
) -> Solver:
    program, rounding = empty_program(items, path.guess), empty_rounding(items, path.guess)
    return Solver(empty_repeat_check(path), program, rounding, by_lp, by_distance, reports_all)


@inner
def solve_leaf(
    items: Items, path: Path, leaf: int, trail: Trail, solver: Solver, first_guess: Guess, deadline: float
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


def take_leaf(tally: Tally, status: int, guess: Guess, trail: Trail, solver: Solver) -> None:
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
