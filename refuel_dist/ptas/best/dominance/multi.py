"""The dominance rules for the big items that join a multi-item knapsack, or wait for a later knapsack."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.dominance.assignment import (
    FLOWN,
    FOUND_ROOM,
    JOINING,
    NEVER_BIG,
    ROOM_ERROR,
    SETTLED,
    Ranks,
    follows_its_copy,
)
from refuel_dist.ptas.best.dominance.held import note_held_back
from refuel_dist.ptas.classes import Items
from refuel_dist.support.arrays import Array
from refuel_dist.support.numba.jit import inlined, inner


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
def _free_load(items: Items, ranks: Ranks, flags: Array, bucket: int) -> FreeLoad:
    sizes, largest = 0.0, 0.0
    least_volume, least_density = np.inf, np.inf
    lp_load, smallest_joining = 0.0, np.inf
    largest_waiting, margin = 0.0, ranks.margins[bucket]
    for j in range(ranks.first_open[bucket]):
        size, volume = items.sizes[items.classes[j]], items.volumes[j]
        if flags[j] & JOINING:
            smallest_joining = min(smallest_joining, size)
            sizes += size
            largest = size
            least_volume = min(least_volume, volume)
            least_density = min(least_density, volume / size)
        if flags[j] & SETTLED:
            continue
        if not flags[j] & FLOWN and volume > margin:
            largest_waiting = size
        else:
            lp_load += size
            smallest_joining = smallest_joining if flags[j] & FLOWN else min(smallest_joining, size)
    # A waiting item's shares lie in slots that joining items have taken. Slots are filled by falling size, so
    # what such slots hold beyond their takers' sizes adds up to no more than this difference.
    lp_load += max(0.0, largest_waiting - smallest_joining)
    return FreeLoad(sizes, largest, least_volume, least_density, lp_load)


class WaitingItems(NamedTuple):
    """What follows for the big items that wait."""

    is_dominated: bool
    need_single_knapsack: int
    """So many have no multi-item knapsack left to go to."""
    largest_class: int
    most_volume: float
    """Of those."""


@inlined
def _note_the_room(
    items: Items, flags: Array, j: int, bucket: int, least_volume: float, margin: float
) -> None:
    """Flag what follows for the big item j, as the LP leaves room in this knapsack."""
    if not flags[j] & FLOWN:
        if items.volumes[j] > margin:
            note_held_back(items, flags, j, bucket)
    elif items.volumes[j] > least_volume + margin:
        flags[j] |= NEVER_BIG  # As if it waited: the worst item here would take any later share of it.
    elif flags[j] & JOINING:
        flags[j] |= FOUND_ROOM


@inlined
def _waiting(
    items: Items, ranks: Ranks, flags: Array, bucket: int, free: FreeLoad, has_room: bool
) -> WaitingItems:
    """This also flags the items that are SETTLED by this knapsack."""
    margin = ranks.margins[bucket]
    is_last_bucket = bucket == len(ranks.margins) - 1
    need_single_knapsack, largest_class, most_volume = 0, 0, 0.0
    for j in range(ranks.first_open[bucket]):
        volume, waits = items.volumes[j], not flags[j] & FLOWN
        if waits and has_room and volume > free.least_volume + margin:
            return WaitingItems(True, 0, 0, 0.0)
        # The LP would move a later share of the item here: into the spare room, or for a less dense item.
        would_take_the_room = has_room and volume > margin
        is_denser = volume / items.sizes[items.classes[j]] > free.least_density + margin
        is_settled = flags[j] & SETTLED > 0 or would_take_the_room or is_denser
        if waits and (is_settled or is_last_bucket):
            need_single_knapsack += 1
            largest_class = items.classes[j]
            most_volume = max(most_volume, volume)
        if is_settled:
            flags[j] |= SETTLED
        if has_room:
            _note_the_room(items, flags, j, bucket, free.least_volume, margin)
    return WaitingItems(False, need_single_knapsack, largest_class, most_volume)


class Singles(NamedTuple):
    """How many waiting items need a single-item knapsack, and between which buckets."""

    number: int
    first: int
    last: int
    """Their buckets."""


@inner
def later_singles(
    items: Items,
    ranks: Ranks,
    flags: Array,
    bucket: int,
    k: int,
    volume: float,
    room: float,
    counts_joining: bool,
) -> Singles:
    """Find the later single-item knapsacks that a big item can have, of at most this class and this volume.

    It can sit in one only after all better big items of class k or above have flown. Those need the `room`
    that is left in the open knapsack, and the knapsacks in between. With `counts_joining`, the items that
    have joined it are among them, and so their sizes must be a part of the room.
    """
    singles, first, last = 0, len(ranks.margins), 0
    better_sizes, largest, j = 0.0, 0.0, items.first[k]
    for later in range(bucket + 1, len(ranks.margins)):
        while j < ranks.first_open[later]:
            is_to_fly = not flags[j] & FLOWN or (counts_joining and flags[j] & JOINING > 0)
            if is_to_fly and items.volumes[j] > volume + ranks.margins[-1]:
                largest = items.sizes[items.classes[j]]
                better_sizes += largest
            j += 1
        singles_between = later - bucket - 1
        if better_sizes <= room + singles_between * largest:
            singles, first, last = singles + 1, min(first, later), later
        room += ranks.most_load[later]
    return Singles(singles, first, last)


@inlined
def check_multi_knapsack(
    items: Items, ranks: Ranks, flags: Array, bucket: int, capacity: float, load: float
) -> bool:
    """Say whether some rounding can have this complete knapsack. The guessed items have the sizes `load`."""
    free = _free_load(items, ranks, flags, bucket)
    room, error = capacity - load, ROOM_ERROR * capacity
    # Shmoys and Tardos overfill a knapsack by at most its largest free item.
    if free.sizes - free.largest > room + error:
        return False
    has_room = free.lp_load < room - error
    waiting = _waiting(items, ranks, flags, bucket, free, has_room)
    if waiting.is_dominated:
        return False
    if waiting.need_single_knapsack == 0:
        return True
    later_buckets = len(ranks.margins) - 1 - bucket
    if waiting.need_single_knapsack > later_buckets:
        return False
    # The guessed items are not yet flagged as flown, so their load counts as room.
    k, volume = waiting.largest_class, waiting.most_volume
    singles = later_singles(items, ranks, flags, bucket, k, volume, load + error, counts_joining=False)
    return waiting.need_single_knapsack <= singles.number
