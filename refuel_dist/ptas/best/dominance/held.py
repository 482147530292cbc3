"""The dominance rule for a big item that is *held back*: it waits although a multi-item knapsack has room.

It must then go to a later single-item knapsack. But any item of a multi-item knapsack in between could fill
that instead, and the LP holds back the one that loses least by it. So this rule needs the weights of three
knapsacks, which follow from their buckets within limits. docs/mathematics/dominance.md derives the limits.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.model.earnings import earning
from refuel_dist.ptas.best.dominance.assignment import (
    BARRED_FOR,
    FIELD,
    FLOWN,
    HELD_SINCE,
    JOINING,
    SETTLED,
    Ranks,
    field_of,
)
from refuel_dist.ptas.classes import Items, edge
from refuel_dist.support.arrays import Array, Floats
from refuel_dist.support.numba.jit import inlined

LONGER = 1 + 1e-6
"""Covers the filter's slack."""


class Reaches(NamedTuple):
    """By bucket: what holds for its knapsacks in any guess. All is in guessed time, without the factor g."""

    parts: Floats
    sure_padding: Floats
    """Two parts for each bucket up to this one that no crossing can swallow."""
    first_leaving: Floats
    """No crossing out of the bucket has its first part begin earlier."""
    first_start: Floats
    last_end: Floats
    """A single-item knapsack of the bucket that the guess leaves to the LP lies between these."""


