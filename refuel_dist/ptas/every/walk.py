"""The loop inside a shard: go to the next guess of the tree, solve its LP, round it, and write it down."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import Guess, is_same, padded_guess
from refuel_dist.ptas.lp.candidate import Candidate, solve_and_round, work_of
from refuel_dist.ptas.lp.program import Program, empty_program
from refuel_dist.ptas.lp.rounding import Rounding, empty_rounding
from refuel_dist.ptas.lp.simplex import SOLVED, TIMED_OUT
from refuel_dist.ptas.search.ranges import (
    UNLIMITED,
    WORK_BETWEEN_LOOKS,
    Range,
    Trail,
    go_up,
    survives,
    trail_of,
)
from refuel_dist.ptas.space.repeats import RepeatCheck, empty_repeat_check, is_first_of_its_guess
from refuel_dist.ptas.space.tree import LEAF, Path, root_path, take, undo
from refuel_dist.support.arrays import Ints
from refuel_dist.support.numba.jit import inlined, kernel, now
from refuel_dist.support.records import Records, records

BATCH_WORDS, MOST_ROWS = 300_000, 4096
"""A batch is large enough that Python's share of the time is small, and small enough for the cache."""


class Solved:
    status: int
    """The simplex's."""
    lp_value: float
    """Negative unless the guess is solved and feasible."""
    distance: float
    seconds: float
    crossings: int
    path_length: int


class Batch(NamedTuple):
    """The guesses of one call of the kernel, in the order of the tree. Each has one row of every array."""

    solved: Records[Solved]
    paths: Ints
    starts: Ints
    ends: Ints
    places: Ints
    knapsacks: Ints
    orders: Ints
    """The last two are its rounding: each item's knapsack, and the items in the order of the schedule."""

    def path(self, row: int) -> list[int]:
        return self.paths[row, : self.solved[row].path_length].tolist()

    def guess(self, items: Items, row: int) -> Guess:
        crossings = self.solved[row].crossings
        return padded_guess(
            items, self.starts[row, :crossings], self.ends[row, :crossings], self.places[row].copy()
        )

    def candidate(self, items: Items, row: int) -> Candidate:
        solved = self.solved[row]
        return Candidate(
            solved.lp_value, solved.distance, self.knapsacks[row], items.planes[self.orders[row]]
        )


class Walk(NamedTuple):
    path: Path
    trail: Trail
    repeats: RepeatCheck
    program: Program
    rounding: Rounding
    batch: Batch


def new_walk(
    items: Items, shard: Range, quota: int, max_work: int = UNLIMITED, most_rows: int = MOST_ROWS
) -> Walk:
    path = root_path(items)
    depth, crossings, count = len(path.nodes), len(path.guess.ends), len(items.rates)
    widths = depth, crossings, crossings, count, count, count
    rows = max(1, min(most_rows, BATCH_WORDS // sum(widths)))
    return Walk(
        path=path,
        trail=trail_of(shard, depth, quota, max_work),
        repeats=empty_repeat_check(path),
        program=empty_program(items, path.guess),
        rounding=empty_rounding(items, path.guess),
        batch=Batch(records(Solved, rows), *(np.empty((rows, width), np.int64) for width in widths)),
    )


@kernel
def solve_next_guesses(
    items: Items, walk: Walk, first_guess: Guess, resume: Ints, seconds: float, lp_limit: float
) -> tuple[bool, int]:
    """Follow the choices `resume`, and fill the batch for about `seconds`. No LP runs past `lp_limit`.

    Returns whether the shard is done, and the number of rows.
    """
    path, at, started = walk.path, walk.trail.at, now()
    _retrace(items, walk, resume)
    rows, work_at_last_look = 0, at.work
    while at.depth >= at.floor:
        if rows == len(walk.batch.solved) or at.solved >= at.max_solved or at.work >= at.max_work:
            return False, rows
        if at.work > work_at_last_look + WORK_BETWEEN_LOOKS:
            work_at_last_look = at.work
            if now() > started + seconds:
                return False, rows
        if not _takes_the_next_choice(items, walk):
            continue
        child = at.depth + 1
        if path.nodes[child].kind != LEAF:
            at.depth = child
        elif _is_new(items, walk, child, first_guess):
            if _solve(items, walk, rows, started + lp_limit) == TIMED_OUT:
                path.nodes[at.depth].choice -= 1  # The guess is still to be solved.
                return False, rows
            rows += 1
            at.solved += 1
    return True, rows


@inlined
def _retrace(items: Items, walk: Walk, resume: Ints) -> None:
    """Go down to where the shard begins, so that its last choice is the next one."""
    at = walk.trail.at
    for depth, choice in enumerate(resume):
        walk.path.nodes[depth].choice = choice - 1
        if depth == len(resume) - 1 or not _takes_the_next_choice(items, walk):
            return
        at.depth += 1


@inlined
def _takes_the_next_choice(items: Items, walk: Walk) -> bool:
    """Set up the node's next child. False if no real order goes that way, or if the node is used up."""
    at = walk.trail.at
    node = walk.path.nodes[at.depth]
    at.work += 1
    undo(items, walk.path, at.depth)
    if node.choice >= node.last_choice:
        go_up(walk.trail)
        return False
    node.choice += 1
    walk.trail.choices[at.depth] = node.choice
    return take(items, walk.path, at.depth) and survives(walk.trail, np.inf)


@inlined
def _is_new(items: Items, walk: Walk, leaf: int, first_guess: Guess) -> bool:
    """The first guess has a shard of its own, and of several paths to one guess only the earliest counts."""
    if is_same(walk.path.guess, walk.path.nodes[leaf].crossings, first_guess):
        return False
    return is_first_of_its_guess(items, walk.path, leaf, walk.repeats)


@inlined
def _solve(items: Items, walk: Walk, row: int, deadline: float) -> int:
    """Solve the leaf's LP (Section 4.2), round it (Lemma 4.2), and write both into a row of the batch."""
    at, guess, batch, started = walk.trail.at, walk.path.guess, walk.batch, now()
    crossings = walk.path.nodes[at.depth + 1].crossings
    walk.program.net.tally.work = 0
    status, lp_value, distance = solve_and_round(
        items, guess, crossings, walk.program, walk.rounding, deadline - started
    )
    at.work += work_of(items, walk.program)

    solved = batch.solved[row]
    solved.status, solved.seconds = status, now() - started
    solved.lp_value, solved.distance = lp_value if status == SOLVED else -1.0, distance
    solved.crossings, solved.path_length = crossings, at.depth + 1
    _copy(walk.trail.choices, batch.paths, row, at.depth + 1)
    _copy(guess.starts, batch.starts, row, crossings)
    _copy(guess.ends, batch.ends, row, crossings)
    _copy(guess.places, batch.places, row, len(items.rates))
    _copy(walk.rounding.knapsack, batch.knapsacks, row, len(items.rates))
    _copy(walk.rounding.order, batch.orders, row, len(items.rates))
    return status


@inlined
def _copy(source: Ints, matrix: Ints, row: int, length: int) -> None:
    for column in range(length):
        matrix[row, column] = source[column]
