"""The bound that a price curve proves: OPT ≤ Λ(C) + the sum of the planes' best profits."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from refuel_dist.bounds.prices import NARROWEST_CELL, Prices, prices_of_order
from refuel_dist.bounds.profit import Curve, best_profits, curve_of
from refuel_dist.planes import Planes
from refuel_dist.support.arrays import Floats, Ints, running_sum
from refuel_dist.support.clock import Clock

ROUNDING_PER_PLANE = 8 * 2.0**-53
"""Relative to the largest price: each profit subtracts two prices, each a few roundings off."""
ROUNDING_OVERALL = 1e-12
"""Relative to the bound: sums of rates and of profits."""
COARSE_CELL = 2e-3
"""Cells of a certificate that no search will lean on. They cost the bound under 1e-6."""
CHUNK = 1000
LIFTS = (3e-2, 3e-3, 3e-4, 3e-5)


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
    is_new = np.append(True, (np.diff(planes.volumes) != 0) | (np.diff(planes.rates) != 0))
    distinct, original = np.flatnonzero(is_new), np.cumsum(is_new) - 1  # A run of copies is priced once.
    priced = profits_within(planes.take(distinct), curve_of(prices), hints[distinct], math.inf, clock)
    return priced and Bound(prices, priced[0][original], priced[1][original])


def profits_within(
    planes: Planes, curve: Curve, hints: Floats, latest: float, clock: Clock
) -> tuple[Floats, Floats] | None:
    """Each plane's best profit from a start up to `latest`, and that start."""
    order = np.argsort(hints)  # Neighbours in time walk the same cells, which keeps those in cache.
    profits, peaks = np.empty(len(order)), np.empty(len(order))
    for first in range(0, len(order), CHUNK):
        if first and clock.expired():
            return None
        chunk = order[first : first + CHUNK]
        starts, out = hints[chunk], np.empty(len(chunk))
        best_profits(curve, planes.volumes[chunk], planes.rates[chunk], 0.0, latest, starts, out)
        profits[chunk], peaks[chunk] = out, starts
    return profits, peaks


def lifted(planes: Planes, bound: Bound, gap: float, clock: Clock) -> Bound:
    """Raise all prices by the share that does best.

    Where thousands of planes are nearly indifferent to an early start, each tiny error in the early prices
    counts thousands of times. Higher prices drive them all late, at a cost of about that share.
    """
    best, prices = bound, bound.prices
    for share in (share for share in LIFTS if share < gap / 2):
        raised = Prices(prices.times, prices.values * (1 + share), prices.bends * (1 + share))
        tried = evaluate(planes, raised, bound.peaks, clock)
        if tried is None or tried.value >= best.value:
            break
        best = tried
    return best


def starts_of(planes: Planes, schedule: Ints) -> Floats:
    """When each plane starts in a schedule."""
    starts = np.zeros(len(schedule))
    starts[schedule[1:]] = running_sum(planes.rates[schedule[:-1]])
    return starts


def bound_of_order(planes: Planes, schedule: Ints, clock: Clock, narrowest: float = NARROWEST_CELL) -> Bound:
    """The bound from the prices that an order suggests, in near-linear time."""
    free = free_bound(planes)
    if clock.expired() and len(schedule) > 20 * CHUNK:
        return free
    bound = evaluate(planes, prices_of_order(planes, schedule, narrowest), starts_of(planes, schedule), clock)
    return free if bound is None or free.value <= bound.value else bound
