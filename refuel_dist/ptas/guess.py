"""A guess, its padded knapsacks (Section 4.1), and the guess that an order gives rise to."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from refuel_dist.ptas.classes import Items, added, edge, part_at
from refuel_dist.ptas.grid import SNAP
from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.numba.jit import inlined, inner, kernel

BIG, SMALL = -1, -2
"""The place of an item that no medium knapsack holds. The LP is free to put it in either group."""


class GuessArrays(NamedTuple):
    """Crossing s begins in part `starts[s]` and ends in part `ends[s]`; the last start is C's part.

    Its single-item knapsack has the index 2s, and the multi-item knapsack after it 2s + 1.
    """

    starts: Ints
    ends: Ints
    places: Ints
    """Each item's medium knapsack, or SMALL, or BIG."""
    capacities: Floats
    reach: Floats
    """The paper's e_i: the running sum of the capacities."""


NO_GUESS = GuessArrays(ints(1), ints(0), ints(0), np.zeros(0), np.zeros(0))
"""It has no crossing, and so equals no guess of any tree."""


def empty_guess(items: Items) -> GuessArrays:
    """Make room for any guess on these items."""
    most = min(len(items.rates), len(items.lows)) + 1
    places = np.full(len(items.rates), BIG)
    return GuessArrays(ints(most + 1), ints(most), places, np.zeros(2 * most), np.zeros(2 * most))


def guess_of_order(items: Items, schedule: Ints) -> GuessArrays:
    """Read the guess off a schedule of the planes that `items` was made from."""
    guess = empty_guess(items)
    return trimmed(
        guess, read_guess(items, np.argsort(items.planes)[schedule], guess, ints(len(items.sizes)))
    )


def trimmed(guess: GuessArrays, crossings: int) -> GuessArrays:
    """Return the part of the room that a guess with so many crossings takes."""
    knapsacks = guess.capacities[: 2 * crossings], guess.reach[: 2 * crossings]
    return GuessArrays(guess.starts[: crossings + 1], guess.ends[:crossings], guess.places, *knapsacks)


def padded_guess(items: Items, starts: ArrayLike, ends: ArrayLike, places: Ints) -> GuessArrays:
    """Make a guess of its crossings' parts and its items' places, and work out its knapsacks."""
    ends = np.array(ends, np.int64)
    all_starts = np.empty(len(ends) + 1, np.int64)
    all_starts[:-1], all_starts[-1] = starts, items.last_part
    guess = GuessArrays(all_starts, ends, places, np.zeros(2 * len(ends)), np.zeros(2 * len(ends)))
    _pad_all(items, guess)
    return guess


@inlined
def is_same(guess: GuessArrays, crossings: int, other: GuessArrays) -> bool:
    """Compare a guess of so many crossings, in its room, with a trimmed one."""
    if crossings != len(other.ends):
        return False
    agrees = True
    for s in range(crossings):
        agrees &= guess.starts[s] == other.starts[s] and guess.ends[s] == other.ends[s]
    if not agrees:
        return False
    for j in range(len(guess.places)):
        agrees &= guess.places[j] == other.places[j]
    return agrees


@inner
def capacities_of(items: Items, start: int, end: int, next_start: int) -> tuple[float, float]:
    """Return the capacity of a crossing's single-item knapsack and of the multi-item knapsack after it."""
    growth, bucket = 1 + items.delta, end // items.grid
    part = (items.lows[bucket + 1] - items.lows[bucket]) / items.grid
    whole_parts = max(0, next_start - end - 1)
    return growth * (edge(items, end + 1) - edge(items, start)), growth * (whole_parts + 2) * part


@inner
def pad(items: Items, guess: GuessArrays, s: int) -> None:
    """Fill in the two knapsacks of crossing s, padded as Lemma 4.1 needs."""
    single, multi = capacities_of(items, guess.starts[s], guess.ends[s], guess.starts[s + 1])
    guess.capacities[2 * s], guess.capacities[2 * s + 1] = single, multi
    guess.reach[2 * s] = (guess.reach[2 * s - 1] if s else 0.0) + single
    guess.reach[2 * s + 1] = guess.reach[2 * s] + multi


@kernel
def _pad_all(items: Items, guess: GuessArrays) -> None:
    for s in range(len(guess.ends)):
        pad(items, guess, s)


@kernel
def read_guess(items: Items, order: Ints, guess: GuessArrays, used: Ints) -> int:
    """Write the guess of a schedule of items, and return its number of crossings.

    For the optimal schedule, this is the feasible solution that the proof of Lemma 4.1 constructs.
    """
    time, error, part, crossings = 0.0, 0.0, 0, 0
    for k in range(len(used)):
        used[k] = 0
    for position, j in enumerate(order):
        time, error = added(time, error, items.rates[j])
        before, part = part, min(part_at(items, time * (1 + SNAP), part), items.last_part)
        part = items.last_part if position == len(order) - 1 else part
        k, bucket, place = items.classes[j], part // items.grid, 2 * crossings - 1
        if bucket != before // items.grid:
            guess.starts[crossings], guess.ends[crossings] = before, part
            place, crossings = 2 * crossings, crossings + 1
        if not items.small_until[k] < bucket <= items.medium_until[k]:
            place = SMALL if bucket <= items.small_until[k] else BIG
        # The greedy rule: the best items take the first places.
        guess.places[items.first[k] + used[k]] = place
        used[k] += 1
    guess.starts[crossings] = items.last_part
    for s in range(crossings):
        pad(items, guess, s)
    return crossings
