"""Where the LP and its rounding can SINGLE the free items, as far as the knapsacks so far can tell.

A *partial assignment* gives each item a few flags. Each rule below says that an exchange of two items would
raise the LP's value, so it holds for every arc of an optimal solution, and the rounding uses no other arcs.
docs/best-order.md lists the rules with their reasons.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.model.objective import decline, earning
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.lp.program import FITS
from refuel_dist.support.arrays import Array, Floats, Ints
from refuel_dist.support.jit import inlined, inner

FLOWN = 1
SETTLED = 2
"""The LP has none of the item in any multi-item knapsack to come."""
NEVER_BIG = 4
"""The item is in no big knapsack. On one that has flown, it says that the guess placed it."""
JOINING = 8
"""The item is a free one in the open multi-item knapsack."""
LOWER_RIVAL, HIGHER_RIVAL, NEAREST = 4, 9, 31
"""A *rival* of a small item has less volume, and sits in a single-item knapsack where that item could.

Two fields of the flags, at these bits, name the nearest rival of the item's own class or below, and of a
class above. Each holds NEAREST less the distance between the classes, or 0 for none.
"""

RESOLUTION = 1e-9
"""Of the LP's largest term: a thousand times the gain that the simplex may overlook."""
ROOM_ERROR = 1e-5
"""Of a capacity: covers the shares that the rounding takes for whole, or for none."""


class Ranks(NamedTuple):
    by_volume: Ints
    """Falling."""
    rank: Ints
    """Each item's place in that."""
    margins: Floats
    """By bucket: the LP is sure to notice so great a difference in volume."""
    first_open: Ints
    """By bucket: the items before this one are of closed classes."""
    most_load: Floats
    """By bucket: the most that its multi-item knapsack can hold once it is rounded, in sizes."""


