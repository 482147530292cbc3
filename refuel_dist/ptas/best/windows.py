"""How long a multi-item knapsack can last in a rounded order, given the true time at which it begins.

A knapsack's capacity follows from its bucket, which is guessed time. True time can fall behind guessed time,
but only so far. docs/mathematics/order-bound.md has the argument for each term.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.assignment import Ranks
from refuel_dist.ptas.classes import Items
from refuel_dist.support.arrays import Floats, Ints

TOLERANCE = 1e-4
"""Relative. Covers the filter's slack, and the shares that the rounding takes for whole or for none."""


def tie_groups(items: Items, ranks: Ranks) -> Ints:
    """The first item of each run within a class whose volumes the LP may fail to tell apart."""
    is_apart = -np.diff(items.volumes) > ranks.margins[-1]
    is_new_class = np.diff(items.classes) > 0
    return np.flatnonzero(np.append(True, is_apart | is_new_class))


def small_single_knapsacks(items: Items) -> Ints:
    """By class: the most single-item knapsacks that are small for it and that it fits."""
    growth = 1 + 1 / items.grid
    last_bucket = np.minimum(items.small_until, items.last_part // items.grid)
    top = items.lows[last_bucket + 1]
    part = (top - items.lows[last_bucket]) / items.grid
    # Each spans at least size/g of guessed time, and shares at most one part with the next.
    shortest_span = items.sizes / growth * (1 - TOLERANCE)
    singles = (top - part) / np.maximum(shortest_span - part, TOLERANCE * part)
    return np.minimum(np.maximum(1, singles), np.diff(items.first)).astype(np.int64)


class Timetable(NamedTuple):
    """By bucket, true times."""

    earliest: Floats
    """Neither the bucket's multi-item knapsack nor a later one begins before this."""
    assumed: Floats
    """An order that has reached this time when that knapsack begins keeps to the rest of the timetable."""


def timetable_of(items: Items, ranks: Ranks, is_on_time: bool) -> Timetable:
    """Without `is_on_time`, it holds for every rounded order.

    With it, it holds from a node on where no item that can be big has a small knapsack ahead or waits
    although the guess has placed it, and whose time is at least the assumed one.
    """
    count, longest = len(ranks.first_open), items.rates.max() * (1 + TOLERANCE)
    lows, highs = items.lows[:count], items.lows[1 : count + 1]
    parts = (highs - lows) / items.grid
    # Counted in parts from the bucket's lower end: where its crossing ends, and where the next one begins.
    last_end = np.minimum(items.grid - 1, np.floor(longest / parts))
    first_next = np.maximum(0, items.grid - 1 - np.floor(longest / parts))
    least_capacity = (1 + 1 / items.grid) * (np.maximum(0, first_next - last_end - 1) + 2) * parts
    full_load = least_capacity * (items.rates / items.sizes[items.classes]).min()
    cannot_be_swallowed = highs - lows > longest

    closed_rates = np.append(0.0, np.cumsum(items.rates))[ranks.first_open]
    shorter, displaced = _shorter_than_counted(items, count), _displaced(items, count, is_on_time)

    def flown_by(guessed: Floats) -> Floats:
        """If all items of closed classes have flown."""
        return guessed - np.minimum(shorter, guessed / (items.grid + 1)) - displaced

    by_open_classes = flown_by(lows) - closed_rates
    if_room_is_left = flown_by(lows + first_next * parts) - _held_back(items, ranks)
    # From a node on, items can be split across its boundary as well as across the later one.
    split_items = _split_across(items, ranks) * (2 if is_on_time else 1)

    earliest, lp_load = by_open_classes.copy(), by_open_classes.copy()
    for bucket in np.flatnonzero(cannot_be_swallowed[:-1]).tolist():
        if_full, after = lp_load[bucket] + full_load[bucket], bucket + 1
        lp_load[after] = max(lp_load[after], min(if_room_is_left[bucket], if_full))
        earliest[after] = max(earliest[after], min(if_room_is_left[bucket], if_full - split_items[bucket]))
    earliest = np.maximum(0.0, earliest - TOLERANCE * highs)
    return Timetable(np.minimum.accumulate(earliest[::-1])[::-1], lp_load)


def latest_ends(items: Items, ranks: Ranks, timetable: Timetable, starts: Floats) -> Floats:
    """For each true time: no multi-item knapsack that has begun by then ends later."""
    last_bucket = np.searchsorted(timetable.earliest, starts, side="right") - 1
    return starts + ranks.most_load[last_bucket]


def _shorter_than_counted(items: Items, buckets: int) -> Floats:
    """By bucket: the filter counts an open class's longest items, but those of most volume are placed."""
    tops, shorter = items.lows[1 : buckets + 1] * (1 + TOLERANCE), np.zeros(buckets)
    for k, (first, stop) in enumerate(pairwise(items.first.tolist())):
        sums, open_buckets = slice(first + k, stop + k + 1), slice(items.medium_until[k] + 1)
        by_volume = np.append(0.0, np.cumsum(items.rates[first:stop]))
        shortfall = np.maximum.accumulate(items.longest[sums] - by_volume)
        most_placed = np.searchsorted(items.shortest[sums], tops[open_buckets], side="right") - 1
        shorter[open_buckets] += shortfall[most_placed]
    return shorter


def _displaced(items: Items, buckets: int, is_on_time: bool) -> Floats:
    """By bucket: the rates of open classes' small items that the LP may put later than guessed."""
    singles, (displaced, small_top) = small_single_knapsacks(items), np.zeros((2, buckets))
    for k, first in enumerate(items.first[:-1].tolist()):
        may_go_big = items.medium_until[k] < buckets - 1 and not is_on_time
        late_buckets = slice((items.medium_until[k] if may_go_big else items.small_until[k]) + 1)
        displaced[late_buckets] += items.rates[first : first + singles[k]].sum()
        small_top[late_buckets] = items.lows[min(items.small_until[k], buckets - 1) + 1]
    return np.minimum(displaced, (1 + 1 / items.grid) * small_top)


def _held_back(items: Items, ranks: Ranks) -> Floats:
    """By bucket: the rates of the closed classes' items that can wait although its knapsack has room."""
    held_back = np.zeros(len(ranks.first_open))
    for bucket in np.flatnonzero(ranks.first_open).tolist():
        closed, later_buckets = ranks.first_open[bucket], len(held_back) - 1 - bucket
        rates, is_negligible = items.rates[:closed], items.volumes[:closed] <= ranks.margins[-1]
        in_single_knapsacks = np.sort(rates[~is_negligible])[::-1][:later_buckets]
        held_back[bucket] = in_single_knapsacks.sum() + rates[is_negligible].sum()
    return held_back


def _split_across(items: Items, ranks: Ranks) -> Floats:
    """By bucket: the rates of the closed classes' items that the LP has both before its end and after."""
    groups = tie_groups(items, ranks)
    by_class = np.zeros(len(items.sizes))
    np.maximum.at(by_class, items.classes[groups], np.add.reduceat(items.rates, groups))
    return np.append(0.0, np.cumsum(by_class))[np.searchsorted(items.first, ranks.first_open)]
