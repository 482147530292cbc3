"""The dominance rules for a single-item knapsack that the guess leaves to the LP.

Such a knapsack counts items, not sizes, and earns more than any later one. So if the LP puts item j there,
and a *better* item, one of more volume, goes later, the two must be unable to change places. Each rule below
is one way in which they could. Where that depends on where the better item goes, it gets a flag, which is
tested when its turn comes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.dominance.assignment import (
    FLOWN,
    FOUND_ROOM,
    HELD_SINCE,
    HIGHER_RIVAL,
    LOWER_RIVAL,
    NEAREST,
    NEVER_BIG,
    SETTLED,
    Ranks,
    can_be_big,
    field_of,
    follows_its_copy,
)
from refuel_dist.ptas.best.dominance.held import is_barred
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.lp.program import FITS
from refuel_dist.support.arrays import Array
from refuel_dist.support.numba.jit import inlined


@inlined
def may_hold(items: Items, j: int, bucket: int, capacity: float) -> bool:
    """Whether a single-item knapsack has an arc to item j, should that be free."""
    k = items.classes[j]
    return items.sizes[k] <= capacity * FITS and not items.small_until[k] < bucket <= items.medium_until[k]


@inlined
def is_worth_trying(items: Items, ranks: Ranks, flags: Array, j: int, bucket: int, capacity: float) -> bool:
    """Foresee the commonest refusal of `assign_to_single`: a better item of j's own class waits."""
    if not may_hold(items, j, bucket, capacity):
        return False
    may_pass_over_its_class = ranks.first_open[bucket] <= j and can_be_big(items, ranks, j)
    if may_pass_over_its_class or j == items.first[items.classes[j]]:
        return True
    return flags[j - 1] & FLOWN > 0 or items.volumes[j - 1] <= items.volumes[j] + ranks.margins[bucket]


@inlined
def _note_rival(flags: Array, j: int, classes_above: int) -> None:
    """Note a rival that is so many classes above item j, unless a nearer one on that side is known."""
    field = HIGHER_RIVAL if classes_above > 0 else LOWER_RIVAL
    gain = NEAREST - abs(classes_above) - field_of(flags, j, field)
    if gain > 0:
        flags[j] += gain << field


@inlined
def last_bucket_of_lower_rival(items: Items, flags: Array, j: int) -> int:
    """Find the last bucket in which a lower rival could take any small knapsack that item j can, or −1."""
    nearness = field_of(flags, j, LOWER_RIVAL)
    if nearness == 0:
        return -1
    rivals_class = items.classes[j] - (NEAREST - nearness)
    return items.small_until[rivals_class]


@inlined
def _would_change_places(items: Items, flags: Array, j: int, bucket: int, capacity: float) -> bool:
    """Whether a rival of the small item j could sit in this knapsack, so that the LP would gain by a swap.

    The knapsack is small for a larger rival too, which needs only to fit. A smaller rival fits, and needs
    only that the knapsack is still small for it.
    """
    nearness = field_of(flags, j, HIGHER_RIVAL)
    if nearness > 0:
        rivals_class = items.classes[j] + (NEAREST - nearness)
        if items.sizes[rivals_class] <= capacity * FITS:
            return True
    return bucket <= last_bucket_of_lower_rival(items, flags, j)


@inlined
def _may_pass_over(items: Items, ranks: Ranks, flags: Array, j: int, better: int, bucket: int) -> bool:
    """Let item j take the knapsack although a better item, which it could hold, waits. False if dominated."""
    first_open = ranks.first_open[bucket]
    is_big, is_better_big = j < first_open, better < first_open
    classes_above = items.classes[j] - items.classes[better]

    if is_better_big:
        # A big j could take its later place, if j is no larger or that place is a single-item knapsack.
        return not (is_big and (classes_above <= 0 or flags[better] & SETTLED != 0))

    if classes_above == 0 and not can_be_big(items, ranks, j):
        return False  # The better item must go to a small knapsack, and j could take any of those.

    if classes_above <= 0:
        flags[better] |= NEVER_BIG  # Item j could take any big knapsack that the better one can.
    # A big rival fits any later single-item knapsack, as one of the item's own class would.
    _note_rival(flags, better, 0 if is_big else classes_above)
    return True


