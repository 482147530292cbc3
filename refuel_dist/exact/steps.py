"""The steps in one process that close the gap, cheapest first, and what a run folder keeps of them."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from refuel_dist.bounds.bound import starts_of
from refuel_dist.bounds.prices import Prices
from refuel_dist.bounds.primal_dual import COARSE_FROM, LIFT_GAP, TOLERANCE, PrimalDual
from refuel_dist.engine.journal import Json
from refuel_dist.exact.frontier import Frontier, widest
from refuel_dist.exact.pivots import OutOfRoom, PivotSearch, can_pivot
from refuel_dist.exact.recursion import obeys_the_dominance_rule, solve_by_recursion, subproblems_within
from refuel_dist.exact.rules import rules_of, windows_of
from refuel_dist.exact.tuning import COSTS, STEPS
from refuel_dist.heuristics.greedy import followed_by
from refuel_dist.heuristics.local_search import improve
from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import pack, unpack
from refuel_dist.support.clock import Clock

STEADY_WIDTHS, STEADY_BEAMS_UP_TO, STEADY_GAP = (16, 128, 1024), 200, 1e-9
"""The beams of `steady_bounds`, which take a few tenths of a second at most."""


def state_of(steps: Steps) -> Json:
    """Sum up the steps so far, with their order and prices, for a checkpoint."""
    primal_dual = steps.primal_dual
    corrections = min(steps.corrections, steps.first_cut)  # A resumed run takes a cut step again.
    return {
        "order": pack(primal_dual.order),
        "prices": [pack(column, "<f8") for column in primal_dual.bound.prices],
        "upper_bound": primal_dual.upper_bound,
        "prefixes": steps.prefixes,
        "pivot_searches": steps.pivot_searches,
        "recursions": steps.recursions,
        "steps": [steps.width, corrections, steps.beam_seconds, primal_dual.is_stale],
    }


def restore(steps: Steps, state: Json, clock: Clock) -> None:
    """Go on from what `state_of` has given."""
    primal_dual = steps.primal_dual
    primal_dual.offer(unpack(state["order"]))
    prices = Prices(*(unpack(column, "<f8") for column in state["prices"]))
    primal_dual.offer_prices(prices, starts_of(primal_dual.planes, primal_dual.order), clock)
    primal_dual.cap(state["upper_bound"])
    steps.prefixes, steps.pivot_searches = state["prefixes"], state.get("pivot_searches", 0)
    steps.recursions = state.get("recursions", 0)
    steps.width, steps.corrections, steps.beam_seconds, primal_dual.is_stale = state["steps"]


@dataclass
class Steps:
    """Narrows the gap between a fleet's bounds, and remembers which steps it has taken."""

    primal_dual: PrimalDual
    memory: float
    width: int = STEPS.first_width
    """Of the next beam."""
    corrections: int = 0
    pivot_searches: int = 0
    recursions: int = 0
    beam_seconds: float = 0.0
    """What the last beam took."""
    prefixes: int = 0

    def __post_init__(self) -> None:
        self.first_cut = len(STEPS.correction_nodes)
        """The first correction that the time limit cut short."""
        self._widest = min(STEPS.widest_beam, widest(len(self.primal_dual.order), self.memory))
        self._kinds = 1 + int(np.count_nonzero(np.diff(self.primal_dual.planes.volumes)))

    def tighten(self, gap: float, clock: Clock, after_step: Callable[[], object] = lambda: None) -> None:
        """Take the cheapest step left, again and again, until the gap is within `gap`."""
        while self.primal_dual.gap > gap and not clock.expired():
            costs = {
                self._run_beam: self._beam_cost(),
                self._correct_prices: self._correction_cost(),
                self._search_by_pivots: self._pivot_cost(),
                self._recurse: self._recursion_cost(),
            }
            cheapest = min(costs, key=costs.__getitem__)
            if self._wants_fresh_prices():
                self.primal_dual.refresh_prices(clock)
            elif costs[cheapest] < math.inf:
                cheapest(clock)
            else:
                return
            after_step()

    def _wants_fresh_prices(self) -> bool:
        """For a large fleet, fine cells pay off only when a proof is in sight."""
        primal_dual = self.primal_dual
        worthwhile = len(primal_dual.order) <= COARSE_FROM or primal_dual.gap < LIFT_GAP
        return primal_dual.is_stale and not self.corrections and worthwhile

    def _beam_cost(self) -> float:
        if self.width >= STEPS.widening * self._widest or self.beam_seconds > COSTS.longest_beam:
            return math.inf
        pairs = min(self._kinds, COSTS.most_kinds) ** 2 * self.primal_dual.gap
        first = len(self.primal_dual.order) * COSTS.per_plane + pairs * COSTS.per_pair
        return COSTS.beam_growth * self.beam_seconds or first

    def _correction_cost(self) -> float:
        if self.corrections >= len(STEPS.correction_nodes):
            return math.inf
        count, nodes = len(self.primal_dual.order), STEPS.correction_nodes[self.corrections]
        sampling = min(count, COSTS.sampled_planes) * nodes * COSTS.per_sample
        return sampling + nodes**3 * COSTS.factoring + count * COSTS.per_plane

    def _pivot_seconds(self) -> float:
        seconds = (
            STEPS.pivot_seconds_per_plane
            * len(self.primal_dual.order)
            * STEPS.pivot_growth**self.pivot_searches
        )
        return min(seconds, STEPS.longest_pivot_seconds)

    def _pivot_cost(self) -> float:
        """One that succeeds seldom needs all of its time."""
        is_due = self.pivot_searches <= self.corrections and can_pivot(self.primal_dual.planes)
        return self._pivot_seconds() / STEPS.pivot_growth if is_due else math.inf

    def _most_subproblems(self) -> int:
        wanted = (
            STEPS.subproblems_per_plane
            * len(self.primal_dual.order)
            * STEPS.recursion_growth**self.recursions
        )
        return min(wanted, subproblems_within(self.memory))

    def _recursion_cost(self) -> float:
        planes = self.primal_dual.planes
        applies = len(planes.rates) <= STEPS.recursion_up_to and obeys_the_dominance_rule(planes)
        is_due = applies and self.recursions <= self.corrections
        return self._most_subproblems() * COSTS.per_subproblem if is_due else math.inf

    def _recurse(self, clock: Clock) -> None:
        primal_dual, step = self.primal_dual, clock.within(STEPS.longest_recursion_seconds)
        windows = windows_of(primal_dual.planes, primal_dual.bound, primal_dual.distance)
        answer = solve_by_recursion(primal_dual.planes, self._most_subproblems(), step, windows)
        if answer.order is not None:
            primal_dual.offer(answer.order)
            primal_dual.close_the_gap()
        self.prefixes += answer.subproblems
        self.recursions += not clock.expired()

    def _search_by_pivots(self, clock: Clock) -> None:
        primal_dual, step = self.primal_dual, clock.within(self._pivot_seconds())
        sets = STEPS.pivot_sets_per_plane * len(primal_dual.order)
        search = PivotSearch(primal_dual.planes, primal_dual.bound, step, self.memory, sets)
        with contextlib.suppress(OutOfRoom):
            if (order := search.order_above(primal_dual.distance * (1 + TOLERANCE / 2))) is not None:
                primal_dual.offer(order)
            primal_dual.close_the_gap()
        self.prefixes += search.visited
        self.pivot_searches += not clock.expired()

    def _run_beam(self, clock: Clock) -> None:
        step = clock.within(STEPS.seconds)
        self.prefixes += run_beam(self.primal_dual, min(self.width, self._widest), step)
        if not clock.expired():
            self.width, self.beam_seconds = self.width * STEPS.widening, step.elapsed()

    def _correct_prices(self, clock: Clock) -> None:
        from refuel_dist.bounds.optimise import optimise  # Easy fleets need not pay for this import.

        primal_dual, step = self.primal_dual, clock.within(STEPS.seconds, 0.9)
        nodes = STEPS.correction_nodes[self.corrections]
        prices = optimise(primal_dual.planes, primal_dual.order, primal_dual.unlifted, nodes, step)
        primal_dual.offer_prices(prices, primal_dual.unlifted.peaks, clock)
        if step.expired() and clock.left() < STEPS.seconds:
            self.first_cut = min(self.first_cut, self.corrections)
        self.corrections += 1
        # With better prices the widest beam is worth another try, and any beam is cheaper.
        self.width, self.beam_seconds = min(self.width, self._widest), self.beam_seconds / 2


