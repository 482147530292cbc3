"""A limit on what the planes that have not flown can add to a rounded order.

It is the lower of two. The price bound holds for any order, and ignores the scheme. The memo holds what an
earlier visit learned: the best that any seating of any completion adds, from the same state.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from refuel_dist.bounds.prices import Prices
from refuel_dist.bounds.profit import best_profits, curve_of, price_at
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.order.seating import ENVIOUS, FLOWN, NEVER_BIG, SETTLED, Ranks, can_be_big
from refuel_dist.support.arrays import Array, Floats, Ints
from refuel_dist.support.jit import bits_of, inlined, inner

CELLS = 256
"""Times, evenly spread in log(1 + t), from which each plane's best profit is known."""
EARLY = 1 - 1e-9
ITEMS_PER_WORD = 15
PLACED = ENVIOUS
"""In a key, this bit says that the guess has placed the item. Envy is no part of a key."""


class Pricing(NamedTuple):
    prices: Prices
    profits: Floats
    """By cell and item: the best profit of a start in that cell or later."""
    cells_per_log: float
    constant: float


def pricing_of(items: Items, prices: Prices, allowance: float) -> Pricing:
    """`prices` may end early, where the planes that carry fuel do; Λ then stays level."""
    total = math.fsum(items.rates)
    if prices.times[-1] < total * EARLY:
        times, values = np.append(prices.times, total), np.append(prices.values, prices.values[-1])
        prices = Prices(times, values, np.append(prices.bends, 0.0))
    else:
        prices = prices._replace(times=np.append(prices.times[:-1], max(total, prices.times[-1])))
    curve, scale = curve_of(prices, items.objective), (CELLS - 1) / math.log1p(total)
    (volumes, rates), copy_of = np.unique([items.volumes, items.rates], axis=1, return_inverse=True)
    volumes, rates, starts = volumes.copy(), rates.copy(), np.zeros(len(rates))
    profits = np.empty((CELLS, len(rates)))
    for cell, row in enumerate(profits):
        best_profits(curve, volumes, rates, math.expm1(cell / scale) * EARLY, math.inf, starts, row)
    by_item = np.ascontiguousarray(profits[:, copy_of.ravel()])
    return Pricing(prices, by_item, scale, float(prices.values[-1]) + allowance)


def key_words(items: Items) -> int:
    return 2 + -(-len(items.rates) // ITEMS_PER_WORD)


@inlined
def priced_rest(pricing: Pricing, flags: Array, time: float) -> float:
    profits = pricing.profits[min(CELLS - 1, int(math.log(1 + time) * pricing.cells_per_log))]
    total = pricing.constant - price_at(pricing.prices, min(time, pricing.prices.times[-1]))
    for j in range(len(flags)):
        total += 0.0 if flags[j] & FLOWN else profits[j]
    return total


DEAD, ENVY, CLEAN = range(3)


@inner
def describe(items: Items, ranks: Ranks, flags: Array, used: Ints, bucket: int, key: Ints) -> int:
    """Write the items' part of a state's key, once this bucket's single-item knapsack is filled.

    DEAD if some item has nowhere left to go. ENVY if what may follow depends on more than the key.
    """
    verdict = CLEAN
    for word in range(2, len(key)):
        key[word] = 0
    for j in range(len(flags)):
        k, flag = items.classes[j], flags[j]
        is_placed, is_past_small = j < items.first[k] + used[k], items.small_until[k] <= bucket
        if flag & FLOWN:
            if not is_placed and is_past_small and not can_be_big(items, ranks, j):
                return DEAD
        elif is_past_small:
            is_free = is_placed or j < ranks.first_open[bucket]
            if is_free and (flag & NEVER_BIG or not can_be_big(items, ranks, j)):
                return DEAD
        elif flag & ENVIOUS:
            verdict = ENVY
        bits = flag & (FLOWN | SETTLED | NEVER_BIG) | (PLACED if is_placed else 0)
        key[2 + j // ITEMS_PER_WORD] |= bits << 4 * (j % ITEMS_PER_WORD)
    return verdict


@inlined
def locate(items: Items, key: Ints, time: float, end: int, next_start: int, big_crossings: int) -> None:
    """The rest of a key. `end` is the part where the open knapsack begins, or 0 once it is closed."""
    parts = items.last_part + 1
    key[0], key[1] = 1 + end + parts * (next_start + parts * big_crossings), bits_of(time)
