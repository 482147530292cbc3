"""How long a multi-item knapsack can last in a rounded order, given the true time at which it begins.

A knapsack's capacity follows from its bucket, which is guessed time. True time can fall behind guessed time,
but only so far. docs/mathematics/order-bound.md has the argument for each term.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.dominance.assignment import Ranks
from refuel_dist.ptas.classes import Items
from refuel_dist.support.arrays import Array, Floats, Ints

TOLERANCE = 1e-4
"""Relative. Covers the filter's slack, and the shares that the rounding takes for whole or for none."""


def tie_groups(items: Items, ranks: Ranks) -> Ints:
    """Find the first item of each run within a class whose volumes the LP may fail to tell apart."""
    is_apart = -np.diff(items.volumes) > ranks.margins[-1]
    is_new_class = np.diff(items.classes) > 0
    return np.flatnonzero(np.append(True, is_apart | is_new_class))


def small_single_knapsacks(items: Items) -> Ints:
    """For each class, bound the number of single-item knapsacks that are small for it and that it fits."""
    growth = 1 + items.delta
    last_bucket = np.clip(items.small_until, 0, items.last_part // items.grid)
    top = items.lows[last_bucket + 1]
    part = (top - items.lows[last_bucket]) / items.grid
    # Each spans at least size/g of guessed time, and shares at most one part with the next.
    shortest_span = items.sizes / growth * (1 - TOLERANCE)
    singles = (top - part) / np.maximum(shortest_span - part, TOLERANCE * part)
    return np.minimum(np.maximum(1, singles), np.diff(items.first)).astype(np.int64)


class Timetable(NamedTuple):
    """Two true times for each bucket."""

    earliest: Floats
    """Neither the bucket's multi-item knapsack nor a later one begins before this."""
    assumed: Floats
    """An order that has reached this time when that knapsack begins keeps to the rest of the timetable."""


class _Layouts(NamedTuple):
    """What holds for each bucket in any guess, as no plane is longer than the longest."""

    lows: Floats
    highs: Floats
    next_crossing: Floats
    """The guessed time before which the crossing out of the bucket cannot begin."""
    full_load: Floats
    """The least true time that its multi-item knapsack takes, if the LP fills it."""
    cannot_be_swallowed: Array


def _layouts_of(items: Items, buckets: int) -> _Layouts:
    longest = items.rates.max() * (1 + TOLERANCE)
    lows, highs = items.lows[:buckets], items.lows[1 : buckets + 1]
    part = (highs - lows) / items.grid
    # These two count parts from the bucket's lower end.
    last_end = np.minimum(items.grid - 1, np.floor(longest / part))
    first_next_start = np.maximum(0, items.grid - 1 - np.floor(longest / part))
    whole_parts = np.maximum(0, first_next_start - last_end - 1)
    least_capacity = (1 + items.delta) * (whole_parts + 2) * part
    least_rate_per_size = (items.rates / items.sizes[items.classes]).min()
    return _Layouts(
        lows=lows,
        highs=highs,
        next_crossing=lows + first_next_start * part,
        full_load=least_capacity * least_rate_per_size,
        cannot_be_swallowed=highs - lows > longest,
    )


def timetable_of(items: Items, ranks: Ranks, is_on_time: bool) -> Timetable:
    """Work out how early in true time each bucket's multi-item knapsack can begin.

    Without `is_on_time`, the timetable holds for every rounded order. With it, it holds from a node on where
    no item that can be big has a small knapsack ahead or waits although the guess has placed it, and whose
    time is at least the assumed one.
    """
    buckets = len(ranks.first_open)
    layouts = _layouts_of(items, buckets)
    shorter = _shorter_than_counted(items, buckets)
    displaced = _displaced(items, buckets, is_on_time)

    def true_time_by(guessed: Floats) -> Floats:
        """Bound the true time from below, as if all items of closed classes had flown."""
        return guessed - np.minimum(shorter, guessed * items.delta / (1 + items.delta)) - displaced

    # At worst, none of the closed classes' items has flown.
    closed_rates = np.append(0.0, np.cumsum(items.rates))[ranks.first_open]
    earliest = true_time_by(layouts.lows) - closed_rates
    lp_load = earliest.copy()

    # A bucket that is sure to have a knapsack tells more about the next one. The LP fills it, or leaves room.
    if_room_is_left = true_time_by(layouts.next_crossing) - _held_back(items, ranks)
    # From a node on, items can be split across its boundary as well as across the later one.
    split_items = _split_across(items, ranks) * (2 if is_on_time else 1)
    for bucket in np.flatnonzero(layouts.cannot_be_swallowed[:-1]).tolist():
        load_if_full = lp_load[bucket] + layouts.full_load[bucket]
        time_if_full = load_if_full - split_items[bucket]
        lp_load[bucket + 1] = max(lp_load[bucket + 1], min(if_room_is_left[bucket], load_if_full))
        earliest[bucket + 1] = max(earliest[bucket + 1], min(if_room_is_left[bucket], time_if_full))

    earliest = np.maximum(0.0, earliest - TOLERANCE * layouts.highs)
    earliest_from_there_on = np.minimum.accumulate(earliest[::-1])[::-1]
    return Timetable(earliest_from_there_on, lp_load)


def latest_ends(items: Items, ranks: Ranks, timetable: Timetable, starts: Floats) -> Floats:
    """For each true time, bound the end of any multi-item knapsack that has begun by then."""
    last_bucket = np.searchsorted(timetable.earliest, starts, side="right") - 1
    return starts + ranks.most_load[last_bucket]


def _shorter_than_counted(items: Items, buckets: int) -> Floats:
    """The filter counts a class's longest items, but those of most volume are placed. Bound the gap."""
    tops, shorter = items.lows[1 : buckets + 1] * (1 + TOLERANCE), np.zeros(buckets)
    for k, (first, stop) in enumerate(pairwise(items.first.tolist())):
        sums, open_buckets = slice(first + k, stop + k + 1), slice(items.medium_until[k] + 1)
        by_volume = np.append(0.0, np.cumsum(items.rates[first:stop]))
        shortfall = np.maximum.accumulate(items.longest[sums] - by_volume)
        most_placed = np.searchsorted(items.shortest[sums], tops[open_buckets], side="right") - 1
        shorter[open_buckets] += shortfall[most_placed]
    return shorter


def _displaced(items: Items, buckets: int, is_on_time: bool) -> Floats:
    """By bucket, bound the rates of open classes' small items that the LP may put later than guessed."""
    singles = small_single_knapsacks(items)
    displaced, small_top = np.zeros((2, buckets))
    for k, first in enumerate(items.first[:-1].tolist()):
        may_go_big = items.medium_until[k] < buckets - 1 and not is_on_time
        last_late_bucket = items.medium_until[k] if may_go_big else items.small_until[k]
        late_buckets = slice(last_late_bucket + 1)
        displaced[late_buckets] += items.rates[first : first + singles[k]].sum()
        small_top[late_buckets] = items.lows[min(items.small_until[k], buckets - 1) + 1]
    return np.minimum(displaced, (1 + items.delta) * small_top)


def _held_back(items: Items, ranks: Ranks) -> Floats:
    """By bucket, bound the rates of closed classes' items that can wait although its knapsack has room."""
    held_back = np.zeros(len(ranks.first_open))
    for bucket in np.flatnonzero(ranks.first_open).tolist():
        closed, later_buckets = ranks.first_open[bucket], len(held_back) - 1 - bucket
        rates, is_negligible = items.rates[:closed], items.volumes[:closed] <= ranks.margins[-1]
        in_single_knapsacks = np.sort(rates[~is_negligible])[::-1][:later_buckets]
        held_back[bucket] = in_single_knapsacks.sum() + rates[is_negligible].sum()
    return held_back


def _split_across(items: Items, ranks: Ranks) -> Floats:
    """For each bucket, bound the rates of closed classes' items that the LP has on both sides of its end."""
    groups = tie_groups(items, ranks)
    by_class = np.zeros(len(items.sizes))
    np.maximum.at(by_class, items.classes[groups], np.add.reduceat(items.rates, groups))
    return np.append(0.0, np.cumsum(by_class))[np.searchsorted(items.first, ranks.first_open)]
