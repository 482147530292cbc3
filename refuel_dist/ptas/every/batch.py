"""A batch: the guesses that a worker has solved since it last looked at them, one in each row."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import Guess, padded_guess
from refuel_dist.ptas.lp.candidate import Candidate
from refuel_dist.ptas.lp.rounding import Rounding
from refuel_dist.ptas.space.tree import Path
from refuel_dist.support.arrays import Ints
from refuel_dist.support.numba.jit import inlined
from refuel_dist.support.records import Records, record, records

BATCH_WORDS, MOST_ROWS = 300_000, 4096
"""A batch is large enough that Python's share of the time is small, and small enough for the cache."""


class Filling:
    rows: int
    keeps_all: bool
    """Otherwise a guess gets a row only if it reaches one of the next two, or if the simplex failed on it."""
    least_lp_value: float
    least_distance: float
    farthest: float
    """The greatest distance of any guess of the shard so far, with or without a row; negative for none."""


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
    filling: Filling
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
        return self.filling.rows == len(self.solved)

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


def empty_batch(path: Path, most_rows: int = MOST_ROWS) -> Batch:
    depth, crossings, count = len(path.nodes), len(path.guess.ends), len(path.guess.places)
    widths = depth, crossings, crossings, count, count, count
    rows = max(1, min(most_rows, BATCH_WORDS // sum(widths)))
    matrices = (np.empty((rows, width), np.int64) for width in widths)
    return Batch(record(Filling, keeps_all=True, farthest=-1.0), records(Solved, rows), *matrices)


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
