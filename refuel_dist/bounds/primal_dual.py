"""A fleet's primal bound, the best order known, and its dual bound. The optimum lies between them."""

from __future__ import annotations

import math

import numpy as np

from refuel_dist.bounds.bound import (
    COARSE_CELL,
    WIDE_CELL,
    Bound,
    affordable_cell,
    bound_of_order,
    evaluate,
    free_bound,
    lifted,
    quick_bound,
)
from refuel_dist.bounds.prices import NARROWEST_CELL, Prices
from refuel_dist.heuristics.greedy import by_slope, greedy_schedule, hurried_schedule, with_empty_tanks
from refuel_dist.heuristics.local_search import improve
from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import Floats, Ints
from refuel_dist.support.clock import Clock

TOLERANCE = 5e-10
"""A search cuts what is within this share of the incumbent. With rounding, `optimal` is within 1e-9."""
QUICK_SECONDS = 0.7
"""A large fleet's first bound gets so long even when the time is up."""
GREEDY_SECONDS_PER_PLANE, GREEDY_GRACE_SECONDS = 1e-6, 0.2
"""The whole greedy order is begun only if it ends about in time."""
HURRIED_PLANES = 20_000
LOCAL_SEARCH_SHARE = 0.25
"""Of the time left; the bound needs the rest."""
LIFT_FROM, LIFT_GAP = 2000, 1e-3
"""Prices are lifted only for a fleet this large, with a gap this wide."""
QUICK_FROM = 2000
"""A larger fleet gets a quick bound first, whatever the time limit."""
FIRST_BOUND_SECONDS, FIRST_BOUND_SECONDS_PER_PLANE = 0.2, 3e-5
"""Its first real bound has wider cells if narrow ones would take longer than this."""
ROUGH_UP_TO = 4000
"""A larger fleet gets fine prices even so, as `check` then proves it sooner."""
COARSE_FROM = 20_000
"""Larger fleets get a coarse bound first, which is there sooner."""


class PrimalDual:
    """Works on the planes that carry fuel, sorted by slope; the others drop out first in any best order."""

    def __init__(
        self, fleet: Planes, clock: Clock, first: Ints | None = None, is_optimal: bool = False
    ) -> None:
        """`first` is a schedule to begin with. If it is known to be optimal, rough prices will do."""
        self.fleet, self._fuelled = fleet, by_slope(fleet)
        self.planes = planes = fleet.take(self._fuelled)
        count = len(planes.rates)
        self.order: Ints = np.arange(count)
        self.distance = self.upper_bound = 0.0
        self.bound = Bound(Prices(np.zeros(1), np.zeros(1), np.zeros(0)), np.zeros(0), np.zeros(0))
        self.is_stale = count > COARSE_FROM
        """Whether the order would give better prices than the last ones that it gave."""
        if count == 0:
            return
        if first is not None:
            self.order = self.order_of(first)
        elif clock.left() / 2 + GREEDY_GRACE_SECONDS > count * GREEDY_SECONDS_PER_PLANE:
            self.order = greedy_schedule(planes, 0.0, clock)
        else:
            self.order = hurried_schedule(planes, HURRIED_PLANES)
        if not is_optimal:
            self.order = improve(planes, self.order, clock.within(math.inf, LOCAL_SEARCH_SHARE))
        self.distance = planes.distance(self.order)
        self.bound = self.unlifted = free_bound(planes)
        cell = NARROWEST_CELL
        if is_optimal and count <= ROUGH_UP_TO:
            cell = WIDE_CELL
        elif count > QUICK_FROM:
            self.bound = quick_bound(
                planes, self.order, Clock(max(QUICK_SECONDS, clock.left() / 2), clock.stop)
            )
            cells = (COARSE_CELL, WIDE_CELL) if self.is_stale else (NARROWEST_CELL, COARSE_CELL, WIDE_CELL)
            seconds = min(clock.left() / 4, FIRST_BOUND_SECONDS + count * FIRST_BOUND_SECONDS_PER_PLANE)
            cell = affordable_cell(planes, self.order, cells, seconds) if seconds else WIDE_CELL
            self.is_stale = cell > NARROWEST_CELL
        self.upper_bound = self.bound.value
        self._offer_bound(bound_of_order(planes, self.order, clock, cell), clock)

    @property
    def schedule(self) -> Ints:
        """The best order, over the whole fleet."""
        return self.schedule_of(self.order)

    def schedule_of(self, order: Ints) -> Ints:
        """Turn an order of `planes` into a schedule of the whole fleet."""
        return with_empty_tanks(self.fleet, self._fuelled[order])

    @property
    def gap(self) -> float:
        """The share of the upper bound that the best order may lack."""
        return 1 - self.distance / self.upper_bound if self.upper_bound else 0.0

    def order_of(self, schedule: Ints) -> Ints:
        """A schedule of the whole fleet as an order of `planes`."""
        position = np.full(len(self.fleet.rates), -1)
        position[self._fuelled] = np.arange(len(self._fuelled))
        return position[schedule][position[schedule] >= 0]

    def offer(self, order: Ints) -> None:
        """Keep an order of `planes` if it flies farther than the best so far."""
        if (distance := self.planes.distance(order)) > self.distance:
            self.order, self.distance, self.is_stale = order, distance, True

    def cap(self, upper_bound: float) -> None:
        """Take a bound that a search has proved."""
        self.upper_bound = min(self.upper_bound, upper_bound)

    def close_the_gap(self, but_for: float = 0.0) -> None:
        """Take a search's proof that no order beats the incumbent, but for some that fly at most so far."""
        self.cap(max(but_for, self.distance * (1 + TOLERANCE)))

    def offer_prices(self, prices: Prices, hints: Floats, clock: Clock) -> None:
        """Keep these prices if they prove a lower bound. `hints` are starts near each plane's best."""
        self._offer_bound(evaluate(self.planes, prices, hints, clock), clock)

    def refresh_prices(self, clock: Clock) -> None:
        """Try the prices that the present best order suggests."""
        self.is_stale = False
        self._offer_bound(bound_of_order(self.planes, self.order, clock), clock)

    def _offer_bound(self, bound: Bound | None, clock: Clock) -> None:
        if bound is None or bound.value > self.unlifted.value:
            return
        self.unlifted = bound  # A correction starts from these: it could not undo a lift at late times.
        gap = 1 - self.distance / bound.value
        if len(self.order) > LIFT_FROM and gap > LIFT_GAP:
            bound = lifted(self.planes, bound, gap, clock)
        if bound.value <= self.bound.value:
            self.bound = bound
            self.cap(bound.value)


def first_bounds(planes: Planes, start: Ints | None, clock: Clock, share: float = 1.0) -> PrimalDual:
    """Bound the optimum by a heuristic with at most this share of the time, and by the user's schedule."""
    primal_dual = PrimalDual(planes, clock.within(math.inf, share))
    if start is not None and len(primal_dual.order):
        searching = clock.within(math.inf, LOCAL_SEARCH_SHARE)
        primal_dual.offer(improve(primal_dual.planes, primal_dual.order_of(start), searching))
    return primal_dual
