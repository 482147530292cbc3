"""Each choice of a guess has a *dual term*. Those of a whole guess sum to at least its LP value.

They are a feasible solution of the LP's dual, so this is weak duality.

| what                        | its dual term                                                    |
|-----------------------------|------------------------------------------------------------------|
| a multi-item knapsack       | its capacity, times the multiplier of its bucket                 |
| an item                     | the most that it can earn, less the multiplier on its size there |
| a free single-item knapsack | the most that any item would gain by moving there                |
"""

from __future__ import annotations

from typing import NamedTuple

from refuel_dist.model.earnings import earning
from refuel_dist.ptas.classes import Items, big_weight, weight_at
from refuel_dist.ptas.guess import capacities_of
from refuel_dist.ptas.lp.program import FITS
from refuel_dist.ptas.lp_value.completion.states import Timeline, least_growth
from refuel_dist.support.arrays import Ints
from refuel_dist.support.numba.jit import inlined, inner


class CrossingTerm(NamedTuple):
    """What in a crossing's dual term does not depend on e."""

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
    """Return what item j earns in a medium knapsack with this reach, less the bucket's charge for it."""
    charge = timeline[bucket].multiplier * items.sizes[items.classes[j]]
    return earning(items.objective, items.volumes[j], reach) - charge


@inlined
def big_dual_term(items: Items, timeline: Timeline, j: int, part: int, reach: float) -> float:
    """Bound what item j earns, less multipliers, in the knapsack that ends at `part` or in a later one."""
    volume, size, bucket = items.volumes[j], items.sizes[items.classes[j]], part // items.grid
    best = max(0.0, earning(items.objective, volume, reach) - timeline[bucket].multiplier * size)
    # Nothing after a knapsack with no multiplier is better.
    while timeline[bucket].multiplier > 0 and bucket + 1 < len(timeline):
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
    """A bound on what an item of a class that closed earlier gains in this crossing's single-item knapsack.

    The item's dual term is at least what it earns, less the multiplier, in the multi-item knapsack before the
    crossing, and also in the one after it. So it gains at most the lesser of its gains over those two. The e
    before the crossing lies between `low` and `high`, and each gain is taken at the end where it is largest.
    """
    earlier, later = timeline[start // items.grid], timeline[end // items.grid]
    if earlier.multiplier <= 0:  # The earlier knapsack costs nothing, and has the smaller e.
        return 0.0
    gain = 0.0
    for k in range(earlier.closed):
        most_volume = items.volumes[items.first[k]]
        least_volume = items.volumes[items.first[k + 1] - 1]
        lost_by_waiting = weight_at(items, high) - weight_at(items, high + single)
        won_by_coming_sooner = weight_at(items, low + single) - weight_at(items, low + single + multi)
        over_earlier = earlier.multiplier * items.sizes[k] - least_volume * lost_by_waiting
        over_later = later.multiplier * items.sizes[k] + most_volume * won_by_coming_sooner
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
) -> CrossingTerm:
    """Bound a crossing by the guess's item `crosser` (−1: a big one), after an e between `low` and `high`."""
    bucket = end // items.grid
    single, multi = capacities_of(items, start, end, next_start)
    first_closing, closed = timeline[start // items.grid].closed, timeline[bucket].closed
    fixed = timeline[bucket].multiplier * multi * FITS
    if crosser >= 0 and items.small_until[items.classes[crosser]] < bucket:
        volume = items.volumes[crosser]
        return CrossingTerm(single, multi, next_start, first_closing, closed, False, volume, 0.0, fixed)
    if crosser >= 0:  # The LP may move a small item to a big knapsack.
        fixed += items.volumes[crosser] * big_weight(items, items.classes[crosser])
    volume = _best_small(items, bucket, closed, single)
    gain = _gain_of_waiting_items(items, timeline, start, end, single, multi, low, high)
    return CrossingTerm(single, multi, next_start, first_closing, closed, True, volume, gain, fixed)


@inner
def _closing_dual_term(
    items: Items, timeline: Timeline, used: Ints, crossing: CrossingTerm, reach: float
) -> tuple[float, float]:
    """Sum the dual terms of closing classes' items left, and bound one's gain in the single knapsack."""
    total, gain, part, after = 0.0, 0.0, crossing.next_start, reach + crossing.multi
    for k in range(crossing.first_closing, crossing.closed):
        best = items.first[k] + used[k]
        if best == items.first[k + 1]:
            continue
        in_single = earning(items.objective, items.volumes[best], reach)
        gain = max(gain, in_single - big_dual_term(items, timeline, best, part, after))
        if timeline[part // items.grid].multiplier == 0:
            total += earning(items.objective, items.volume_left[best + k], after)
            continue
        for j in range(best, items.first[k + 1]):
            total += big_dual_term(items, timeline, j, part, after)
    return total, gain


@inlined
def crossing_dual_term(
    items: Items, timeline: Timeline, used: Ints, crossing: CrossingTerm, before: float
) -> float:
    """Convex in the e `before` the crossing: it is the largest of several sums of terms v/(e + a) − b."""
    reach = before + crossing.single
    total, in_single = crossing.fixed, earning(items.objective, crossing.volume, reach)
    if crossing.first_closing < crossing.closed:
        closing, gain = _closing_dual_term(items, timeline, used, crossing, reach)
        total += closing
        if crossing.is_free:
            in_single = max(in_single, gain)
    return total + max(in_single, crossing.least_gain)
