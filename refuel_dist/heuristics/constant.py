"""The 1/12 algorithm (Section 3): Cohen, Katzir and Raz on the buckets of Lemma 3.1, in O(n log C)."""

from __future__ import annotations

import math

import numpy as np

from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import Floats, Ints
from refuel_dist.support.clock import Clock

UNASSIGNED = 0


def ratio(_planes: int) -> float:
    """A quarter by Lemma 3.1, and a third of that by the assignment."""
    return 1 / 12


def constant_schedule(planes: Planes, _clock: Clock | None = None) -> Ints:
    """Concatenate the knapsacks; the planes left unassigned follow."""
    knapsack = assign(planes)
    knapsack[knapsack == UNASSIGNED] = knapsack.max() + 1
    # Order within a knapsack is free: take the priority at the time when the knapsack begins.
    begins = np.concatenate([[0], np.cumsum(np.bincount(knapsack, planes.rates))])[knapsack]
    order = np.argsort(-planes.volumes / (planes.rates * (begins + planes.rates)))
    return order[np.argsort(knapsack[order].astype(np.int16), kind="stable")]


def assign(planes: Planes) -> Ints:
    """Each plane's knapsack i = 1, ..., ⌊log₂ C⌋ + 1, of capacity 2^i and value v/2^(i+1)."""
    sizes = planes.rates / planes.rates.min()
    knapsack = np.full(len(sizes), UNASSIGNED)
    # The local-ratio step offers a knapsack what each item would gain over its present place.
    # Values fall with i, so an item that has a place gains nothing, and only the others are offered.
    offered = np.flatnonzero(planes.volumes > 0)
    volumes, sizes_offered = planes.volumes[offered], sizes[offered]
    densities = volumes / sizes_offered
    for i in range(1, math.frexp(sizes.sum())[1] + 1):
        fitting = np.flatnonzero(sizes_offered <= 2.0**i)
        packed = half_optimal_knapsack(volumes, sizes_offered, densities, fitting, 2.0**i)
        knapsack[offered[packed]] = i
        sizes_offered[packed] = np.inf
    return knapsack


def half_optimal_knapsack(values: Floats, sizes: Floats, densities: Floats, items: Ints, room: float) -> Ints:
    """The densest items that fit, or the first one that does not if it is worth more.

    Halving at the median density finds them in linear time, without a sort.
    """
    if len(items) > room + 1:  # Sizes are at least 1, so no others can fit.
        items = items[np.argpartition(-densities[items], int(room))[: int(room) + 1]]
    taken = [items[:0]]
    while len(items):
        half = (len(items) + 1) // 2
        items = items[np.argpartition(-densities[items], half - 1)]
        size = sizes[items[:half]].sum()
        if size <= room:
            taken.append(items[:half])
            items, room = items[half:], room - size
        elif half == 1:
            if values[items[0]] > sum(values[part].sum() for part in taken):
                return items[:1]
            break
        else:
            items = items[:half]
    return np.concatenate(taken)
