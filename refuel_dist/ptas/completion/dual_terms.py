"""What each choice of a guess is credited with. The dual terms of a whole guess sum to at least its LP value.

They are a solution of the LP's dual. Each multi-item knapsack is credited with the multiplier on its
capacity, and charges that multiplier to every item in it. A free item is credited with the best that it could
then earn, and a free single-item knapsack with the most that any item would gain by moving there.
"""

from __future__ import annotations

from typing import NamedTuple

from refuel_dist.model.earnings import earning
from refuel_dist.ptas.classes import Items, big_weight, weight_at
from refuel_dist.ptas.completion.timeline import Timeline, least_growth
from refuel_dist.ptas.guess import capacities_of
from refuel_dist.ptas.lp.program import FITS
from refuel_dist.support.arrays import Ints
from refuel_dist.support.jit import inlined, inner


class Crossing(NamedTuple):
    """The terms of a crossing's dual term that do not depend on e."""

    single: float
    multi: float
    """The capacities of its two knapsacks."""
    next_start: int
    first_closing: int
    closed: int
    """The classes from `first_closing` up to `closed` close here."""
    is_free: bool
    volume: float
    """Of the guessed item or, if the knapsack is free, of the best item for which it is small."""
    least_gain: float
    """Of a free knapsack: covers the items of classes that closed earlier."""
    fixed: float


@inlined
def medium_dual_term(items: Items, timeline: Timeline, j: int, bucket: int, reach: float) -> float:
    return (
        earning(items.objective, items.volumes[j], reach)
        - timeline[bucket].multiplier * items.sizes[items.classes[j]]
    )


@inlined
def big_dual_term(items: Items, timeline: Timeline, j: int, part: int, reach: float) -> float:
    """The most that item j earns, less multipliers, in the knapsack that ends at `part` or in a later one."""
    volume, size, bucket = items.volumes[j], items.sizes[items.classes[j]], part // items.grid
    best = max(0.0, earning(items.objective, volume, reach) - timeline[bucket].multiplier * size)
    while timeline[bucket].multiplier > 0 and bucket + 1 < len(
        timeline
    ):  # Nothing after a free knapsack is better.
        bucket += 1
        later = reach + least_growth(items, timeline, part, bucket)
        best = max(best, earning(items.objective, volume, later) - timeline[bucket].multiplier * size)
    return best


@inlined
def _best_small(items: Items, bucket: int, closed: int, capacity: float) -> float:
    best = 0.0
    for k in range(closed, len(items.sizes)):
        if items.sizes[k] > capacity * FITS:
            break
        if items.small_until[k] >= bucket:
            best = max(best, items.volumes[items.first[k]])
    return best


@inlined
def _gain_of_waiting_items(
    items: Items,
    timeline: Timeline,
    start: int,
    end: int,
    single: float,
    multi: float,
    low: float,
    high: float,
) -> float:
    """Such an item is credited with no less than it earns in the multi-item knapsack on either side."""
    before, after, gain = timeline[start // items.grid], timeline[end // items.grid], 0.0
    for k in range(before.closed if before.multiplier > 0 else 0):
        most, least = items.volumes[items.first[k]], items.volumes[items.first[k + 1] - 1]
        fall, rise = (
            weight_at(items, high) - weight_at(items, high + single),
            weight_at(items, low + single) - weight_at(items, low + single + multi),
        )
        over_earlier = before.multiplier * items.sizes[k] - least * fall
        over_later = after.multiplier * items.sizes[k] + most * rise
        gain = max(gain, min(over_earlier, over_later))
    return gain


@inlined
def crossing_of(
    items: Items,
    timeline: Timeline,
    crosser: int,
    start: int,
    end: int,
    next_start: int,
    low: float,
    high: float,
) -> Crossing:
    """A crossing by the guess's item `crosser` (−1: a big one), after an e between `low` and `high`."""
    bucket = end // items.grid
    single, multi = capacities_of(items, start, end, next_start)
    first_closing, closed = timeline[start // items.grid].closed, timeline[bucket].closed
    fixed = timeline[bucket].multiplier * multi * FITS
    if crosser >= 0 and items.small_until[items.classes[crosser]] < bucket:
        volume = items.volumes[crosser]
        return Crossing(single, multi, next_start, first_closing, closed, False, volume, 0.0, fixed)
    if crosser >= 0:  # The LP may move a small item to a big knapsack.
        fixed += items.volumes[crosser] * big_weight(items, items.classes[crosser])
    volume = _best_small(items, bucket, closed, single)
    gain = _gain_of_waiting_items(items, timeline, start, end, single, multi, low, high)
    return Crossing(single, multi, next_start, first_closing, closed, True, volume, gain, fixed)


@inner
def _closing_dual_term(
    items: Items, timeline: Timeline, used: Ints, crossing: Crossing, reach: float
) -> tuple[float, float]:
    """Of the items left in the classes that close; and the most that one gains in the single knapsack."""
    total, gain, part, after = 0.0, 0.0, crossing.next_start, reach + crossing.multi
    for k in range(crossing.first_closing, crossing.closed):
        best = items.first[k] + used[k]
        if best == items.first[k + 1]:
            continue
        gain = max(
            gain,
            earning(items.objective, items.volumes[best], reach)
            - big_dual_term(items, timeline, best, part, after),
        )
        if timeline[part // items.grid].multiplier == 0:
            total += earning(items.objective, items.volume_left[best + k], after)
            continue
        for j in range(best, items.first[k + 1]):
            total += big_dual_term(items, timeline, j, part, after)
    return total, gain


@inlined
def crossing_dual_term(
    items: Items, timeline: Timeline, used: Ints, crossing: Crossing, before: float
) -> float:
    """Convex in the e `before` the crossing: it is the largest of several sums of terms v/(e + a) − b."""
    reach = before + crossing.single
    total, in_single = crossing.fixed, earning(items.objective, crossing.volume, reach)
    if crossing.first_closing < crossing.closed:
        closing, gain = _closing_dual_term(items, timeline, used, crossing, reach)
        total, in_single = total + closing, max(in_single, gain) if crossing.is_free else in_single
    return total + max(in_single, crossing.least_gain)
