"""The Lagrangian bound on what the planes that have not flown can add to a rounded order.

Time prices Λ are the multipliers of "one plane at a time". Under them each plane takes its best start, which
is the price bound of docs/mathematics/bounds.md. Each class then loses what its chain costs (`chains.py`).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from refuel_dist.bounds.bound import Bound
from refuel_dist.bounds.prices import Prices
from refuel_dist.bounds.profit import Curve, best_profit, curve_of, latest_start, price_at
from refuel_dist.ptas.best.assignment import FLOWN, JOINING, Ranks
from refuel_dist.ptas.best.chains import (
    EARLY,
    KINDS,
    ON_TIME,
    WHOLE_CHAIN,
    WITH_EXCEPTION,
    Windows,
    solve_chains,
    with_ties_relaxed,
)
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.space.tree import Path
from refuel_dist.support.arrays import Array, Floats
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.jit import inlined, inner, kernel

CELLS = 256
"""They divide the timeline evenly in log(1 + t)."""
BYTES_PER_ITEM = 14 * 8 * CELLS
"""About the most that the tables take, while they are made."""
PROFITS_BETWEEN_LOOKS = 50_000


class Pricing(NamedTuple):
    prices: Prices
    constant: float
    """Λ(C), with an allowance for rounding error."""
    cells_per_log: float
    from_cell: Floats
    """By cell and item: the best profit of a start in that cell or later."""
    until_cell: Floats
    """The same for that cell or earlier."""
    chain_losses: Floats
    """By kind of chain, cell and position, as `Chains.values`: what the chain takes off `from_cell`."""
    on_time_from: Floats
    """As `Windows.on_time_from`."""


class OpenKnapsack(NamedTuple):
    """The multi-item knapsack that is being filled. Its items are placed or joining, but have not flown."""

    number: int
    """Its index in the guess; −3, which is no item's place, if none is open."""
    earliest_end: float
    latest_end: float
    least_class: int
    """The guess adds no more items of lower classes."""
    decided: int
    """The big items of lower rank have chosen whether to join."""


NO_KNAPSACK = -3


def cell_edges(items: Items) -> Floats:
    total = math.fsum(items.rates)
    edges = np.expm1(np.linspace(0, math.log1p(total), CELLS + 1))
    edges[-1] = total
    return edges


def over_the_whole_timeline(items: Items, prices: Prices) -> Prices:
    """`prices` may end early, where the planes that carry fuel do; Λ then stays level."""
    total = math.fsum(items.rates)
    if prices.times[-1] < total * EARLY:
        times, values = np.append(prices.times, total), np.append(prices.values, prices.values[-1])
        return Prices(times, values, np.append(prices.bends, 0.0))
    return prices._replace(times=np.append(prices.times[:-1], max(total, prices.times[-1])))


