"""Size classes, the greedy assignment rule, and the small, medium and big groups (Section 4.2)."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from refuel_dist.model.earnings import earning
from refuel_dist.model.objective import Objective
from refuel_dist.model.planes import Planes
from refuel_dist.ptas.grid import bucket_starts, grid_for, group_offsets, parts_of
from refuel_dist.support.arrays import Floats, Ints, running_sum
from refuel_dist.support.numba.jit import inner


class Items(NamedTuple):
    """Planes in units of c_min, by class and then by falling volume: the greedy rule takes them in order.

    Only classes that have planes are numbered. Sums over the first u items of class k stand at
    `first[k] + k + u`.
    """

    objective: Objective
    delta: float
    grid: int
    """The parts of a bucket, K."""
    lows: Floats
    last_part: int
    """The part that holds C."""
    planes: Ints
    volumes: Floats
    rates: Floats
    classes: Ints
    first: Ints
    sizes: Floats
    small_until: Ints
    """The paper's p: up to this bucket, knapsacks are small for the class."""
    medium_until: Ints
    """p + q: beyond this bucket they are big, and the class is *closed*."""
    shortest: Floats
    longest: Floats
    """The least and the greatest sum of true rates that u items of a class can have."""
    volume_left: Floats
    delay: float
    """When these planes begin in a merged order. Their distance counts it; the LP and the rounding do not."""
    sorts_knapsacks: bool = True
    """Otherwise a knapsack's planes stay in the fleet's order, as the paper's proof allows."""

    def as_planes(self) -> Planes:
        """Return the fleet whose orders fly as far as these items' orders do, with the delay."""
        delayed = self.objective._replace(base=self.objective.base + self.delay)
        return Planes(self.volumes, self.rates).under(delayed)


def items_of(planes: Planes, delta: Fraction, delay: float = 0.0, sorts_knapsacks: bool = True) -> Items:
    """Sort a block's planes into their size classes."""
    unit, grid = planes.rates.min(), grid_for(delta)
    rates, volumes = planes.rates / unit, planes.volumes / unit**planes.objective.decay
    total = running_sum(rates)[-1:]
    lows = bucket_starts(delta, float(total[0]))
    exponents = parts_of(grid, lows, rates) // grid
    order = np.lexsort((rates, -volumes, exponents))
    present, first, classes = np.unique(exponents[order], return_index=True, return_inverse=True)
    counts = np.diff(first, append=len(order))
    shortest, longest, volume_left = np.zeros((3, len(order) + len(first)))
    for count in np.unique(counts).tolist():  # Classes of one size are summed together, one to a row.
        alike = np.flatnonzero(counts == count)
        items = first[alike, None] + np.arange(count)
        sums, rising = items + alike[:, None], np.sort(rates[order[items]])
        shortest[sums + 1], longest[sums + 1] = running_sum(rising), running_sum(rising[:, ::-1])
        volume_left[sums] = running_sum(volumes[order[items]][:, ::-1])[:, ::-1]
    small, medium = group_offsets(float(delta))
    return Items(
        planes.objective._replace(base=float(planes.objective.base / unit)),
        float(delta),
        grid,
        lows,
        int(parts_of(grid, lows, total)[0]),
        order,
        volumes[order],
        rates[order],
        classes,
        np.append(first, len(order)),
        lows[present + 1],
        present + small,
        present + small + medium,
        shortest,
        longest,
        volume_left,
        float(delay / unit),
        sorts_knapsacks,
    )


def edges_of(items: Items, parts: Ints) -> Floats:
    """Return the lower ends of many parts, outside a kernel."""
    return np.interp(parts / items.grid, np.arange(len(items.lows)), items.lows)


@inner
def edge(items: Items, part: int) -> float:
    """Return the lower end of a part."""
    bucket = part // items.grid
    low = items.lows[bucket]
    return low + (items.lows[bucket + 1] - low) * (part - bucket * items.grid) / items.grid


@inner
def part_at(items: Items, time: float, not_before: int) -> int:
    """Find the part that holds a time, or one past C's part for a later time."""
    bucket, step, last = not_before // items.grid, 1, items.last_part // items.grid + 1
    while step:  # Gallop.
        if bucket + step <= last and items.lows[bucket + step] <= time:
            bucket, step = bucket + step, step * 2
        else:
            step //= 2
    low, high = items.lows[bucket], items.lows[bucket + 1]
    within = int(min(max(0.0, (time - low) / (high - low) * items.grid), items.grid - 1))
    return min(items.last_part + 1, bucket * items.grid + within)


@inner
def added(time: float, error: float, rate: float) -> tuple[float, float]:
    """Add a rate to a time, and return the sum with its rounding error.

    With that error carried, the order of a sum leaves no trace in it.
    """
    total = time + rate
    part = total - time
    error += (time - (total - part)) + (rate - part)
    return total + error, error - ((total + error) - total)


@inner
def count_of(items: Items, k: int) -> int:
    """Count the items of class k."""
    return items.first[k + 1] - items.first[k]


@inner
def weight_at(items: Items, reach: float) -> float:
    """Return what a unit of volume earns in a knapsack with this e: the paper's 1/e."""
    return earning(items.objective, 1.0, reach)


@inner
def big_weight(items: Items, k: int) -> float:
    """Bound 1/e_i over the knapsacks that are big for class k; 0 if there can be none."""
    bucket = items.medium_until[k] + 1
    return weight_at(items, items.lows[bucket + 1]) if bucket <= items.last_part // items.grid else 0.0