def ranks_of(items: Items) -> Ranks:
    buckets = np.arange(items.last_part // items.grid + 1)
    # A knapsack of a bucket with this top has an e below 3.75 top, and the next one adds at least top/K².
    tops, largest_term = (
        items.lows[buckets + 1],
        earning(items.objective, items.volumes, items.sizes[items.classes]).max(),
    )
    margins = RESOLUTION * largest_term / (decline(items.objective, 1.0, 4 * tops) * tops / items.grid**2)
    first_open = items.first[np.searchsorted(items.medium_until, buckets)]
    by_volume = np.argsort(-items.volumes, kind="stable")
    capacities = (1 + 1 / items.grid) * np.diff(items.lows)[buckets]
    largest_closed = np.append(0.0, items.sizes[items.classes])[first_open]
    most_load = (capacities + largest_closed) * (1 + 2 * ROOM_ERROR)
    return Ranks(by_volume, np.argsort(by_volume), margins, first_open, most_load)


@inlined
def can_be_big(items: Items, ranks: Ranks, j: int) -> bool:
    return j < ranks.first_open[-1]


@inlined
def flags_of_a_guessed_item(items: Items, ranks: Ranks, j: int) -> int:
    """Once it has flown. A class that is never big needs no mark, and the memo has fewer states without."""
    return FLOWN | SETTLED | (NEVER_BIG if can_be_big(items, ranks, j) else 0)


@inlined
def may_hold(items: Items, j: int, bucket: int, capacity: float) -> bool:
    """Whether a single-item knapsack has an arc to item j, should that be free."""
    k = items.classes[j]
    return items.sizes[k] <= capacity * FITS and not items.small_until[k] < bucket <= items.medium_until[k]


@inlined
def follows_its_copy(items: Items, flags: Array, j: int) -> bool:
    """Of two closed items that are alike in every way, the first is taken to fly first."""
    alike = j > 0 and items.volumes[j - 1] == items.volumes[j] and items.rates[j - 1] == items.rates[j]
    return alike and flags[j - 1] == flags[j]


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
    """Put item j into a free single-item knapsack, and mark the better items that it passes over."""
    k, is_big = items.classes[j], j < ranks.first_open[bucket]
    if is_big and (flags[j] & NEVER_BIG or follows_its_copy(items, flags, j)):
        return False
    if not is_big and _would_change_places(items, flags, j, bucket, capacity):
        return False
    flags[j] = FLOWN | (0 if can_be_big(items, ranks, j) else SETTLED)
    for other in ranks.by_volume:
        if items.volumes[other] <= items.volumes[j] + ranks.margins[bucket]:
            break
        if flags[other] & FLOWN or not may_hold(items, other, bucket, capacity):
            continue
        if other < ranks.first_open[bucket]:
            if is_big and (items.classes[other] >= k or flags[other] & SETTLED):
                return False
        elif items.classes[other] == k and not can_be_big(items, ranks, j):
            return False
        else:
            flags[other] |= NEVER_BIG if items.classes[other] >= k else 0
            # A big rival fits any later single-item knapsack, as one of the item's own class would.
            _note_rival(flags, other, 0 if is_big else k - items.classes[other])
    return True


@inner
def leave_empty(items: Items, ranks: Ranks, flags: Array, bucket: int, capacity: float) -> bool:
    """Leave a free single-item knapsack empty, and mark the better items that it passes over.

    The rounding does so only if all its shares went to earlier knapsacks. There are then two or more. Shares
    are split only where a multi-item knapsack is full of big items.
    """
    if ranks.first_open[-1] == 0:
        return False
    sharers, most_volume, second_volume, least_volume = 0, 0.0, 0.0, np.inf
    largest_class, margin = 0, ranks.margins[bucket]
    for k in range(len(items.sizes) - 1, -1, -1):
        if not may_hold(items, items.first[k], bucket, capacity):
            continue
        is_big = items.first[k] < ranks.first_open[bucket]
        for j in range(items.first[k + 1] - 1, items.first[k] - 1, -1):
            volume, has_flown_freely = items.volumes[j], flags[j] & (FLOWN | NEVER_BIG) == FLOWN
            # Once an item has flown, no better one of its class has a share in a later knapsack.
            is_passed = volume > least_volume + margin
            if (has_flown_freely and not is_passed) or volume <= margin:
                sharers, largest_class = sharers + 1, max(largest_class, k if is_big else len(items.sizes))
                second_volume = max(second_volume, min(most_volume, volume))
                most_volume = max(most_volume, volume)
            if has_flown_freely:
                least_volume = min(least_volume, volume)
        least_volume = np.inf
    if sharers < 2:
        return False
    # One sharer has at most the second volume. If all are big, it could take the place of any better item of
    # the largest class or above, wherever that goes later.
    for other in range(items.first[min(largest_class, len(items.sizes))], len(flags)):
        is_better = items.volumes[other] > second_volume + margin
        if is_better and not flags[other] & FLOWN and may_hold(items, other, bucket, capacity):
            if other < ranks.first_open[bucket]:
                return False
            flags[other] |= NEVER_BIG
    return True


@inlined
def may_join(items: Items, ranks: Ranks, flags: Array, j: int, bucket: int) -> bool:
    """Item j cannot join the multi-item knapsack while a better one that is no larger waits."""
    if flags[j] & SETTLED or follows_its_copy(items, flags, j):
        return False
    for other in range(items.first[items.classes[j] + 1]):
        if not flags[other] & FLOWN and items.volumes[other] > items.volumes[j] + ranks.margins[bucket]:
            return False
    return True


class FreeLoad(NamedTuple):
    """The free items of a multi-item knapsack."""

    sizes: float
    largest: float
    least_volume: float
    least_density: float
    lp_load: float
    """No less than the LP had in the knapsack."""


@inlined
def _free_load(items: Items, ranks: Ranks, flags: Array, bucket: int, decided: int) -> FreeLoad:
    sizes, largest, least_volume, least_density = 0.0, 0.0, np.inf, np.inf
    lp_load, largest_waiting, has_free_items = 0.0, 0.0, False
    best_waiting, margin = 0.0, ranks.margins[bucket]
    for j in range(ranks.first_open[bucket]):
        size, volume = items.sizes[items.classes[j]], items.volumes[j]
        if flags[j] & JOINING:
            sizes, largest, has_free_items = sizes + size, size, True
            least_volume, least_density = min(least_volume, volume), min(least_density, volume / size)
        is_barred = best_waiting > volume + margin  # As `may_join` will find.
        waits = not flags[j] & FLOWN and (ranks.rank[j] < decided or is_barred)
        if waits:
            best_waiting = max(best_waiting, volume)
        if flags[j] & SETTLED:
            continue
        if waits and volume > margin:
            largest_waiting = size
        else:
            lp_load += size
            has_free_items |= not flags[j] & FLOWN
    # A waiting item's shares lie in slots that others have taken. Slots are filled by falling size, so each
    # such slot holds no more than the item that took the one before it.
    if has_free_items:
        lp_load += largest_waiting
    return FreeLoad(sizes, largest, least_volume, least_density, lp_load)


@inlined
def _later_singles(
    items: Items, ranks: Ranks, flags: Array, bucket: int, k: int, volume: float, room: float
) -> int:
    """How many later single-item knapsacks a big item can have, of at most this class and this volume.

    It can sit in one only after all better big items of class k or above have flown. Those need the `room`
    that is left in the open knapsack, and the knapsacks in between.
    """
    singles, better_sizes, largest, j = 0, 0.0, 0.0, items.first[k]
    for later in range(bucket + 1, len(ranks.margins)):
        while j < ranks.first_open[later]:
            if not flags[j] & FLOWN and items.volumes[j] > volume + ranks.margins[-1]:
                largest = items.sizes[items.classes[j]]
                better_sizes += largest
            j += 1
        singles_between = later - bucket - 1
        singles += better_sizes <= room + singles_between * largest
        room += ranks.most_load[later]
    return singles


@inner
def check_multi_knapsack(
    items: Items, ranks: Ranks, flags: Array, bucket: int, capacity: float, load: float, decided: int
) -> bool:
    """Test the big items that join a multi-item knapsack against those that wait, and flag what follows.

    The guess has put `load` in. Only the items with a rank below `decided` have chosen yet, and nothing is
    flagged until all have.
    """
    free, margin = _free_load(items, ranks, flags, bucket, decided), ranks.margins[bucket]
    room, error = capacity - load, ROOM_ERROR * capacity
    if free.sizes - free.largest > room + error:
        return False
    has_room = free.lp_load < room - error
    later_buckets, need_single_knapsack, best_waiting = len(ranks.margins) - 1 - bucket, 0, 0.0
    their_class, their_volume = 0, 0.0
    for j in range(ranks.first_open[bucket]):
        volume = items.volumes[j]
        waits = not flags[j] & FLOWN and (ranks.rank[j] < decided or best_waiting > volume + margin)
        if waits:
            best_waiting = max(best_waiting, volume)
        if has_room and waits and volume > free.least_volume + margin:
            return False
        is_denser = volume / items.sizes[items.classes[j]] > free.least_density + margin
        is_settled = flags[j] & SETTLED > 0 or (has_room and volume > margin) or is_denser
        if waits and (is_settled or later_buckets == 0):
            need_single_knapsack += 1
            their_class, their_volume = items.classes[j], max(their_volume, volume)
        if is_settled and decided == len(flags):
            flags[j] |= SETTLED
    if need_single_knapsack == 0 or need_single_knapsack > later_buckets:
        return need_single_knapsack == 0
    # The guessed items are not yet marked as flown, so their load counts as room.
    room_left = (
        load + error if decided == len(flags) else max(load, ranks.most_load[bucket] - free.sizes) + error
    )
    return need_single_knapsack <= _later_singles(
        items, ranks, flags, bucket, their_class, their_volume, room_left
    )
