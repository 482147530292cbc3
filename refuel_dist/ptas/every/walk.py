"""The loop inside a shard: go to the next guess of the tree, solve its LP, round it, and write it down.

The guesses are written into a *batch*, which the worker looks at once it is full.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.every.shortcuts import Shortcuts, empty_shortcuts, follow, note_live, take_next_live
from refuel_dist.ptas.guess import NO_GUESS, GuessArrays, is_same, padded_guess
from refuel_dist.ptas.lp.candidate import Candidate, solve_and_round_until, with_lps, work_of
from refuel_dist.ptas.lp.program import Program, empty_program
from refuel_dist.ptas.lp.rounding import Rounding, empty_rounding
from refuel_dist.ptas.lp.simplex import INFEASIBLE, SOLVED, TIMED_OUT
from refuel_dist.ptas.search.ranges import UNLIMITED, Range, Trail, go_up, survives, trail_of
from refuel_dist.ptas.space.repeats import RepeatCheck, empty_repeat_check, is_a_first_way
from refuel_dist.ptas.space.tree import LEAF, MOST_TRIES, Path, is_used_up, rewind, root_path, take
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import SLICE_SECONDS, Clock
from refuel_dist.support.numba.jit import inlined, kernel, now
from refuel_dist.support.records import Records, record, records

BATCH_WORDS, MOST_ROWS = 300_000, 4096
"""A batch is large enough that Python's share of the time is small, and small enough for the cache."""

WORK_BETWEEN_LOOKS = 4096
"""The walk looks at the clock only after so much work, or less where many classes make a step slow."""


class BatchState:
    """How full a batch is, and which guesses get a row in it."""

    rows: int
    keeps_all: bool
    """Otherwise a guess gets a row only if it reaches one of the next two, or if the simplex failed on it."""
    least_lp_value: float
    least_distance: float
    farthest: float
    """The greatest distance of any guess of the shard so far, with or without a row; negative for none."""


class Solved:
    """The values of one solved guess in a batch."""

    status: int
    """The simplex's."""
    lp_value: float
    """Negative unless the guess is solved and feasible."""
    distance: float
    seconds: float
    crossings: int
    path_length: int


class Batch(NamedTuple):
    """The guesses that a worker has solved since Python last looked, one in each row."""

    filling: BatchState
    solved: Records[Solved]
    paths: Ints
    starts: Ints
    ends: Ints
    places: Ints
    knapsacks: Ints
    orders: Ints
    """The last two are its rounding: each item's knapsack, and the items in the order of the schedule."""

    @property
    def is_full(self) -> bool:
        """Whether every row is taken."""
        return self.filling.rows == len(self.solved)

    def path(self, row: int) -> list[int]:
        """Return the choices that lead to a row's guess."""
        return self.paths[row, : self.solved[row].path_length].tolist()

    def guess(self, items: Items, row: int) -> GuessArrays:
        """Return a copy of a row's guess."""
        crossings = self.solved[row].crossings
        return padded_guess(
            items, self.starts[row, :crossings], self.ends[row, :crossings], self.places[row].copy()
        )

    def candidate(self, items: Items, row: int) -> Candidate:
        """Return a row's LP value and rounding."""
        solved = self.solved[row]
        return Candidate(
            solved.lp_value, solved.distance, self.knapsacks[row], items.planes[self.orders[row]]
        )


