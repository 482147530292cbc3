"""A method's distance on one fleet, over the optimum. A fleet counts only if both are proved."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from refuel_dist.api.answer import answer, one_pass
from refuel_dist.exact import subsets
from refuel_dist.fleet import Fleet, schedule_of
from refuel_dist.methods import METHODS
from refuel_dist.model.objective import earning
from refuel_dist.model.planes import Planes
from refuel_dist.options import Options
from refuel_dist.ptas.best.enumeration import enumerate_guesses
from refuel_dist.ptas.blocks import blocks_of, is_split, merge_plans
from refuel_dist.ptas.classes import items_of
from refuel_dist.ptas.grid import theorem_ratio
from refuel_dist.question import question_of
from refuel_dist.result import Result
from refuel_dist.run import Run
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import Clock
from refuel_dist.user_methods.runner import MethodFailed, Runner

CALL_SECONDS = 10.0
"""For a user's method on one fleet."""
NUDGE, NUDGE_PATTERNS, STABLE_WITHIN = 1e-7, 2, 1e-6
"""A nudge is a hundred times our widest tolerance, the filter's, and less than a fleet's last digit."""

MOST_ENUMERATED, MOST_WORK = 8, 400_000
"""With more planes or more work, the search with bounds is quicker than solving every guess."""


class NotCounted(Exception):
    """The text says why a fleet has no proved ratio."""


class Verdict(NamedTuple):
    """A method's distance on one fleet, and that fleet's optimum."""

    distance: float
    optimum: float

    @property
    def ratio(self) -> float:
        """The share of the optimum that the method reaches."""
        return self.distance / self.optimum


@dataclass(frozen=True)
class Judge:
    """Its methods raise NotCounted, or TimeoutError once the clock has expired."""

    options: Options
    runner: Runner | None = None
    """For a user's method."""

    def verdict(self, planes: Planes, clock: Clock) -> Verdict:
        """Compare the method with the optimum on a fleet.

        The optimum is what a real order flies, so any error in it makes the ratio higher, not lower.
        """
        planes = planes.under(self.options.objective)
        distance = best_distance(planes, self.options) if self.options.eps else None
        if distance is None:
            distance = planes.distance(self.schedule(planes, clock))
        return Verdict(distance, max(distance, planes.distance(self.optimal_schedule(planes, clock))))

    def is_stable(self, planes: Planes, ratio: float, clock: Clock) -> bool:
        """Say whether the ratio stays as low when all numbers are nudged, one way and then the opposite way.

        One of the two would undo a tie that rounding error has broken, or a comparison that a tolerance has
        won.
        """
        patterns = np.random.default_rng(0).uniform(-1, 1, (NUDGE_PATTERNS, 2, len(planes.rates)))
        for volumes, rates in 1 + NUDGE * np.concatenate([patterns, -patterns]):
            try:
                nudged = self.verdict(Planes(planes.volumes * volumes, planes.rates * rates), clock)
            except NotCounted:
                return False
            if nudged.ratio > ratio + STABLE_WITHIN:
                return False
        return True

    def schedule(self, planes: Planes, clock: Clock) -> Ints:
        """Find the method's schedule, as `solve` does."""
        if METHODS[self.options.method].is_search:
            return _searched(planes, self.options, clock)
        own = partial(self.runner.run, Fleet(*planes), clock.within(CALL_SECONDS)) if self.runner else None
        try:
            return one_pass(planes, self.options, Clock(), own)[0]
        except MethodFailed as failure:
            raise TimeoutError if clock.expired() else NotCounted(f"the method {failure}") from None

    def optimal_schedule(self, planes: Planes, clock: Clock) -> Ints:
        """Find an optimal schedule, in the way that is quickest for so many planes."""
        if len(planes.rates) <= subsets.MOST_PLANES:
            return subsets.optimal_schedule(planes)
        return _searched(
            planes, Options(decay=self.options.decay, base_consumption=self.options.base_consumption), clock
        )

    def proved_ratio(self, planes: Planes) -> float:
        """Return the ratio that a theorem gives the method on this fleet; 0 if none does."""
        if self.options.eps is None:
            return METHODS[self.options.method].ratio(len(planes.rates))

        delta = self.options.delta
        return theorem_ratio(delta, is_split(planes, delta, self.options.split), self.options.decay)


def _searched(planes: Planes, options: Options, clock: Clock) -> Ints:
    """The scheme gets a fixed amount of work, so that whether a fleet counts depends on no clock."""
    fleet = Fleet(*planes)
    result, _ = answer(question_of(fleet, options.objective), Run(options, clock=clock, has_fixed_work=True))
    if not _is_proved(result):
        is_cut_short = result.status in ("limit", "interrupted")
        raise TimeoutError if is_cut_short else NotCounted("the scheme's best order was not proved")
    return schedule_of(fleet, result.dropout_order)


def _is_proved(result: Result) -> bool:
    return result.ptas.best_order_proved if result.ptas else result.status == "optimal"


def best_distance(planes: Planes, options: Options) -> float | None:
    """Find the best order's distance; None if the fleet has too many guesses to solve them all."""
    if len(planes.rates) > MOST_ENUMERATED or options.polish or not options.rounding.is_the_default:
        return None
    delta = options.delta
    blocks = blocks_of(planes, delta, options.split)
    if not blocks.is_split:
        return _of_a_block(planes, delta, 0.0)
    plans, distances = merge_plans(planes, blocks), {}
    for each in {each for plan in plans for each in plan.blocks}:
        distance = _of_a_block(planes.take(blocks.members[each.block]), delta, each.delay)
        if distance is None:
            return None
        distances[each] = distance
    return max(plan.of_deleted + sum(distances[each] for each in plan.blocks) for plan in plans)


def _of_a_block(planes: Planes, delta: Fraction, delay: float) -> float | None:
    if len(planes.rates) == 1:
        return float(earning(planes.objective, planes.volumes[0], delay + planes.rates[0]))
    enumeration = enumerate_guesses(items_of(planes, delta, delay), MOST_WORK)
    return enumeration.distance if enumeration.is_complete else None
