"""The dominance rules for a single-item knapsack that the guess leaves to the LP."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.assignment import (
    FLOWN,
    HIGHER_RIVAL,
    LOWER_RIVAL,
    NEAREST,
    NEVER_BIG,
    SETTLED,
    Ranks,
    can_be_big,
    follows_its_copy,
)
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.lp.program import FITS
from refuel_dist.support.arrays import Array
from refuel_dist.support.numba.jit import inlined, inner


@inlined
def may_hold(items: Items, j: int, bucket: int, capacity: float) -> bool:
    """Whether a single-item knapsack has an arc to item j, should that be free."""
    k = items.classes[j]
    return items.sizes[k] <= capacity * FITS and not items.small_until[k] < bucket <= items.medium_until[k]


@inlined
def _note_rival(flags: Array, j: int, classes_above: int) -> None:
    field = HIGHER_RIVAL if classes_above > 0 else LOWER_RIVAL
    known = flags[j] >> field & NEAREST
    flags[j] += max(0, NEAREST - abs(classes_above) - known) << field


@inlined
def last_bucket_of_lower_rival(items: Items, flags: Array, j: int) -> int:
    """Until this bucket, that rival could take any small knapsack that item j can; −1 if there is none."""
    nearness = flags[j] >> LOWER_RIVAL & NEAREST
    return items.small_until[items.classes[j] - (NEAREST - nearness)] if nearness else -1


@inlined
def _would_change_places(items: Items, flags: Array, j: int, bucket: int, capacity: float) -> bool:
    """Whether a rival of the small item j could sit in this knapsack, so that both would gain by a swap."""
    nearness = flags[j] >> HIGHER_RIVAL & NEAREST
    if nearness and items.sizes[items.classes[j] + NEAREST - nearness] <= capacity * FITS:
        return True
    return bucket <= last_bucket_of_lower_rival(items, flags, j)


@inner
def assign_to_single(items: Items, ranks: Ranks, flags: Array, j: int, bucket: int, capacity: float) -> bool:
    """Put item j into the knapsack, and flag the better items that it passes over. False if dominated."""
    k = items.classes[j]
    is_big = j < ranks.first_open[bucket]
    if is_big and (flags[j] & NEVER_BIG or follows_its_copy(items, flags, j)):
        return False
    if not is_big and _would_change_places(items, flags, j, bucket, capacity):
        return False
    flags[j] = FLOWN if can_be_big(items, ranks, j) else FLOWN | SETTLED
    for better in ranks.by_volume:
        if items.volumes[better] <= items.volumes[j] + ranks.margins[bucket]:
            break
        if flags[better] & FLOWN or not may_hold(items, better, bucket, capacity):
            continue
        is_no_smaller = items.classes[better] >= k
        if better < ranks.first_open[bucket]:
            # Item j could take its later place: it is no larger, or that place counts items and not sizes.
            if is_big and (is_no_smaller or flags[better] & SETTLED):
                return False
        elif items.classes[better] == k and not can_be_big(items, ranks, j):
            return False
        else:
            if is_no_smaller:
                flags[better] |= NEVER_BIG
            # A big rival fits any later single-item knapsack, as one of the item's own class would.
            _note_rival(flags, better, 0 if is_big else k - items.classes[better])
    return True


class Sharers(NamedTuple):
    """The items that may have had a share in a single-item knapsack, although they were rounded elsewhere."""

    number: int
    second_volume: float
    largest_class: int
    """The number of classes, if one of them is not big."""


@inlined
def _sharers(items: Items, ranks: Ranks, flags: Array, bucket: int, capacity: float) -> Sharers:
    number, largest_class = 0, 0
    most_volume, second_volume = 0.0, 0.0
    margin = ranks.margins[bucket]
    for k in range(len(items.sizes) - 1, -1, -1):
        if not may_hold(items, items.first[k], bucket, capacity):
            continue
        is_big = items.first[k] < ranks.first_open[bucket]
        least_flown_volume = np.inf
        for j in range(items.first[k + 1] - 1, items.first[k] - 1, -1):
            volume = items.volumes[j]
            has_flown_freely = flags[j] & (FLOWN | NEVER_BIG) == FLOWN
            # Once an item has flown, no better one of its class has a share in a later knapsack.
            is_passed = volume > least_flown_volume + margin
            is_negligible = volume <= margin
            if (has_flown_freely and not is_passed) or is_negligible:
                number += 1
                largest_class = max(largest_class, k if is_big else len(items.sizes))
                second_volume = max(second_volume, min(most_volume, volume))
                most_volume = max(most_volume, volume)
            if has_flown_freely:
                least_flown_volume = min(least_flown_volume, volume)
    return Sharers(number, second_volume, largest_class)


@inner
def leave_empty(items: Items, ranks: Ranks, flags: Array, bucket: int, capacity: float) -> bool:
    """Leave the knapsack empty, and flag the better items that it passes over. False if dominated.

    The rounding does so only if all its shares went to earlier knapsacks. There are then two or more. Shares
    are split only where a multi-item knapsack is full of big items.
    """
    has_big_items = ranks.first_open[-1] > 0
    if not has_big_items:
        return False
    sharers = _sharers(items, ranks, flags, bucket, capacity)
    if sharers.number < 2:
        return False
    # One sharer has at most the second volume. If all are big, it could take the place of any better item of
    # the largest class or above, wherever that goes later.
    for other in range(items.first[sharers.largest_class], len(flags)):
        is_better = items.volumes[other] > sharers.second_volume + ranks.margins[bucket]
        if is_better and not flags[other] & FLOWN and may_hold(items, other, bucket, capacity):
            if other < ranks.first_open[bucket]:
                return False
            flags[other] |= NEVER_BIG
    return True