def profits_by_cell(
    items: Items, prices: Prices, edges: Floats, clock: Clock | None = None
) -> tuple[Floats, Floats]:
    """For each cell and item, bound the profit of a start in that cell, and find the start that gives it."""
    profits, starts = np.empty((2, CELLS, len(items.rates)))
    curve = curve_of(prices, items.as_planes().objective)
    step = max(1, PROFITS_BETWEEN_LOOKS // len(items.rates))
    for first in range(0, CELLS, step):
        if clock and clock.expired():
            raise TimeoutError
        cells = slice(first, first + step)
        _fill_profits(curve, items.volumes, items.rates, edges[first:], profits[cells], starts[cells])
    return profits, starts


@kernel
def _fill_profits(
    curve: Curve, volumes: Floats, rates: Floats, edges: Floats, profits: Floats, starts: Floats
) -> None:
    for cell in range(len(profits)):
        low = edges[cell] * EARLY
        for j in range(len(rates)):
            high = min(edges[cell + 1] / EARLY, latest_start(curve.prices, rates[j]))
            profits[cell, j], starts[cell, j] = -np.inf, low
            if low <= high:
                profits[cell, j], starts[cell, j] = best_profit(
                    curve, volumes[j], rates[j], low, high, -np.inf, low
                )


def pricing_of(items: Items, windows: Windows, prices: Prices, clock: Clock | None = None) -> Pricing:
    """Raises TimeoutError if the clock expires."""
    edges = cell_edges(items)
    profits, starts = profits_by_cell(items, prices, edges, clock)
    from_cell = np.ascontiguousarray(np.maximum.accumulate(profits[::-1])[::-1])
    best = from_cell[0]
    losses = solve_chains(windows, with_ties_relaxed(windows, profits - best), len(KINDS)).values[:, :CELLS]
    with np.errstate(invalid="ignore"):  # Both are infinite in cells that are too late for an item.
        for k, (first, stop) in enumerate(zip(items.first[:-1], items.first[1:], strict=True)):
            already_lost = np.cumsum((from_cell - best)[:, first:stop][:, ::-1], axis=1)[:, ::-1]
            losses[:, :, first + k : stop + k] -= already_lost
    # Once a run of ties has begun, it is not known which of its items are left, so none of them loses.
    for j in np.flatnonzero(windows.tie_first < np.arange(len(best))).tolist():
        k = items.classes[j]
        losses[:, :, j + k] = losses[:, :, windows.tie_stop[j] + k]
    return Pricing(
        prices=prices,
        constant=float(prices.values[-1]) + 2 * Bound(prices, best, starts[0]).allowance,
        cells_per_log=CELLS / math.log1p(edges[-1]),
        from_cell=from_cell,
        until_cell=np.maximum.accumulate(profits),
        chain_losses=np.where(losses < 0, losses, 0.0),
        on_time_from=windows.on_time_from,
    )


def root_bound(items: Items, pricing: Pricing) -> float:
    """No guess rounds farther."""
    kinds = np.where(items.medium_until < items.last_part // items.grid, WITH_EXCEPTION, WHOLE_CHAIN)
    losses = pricing.chain_losses[kinds, 0, items.first[:-1] + np.arange(len(kinds))]
    return float(pricing.constant + pricing.from_cell[0].sum() + losses.sum())


@inlined
def cell_of_time(pricing: Pricing, time: float) -> int:
    return min(CELLS - 1, int(math.log(1 + time) * pricing.cells_per_log))


@inlined
def price_of_the_rest(pricing: Pricing, time: float) -> float:
    """Λ(C) − Λ(time)."""
    return pricing.constant - price_at(pricing.prices, min(time, pricing.prices.times[-1]))


@inlined
def _chain_loss(
    items: Items, pricing: Pricing, kind: int, k: int, bucket: int, cell: int, placed: int, untouched: int
) -> float:
    """Class k's items before `placed` have their group, and none from `untouched` on has flown or joined."""
    losses = pricing.chain_losses
    can_be_big = items.medium_until[k] < items.last_part // items.grid
    if can_be_big and bucket < items.small_until[k]:
        return losses[WITH_EXCEPTION, cell, untouched + k]
    loss = losses[kind, cell, untouched + k]
    has_jumped_the_queue = can_be_big and placed < untouched and bucket <= items.medium_until[k]
    return min(loss, losses[WITH_EXCEPTION, cell, placed + k]) if has_jumped_the_queue else loss


@inlined
def _may_join(items: Items, ranks: Ranks, flags: Array, k: int, bucket: int, decided: int) -> bool:
    """Whether the open knapsack can get another item of the closed class k: none passes a better one."""
    best_waiting = 0.0
    for j in range(items.first[k], items.first[k + 1]):
        if not flags[j] & FLOWN:
            if ranks.rank[j] >= decided:
                return best_waiting <= items.volumes[j] + ranks.margins[bucket]
            best_waiting = max(best_waiting, items.volumes[j])
    return False


@inner
def bound_on_the_rest(
    items: Items,
    ranks: Ranks,
    pricing: Pricing,
    path: Path,
    flags: Array,
    bucket: int,
    time: float,
    knapsack: OpenKnapsack,
) -> float:
    """What the items that have not flown by `time` can add, once this bucket's crossing has flown."""
    now = cell_of_time(pricing, time)
    after_knapsack = cell_of_time(pricing, knapsack.earliest_end)
    last_start = cell_of_time(pricing, knapsack.latest_end)
    profits, loss, loss_on_time = price_of_the_rest(pricing, time), 0.0, 0.0
    is_on_time = time >= pricing.on_time_from[bucket + (knapsack.number == NO_KNAPSACK)]
    for k in range(len(items.sizes)):
        if items.medium_until[k] < bucket:
            may_join_knapsack = _may_join(items, ranks, flags, k, bucket, knapsack.decided)
        else:
            may_join_knapsack = k >= knapsack.least_class and items.small_until[k] < bucket
        cell = now if may_join_knapsack else after_knapsack
        placed = untouched = items.first[k] + path.used[k]
        is_displaced = bucket < items.small_until[k]
        for j in range(items.first[k], items.first[k + 1]):
            if flags[j] & JOINING or path.guess.places[j] == knapsack.number:
                profits += min(pricing.from_cell[now, j], pricing.until_cell[last_start, j])
            elif not flags[j] & FLOWN:
                profits += pricing.from_cell[cell, j]
                is_displaced |= j < placed
            if flags[j] & FLOWN:
                untouched = max(untouched, j + 1)
        if is_displaced and items.medium_until[k] < items.last_part // items.grid:
            is_on_time = False
        loss += _chain_loss(items, pricing, WHOLE_CHAIN, k, bucket, cell, placed, untouched)
        loss_on_time += _chain_loss(items, pricing, ON_TIME, k, bucket, cell, placed, untouched)
    return profits + (loss_on_time if is_on_time else loss)
