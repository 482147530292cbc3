"""Follow the LP through a multi-item knapsack: it takes the big items densest first, until it is full.

It passes over an item only to hold it back for a later single-item knapsack. So the items choose by falling
density, and each choice is checked in a few steps against what the choices before it add up to. Nearly every
choice is then forced. `dominance/multi.py` has the last word on a complete knapsack.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.dominance.assignment import FLOWN, ROOM_ERROR, SETTLED, Ranks
from refuel_dist.ptas.best.dominance.multi import later_singles
from refuel_dist.ptas.classes import Items
from refuel_dist.support.arrays import Array
from refuel_dist.support.numba.jit import inlined
from refuel_dist.support.records import Records, records

UNKNOWN = -1


class BigItem:
    """A big item that has not flown. The list of them ends with a blank."""

    number: int
    own_size: float
    """0 if the LP has none of it in any multi-item knapsack to come."""
    is_denser_than_the_next: bool
    first_single: int
    last_single: int
    """The buckets between which it can have a single-item knapsack, once that is needed."""
    sizes_from_here: float
    largest_from_here: float
    smallest_from_here: float


class Choices:
    """What the choices before a big item add up to."""

    sizes: float
    largest: float
    smallest: float
    least_volume: float
    """Of the items that have joined."""
    waiting: int
    largest_waiting: float
    most_waiting_volume: float
    first_single: int
    last_single: int
    has_each_a_single: bool
    """Of those that wait. An item of next to no volume may be anywhere, and is not counted."""
    is_closed: bool
    """Whether no further item can join, as those that wait could not all be held back."""
    may_be_carried: float
    """The sizes of items that may have a share in the knapsack without joining it or counting as waiting."""


class DensestFirst(NamedTuple):
    """The big items by falling density, as the LP takes them into a multi-item knapsack."""

    big_items: Records[BigItem]
    before: Records[Choices]
    """By big item, and one more."""


def empty_densest_first(items: Items) -> DensestFirst:
    """Make the work space for choosing a knapsack's big items."""
    return DensestFirst(records(BigItem, len(items.rates) + 1), records(Choices, len(items.rates) + 1))


@inlined
def list_big_items(items: Items, ranks: Ranks, flags: Array, bucket: int, lp: DensestFirst) -> int:
    """Begin a knapsack of this bucket. Returns how many items choose."""
    start, margin, count = lp.before[0], ranks.margins[bucket], 0
    start.sizes, start.largest, start.smallest, start.least_volume = 0.0, 0.0, np.inf, np.inf
    start.waiting, start.largest_waiting, start.most_waiting_volume = 0, 0.0, 0.0
    start.first_single, start.last_single, start.is_closed = len(ranks.margins), 0, False
    start.has_each_a_single, start.may_be_carried = True, 0.0
    for j in ranks.by_density:
        if j >= ranks.first_open[bucket]:
            continue
        size = 0.0 if flags[j] & SETTLED else items.sizes[items.classes[j]]
        if flags[j] & FLOWN or items.volumes[j] <= margin:
            start.may_be_carried += size
        if not flags[j] & FLOWN:
            big = lp.big_items[count]
            big.number, big.own_size, big.first_single = j, size, UNKNOWN
            count += 1
            if items.volumes[j] <= margin:
                start.smallest = 0.0

    sizes, largest, smallest, next_density = 0.0, 0.0, np.inf, np.inf
    for place in range(count, -1, -1):
        big = lp.big_items[place]
        if place < count:
            density = items.volumes[big.number] / items.sizes[items.classes[big.number]]
            big.is_denser_than_the_next, next_density = density > next_density + margin, density
            sizes, largest = sizes + big.own_size, max(largest, big.own_size)
            smallest = min(smallest, big.own_size) if big.own_size else smallest
        big.sizes_from_here, big.largest_from_here, big.smallest_from_here = sizes, largest, smallest
    return count


@inlined
def _can_be_held_back(choices: Choices) -> bool:
    singles = max(0, choices.last_single + 1 - choices.first_single)
    return choices.has_each_a_single and choices.waiting <= singles


@inlined
def _go_on(lp: DensestFirst, place: int, margin: float, room: float, error: float) -> bool:
    """Whether the choices up to this item's can be completed. The guessed items leave so much room."""
    choices, rest = lp.before[place + 1], lp.big_items[place + 1]
    can_be_held_back = _can_be_held_back(choices)
    # Any item that joins from now on is less dense than all that wait, and so those need a single.
    choices.is_closed |= lp.big_items[place].is_denser_than_the_next and not can_be_held_back
    # This is `lp_load` of the complete knapsack, at its highest.
    load, largest_waiting, smallest = choices.sizes, choices.largest_waiting, choices.smallest
    if choices.is_closed:
        largest_waiting = max(largest_waiting, rest.largest_from_here)
    else:
        load, smallest = load + rest.sizes_from_here, min(smallest, rest.smallest_from_here)
    may_be_full = choices.may_be_carried + load + max(0.0, largest_waiting - smallest) >= room - 2 * error
    return may_be_full or (can_be_held_back and choices.most_waiting_volume <= choices.least_volume + margin)


@inlined
def joins(items: Items, lp: DensestFirst, place: int, margin: float, load: float, capacity: float) -> bool:
    """Let the item at this place join guessed items of so much load. False if the LP never rounds so."""
    big, room, error = lp.big_items[place], capacity - load, ROOM_ERROR * capacity
    if lp.before[place].is_closed or not big.own_size:
        return False
    lp.before[place + 1] = lp.before[place]
    choices = lp.before[place + 1]
    choices.sizes += big.own_size
    choices.largest = max(choices.largest, big.own_size)
    choices.smallest = min(choices.smallest, big.own_size)
    choices.least_volume = min(choices.least_volume, items.volumes[big.number])
    return choices.sizes - choices.largest <= room + 2 * error and _go_on(lp, place, margin, room, error)


@inlined
def waits(
    items: Items,
    ranks: Ranks,
    flags: Array,
    bucket: int,
    lp: DensestFirst,
    place: int,
    load: float,
    capacity: float,
) -> bool:
    """Let it wait instead."""
    big, margin = lp.big_items[place], ranks.margins[bucket]
    volume, last_bucket = items.volumes[big.number], len(ranks.margins) - 1
    if bucket == last_bucket:
        return False
    lp.before[place + 1] = lp.before[place]
    choices = lp.before[place + 1]
    if volume > margin:
        choices.largest_waiting = max(choices.largest_waiting, big.own_size)
        choices.most_waiting_volume = max(choices.most_waiting_volume, volume)
        choices.waiting += 1
    if volume > margin and not choices.is_closed:
        if big.first_single == UNKNOWN:
            k, room = items.classes[big.number], ranks.most_load[bucket]
            singles = later_singles(items, ranks, flags, bucket, k, volume, room, counts_joining=True)
            big.first_single, big.last_single = singles.first, singles.last
        choices.first_single = min(choices.first_single, big.first_single)
        choices.last_single = max(choices.last_single, big.last_single)
        choices.has_each_a_single &= big.first_single <= big.last_single
    return _go_on(lp, place, margin, capacity - load, ROOM_ERROR * capacity)
