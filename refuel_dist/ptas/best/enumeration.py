"""The best order of a tiny block, by solving every guess. That takes less time than setting up the bounds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.every.walk import batches_of, new_walk
from refuel_dist.ptas.guess import NO_GUESS, GuessArrays
from refuel_dist.ptas.lp.simplex import INFEASIBLE, SOLVED
from refuel_dist.ptas.search.ranges import Range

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
    at, filling, best, is_sound = walk.trail.at, walk.batch.filling, NO_GUESS, True
    filling.keeps_all, filling.least_distance, filling.least_lp_value = False, -1.0, -1.0
    for batch in batches_of(items, walk):
        rows = np.asarray(batch.solved)[: filling.rows]
        is_sound &= bool(((rows["status"] == SOLVED) | (rows["status"] == INFEASIBLE)).all())
        filling.least_lp_value = rows["lp_value"].max(initial=filling.least_lp_value)
        if len(rows) and (distance := rows["distance"].max()) > filling.least_distance:
            filling.least_distance, best = distance, batch.guess(items, int(rows["distance"].argmax()))
    is_complete, distance = is_sound and at.depth < at.floor, float(filling.least_distance)
    return Enumeration(is_complete, int(at.solved), distance, best, float(filling.least_lp_value))
