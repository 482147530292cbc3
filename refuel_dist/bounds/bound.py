"""The bound that a price curve proves: OPT ≤ Λ(C) + the sum of the planes' best profits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from refuel_dist.bounds.prices import NARROWEST_CELL, Prices, prices_of_order
from refuel_dist.bounds.profit import SearchCurve, best_profits, curve_of
from refuel_dist.model.objective import earning
from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import Floats, Ints, running_sum
from refuel_dist.support.clock import Clock

ROUNDING_PER_PLANE = 8 * 2.0**-53
"""Relative to the largest price: each profit subtracts two prices, each a few roundings off."""
ROUNDING_OVERALL = 1e-12
"""Relative to the bound: sums of rates and of profits."""
COARSE_CELL = 2e-3
"""Cells of a certificate that no search will lean on. They cost the bound under 1e-6."""
WIDE_CELL = 2e-2
QUICK_CELL, QUICK_BIN, QUICK_LIFTS = 0.15, 5e-3, (0.03, 0.08, 0.3)
"""The lift must outweigh what wide cells and bins get wrong about the early prices."""
SAMPLED_PLANES = 64
CHUNK = 250
LIFTS = (3e-2, 3e-3, 3e-4, 3e-5)


@dataclass(frozen=True)
class Bound:
    """Prices and what they prove, with each plane's best profit and the start that earns it."""

    prices: Prices
    profits: Floats
    peaks: Floats

    @cached_property
    def allowance(self) -> float:
        """What is added for rounding error."""
        scale = float(np.abs(self.prices.values).max())
        summed = scale + float(np.abs(self.profits).sum())
        return ROUNDING_PER_PLANE * len(self.profits) * scale + ROUNDING_OVERALL * summed

    @cached_property
    def value(self) -> float:
        """The distance that no order exceeds."""
        return float(self.prices.values[-1] + self.profits.sum()) + self.allowance


def free_bound(planes: Planes) -> Bound:
    """Return the bound of Λ = 0, under which every plane starts at 0. It is weak, but takes no time."""
    prices = Prices(np.array([0.0, running_sum(planes.rates)[-1]]), np.zeros(2), np.zeros(1))
    return Bound(prices, earning(planes.objective, planes.volumes, planes.rates), np.zeros(len(planes.rates)))


def evaluate(planes: Planes, prices: Prices, hints: Floats, clock: Clock) -> Bound | None:
    """Work out the bound of these prices, or None if time runs out.

    `hints` are starts near each plane's best.
    """
    is_new = np.append(True, (np.diff(planes.volumes) != 0) | (np.diff(planes.rates) != 0))
    distinct, original = np.flatnonzero(is_new), np.cumsum(is_new) - 1  # A run of copies is priced once.
    priced = profits_within(planes.take(distinct), curve_of(prices, planes), hints[distinct], math.inf, clock)
    return priced and Bound(prices, priced[0][original], priced[1][original])


def profits_within(
    planes: Planes, curve: SearchCurve, hints: Floats, latest: float, clock: Clock
) -> tuple[Floats, Floats] | None:
    """Find each plane's best profit from a start up to `latest`, and that start."""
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
        tried = evaluate(planes, _raised(prices, share), bound.peaks, clock)
        if tried is None or tried.value >= best.value:
            break
        best = tried
    return best


def quick_bound(planes: Planes, schedule: Ints, clock: Clock) -> Bound:
    """Bound the optimum within a few percent, at a few microseconds a plane.

    The cells are wide, the prices are lifted, and like planes are priced as one.

    Λ rises, so a plane's profit is at most that of one with a larger volume and a smaller rate.
    """
    bins = np.floor(np.log([planes.volumes, planes.rates]) / QUICK_BIN).astype(np.int64)
    _, group = np.unique((bins[0] << 32) + bins[1], return_inverse=True)
    volumes = np.zeros(group.max() + 1)
    rates = np.full(group.max() + 1, np.inf)
    hints = np.zeros(group.max() + 1)
    np.maximum.at(volumes, group, planes.volumes)
    np.minimum.at(rates, group, planes.rates)
    hints[group] = starts_of(planes, schedule)
    prices, best = prices_of_order(planes, schedule, QUICK_CELL), free_bound(planes)
    for share in QUICK_LIFTS:
        raised = _raised(prices, share)
        curve = curve_of(raised, planes)
        if (priced := profits_within(Planes(volumes, rates), curve, hints, math.inf, clock)) is None:
            break
        tried = Bound(raised, priced[0][group], priced[1][group])
        best = min(best, tried, key=lambda bound: bound.value)
        if best.value < planes.distance(schedule) * (1 + 2 * share):
            break
    return best


def affordable_cell(planes: Planes, schedule: Ints, cells: tuple[float, ...], seconds: float) -> float:
    """Choose the first width of cells at which a sample suggests no more than `seconds`; else the last.

    Where profits are nearly flat, each plane must look at every cell, and narrow cells cost a hundredfold.
    """
    sample, starts = schedule[:: max(1, len(schedule) // SAMPLED_PLANES)], starts_of(planes, schedule)
    distinct = 1 + np.count_nonzero((np.diff(planes.volumes) != 0) | (np.diff(planes.rates) != 0))
    for cell in cells[:-1]:
        curve, clock = curve_of(prices_of_order(planes, schedule, cell), planes), Clock()
        profits_within(planes.take(sample), curve, starts[sample], math.inf, clock)
        if clock.elapsed() * distinct / len(sample) <= seconds:
            return cell
    return cells[-1]


def _raised(prices: Prices, share: float) -> Prices:
    return Prices(prices.times, prices.values * (1 + share), prices.bends * (1 + share))


def starts_of(planes: Planes, schedule: Ints) -> Floats:
    """Work out when each plane starts in a schedule."""
    starts = np.zeros(len(schedule))
    starts[schedule[1:]] = running_sum(planes.rates[schedule[:-1]])
    return starts


def bound_of_order(planes: Planes, schedule: Ints, clock: Clock, narrowest: float = NARROWEST_CELL) -> Bound:
    """Work out the bound from the prices that an order suggests, in near-linear time."""
    free = free_bound(planes)
    if clock.expired() and len(schedule) > 20_000:
        return free
    bound = evaluate(planes, prices_of_order(planes, schedule, narrowest), starts_of(planes, schedule), clock)
    return free if bound is None or free.value <= bound.value else bound
