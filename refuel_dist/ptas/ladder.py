"""The *ladder*: an optimal order after each step of the scheme.

Every rung is a real order of the whole fleet. So the steps between them are true losses, and one may also
gain.
"""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from refuel_dist.ptas.blocks import blocks_of, merge
from refuel_dist.ptas.classes import Items, items_of
from refuel_dist.ptas.guess import guess_of_order
from refuel_dist.ptas.lp.candidate import solve_guess
from refuel_dist.question import Question
from refuel_dist.result import SchemeStats
from refuel_dist.support.arrays import Ints

RUNGS = ("after_blocks", "after_classes", "after_rounding")
"""Those between the optimum and the scheme's answer."""


def winning_shift(scheme: SchemeStats) -> int | None:
    """Return the r of the shift that gave a result's order, if it says."""
    solved = [row for row in scheme.by_shift if row["distance"] is not None]
    return max(solved, key=lambda row: row["distance"])["r"] if solved else None


def ladder(
    question: Question, optimal: Ints, delta: Fraction, split: str, r: int | None, is_plain: bool = False
) -> list[float]:
    """Measure each of the `RUNGS`, from an optimal schedule of the question's planes.

    1. The shift r deletes its planes, its blocks keep the optimum's sequence, and they are merged.
    2. Each size class is dealt again over its own positions, by falling volume. That is the greedy rule.
    3. The guess of that order is solved and rounded, as in the paper if it `is_plain`.

    If r is none of the fleet's shifts, the one is taken whose last rung flies farthest.
    """
    planes = question.planes
    blocks, ladders = blocks_of(planes, delta, split), []
    for shift in [blocks.shifts[blocks.offsets.index(r)]] if r in blocks.offsets else blocks.shifts:
        by_block = []
        for members in (blocks.members[block] for block in shift):
            items = items_of(planes.take(members), delta, sorts_knapsacks=not is_plain)
            own = np.searchsorted(members, optimal[np.isin(optimal, members)])
            rounded = solve_guess(items, guess_of_order(items, own))
            assert rounded is not None  # The guess of a real order is feasible.
            by_block.append([members[each] for each in (own, _dealt_greedily(items, own), rounded.schedule)])
        merged = (merge(planes, list(schedules), is_plain) for schedules in zip(*by_block, strict=True))
        ladders.append(list(map(question.distance, merged)))
    return max(ladders, key=lambda distances: distances[-1])


def _dealt_greedily(items: Items, schedule: Ints) -> Ints:
    classes, dealt = items.classes[np.argsort(items.planes)[schedule]], np.empty_like(schedule)
    dealt[np.argsort(classes, kind="stable")] = items.planes
    return dealt