@inlined
def _flags_of_its_item(items: Items, ranks: Ranks, flags: Array, j: int, bucket: int, capacity: float) -> int:
    """If item j has a share in a later knapsack, another item has one here, and must be unable to swap."""
    if not can_be_big(items, ranks, j):
        return FLOWN | SETTLED
    k, may_share_a_small_one = items.classes[j], False
    for other in range(len(flags)):
        is_whole_elsewhere = flags[other] & (FLOWN | NEVER_BIG) == FLOWN | NEVER_BIG
        if other == j or is_whole_elsewhere or not may_hold(items, other, bucket, capacity):
            continue
        if items.classes[other] > k or items.volumes[other] >= items.volumes[j] - ranks.margins[bucket]:
            return FLOWN
        may_share_a_small_one |= items.classes[other] < k and bucket < items.small_until[k]
    return FLOWN | SETTLED if may_share_a_small_one else FLOWN | SETTLED | NEVER_BIG


@inlined
def _bar_stand_ins(items: Items, flags: Array, j: int, bucket: int, capacity: float) -> None:
    """The small item j takes this knapsack, although a rival of a lower class sits in an earlier one.

    Take an item that could stand in for j here, and is no smaller and no worse than the rival. If it were in
    a big knapsack, the three could change places in a ring, and the LP would gain.
    """
    rivals_class, rivals_volume = items.classes[j] - (NEAREST - field_of(flags, j, LOWER_RIVAL)), 0.0
    for rival in range(items.first[rivals_class], items.first[rivals_class + 1]):
        if flags[rival] & FLOWN and items.volumes[rival] < items.volumes[j]:
            rivals_volume = max(rivals_volume, items.volumes[rival])
    for other in range(items.first[rivals_class], len(flags)):
        is_no_worse = other != j and items.volumes[other] >= rivals_volume
        if is_no_worse and not flags[other] & FLOWN and may_hold(items, other, bucket, capacity):
            flags[other] |= NEVER_BIG


@inlined
def assign_to_single(items: Items, ranks: Ranks, flags: Array, j: int, bucket: int, capacity: float) -> bool:
    """Put item j into the knapsack, and flag the better items that it passes over. False if dominated."""
    is_big = j < ranks.first_open[bucket]
    if is_big and (flags[j] & NEVER_BIG or follows_its_copy(items, flags, j)):
        return False
    if is_big and is_barred(items, flags, j, bucket):
        return False
    if not is_big and _would_change_places(items, flags, j, bucket, capacity):
        return False

    least_better_volume = items.volumes[j] + ranks.margins[bucket]
    for better in ranks.by_volume:
        if items.volumes[better] <= least_better_volume:
            break
        is_passed_over = not flags[better] & FLOWN and may_hold(items, better, bucket, capacity)
        if is_passed_over and not _may_pass_over(items, ranks, flags, j, better, bucket):
            return False
    if not is_big and field_of(flags, j, LOWER_RIVAL):
        _bar_stand_ins(items, flags, j, bucket, capacity)
    if is_big and field_of(flags, j, HELD_SINCE):
        # Any share of a big item in a later multi-item knapsack could come here, and let j take the room.
        for other in range(ranks.first_open[bucket]):
            flags[other] |= SETTLED
    flags[j] = _flags_of_its_item(items, ranks, flags, j, bucket, capacity)
    return True


class Sharers(NamedTuple):
    """The items that may have had a share in a single-item knapsack, although they were rounded elsewhere."""

    number: int
    second_volume: float
    """The second largest of their volumes."""
    largest_class: int
    """The number of classes, if one of them is not big."""


@inlined
def _sharers(items: Items, ranks: Ranks, flags: Array, bucket: int, capacity: float) -> Sharers:
    """Go through each class from its least volume upwards, and collect the items that may have a share."""
    number, found_room, largest_class = 0, 0, 0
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
                number, found_room = number + 1, found_room + (flags[j] & FOUND_ROOM > 0)
                largest_class = max(largest_class, k if is_big else len(items.sizes))
                second_volume = max(second_volume, min(most_volume, volume))
                most_volume = max(most_volume, volume)
            if has_flown_freely:
                least_flown_volume = min(least_flown_volume, volume)
    # A vertex of the LP has no two shares here of items that are also in knapsacks with room.
    return Sharers(number - max(0, found_room - 1), second_volume, largest_class)


@inlined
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