def empty_batch(path: Path, most_rows: int = MOST_ROWS) -> Batch:
    depth, crossings, count = len(path.nodes), len(path.guess.ends), len(path.guess.places)
    widths = depth, crossings, crossings, count, count, count
    rows = max(1, min(most_rows, BATCH_WORDS // sum(widths)))
    matrices = (np.empty((rows, width), np.int64) for width in widths)
    return Batch(record(BatchState, keeps_all=True, farthest=-1.0), records(Solved, rows), *matrices)


@inlined
def add_row(batch: Batch, path: Path, leaf: int, rounding: Rounding) -> Solved:
    """Write down the guess of the path's node `leaf`, and its rounding. The caller fills in its values."""
    row, guess, crossings = batch.filling.rows, path.guess, path.nodes[leaf].crossings
    batch.filling.rows += 1
    for depth in range(leaf):
        batch.paths[row, depth] = path.nodes[depth].choice
    for s in range(crossings):
        batch.starts[row, s], batch.ends[row, s] = guess.starts[s], guess.ends[s]
    for j in range(len(guess.places)):
        batch.places[row, j] = guess.places[j]
        batch.knapsacks[row, j], batch.orders[row, j] = rounding.knapsack[j], rounding.order[j]
    solved = batch.solved[row]
    solved.crossings, solved.path_length = crossings, leaf
    return solved


class End:
    """How near a walk is to the end of its shard."""

    shared_choices: int
    """How many choices the path has in common with the shard's `last`."""


class Walk(NamedTuple):
    """The work space of a walk that solves every guess of a range."""

    path: Path
    trail: Trail
    last: Ints
    end: End
    shortcuts: Shortcuts
    repeats: RepeatCheck
    program: Program
    rounding: Rounding
    batch: Batch


def new_walk(
    items: Items, shard: Range, quota: int = UNLIMITED, max_work: int = UNLIMITED, most_rows: int = MOST_ROWS
) -> Walk:
    """Make a walk over a shard, which stops after `quota` guesses or `max_work`."""
    path = root_path(items)
    if shard.last:
        path.nodes[0].last_choice = shard.last[0]
    return Walk(
        path=path,
        trail=trail_of(shard, len(path.nodes), quota, max_work),
        last=np.array(shard.last, np.int64),
        end=record(End),
        shortcuts=empty_shortcuts(items, path),
        repeats=empty_repeat_check(path),
        program=empty_program(items, path.guess),
        rounding=empty_rounding(items, path.guess),
        batch=empty_batch(path, most_rows),
    )


@kernel
def solve_next_guesses(
    items: Items, walk: Walk, first_guess: GuessArrays, resume: Ints, seconds: float, lp_limit: float
) -> bool:
    """Go to the choices `resume`, if any, and fill the batch for about `seconds`. True if the shard is done.

    No LP runs past `lp_limit`. The `first_guess` is passed over, as it has a shard of its own.
    """
    path, at, batch, started = walk.path, walk.trail.at, walk.batch, now()
    _retrace(items, walk, resume)
    work_at_last_look = at.work
    between_looks = WORK_BETWEEN_LOOKS // (1 + len(items.sizes) ** 2 // 1024)
    while at.depth >= at.floor:
        if batch.filling.rows == len(batch.solved) or at.solved >= at.max_solved or at.work >= at.max_work:
            return False
        if at.work > work_at_last_look + between_looks:
            work_at_last_look = at.work
            if now() > started + seconds:
                return False
        if not _takes_the_next_choice(items, walk):
            continue
        child = path.nodes[at.depth + 1]
        if child.kind != LEAF:
            at.depth += 1
        elif not is_same(path.guess, child.crossings, first_guess):
            if _solve(items, walk, started + lp_limit) == TIMED_OUT:
                path.nodes[at.depth].choice -= 1  # The guess is still to be solved.
                return False
            at.solved += 1
    return True


@inlined
def _solve(items: Items, walk: Walk, deadline: float) -> int:
    """Solve the leaf's LP (Section 4.2), round it (Lemma 4.2), and give it a row if it may be of use."""
    at, filling = walk.trail.at, walk.batch.filling
    leaf, started = at.depth + 1, now() if filling.keeps_all else 0.0
    walk.program.net.tally.work = 0
    status, lp_value, distance = solve_and_round_until(
        items, walk.path.guess, walk.path.nodes[leaf].crossings, walk.program, walk.rounding, deadline
    )
    at.work += work_of(items, walk.program)

    if status == SOLVED:
        filling.farthest = max(filling.farthest, distance)
    is_good = lp_value >= filling.least_lp_value or distance >= filling.least_distance
    is_of_no_use = status == INFEASIBLE or (status == SOLVED and not is_good)
    if status != TIMED_OUT and (filling.keeps_all or not is_of_no_use):
        solved = add_row(walk.batch, walk.path, leaf, walk.rounding)
        solved.status, solved.seconds = status, now() - started if filling.keeps_all else 0.0
        solved.lp_value, solved.distance = lp_value if status == SOLVED else -1.0, distance
    return status


@inlined
def _takes_the_next_choice(items: Items, walk: Walk) -> bool:
    """Set up the node's next child. False if that is not to be entered, or if the node is used up."""
    path, depth = walk.path, walk.trail.at.depth
    walk.trail.at.work += 1
    if not take_next_live(items, path, depth, walk.shortcuts):
        if is_used_up(path, depth):
            go_up(walk.trail)
        else:
            walk.trail.at.work += MOST_TRIES
        return False
    if not is_a_first_way(items, path, depth, walk.repeats):
        note_live(path, depth, walk.shortcuts)  # On another path it may be.
        return False
    _keep_within_the_shard(walk, depth)
    return survives(walk.trail, np.inf)


@inlined
def _keep_within_the_shard(walk: Walk, depth: int) -> None:
    """Along the shard's `last` path, a child ends with that path's choice."""
    is_on_it = depth == walk.end.shared_choices and depth + 1 < len(walk.last)
    if is_on_it and walk.path.nodes[depth].choice == walk.last[depth]:
        child = walk.path.nodes[depth + 1]
        child.last_choice = min(child.last_choice, walk.last[depth + 1])
        walk.shortcuts.visits[depth + 1].is_whole = False
        walk.end.shared_choices += 1


@inlined
def _retrace(items: Items, walk: Walk, resume: Ints) -> None:
    """Go from the root to where the shard begins, so that its last choice is the next one."""
    path, at = walk.path, walk.trail.at
    if len(resume):
        rewind(items, path, at.depth)
        at.depth = 0
    for depth, choice in enumerate(resume):
        is_last = depth == len(resume) - 1
        path.nodes[depth].choice = choice - is_last
        if is_last or not (take(items, path, depth) and is_a_first_way(items, path, depth, walk.repeats)):
            return
        follow(items, path, depth, walk.shortcuts)
        _keep_within_the_shard(walk, depth)
        survives(walk.trail, np.inf)
        at.depth += 1


def solve_at(items: Items, walk: Walk, path: tuple[int, ...], clock: Clock) -> bool:
    """Solve the one guess of this path into the batch. False if time ran out."""
    at = walk.trail.at
    at.max_solved = at.solved + 1
    kernel = partial(
        solve_next_guesses, items, walk, NO_GUESS, np.array(path, np.int64), np.inf, clock.left()
    )
    with_lps(kernel, walk.program, clock)
    return bool(at.solved == at.max_solved)


def batches_of(items: Items, walk: Walk, start: tuple[int, ...] = ()) -> Iterator[Batch]:
    """Solve a walk's guesses from the path `start` on, and yield its batch each time that it is refilled."""
    resume, at, is_done = np.array(start, np.int64), walk.trail.at, False
    while not is_done and at.work < at.max_work:
        walk.batch.filling.rows = 0
        is_done, resume = solve_next_guesses(items, walk, NO_GUESS, resume, SLICE_SECONDS, np.inf), resume[:0]
        yield walk.batch
