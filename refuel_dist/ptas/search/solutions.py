"""A *solution* is a guess that has been solved and rounded, as the driver keeps it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import Guess
from refuel_dist.ptas.lp.candidate import Candidate
from refuel_dist.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Rounded:
    """A guess's order, and the knapsacks that a result shows. Each is equal only to itself."""

    schedule: Ints
    """Of the block's planes."""
    counts: Ints
    capacities: Floats
    """By knapsack: how many planes of the schedule it holds, and its capacity in units of c_min."""
    buckets: Ints
    """By crossing."""


@dataclass(frozen=True)
class Solution:
    lp_value: float
    distance: float
    path: tuple[int, ...]
    """The choices that lead to it in its tree. They break ties; see `incumbents.py`."""
    rounded: Rounded


def solution_of(items: Items, guess: Guess, candidate: Candidate, path: Sequence[int]) -> Solution:
    rounded = Rounded(
        schedule=with_copies_in_sequence(items, candidate.schedule),
        counts=np.bincount(candidate.knapsacks, minlength=len(guess.capacities)),
        capacities=guess.capacities.copy(),
        buckets=guess.ends // items.grid,
    )
    return Solution(float(candidate.lp_value), float(candidate.distance), tuple(path), rounded)


def with_copies_in_sequence(items: Items, schedule: Ints) -> Ints:
    """Put equal planes into the sequence of the fleet: which of them the LP takes is chance."""
    is_new = np.append(True, (np.diff(items.volumes) != 0) | (np.diff(items.rates) != 0))
    if is_new.all() or not items.sorts_knapsacks:
        return schedule
    kinds, relabelled = np.empty_like(schedule), np.empty_like(schedule)
    kinds[items.planes] = np.cumsum(is_new)
    relabelled[np.argsort(kinds[schedule], kind="stable")] = items.planes
    return relabelled
