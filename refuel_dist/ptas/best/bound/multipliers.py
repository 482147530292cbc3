"""Choose the time prices of the bounds on rounded orders. Any give a true bound; these give low ones."""

from __future__ import annotations

import numpy as np

from refuel_dist.bounds.prices import Prices, integrate, price_of
from refuel_dist.bounds.primal_dual import PrimalDual
from refuel_dist.engine.teams import Team
from refuel_dist.ptas.best.bound.chains import (
    ON_TIME,
    ChainWindows,
    solve_chains,
    trace_starts,
    with_ties_relaxed,
)
from refuel_dist.ptas.best.bound.pricing import cell_edges, profits_by_cell
from refuel_dist.ptas.classes import Items
from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.clock import Clock

CORRECTION_NODES = 60
MOST_STEPS, FEWEST_STEPS, PLANE_STEPS = 40, 10, 10_000
"""Of the subgradient method. In between, a block gets so many steps divided by its planes."""
FIRST_STEP, LAST_STEP, MOMENTUM = 0.15, 0.005, 0.7
LATE_SHARE = 0.04
"""Λ' falls to 0 at C.

Steps are scaled by Λ' plus its value this share of the cells earlier, so it can rise.
"""


def prices_for_any_order(primal_dual: PrimalDual, clock: Clock) -> Prices:
    """Return the dual bound's prices, corrected as the exact search corrects them."""
    from refuel_dist.bounds.optimise import optimise  # Small searches need not pay for this import.

    if primal_dual.bound.value > primal_dual.distance * (1 + 1e-6):
        corrected = optimise(
            primal_dual.planes, primal_dual.order, primal_dual.unlifted, CORRECTION_NODES, clock
        )
        primal_dual.offer_prices(corrected, primal_dual.unlifted.peaks, clock)
    return primal_dual.bound.prices


def prices_for_the_chains(
    items: Items, windows: ChainWindows, start: Prices, clock: Clock, team: Team
) -> Prices:
    """Lower the bound of the chains that are on time, by a subgradient method on Λ' from `start`."""
    edges = cell_edges(items)
    middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    slopes = np.interp(edges, middles, np.diff(price_of(start, edges)) / widths)
    scale = np.abs(slopes) + abs(slopes[-2 - int(LATE_SHARE * len(edges))])
    steps = min(MOST_STEPS, max(FEWEST_STEPS, PLANE_STEPS // len(items.rates)))
    direction, best, least_bound = np.zeros(len(edges)), start, np.inf
    for step in np.geomspace(FIRST_STEP, LAST_STEP, steps):
        if clock.expired():
            break
        prices = integrate(edges, slopes)
        bound, starts = _relaxed_solution(items, windows, prices, edges, team)
        if bound < least_bound:
            best, least_bound = prices, bound
        # Where the planes have used more time than has passed, the price of all earlier time must rise.
        used = np.clip(edges[1:, None] - starts, 0, items.rates).sum(axis=1)
        excess = np.clip((used - edges[1:]) / (edges[1:] + items.rates.mean()), -2, 2)
        pressure = excess * scale[1:] * widths / (1 + edges[1:])
        direction = MOMENTUM * direction + (1 - MOMENTUM) * np.append(np.cumsum(pressure[::-1])[::-1], 0.0)
        slopes = slopes + step * direction
    return best


def _relaxed_solution(
    items: Items, windows: ChainWindows, prices: Prices, edges: Floats, team: Team
) -> tuple[float, Floats]:
    """The Lagrangian bound of these prices, and when each item starts in it."""
    profits, starts = profits_by_cell(items, prices, edges, team=team)
    best = profits.max(axis=0)
    reduced = with_ties_relaxed(windows, profits - best)
    chains, cells = solve_chains(windows, reduced, kinds=1, team=team), ints(len(best))
    trace_starts(windows, reduced, chains, cells)
    losses = chains.values[ON_TIME, 0, items.first[:-1] + np.arange(len(items.sizes))]
    bound = prices.values[-1] + best.sum() + losses.sum()
    return bound, starts[_cells_of_tied_items(windows, profits, cells), np.arange(len(best))]


def _cells_of_tied_items(windows: ChainWindows, profits: Floats, cells: Ints) -> Ints:
    """Each item of a run of ties takes its best cell between those of the run's first and last position."""
    ends = cells[windows.tie_first], cells[windows.tie_stop - 1]
    every = np.arange(len(profits))[:, None]
    is_between = (np.minimum(*ends) <= every) & (every <= np.maximum(*ends))
    return np.where(is_between, profits, -np.inf).argmax(axis=0)
