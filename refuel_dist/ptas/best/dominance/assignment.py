"""A *partial assignment*: where the LP and its rounding put the free items, as far as a state has come.

It gives each item a few flags. The dominance rules in `single`, `multi` and `held` set and test them.
Each says that an exchange of two items would raise the LP's value. So it holds for every arc of an
optimal solution, and the rounding uses no other arcs. docs/mathematics/dominance.md proves the rules.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.model.objective import decline, earning
from refuel_dist.ptas.classes import Items
from refuel_dist.support.arrays import Array, Floats, Ints
from refuel_dist.support.numba.jit import inlined

FLOWN = 1
SETTLED = 2
"""The LP has none of the item in any multi-item knapsack to come."""
NEVER_BIG = 4
"""The item is in no big knapsack. One that has flown has no share in any knapsack to come."""
JOINING = 8
"""The item is a free one in the open multi-item knapsack."""
LOWER_RIVAL, HIGHER_RIVAL, NEAREST = 4, 9, 31
"""A *rival* of a small item has less volume, and sits in a single-item knapsack where that item could.

Two fields of the flags, at these bits, name the nearest rival of the item's own class or below, and of a
class above. Each holds NEAREST less the distance between the classes, or 0 for none.
"""
HELD_SINCE, BARRED_FOR, FIELD = 14, 19, 31
"""Two more fields, for a big item that is held back. They count the buckets that are big for it.

The first says in which of them, from 1, it first waited although there was room; 0 if that is not known. The
second says how many of them have a single-item knapsack that it cannot go to.
"""
FOUND_ROOM = 1 << 24
"""The item flew in a multi-item knapsack that the LP did not fill."""

RESOLUTION = 1e-9
"""Of the LP's largest term: a thousand times the gain that the simplex may overlook."""
ROOM_ERROR = 1e-5
"""Of a capacity: covers the shares that the rounding takes for whole, or for none."""


class Ranks(NamedTuple):
    """What the dominance rules need to know of a block's items and buckets."""

    by_volume: Ints
    by_density: Ints
    """The items, falling. A density is the volume over the class's size."""
    margins: Floats
    """By bucket: the LP is sure to notice so great a difference in volume."""
    first_open: Ints
    """By bucket: the items before this one are of closed classes."""
    most_load: Floats
    """By bucket: the most that its multi-item knapsack can hold once it is rounded, in sizes."""


def ranks_of(items: Items) -> Ranks:
    """Work out the tables of a block that the dominance rules go by."""
    buckets = np.arange(items.last_part // items.grid + 1)
    largest_term = earning(items.objective, items.volumes, items.sizes[items.classes]).max()
    # A knapsack of a bucket with this top has an e below g(1 + 3/K) top, and the next adds at least top/K².
    tops, step = items.lows[buckets + 1], 1 / items.grid**2
    reach = max(4.0, (1 + items.delta) * (1 + 3 / items.grid) + step) * tops
    margins = RESOLUTION * largest_term / (decline(items.objective, 1.0, reach) * tops * step)
    first_open = items.first[np.searchsorted(items.medium_until, buckets)]
    by_volume = np.argsort(-items.volumes, kind="stable")
    by_density = np.argsort(-items.volumes / items.sizes[items.classes], kind="stable")
    capacities = (1 + items.delta) * np.diff(items.lows)[buckets]
    largest_closed = np.append(0.0, items.sizes[items.classes])[first_open]
    most_load = (capacities + largest_closed) * (1 + 2 * ROOM_ERROR)
    return Ranks(by_volume, by_density, margins, first_open, most_load)


@inlined
def field_of(flags: Array, j: int, field: int) -> int:
    """Read a field of item j's flags."""
    return (flags[j] >> field) & FIELD


@inlined
def can_be_big(items: Items, ranks: Ranks, j: int) -> bool:
    """Say whether item j's class closes before the timeline ends."""
    return j < ranks.first_open[-1]


@inlined
def flags_of_a_guessed_item(items: Items, ranks: Ranks, j: int) -> int:
    """Return the flags of a guessed item that has flown.

    A class that is never big needs no mark, and there are fewer states without.
    """
    return FLOWN | SETTLED | (NEVER_BIG if can_be_big(items, ranks, j) else 0)


@inlined
def follows_its_copy(items: Items, flags: Array, j: int) -> bool:
    """Say whether item j must wait for its copy.

    Of two closed items that are alike in every way, the first is taken to fly first.
    """
    alike = j > 0 and items.volumes[j - 1] == items.volumes[j] and items.rates[j - 1] == items.rates[j]
    return alike and flags[j - 1] == flags[j]
