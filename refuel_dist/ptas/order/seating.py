"""Where the LP and its rounding can seat the free items, as far as the knapsacks so far can tell.

A *seating* gives each item a few flags. Each rule below says that an exchange of two items would raise the
LP's value, so it holds for every arc of an optimal solution, and the rounding uses no other arcs.
docs/pruning.md lists the rules with their reasons.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.objective import decline, earning
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.lp.program import FITS
from refuel_dist.support.arrays import Array, Floats, Ints
from refuel_dist.support.jit import inlined, inner

FLOWN = 1
SETTLED = 2
"""The LP has none of the item in any multi-item knapsack to come."""
NEVER_BIG = 4
"""The item is in no big knapsack."""
ENVIOUS = 8
"""An earlier single-item knapsack could have held this item, and holds one of less volume."""
BOARDING = 16
"""The item is a free one in the open multi-item knapsack."""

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
    return Ranks(by_volume, np.argsort(by_volume), margins, first_open)


@inlined
def can_be_big(items: Items, ranks: Ranks, j: int) -> bool:
    return j < ranks.first_open[-1]


@inlined
def may_sit(items: Items, j: int, bucket: int, capacity: float) -> bool:
    """Whether a single-item knapsack has an arc to item j, should that be free."""
    k = items.classes[j]
    return items.sizes[k] <= capacity * FITS and not items.small_until[k] < bucket <= items.medium_until[k]


@inlined
def follows_its_copy(items: Items, flags: Array, j: int) -> bool:
    """Of two closed items that are alike in every way, the first is taken to fly first."""
    alike = j > 0 and items.volumes[j - 1] == items.volumes[j] and items.rates[j - 1] == items.rates[j]
    return alike and flags[j - 1] == flags[j]


@inner
def seat_alone(items: Items, ranks: Ranks, flags: Array, j: int, bucket: int, capacity: float) -> bool:
    """Put item j into a free single-item knapsack, and mark the better items that it passes over."""
    k, is_big = items.classes[j], j < ranks.first_open[bucket]
    if is_big and (flags[j] & NEVER_BIG or follows_its_copy(items, flags, j)):
        return False
    flags[j] = FLOWN | (0 if can_be_big(items, ranks, j) else SETTLED)
    for other in ranks.by_volume:
        if items.volumes[other] <= items.volumes[j] + ranks.margins[bucket]:
            break
        if flags[other] & FLOWN or not may_sit(items, other, bucket, capacity):
            continue
        if other < ranks.first_open[bucket]:
            if is_big and (items.classes[other] >= k or flags[other] & SETTLED):
                return False
        elif items.classes[other] == k and not can_be_big(items, ranks, j):
            return False
        else:
            flags[other] |= ENVIOUS | (NEVER_BIG if items.classes[other] >= k else 0)
    return True


@inner
def may_stay_empty(items: Items, ranks: Ranks, flags: Array, bucket: int, capacity: float) -> bool:
    """The rounding leaves a single-item knapsack empty only if all its shares went to earlier ones.

    There are then two or more, and shares are split only where a multi-item knapsack is full of big items.
    """
    earlier = 0
    for j in range(len(flags) if ranks.first_open[-1] else 0):
        if may_sit(items, j, bucket, capacity):
            earlier += flags[j] & FLOWN or items.volumes[j] <= ranks.margins[bucket]
    return earlier >= 2


@inlined
def may_board(items: Items, ranks: Ranks, flags: Array, j: int, bucket: int) -> bool:
    """Item j cannot join the multi-item knapsack while a better one that is no larger waits."""
    if flags[j] & SETTLED or follows_its_copy(items, flags, j):
        return False
    for other in range(items.first[items.classes[j] + 1]):
        if not flags[other] & FLOWN and items.volumes[other] > items.volumes[j] + ranks.margins[bucket]:
            return False
    return True


class Cargo(NamedTuple):
    """The free items of a multi-item knapsack."""

    sizes: float
    largest: float
    least_volume: float
    least_density: float
    lp_load: float
    """No less than the LP had in the knapsack."""


@inlined
def _cargo(items: Items, ranks: Ranks, flags: Array, bucket: int, decided: int) -> Cargo:
    sizes, largest, least_volume, least_density = 0.0, 0.0, np.inf, np.inf
    lp_load, largest_waiting, has_cargo = 0.0, 0.0, False
    for j in range(ranks.first_open[bucket]):
        size, volume = items.sizes[items.classes[j]], items.volumes[j]
        if flags[j] & BOARDING:
            sizes, largest, has_cargo = sizes + size, size, True
            least_volume, least_density = min(least_volume, volume), min(least_density, volume / size)
        if flags[j] & SETTLED:
            continue
        if flags[j] & FLOWN or volume <= ranks.margins[bucket] or ranks.rank[j] >= decided:
            lp_load, has_cargo = lp_load + size, has_cargo or not flags[j] & FLOWN
        else:
            largest_waiting = size
    # A waiting item's shares lie in slots that others have taken. Slots are filled by falling size, so each
    # such slot holds no more than the item that took the one before it.
    return Cargo(
        sizes, largest, least_volume, least_density, lp_load + (largest_waiting if has_cargo else 0.0)
    )


@inner
def settle(
    items: Items, ranks: Ranks, flags: Array, bucket: int, capacity: float, load: float, decided: int
) -> bool:
    """Test the items that board a multi-item knapsack against those that wait, and flag what follows.

    The guess has put `load` in. Only the items with a rank below `decided` have chosen yet, and nothing is
    flagged until all have.
    """
    cargo, margin, room = _cargo(items, ranks, flags, bucket, decided), ranks.margins[bucket], capacity - load
    if cargo.sizes - cargo.largest > room + ROOM_ERROR * capacity:
        return False
    has_room, reserved = cargo.lp_load < room - ROOM_ERROR * capacity, 0
    for j in range(ranks.first_open[bucket]):
        if ranks.rank[j] >= decided:
            continue
        volume, waits = items.volumes[j], not flags[j] & FLOWN
        if has_room and waits and volume > cargo.least_volume + margin:
            return False
        is_denser = waits and volume / items.sizes[items.classes[j]] > cargo.least_density + margin
        is_settled = flags[j] & SETTLED > 0 or (has_room and volume > margin) or is_denser
        reserved += waits and (is_settled or bucket == len(ranks.margins) - 1)
        if is_settled and decided == len(flags):
            flags[j] |= SETTLED
    return reserved < len(ranks.margins) - bucket  # Each needs a later bucket's single-item knapsack.
