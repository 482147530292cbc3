"""The best order and bound known for a fleet, and the steps in one process that bring them together."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from refuel_dist.arrays import Ints, pack, unpack
from refuel_dist.bounds.bound import (
    COARSE_CELL,
    Bound,
    bound_of_order,
    evaluate,
    free_bound,
    lifted,
    starts_of,
)
from refuel_dist.bounds.prices import Prices
from refuel_dist.clock import Clock
from refuel_dist.engine.protocol import Json
from refuel_dist.exact.frontier import Frontier, widest
from refuel_dist.exact.rules import rules_of
from refuel_dist.fleet import Planes
from refuel_dist.heuristics.greedy import by_slope, greedy_schedule, with_empty_tanks
from refuel_dist.heuristics.local_search import improve

FIRST_WIDTH, WIDENING, WIDEST_BEAM = 16, 8, 65_536
CORRECTION_NODES = (100, 300, 900)
STEP_SECONDS = 6.0
"""No step is longer, so that a resumed run repeats little."""
GREEDY_SECONDS_PER_PLANE = 1e-6
LIFT_FROM, LIFT_GAP = 2000, 1e-3
"""Prices are lifted only for a fleet this large, with a gap this wide."""
COARSE_FROM = 20_000
"""Larger fleets get a coarse bound first, which is there sooner."""


class Prover:
    """Works on the planes that carry fuel, sorted by slope; the others drop out first in any best order."""

    def __init__(self, fleet: Planes, memory: float, clock: Clock, first: Ints | None = None) -> None:
        self.fleet, self.memory = fleet, memory
        self._fuelled = by_slope(fleet)
        self.planes = planes = fleet.take(self._fuelled)
        count = len(planes.rates)
        self.order: Ints = np.arange(count)
        self.distance = self.upper_bound = 0.0
        self.bound = Bound(Prices(np.zeros(1), np.zeros(1), np.zeros(0)), np.zeros(0), np.zeros(0))
        self.prefixes = 0
        self._kinds = 1 + int(np.count_nonzero(np.diff(planes.volumes)))
        self._width, self._corrections, self._beam_seconds = FIRST_WIDTH, 0, 0.0
        self._widest, self._uncut = min(WIDEST_BEAM, widest(count, memory)), len(CORRECTION_NODES)
        self._stale = count > COARSE_FROM
        if count == 0:
            return
        if first is not None:
            position = np.full(len(fleet.rates), -1)
            position[self._fuelled] = self.order
            self.order = position[first][position[first] >= 0]
        elif clock.left() + 0.2 > count * GREEDY_SECONDS_PER_PLANE:
            self.order = greedy_schedule(planes)
        self.order = improve(planes, self.order, clock.within(math.inf, 0.25))
        self.distance = planes.distance(self.order)
        self.bound = self._unlifted = free_bound(planes)
        self.upper_bound = math.inf
        coarse = (COARSE_CELL,) if self._stale else ()
        self._take_bound(bound_of_order(planes, self.order, clock, *coarse), clock)

    @property
    def schedule(self) -> Ints:
        """The best order, over the whole fleet."""
        return with_empty_tanks(self.fleet, self._fuelled[self.order])

    @property
    def gap(self) -> float:
        return 1 - self.distance / self.upper_bound if self.upper_bound else 0.0

    def offer(self, order: Ints) -> None:
        if (distance := self.planes.distance(order)) > self.distance:
            self.order, self.distance, self._stale = order, distance, True

    def _take_bound(self, bound: Bound | None, clock: Clock) -> None:
        if bound is None or bound.value > self._unlifted.value:
            return
        self._unlifted = bound  # A correction starts from these: it could not undo a lift at late times.
        gap = 1 - self.distance / bound.value
        if len(self.order) > LIFT_FROM and gap > LIFT_GAP:
            bound = lifted(self.planes, bound, gap, clock)
        if bound.value <= self.bound.value:
            self.bound, self.upper_bound = bound, min(self.upper_bound, bound.value)

    def tighten(self, gap: float, clock: Clock, after_step: Callable[[], object] = lambda: None) -> None:
        """Take the cheapest step left, again and again, until the gap is within `gap`."""
        count = len(self.order)
        while self.gap > gap and not clock.expired():
            beam_cost = 4 * self._beam_seconds or count * 1e-5 + min(self._kinds, 3000) ** 2 * self.gap * 3e-5
            if self._width >= WIDENING * self._widest or self._beam_seconds > 1.5:
                beam_cost = math.inf
            nodes = (*CORRECTION_NODES, math.inf)[self._corrections]
            correction_cost = min(count, 1200) * nodes * 4e-6 + nodes**3 * 2e-9 + count * 1e-5
            # New prices from the order; for a large fleet, fine cells pay off only when a proof is in sight.
            if self._stale and not self._corrections and (count <= COARSE_FROM or self.gap < LIFT_GAP):
                self._stale = False
                self._take_bound(bound_of_order(self.planes, self.order, clock), clock)
            elif beam_cost <= correction_cost and beam_cost < math.inf:
                self._run_beam(clock)
            elif correction_cost < math.inf:
                self._optimise_prices(int(nodes), clock)
            else:
                return
            after_step()

    def _run_beam(self, clock: Clock) -> None:
        """A search that keeps only the best prefixes. If it never had to drop one, it is a proof."""
        step = clock.within(STEP_SECONDS)
        rules = rules_of(self.planes, self.bound, self.distance)
        frontier = Frontier(rules, min(self._width, self._widest), self.distance, self.bound.value, beam=True)
        frontier.run(step)
        if (order := frontier.best_schedule()) is not None:
            self.offer(order)
        self.upper_bound = min(self.upper_bound, frontier.upper_bound())
        self.prefixes += frontier.visited
        if not clock.expired():
            self._width, self._beam_seconds = self._width * WIDENING, step.elapsed()

    def _optimise_prices(self, nodes: int, clock: Clock) -> None:
        from refuel_dist.bounds.optimise import optimise  # SciPy is slow to import.

        step = clock.within(STEP_SECONDS, 0.9)
        prices = optimise(self.planes, self.order, self._unlifted, nodes, step)
        self._take_bound(evaluate(self.planes, prices, self._unlifted.peaks, clock), clock)
        if step.expired() and clock.left() < STEP_SECONDS:  # A resumed run takes this step again.
            self._uncut = min(self._uncut, self._corrections)
        self._corrections += 1
        # With better prices the widest beam is worth another try, and any beam is cheaper.
        self._width, self._beam_seconds = min(self._width, self._widest), self._beam_seconds / 2

    def state(self) -> Json:
        return {
            "order": pack(self.order),
            "prices": [pack(column, "<f8") for column in self.bound.prices],
            "upper_bound": self.upper_bound,
            "prefixes": self.prefixes,
            "steps": [self._width, min(self._corrections, self._uncut), self._beam_seconds, self._stale],
        }

    def restore(self, state: Json, clock: Clock) -> None:
        self.offer(unpack(state["order"]))
        prices = Prices(*(unpack(column, "<f8") for column in state["prices"]))
        self._take_bound(evaluate(self.planes, prices, starts_of(self.planes, self.order), clock), clock)
        self.upper_bound, self.prefixes = min(self.upper_bound, state["upper_bound"]), state["prefixes"]
        self._width, self._corrections, self._beam_seconds, self._stale = state["steps"]