def reaches_of(items: Items) -> Reaches:
    """Work out the `Reaches` of a block."""
    buckets = np.arange(items.last_part // items.grid + 1)
    lows, highs = items.lows[buckets], items.lows[buckets + 1]
    parts, longest = (highs - lows) / items.grid, items.rates.max() * LONGER
    parts_before = np.append(parts[0], parts[:-1])
    # A big item crosses no whole part that is longer than itself. A small one may be of any length.
    closed = items.first[np.searchsorted(items.medium_until, buckets)]
    longest_big = np.append(0.0, np.maximum.accumulate(items.rates))[closed] + (LONGER - 1) * highs
    may_be_small = buckets <= items.small_until.max()
    return Reaches(
        parts=parts,
        sure_padding=np.cumsum(2 * parts * (highs - lows > longest + 1e-6 * highs)),
        first_leaving=np.maximum(
            lows, highs - parts * (1 + np.floor(longest / parts + 1e-6 * highs / parts))
        ),
        first_start=np.where(may_be_small, 0.0, lows - parts_before * (1 + longest_big // parts_before)),
        last_end=np.where(may_be_small, highs, lows + parts * (1 + longest_big // parts)),
    )


@inlined
def _would_change_places(
    items: Items, reaches: Reaches, roomy: int, bucket: int, leaving: float, single: int, ratio: float
) -> bool:
    """Whether the LP gains by holding back an item of this bucket instead, with so many times the volume.

    The held item found room in the bucket `roomy`, and is to fly in the bucket `single`. The crossing out of
    this bucket has its first part begin at `leaving` or later.
    """
    growth, lows, parts = 1 + items.delta, items.lows, reaches.parts
    if single == bucket + 1:
        leaving = max(leaving, reaches.first_start[single])
    at_most_roomy = lows[roomy + 1] + 3 * lows[roomy] / items.grid + 2 * parts[roomy]
    padding = parts[roomy] + reaches.sure_padding[bucket - 1] - reaches.sure_padding[roomy] + parts[bucket]
    at_least_to_here = leaving + parts[bucket] - lows[roomy + 1] + padding
    at_most_to_single = (
        reaches.last_end[single] - leaving + 3 * (lows[single] - lows[bucket + 1]) / items.grid
    )

    roomy_reach = growth * at_most_roomy
    reach_here = roomy_reach + growth * at_least_to_here
    single_weight = earning(items.objective, 1.0, reach_here + growth * at_most_to_single)
    held_loss = earning(items.objective, 1.0, roomy_reach) - single_weight
    other_loss = earning(items.objective, 1.0, reach_here) - single_weight
    return held_loss > ratio * other_loss * LONGER


@inlined
def first_big_bucket(items: Items, j: int) -> int:
    return items.medium_until[items.classes[j]] + 1


@inlined
def note_held_back(items: Items, flags: Array, j: int, bucket: int) -> None:
    """Note in item j's flags that it was held back in this bucket, unless it has been before."""
    since = bucket + 1 - first_big_bucket(items, j)
    if since <= FIELD and not field_of(flags, j, HELD_SINCE):
        flags[j] |= since << HELD_SINCE


@inlined
def is_barred(items: Items, flags: Array, j: int, bucket: int) -> bool:
    """Say whether the big item j is barred from this bucket's single-item knapsack."""
    return bucket < first_big_bucket(items, j) + field_of(flags, j, BARRED_FOR)


@inlined
def needs_a_single(flags: Array, j: int) -> bool:
    """Say whether item j can now fly only in a single-item knapsack."""
    return flags[j] & (FLOWN | SETTLED) == SETTLED


@inlined
def have_singles_enough(items: Items, ranks: Ranks, flags: Array, bucket: int) -> bool:
    """Say whether the items that need one can each have the single-item knapsack of a later bucket."""
    closed = ranks.first_open[bucket]
    for j in range(closed):
        if needs_a_single(flags, j):
            first_allowed = max(bucket + 1, first_big_bucket(items, j) + field_of(flags, j, BARRED_FOR))
            singles = len(ranks.first_open) - first_allowed
            for other in range(closed):
                is_as_late = first_allowed == bucket + 1 or is_barred(items, flags, other, first_allowed - 1)
                singles -= needs_a_single(flags, other) and is_as_late
            if singles < 0:
                return False
    return True


class Deadline(NamedTuple):
    """The items from `first` to before `stop` that have more than `volume` must fly in the present bucket.

    That does not go for those that need a single-item knapsack.
    """

    first: int
    stop: int
    volume: float


@inlined
def deadline_of(items: Items, ranks: Ranks, flags: Array, bucket: int) -> Deadline:
    """Find the deadline that the waiting items set.

    If waiting items need every single-item knapsack to come, one of them takes the next.

    It cannot pass over a better item that is big there and no smaller. If it was held back, any other item
    that is big there would need a single-item knapsack too.
    """
    singles, first, volume = len(ranks.first_open) - 1 - bucket, 0, 0.0
    if singles == 0:
        return Deadline(0, 0, np.inf)
    were_all_held_back = True
    for j in range(ranks.first_open[bucket]):
        if needs_a_single(flags, j):
            were_all_held_back &= field_of(flags, j, HELD_SINCE) > 0
            singles, first, volume = singles - 1, items.first[items.classes[j]], max(volume, items.volumes[j])
    stop = ranks.first_open[bucket + 1] if singles <= 0 else 0
    if were_all_held_back:
        return Deadline(0, stop, -np.inf)
    return Deadline(first, stop, volume + ranks.margins[bucket + 1])


@inlined
def bar_held_items(
    items: Items, ranks: Ranks, reaches: Reaches, flags: Array, bucket: int, next_part: int
) -> None:
    """Bar held items from the single-item knapsacks that an item of this knapsack would take instead.

    The next crossing begins in `next_part` or later.
    """
    closed, last_bucket, least_volume = ranks.first_open[bucket], len(reaches.parts) - 1, np.inf
    for j in range(closed):
        if flags[j] & JOINING:
            least_volume = min(least_volume, items.volumes[j])
    leaving = max(edge(items, next_part), reaches.first_leaving[bucket])
    for j in range(closed if least_volume < np.inf else 0):
        first_big, barred_for = first_big_bucket(items, j), field_of(flags, j, BARRED_FOR)
        roomy = first_big + field_of(flags, j, HELD_SINCE) - 1
        if flags[j] & FLOWN or not first_big <= roomy < bucket:
            continue
        ratio = (least_volume + ranks.margins[bucket]) / items.volumes[j]
        single = max(bucket + 1, first_big + barred_for)
        while single <= last_bucket and single - first_big < FIELD:
            if not _would_change_places(items, reaches, roomy, bucket, leaving, single, ratio):
                break
            single += 1
            flags[j] += (single - first_big - field_of(flags, j, BARRED_FOR)) << BARRED_FOR
