"""The bound that a price curve proves: OPT ≤ Λ(C) + the sum of the planes' best profits."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from refuel_dist.arrays import Floats, Ints, running_sum
from refuel_dist.bounds.prices import NARROWEST_CELL, Prices, prices_of_order
from refuel_dist.bounds.profit import best_profits, curve_of
from refuel_dist.clock import Clock
from refuel_dist.fleet import Planes

ROUNDING_PER_PLANE = 8 * 2.0**-53
"""Relative to the largest price: each profit subtracts two prices, each a few roundings off."""
ROUNDING_OVERALL = 1e-12
"""Relative to the bound: sums of rates and of profits."""
COARSE_CELL = 2e-3
"""Cells of a certificate that no search will lean on. They cost the bound under 1e-6."""
CHUNK = 20_000


@dataclass(frozen=True)
class Bound:
    """Prices and what they prove, with each plane's best profit and the start that earns it."""

    prices: Prices
    profits: Floats
    peaks: Floats

    @property
    def allowance(self) -> float:
        """What is added for rounding error."""
        scale = float(np.abs(self.prices.values).max())
        summed = scale + float(np.abs(self.profits).sum())
        return ROUNDING_PER_PLANE * len(self.profits) * scale + ROUNDING_OVERALL * summed

    @property
    def value(self) -> float:
        return float(self.prices.values[-1] + self.profits.sum()) + self.allowance


def free_bound(planes: Planes) -> Bound:
    """With Λ = 0 every plane starts at 0. Weak, but it takes no time."""
    prices = Prices(np.array([0.0, running_sum(planes.rates)[-1]]), np.zeros(2), np.zeros(1))
    return Bound(prices, planes.volumes / planes.rates, np.zeros(len(planes.rates)))


def evaluate(planes: Planes, prices: Prices, hints: Floats, clock: Clock) -> Bound | None:
    """The bound of these prices, or None if time runs out. `hints` are starts near each plane's best."""
    curve = curve_of(prices)
    order = np.argsort(hints)  # Neighbours in time walk the same cells, which keeps those in cache.
    profits, peaks = np.empty(len(order)), np.empty(len(order))
    for first in range(0, len(order), CHUNK):
        if first and clock.expired():
            return None
        chunk = order[first : first + CHUNK]
        starts, out = hints[chunk], np.empty(len(chunk))
        best_profits(curve, planes.volumes[chunk], planes.rates[chunk], 0.0, math.inf, starts, out)
        profits[chunk], peaks[chunk] = out, starts
    return Bound(prices, profits, peaks)


def starts_of(planes: Planes, schedule: Ints) -> Floats:
    """When each plane starts in a schedule."""
    starts = np.zeros(len(schedule))
    starts[schedule[1:]] = running_sum(planes.rates[schedule[:-1]])
    return starts


def bound_of_order(planes: Planes, schedule: Ints, clock: Clock, narrowest: float = NARROWEST_CELL) -> Bound:
    """The bound from the prices that an order suggests, in near-linear time."""
    free = free_bound(planes)
    if clock.expired() and len(schedule) > CHUNK:
        return free
    bound = evaluate(planes, prices_of_order(planes, schedule, narrowest), starts_of(planes, schedule), clock)
    return free if bound is None or free.value <= bound.value else bound
