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
from refuel_dist.bounds.profit import SearchCurve, best_profit, curve_of, latest_start, price_at
from refuel_dist.engine.teams import ONE_CORE, Team
from refuel_dist.ptas.best.bound.chains import (
    EARLY,
    KINDS,
    ON_TIME,
    WHOLE_CHAIN,
    WITH_EXCEPTION,
    ChainWindows,
    solve_chains,
    with_ties_relaxed,
)
from refuel_dist.ptas.best.dominance.assignment import FLOWN
from refuel_dist.ptas.classes import Items
from refuel_dist.support.arrays import Array, Floats, Ints
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.jit import inlined, kernel

CELLS, CELLS_PER_ITEM = 256, 6
"""Cells divide the timeline evenly in log(1 + t). A small block has fewer, as their tables would take longer
than its whole search."""
BYTES_PER_ITEM = 14 * 8 * CELLS
"""About the most that the tables take, while they are made."""
PROFITS_BETWEEN_LOOKS = 50_000


class Pricing(NamedTuple):
    """Time prices, and the tables from which they bound the rest of a rounded order."""

    prices: Prices
    constant: float
    """Λ(C), with an allowance for rounding error."""
    cells_per_log: float
    edges: Floats
    """Where each cell begins, and then C."""
    in_cell: Floats
    """By cell and item: the best profit of a start in that cell."""
    from_cell: Floats
    """The same for that cell or later."""
    chain_losses: Floats
    """By kind of chain, cell and position, as `Chains.values`: what the chain takes off `from_cell`."""
    on_time_from: Floats
    """As `ChainWindows.on_time_from`."""


def cell_edges(items: Items) -> Floats:
    """Return the time at which each cell begins, and then C."""
    total = math.fsum(items.rates)
    edges = np.expm1(np.linspace(0, math.log1p(total), min(CELLS, CELLS_PER_ITEM * len(items.rates)) + 1))
    edges[-1] = total
    return edges


def over_the_whole_timeline(items: Items, prices: Prices) -> Prices:
    """Extend prices that end where the planes with fuel do. From there on, Λ stays level."""
    total = math.fsum(items.rates)
    if prices.times[-1] < total * EARLY:
        times, values = np.append(prices.times, total), np.append(prices.values, prices.values[-1])
        return Prices(times, values, np.append(prices.bends, 0.0))
    return prices._replace(times=np.append(prices.times[:-1], max(total, prices.times[-1])))


def profits_by_cell(
    items: Items, prices: Prices, edges: Floats, clock: Clock | None = None, team: Team = ONE_CORE
) -> tuple[Floats, Floats]:
    """For each cell and item, bound the profit of a start in that cell, and find the start that gives it."""
    count = len(edges) - 1
    profits, starts = np.empty((2, count, len(items.rates)))
    curve = curve_of(prices, items.as_planes())
    step = max(1, min(PROFITS_BETWEEN_LOOKS // len(items.rates), math.ceil(count / team.size)))

    def fill_from(first: int) -> None:
        if clock and clock.expired():
            raise TimeoutError
        own, cells = curve.for_another_thread(), slice(first, first + step)
        _fill_profits(own, items.volumes, items.rates, edges[first:], profits[cells], starts[cells])

    team.map(fill_from, range(0, count, step))
    return profits, starts


@kernel
def _fill_profits(
    curve: SearchCurve, volumes: Floats, rates: Floats, edges: Floats, profits: Floats, starts: Floats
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


def pricing_of(
    items: Items, windows: ChainWindows, prices: Prices, clock: Clock | None = None, team: Team = ONE_CORE
) -> Pricing:
    """Make the tables of these prices. Raises TimeoutError if the clock expires."""
    profits, starts = profits_by_cell(items, prices, cell_edges(items), clock, team)
    allowance = 2 * Bound(prices, profits.max(axis=0), starts[0]).allowance
    return pricing_with(items, windows, prices, profits, allowance, team, clock)


def pricing_with(
    items: Items,
    windows: ChainWindows,
    prices: Prices,
    profits: Floats,
    allowance: float,
    team: Team = ONE_CORE,
    clock: Clock | None = None,
) -> Pricing:
    """`profits` is by cell and item."""
    edges = cell_edges(items)
    from_cell = np.ascontiguousarray(np.maximum.accumulate(profits[::-1])[::-1])
    best = from_cell[0]
    chains = solve_chains(windows, with_ties_relaxed(windows, profits - best), len(KINDS), team, clock)
    losses = chains.values[:, :-1]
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
        constant=float(prices.values[-1]) + allowance,
        cells_per_log=len(profits) / math.log1p(edges[-1]),
        edges=edges,
        in_cell=profits,
        from_cell=from_cell,
        chain_losses=np.where(losses < 0, losses, 0.0),
        on_time_from=windows.on_time_from,
    )


def root_bound(items: Items, pricing: Pricing) -> float:
    """Bound the distance that any guess of the block rounds to."""
    kinds = np.where(items.medium_until < items.last_part // items.grid, WITH_EXCEPTION, WHOLE_CHAIN)
    losses = pricing.chain_losses[kinds, 0, items.first[:-1] + np.arange(len(kinds))]
    return float(pricing.constant + pricing.from_cell[0].sum() + losses.sum())


@inlined
def cell_of_time(pricing: Pricing, time: float) -> int:
    """Find the cell that holds a time."""
    return min(len(pricing.edges) - 2, int(math.log(1 + time) * pricing.cells_per_log))


@inlined
def price_of_the_rest(pricing: Pricing, time: float) -> float:
    """Return Λ(C) − Λ(time)."""
    return pricing.constant - price_at(pricing.prices, min(time, pricing.prices.times[-1]))


@inlined
def chain_loss(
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
def first_untouched(items: Items, flags: Array, k: int, placed: int) -> int:
    """Find the item of class k from which on none is placed and none has flown."""
    untouched = items.first[k + 1]
    while untouched > placed and not flags[untouched - 1] & FLOWN:
        untouched -= 1
    return untouched


@inlined
def has_displaced_items(items: Items, flags: Array, used: Ints, bucket: int) -> bool:
    """Say whether a class that can be big has a small knapsack ahead, or an item that waits though placed."""
    for k in range(len(used)):
        if items.medium_until[k] >= items.last_part // items.grid:
            break
        if bucket < items.small_until[k]:
            return True
        for j in range(items.first[k], items.first[k] + used[k]):
            if not flags[j] & FLOWN:
                return True
    return False


@inlined
def bound_on_the_rest(
    items: Items, pricing: Pricing, flags: Array, used: Ints, knapsack: int, time: float
) -> float:
    """Bound what the items that have not flown can add from `time` on, after this knapsack.

    Bucket b's single-item knapsack has the number 2b here, and its multi-item knapsack 2b + 1.
    """
    bucket, next_multi = knapsack // 2, (knapsack + 1) // 2
    is_late_enough = time >= pricing.on_time_from[next_multi]
    is_on_time = is_late_enough and not has_displaced_items(items, flags, used, bucket)
    kind, cell = ON_TIME if is_on_time else WHOLE_CHAIN, cell_of_time(pricing, time)
    bound = price_of_the_rest(pricing, time)
    for j in range(len(flags)):
        bound += 0.0 if flags[j] & FLOWN else pricing.from_cell[cell, j]
    for k in range(len(used)):
        placed = items.first[k] + used[k]
        bound += chain_loss(
            items, pricing, kind, k, bucket, cell, placed, first_untouched(items, flags, k, placed)
        )
    return bound
