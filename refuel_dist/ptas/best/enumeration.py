"""The best order of a tiny block, by solving every guess. That takes less time than setting up the bounds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.every.walk import new_walk, solve_next_guesses
from refuel_dist.ptas.guess import NO_GUESS, GuessArrays
from refuel_dist.ptas.lp.simplex import INFEASIBLE
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.support.arrays import ints

ROWS = 64
"""Few guesses beat all before them, and a small batch is soon made."""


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
    """Solve and round a block's guesses, until none is left or so much work is done."""
    walk = new_walk(items, Range(0), max_work=max_work, most_rows=ROWS)
    at, batch, best = walk.trail.at, walk.batch, NO_GUESS
    is_done, is_sound, distance, lp_value = False, True, -1.0, -1.0
    while not is_done and at.work < max_work:
        filling = batch.filling
        filling.rows, filling.keeps_all = 0, False
        filling.least_distance, filling.least_lp_value = distance, lp_value
        is_done = solve_next_guesses(items, walk, NO_GUESS, ints(0), np.inf, np.inf)
        rows = np.asarray(batch.solved)[: filling.rows]
        is_sound &= not (rows["status"] > INFEASIBLE).any()
        lp_value = rows["lp_value"].max(initial=lp_value)
        if len(rows) and rows["distance"].max() > distance:
            distance, best = rows["distance"].max(), batch.guess(items, int(rows["distance"].argmax()))
    return Enumeration(is_done and is_sound, int(at.solved), float(distance), best, float(lp_value))
