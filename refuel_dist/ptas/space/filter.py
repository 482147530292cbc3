"""Tests that the guess of every real order passes. They define the guess space.

`used` counts, for each class, the items that a partial guess has put in small and medium knapsacks.
"""

from __future__ import annotations

from refuel_dist.ptas.classes import Items, count_of, edge, part_at
from refuel_dist.support.arrays import Ints
from refuel_dist.support.numba.jit import inlined, inner

SLACK = 1 + 1e-9
"""Wider than any rounding in a sum of rates, so that no real order is lost."""


@inner
def time_range(items: Items, used: Ints, bucket: int) -> tuple[float, float]:
    """Bound when the items in `used` can be over. Any items of a closed class may have flown among them."""
    earliest, latest = 0.0, 0.0
    for k in range(len(used)):
        base = items.first[k] + k
        earliest += items.shortest[base + used[k]]
        latest += items.longest[base + (count_of(items, k) if items.medium_until[k] < bucket else used[k])]
    return earliest / SLACK, latest * SLACK


@inner
def meets(items: Items, times: tuple[float, float], part: int) -> bool:
    """Say whether this range of times has a point in the part."""
    earliest, latest = times
    return earliest < edge(items, part + 1) and latest >= edge(items, part)


@inner
def can_be_at(items: Items, used: Ints, part: int) -> bool:
    """Say whether the items in `used` can be over within this part."""
    return meets(items, time_range(items, used, part // items.grid), part)


@inner
def end_parts(items: Items, k: int, start: int) -> tuple[int, int]:
    """Find the first and last part in which a crossing plane of class k can end, if it begins in `start`."""
    base = items.first[k] + k + 1
    low = (edge(items, start) + items.shortest[base]) / SLACK
    high = ((edge(items, start + 1) if start else 0.0) + items.longest[base]) * SLACK
    next_bucket = (start // items.grid + 1) * items.grid
    return max(next_bucket, part_at(items, low, start)), min(items.last_part, part_at(items, high, start))


@inner
def big_crossers(items: Items, used: Ints, start: int, end: int) -> int:
    """Count the items of closed classes that are left, if one of them is long enough for this crossing."""
    left, longest = 0, 0.0
    for k in range(len(used)):
        if items.medium_until[k] >= end // items.grid:
            break
        if used[k] < count_of(items, k):
            left, longest = left + count_of(items, k) - used[k], items.longest[items.first[k] + k + 1]
    return left if (edge(items, start + 1) + longest) * SLACK >= edge(items, end) else 0


@inlined
def most_alike_crossings(items: Items, used: Ints, bucket: int, big_crossings: int, first: int) -> int:
    """Return a number of big crossings, this or a greater one, that leaves a guess the same completions.

    Each needs a big item of its own, and a later bucket has at most one crossing. So all numbers are alike
    that leave an item for every later bucket. This bucket gets no more items of the classes before `first`.
    """
    big_items, later_buckets = 0, items.last_part // items.grid - bucket
    for k in range(len(used)):
        if items.medium_until[k] < bucket + (k < first):
            big_items += count_of(items, k) - used[k]
    return max(big_crossings, big_items - later_buckets)


@inlined
def crossing_ends(items: Items, k: int, start: int) -> tuple[int, int]:
    """Find the first and last part in which a guess may end a crossing by class k, while that is open.

    A big item, k = −1, is shorter than a part of the bucket where it ends.
    """
    if k < 0:
        next_bucket = (start // items.grid + 1) * items.grid
        return next_bucket, min(items.last_part, next_bucket + 1)
    first, last = end_parts(items, k, start)
    return first, min(last, (items.medium_until[k] + 1) * items.grid - 1)


@inner
def is_complete(items: Items, used: Ints) -> bool:
    """Say whether every item that is left has big knapsacks to go to."""
    for k in range(len(used)):
        if used[k] < count_of(items, k) and items.medium_until[k] >= items.last_part // items.grid:
            return False
    return True
