"""The best order of a tiny block, by solving every guess. That takes less time than setting up the bounds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import GuessArrays, empty_guess, trimmed
from refuel_dist.ptas.lp.candidate import solve_and_round, work_of
from refuel_dist.ptas.lp.program import Program, empty_program
from refuel_dist.ptas.lp.rounding import Rounding, empty_rounding
from refuel_dist.ptas.lp.simplex import INFEASIBLE, SOLVED
from refuel_dist.ptas.space.repeats import RepeatCheck, empty_repeat_check, is_first_of_its_guess
from refuel_dist.ptas.space.tree import LEAF, Path, root_path, take, undo
from refuel_dist.support.numba.jit import inlined, kernel


class Enumeration(NamedTuple):
    """What solving the guesses of a tiny block has found."""

    is_complete: bool
    """False if the work ran out, or the simplex failed on a guess."""
    solved: int
    distance: float
    guess: GuessArrays
    """The first of those solved that round farthest."""
    largest_lp_value: float


def enumerate_guesses(items: Items, max_work: int) -> Enumeration:
    path, best = root_path(items), empty_guess(items)
    program, rounding = empty_program(items, best), empty_rounding(items, best)
    is_complete, solved, distance, crossings, lp_value = _solve_all(
        items, path, empty_repeat_check(path), program, rounding, best, max_work
    )
    return Enumeration(is_complete, solved, distance, trimmed(best, crossings), lp_value)


@inlined
def _copy(source: GuessArrays, target: GuessArrays) -> None:
    for s in range(len(source.ends)):
        target.starts[s + 1], target.ends[s] = source.starts[s + 1], source.ends[s]
    for i in range(len(source.reach)):
        target.capacities[i], target.reach[i] = source.capacities[i], source.reach[i]
    for j in range(len(source.places)):
        target.places[j] = source.places[j]


@kernel
def _solve_all(
    items: Items,
    path: Path,
    repeats: RepeatCheck,
    program: Program,
    rounding: Rounding,
    best: GuessArrays,
    max_work: int,
) -> tuple[bool, int, float, int, float]:
    depth, work, solved = 0, 0, 0
    best_distance, best_crossings, largest = -1.0, 0, -1.0
    while depth >= 0 and work < max_work:
        work += 1
        undo(items, path, depth)
        node, child = path.nodes[depth], path.nodes[depth + 1]
        node.choice += 1
        if node.choice > node.last_choice:
            depth -= 1
        elif not take(items, path, depth):
            continue
        elif child.kind != LEAF:
            depth += 1
        elif is_first_of_its_guess(items, path, depth + 1, repeats):
            program.net.tally.work = 0
            status, value, distance = solve_and_round(
                items, path.guess, child.crossings, program, rounding, np.inf
            )
            if status != SOLVED and status != INFEASIBLE:
                break
            work += work_of(items, program)
            solved += 1
            largest = max(largest, value if status == SOLVED else -1.0)
            if status == SOLVED and distance > best_distance:
                best_distance, best_crossings = distance, child.crossings
                _copy(path.guess, best)
    return depth < 0, solved, best_distance, best_crossings, largest
