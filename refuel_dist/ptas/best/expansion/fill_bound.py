"""A bound on all ways to fill one multi-item knapsack, which is kept up as the items choose.

Suppose that the knapsack ends in a given cell of time. Under the prices, an item that joins then has at most
its best profit of a start between now and that cell, and an item that waits its best from that cell on. Each
class also loses what the rest of its chain costs from there. So the classes are independent, and each choice
takes a known *loss* off the best that its class could have. The bound is the best over the cells in reach.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.bound.chains import EARLY, ON_TIME, WHOLE_CHAIN
from refuel_dist.ptas.best.bound.pricing import (
    CELLS,
    Pricing,
    cell_of_time,
    chain_loss,
    first_untouched,
    has_displaced_items,
    price_of_the_rest,
)
from refuel_dist.ptas.best.dominance.assignment import FLOWN, SETTLED, Ranks, follows_its_copy
from refuel_dist.ptas.best.dominance.held import deadline_of
from refuel_dist.ptas.best.expansion.workspace import Workspace
from refuel_dist.ptas.classes import Items
from refuel_dist.support.arrays import Array, Floats, Ints, ints
from refuel_dist.support.numba.jit import inlined

ALLOWANCE = 1e-11
"""Of Λ(C), for the rounding errors of the differences. A complete knapsack gets a bound without it."""


class FillBound(NamedTuple):
    """Cells are counted from the one in which the knapsack begins."""

    best: Floats
    """By cell: the most that can be added from now on, if the knapsack ends there."""
    join_losses: Floats
    wait_losses: Floats
    """By item and cell; never above 0."""
    is_chain: Array
    """By class: whether only its first candidates can join. Then only the first that waits has a loss."""
    is_due: Array
    """By item: whether it must join."""
    kinds: Ints
    """By cell: the kind of chain that holds."""
    best_of_class: Floats


def empty_fill_bound(items: Items) -> FillBound:
    """Make the work space for bounding a knapsack that is partly filled."""
    join_losses, wait_losses = np.empty((2, len(items.rates), CELLS))
    is_chain, is_due = np.zeros(len(items.sizes), bool), np.zeros(len(items.rates), bool)
    return FillBound(
        np.empty(CELLS), join_losses, wait_losses, is_chain, is_due, ints(CELLS), np.empty(CELLS)
    )


@inlined
def candidates_of(items: Items, space: Workspace, k: int) -> tuple[int, int]:
    """Give the range of class k's items that the knapsack may get. In a closed class, some have flown."""
    bucket, stop = space.at.bucket, items.first[k + 1]
    if items.medium_until[k] < bucket:
        return items.first[k], stop
    first = last = items.first[k] + space.used[k]
    while items.small_until[k] < bucket and last < stop and not space.flags[last] & FLOWN:
        last += 1
    return first, last


@inlined
def _is_a_chain(items: Items, ranks: Ranks, space: Workspace, k: int) -> bool:
    """Whether no item of the class can join once an earlier one waits. Ties in a closed class break that."""
    if items.medium_until[k] >= space.at.bucket:
        return True
    before = -1
    for j in range(items.first[k], items.first[k + 1]):
        if not space.flags[j] & FLOWN:
            is_tied = (
                before >= 0 and items.volumes[before] <= items.volumes[j] + ranks.margins[space.at.bucket]
            )
            if is_tied and not follows_its_copy(items, space.flags, j):
                return False
            before = j
    return True


@inlined
def _price_item(items: Items, pricing: Pricing, bound: FillBound, j: int, now: int, cells: int) -> None:
    """Add item j's profit if it waits to `best`, and note in `join_losses` what joining adds to that.

    Where it cannot join or cannot wait, a higher profit stands in, which keeps all differences finite.
    """
    start, if_it_joins, if_it_waits = now + 1, pricing.in_cell[now, j], pricing.from_cell[now, j]
    for cell in range(cells):
        latest_start = pricing.edges[now + cell + 1] - items.rates[j] * EARLY
        while start <= now + cell and pricing.edges[start] * EARLY <= latest_start:
            if_it_joins = max(if_it_joins, pricing.in_cell[start, j])
            start += 1
        if pricing.from_cell[now + cell, j] > -np.inf:
            if_it_waits = pricing.from_cell[now + cell, j]
        bound.best[cell] += if_it_waits
        bound.join_losses[j, cell] = if_it_joins - if_it_waits


