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
from refuel_dist.heuristics.greedy import followed_by
from refuel_dist.heuristics.local_search import improve
from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import pack, unpack
from refuel_dist.support.clock import Clock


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


FIRST_WIDTH, WIDENING, WIDEST_BEAM = 16, 8, 65_536
CORRECTION_NODES = (100, 300, 900)
STEP_SECONDS = 6.0
"""No beam or correction is longer, so that a resumed run repeats little."""
PIVOT_SECONDS_PER_PLANE, PIVOT_GROWTH, LONGEST_PIVOT_SECONDS = 1e-3, 4, 20.0
"""The search by pivots is tried once with each set of prices, for longer each time."""
PIVOT_SETS_PER_PLANE = 20
"""Where it suits a fleet, it meets one to ten."""
SUBPROBLEMS_PER_PLANE, RECURSION_GROWTH, LONGEST_RECURSION_SECONDS = 800, 4, 12.0
"""The recursion too is tried once with each set of prices, which give it its windows."""
RECURSION_UP_TO = 10_000
"""A larger fleet that needs windows has more subproblems than there is room for."""
EARLY_LAYERS, LONG_BEAM = 500, 4000
"""A long beam pauses there, and local search completes its best prefix. It goes on only to a proof."""

STEADY_WIDTHS, STEADY_BEAMS_UP_TO, STEADY_GAP = (16, 128, 1024), 200, 1e-9
"""The beams of `steady_bounds`, which take a few tenths of a second at most."""

# What a step is expected to cost, in seconds. Only the ratios matter, and a wrong guess costs only time.
SECONDS_PER_PLANE = 1e-5
"""Either step passes over the fleet once: a layer of a beam, or a profit, for each plane."""
FIRST_BEAM_SECONDS, MOST_RIVALS = 3e-5, 3000
"""The wider the gap, the more pairs of unlike planes a first beam must price; beyond so many, none meet."""
BEAM_GROWTH = 4
"""A beam that is eight times wider fills only some of its layers, and takes about this much longer."""
LONGEST_BEAM_SECONDS = 1.5
"""After a beam this long, the next would not end within STEP_SECONDS."""
SUBPROBLEM_SECONDS = 1e-6
SAMPLE_SECONDS, SAMPLED_PLANES = 4e-6, 1200
"""A correction samples each of at most so many planes at each node, in every Newton step."""
FACTORING_SECONDS = 2e-9
"""Its Hessian is factored in every step, at a cost of the cube of the nodes."""


@dataclass
class Steps:
    """Narrows the gap between a fleet's bounds, and remembers which steps it has taken."""

    primal_dual: PrimalDual
    memory: float
    width: int = FIRST_WIDTH
    """Of the next beam."""
    corrections: int = 0
    pivot_searches: int = 0
    recursions: int = 0
    beam_seconds: float = 0.0
    """What the last beam took."""
    prefixes: int = 0

    def __post_init__(self) -> None:
        self.first_cut = len(CORRECTION_NODES)
        """The first correction that the time limit cut short."""
        self._widest = min(WIDEST_BEAM, widest(len(self.primal_dual.order), self.memory))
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
        if self.width >= WIDENING * self._widest or self.beam_seconds > LONGEST_BEAM_SECONDS:
            return math.inf
        pairs = min(self._kinds, MOST_RIVALS) ** 2 * self.primal_dual.gap
        first = len(self.primal_dual.order) * SECONDS_PER_PLANE + pairs * FIRST_BEAM_SECONDS
        return BEAM_GROWTH * self.beam_seconds or first

    def _correction_cost(self) -> float:
        if self.corrections >= len(CORRECTION_NODES):
            return math.inf
        count, nodes = len(self.primal_dual.order), CORRECTION_NODES[self.corrections]
        sampling = min(count, SAMPLED_PLANES) * nodes * SAMPLE_SECONDS
        return sampling + nodes**3 * FACTORING_SECONDS + count * SECONDS_PER_PLANE

    def _pivot_seconds(self) -> float:
        seconds = PIVOT_SECONDS_PER_PLANE * len(self.primal_dual.order) * PIVOT_GROWTH**self.pivot_searches
        return min(seconds, LONGEST_PIVOT_SECONDS)

    def _pivot_cost(self) -> float:
        """One that succeeds seldom needs all of its time."""
        is_due = self.pivot_searches <= self.corrections and can_pivot(self.primal_dual.planes)
        return self._pivot_seconds() / PIVOT_GROWTH if is_due else math.inf

    def _most_subproblems(self) -> int:
        wanted = SUBPROBLEMS_PER_PLANE * len(self.primal_dual.order) * RECURSION_GROWTH**self.recursions
        return min(wanted, subproblems_within(self.memory))

    def _recursion_cost(self) -> float:
        planes = self.primal_dual.planes
        applies = len(planes.rates) <= RECURSION_UP_TO and obeys_the_dominance_rule(planes)
        is_due = applies and self.recursions <= self.corrections
        return self._most_subproblems() * SUBPROBLEM_SECONDS if is_due else math.inf

    def _recurse(self, clock: Clock) -> None:
        primal_dual, step = self.primal_dual, clock.within(LONGEST_RECURSION_SECONDS)
        windows = windows_of(primal_dual.planes, primal_dual.bound, primal_dual.distance)
        answer = solve_by_recursion(primal_dual.planes, self._most_subproblems(), step, windows)
        if answer.order is not None:
            primal_dual.offer(answer.order)
            primal_dual.close_the_gap()
        self.prefixes += answer.subproblems
        self.recursions += not clock.expired()

    def _search_by_pivots(self, clock: Clock) -> None:
        primal_dual, step = self.primal_dual, clock.within(self._pivot_seconds())
        sets = PIVOT_SETS_PER_PLANE * len(primal_dual.order)
        search = PivotSearch(primal_dual.planes, primal_dual.bound, step, self.memory, sets)
        with contextlib.suppress(OutOfRoom):
            if (order := search.order_above(primal_dual.distance * (1 + TOLERANCE / 2))) is not None:
                primal_dual.offer(order)
            primal_dual.close_the_gap()
        self.prefixes += search.visited
        self.pivot_searches += not clock.expired()

    def _run_beam(self, clock: Clock) -> None:
        step = clock.within(STEP_SECONDS)
        self.prefixes += run_beam(self.primal_dual, min(self.width, self._widest), step)
        if not clock.expired():
            self.width, self.beam_seconds = self.width * WIDENING, step.elapsed()

    def _correct_prices(self, clock: Clock) -> None:
        from refuel_dist.bounds.optimise import optimise  # Easy fleets need not pay for this import.

        primal_dual, step = self.primal_dual, clock.within(STEP_SECONDS, 0.9)
        nodes = CORRECTION_NODES[self.corrections]
        prices = optimise(primal_dual.planes, primal_dual.order, primal_dual.unlifted, nodes, step)
        primal_dual.offer_prices(prices, primal_dual.unlifted.peaks, clock)
        if step.expired() and clock.left() < STEP_SECONDS:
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
    frontier.run(clock, min(EARLY_LAYERS, frontier.count))
    is_long = frontier.count > LONG_BEAM and not frontier.finished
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