def run_beam(primal_dual: PrimalDual, width: int, clock: Clock) -> int:
    """Run a search that keeps only the best prefixes, and return how many it expanded.

    If it never had to drop one, it is a proof.
    """
    rules = rules_of(primal_dual.planes, primal_dual.bound, primal_dual.distance)
    frontier = Frontier(rules, width, primal_dual.distance, primal_dual.bound.value, beam=True)
    frontier.run(clock, min(STEPS.early_layers, frontier.count))
    is_long = frontier.count > STEPS.long_beam and not frontier.finished
    if is_long:
        primal_dual.offer(
            improve(primal_dual.planes, followed_by(frontier.best_prefix(), primal_dual.order), clock)
        )
        frontier.must_beat(primal_dual.distance)
    if not (is_long and frontier.has_dropped):
        frontier.run(clock)
    if (order := frontier.best_schedule()) is not None:
        primal_dual.offer(order)
    primal_dual.cap(frontier.upper_bound())
    return frontier.visited


def steady_bounds(fleet: Planes) -> PrimalDual:
    """Bound the optimum by a fixed amount of work, which no clock affects.

    That suits only fleets of up to a few thousand planes.
    """
    primal_dual = PrimalDual(fleet, Clock())
    for width in STEADY_WIDTHS if len(primal_dual.order) <= STEADY_BEAMS_UP_TO else ():
        if primal_dual.gap > STEADY_GAP:
            run_beam(primal_dual, width, Clock())
        if primal_dual.is_stale:
            primal_dual.refresh_prices(Clock())
    return primal_dual