@inlined
def _price_tied_class(space: Workspace, bound: FillBound, first: int, stop: int, cells: int) -> None:
    """Each item takes the better of its choices, and the chain is charged nothing."""
    for j in range(first, stop):
        if not space.flags[j] & FLOWN:
            for cell in range(cells):
                gain = bound.join_losses[j, cell]
                bound.best[cell] += max(gain, 0.0)
                bound.join_losses[j, cell], bound.wait_losses[j, cell] = min(gain, 0.0), min(-gain, 0.0)


@inlined
def _price_chain(
    items: Items, pricing: Pricing, space: Workspace, bound: FillBound, k: int, now: int, cells: int
) -> None:
    """Go up from the last candidate. `best_of_class` is the most from there on, if all before it join."""
    bucket, (first, stop) = space.at.bucket, candidates_of(items, space, k)
    is_closed, placed = items.medium_until[k] < bucket, items.first[k] + space.used[k]
    untouched, best, later = first_untouched(items, space.flags, k, placed), bound.best_of_class, -1
    for j in range(stop, first - 1, -1):
        if j < stop and space.flags[j] & FLOWN:
            continue
        # This much of the class is touched if the candidates before j join, and j is the first that waits.
        then_placed, then_untouched = placed if is_closed else j, max(untouched, j)
        is_due = j < items.first[k + 1] and bound.is_due[j]
        for cell in range(cells):
            loss = chain_loss(
                items, pricing, bound.kinds[cell], k, bucket, now + cell, then_placed, then_untouched
            )
            if_it_waits = -pricing.constant if is_due else max(loss, -pricing.constant)
            if later < 0:
                best[cell] = if_it_waits
                continue
            if_it_joins = bound.join_losses[j, cell] + best[cell]
            best[cell] = if_it_waits if space.flags[j] & SETTLED else max(if_it_joins, if_it_waits)
            bound.join_losses[j, cell] = if_it_joins - best[cell]
            bound.wait_losses[j, cell] = if_it_waits - best[cell]
        later = j
    for cell in range(cells):
        bound.best[cell] += best[cell]


@inlined
def price_the_fill(
    items: Items, ranks: Ranks, pricing: Pricing, space: Workspace, bound: FillBound, latest_end: float
) -> int:
    """Set the bound up for the unpacked row, whose knapsack ends by `latest_end`. Returns its cells."""
    at, now = space.at, cell_of_time(pricing, space.at.time)
    cells = cell_of_time(pricing, latest_end / EARLY) - now + 1
    may_be_on_time = not has_displaced_items(items, space.flags, space.used, at.bucket)
    is_on_time_now = at.time >= pricing.on_time_from[at.bucket]
    price = price_of_the_rest(pricing, at.time) + ALLOWANCE * pricing.constant
    for cell in range(cells):
        is_on_time_then = pricing.edges[now + cell] * EARLY >= pricing.on_time_from[at.bucket + 1]
        bound.kinds[cell] = ON_TIME if may_be_on_time and (is_on_time_now or is_on_time_then) else WHOLE_CHAIN
        bound.best[cell] = price
    deadline = deadline_of(items, ranks, space.flags, at.bucket)
    for k in range(len(space.used)):
        for j in range(items.first[k], items.first[k + 1]):
            is_late = deadline.first <= j < deadline.stop and items.volumes[j] > deadline.volume
            bound.is_due[j] = is_late and not space.flags[j] & (FLOWN | SETTLED)
            if not space.flags[j] & FLOWN:
                _price_item(items, pricing, bound, j, now, cells)
                at.work += 1 + cells // 8
        bound.is_chain[k] = _is_a_chain(items, ranks, space, k)
        if bound.is_chain[k]:
            _price_chain(items, pricing, space, bound, k, now, cells)
        else:
            _price_tied_class(space, bound, items.first[k], items.first[k + 1], cells)
    return cells
