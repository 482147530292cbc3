"""`search="target"`: brief searches of finer and finer grids, until an order is within eps of the bound."""

from __future__ import annotations

import math

from refuel_dist.exact.steps import Steps
from refuel_dist.ptas.best.anytime import AnytimeSearch
from refuel_dist.ptas.blocks import is_split
from refuel_dist.ptas.grid import grid_for, grid_that_proves, is_tractable
from refuel_dist.ptas.grid_run import Hint
from refuel_dist.ptas.hint import UNAIDED
from refuel_dist.ptas.pruned_run import PrunedRun
from refuel_dist.ptas.scheme_run import SchemeRun
from refuel_dist.request import Outcome

GUESSES_PER_GRID = 500
SECONDS_PER_GRID = 0.5
"""The budget after the first guesses, before the grid is refined."""
BOUND_SECONDS = 10.0
FIRST_ANNEALING_SECONDS, WORTHWHILE_GAIN = 0.5, 0.15
"""Of an unaided run: the first round, and the share of the missing distance that earns another."""


class TargetSearch:
    def __init__(self, scheme: SchemeRun) -> None:
        self._scheme, self._settings, self._clock = scheme, scheme.request.settings, scheme.request.clock

    def reach_the_ratio(self) -> Outcome:
        """Each round asks for a tighter bound, and doubles the grid. On the finest, the theorem suffices."""
        scheme, clock, eps = self._scheme, self._clock, self._scheme.eps
        parts, gap, steps = grid_for(eps), float(eps), Steps(scheme.primal_dual, self._settings.memory)
        while True:
            gap /= 4
            steps.tighten(gap, clock.within(BOUND_SECONDS, 0.3))
            finest = self._finest_grid(parts)
            run = scheme.begin(PrunedRun, parts, self._hint())
            self._search_grid(run, is_last=parts >= finest)
            is_proved_by_the_theorem = run.has_earned_the_theorem and scheme.theorem_ratio(run) >= 1 - eps
            if self._is_reached() or is_proved_by_the_theorem:
                return scheme.outcome("proven")
            if run.failure or clock.expired() or scheme.budget.is_spent or parts >= finest:
                return scheme.outcome("limit")
            parts = min(2 * parts, finest)
            if not is_tractable(self._scheme.request.planes, parts):
                return scheme.outcome("limit")

    def _finest_grid(self, parts: int) -> int:
        scheme, settings = self._scheme, self._settings
        has_blocks = is_split(scheme.request.planes, parts, settings.split)
        return max(grid_that_proves(scheme.eps, has_blocks, settings.objective.decay), grid_for(scheme.eps))

    def _hint(self) -> Hint:
        if not self._settings.unaided:
            return Hint(self._scheme.primal_dual.schedule, "search")
        return Hint(best.schedule, "coarser grid") if (best := self._scheme.best()) else UNAIDED

    def _search_grid(self, run: PrunedRun, is_last: bool) -> None:
        """An unaided first guess is poor, so annealing comes first. On the last grid it keeps its turns."""
        if not self._settings.unaided:
            self._search_by_lp_value(run, is_brief=not is_last)
            return
        while run.has_first_guesses and self._may_go_on(run):
            self._anneal_while_it_pays(run)
            self._search_by_lp_value(run, is_brief=True)
            if not is_last or run.has_earned_the_theorem:
                return

    def _may_go_on(self, run: PrunedRun) -> bool:
        return run.order.may_go_on(self._clock) and not (run.failure or self._is_reached())

    def _anneal_while_it_pays(self, run: PrunedRun) -> None:
        """Each round is as long as all before it, and must close a good part of what is missing."""
        annealing, seconds = AnytimeSearch(run.order, self._is_reached), FIRST_ANNEALING_SECONDS
        while run.order.unproved() and self._may_go_on(run):
            missing = self._missing()
            annealing.anneal(self._clock, seconds)
            if self._missing() > missing * (1 - WORTHWHILE_GAIN):
                return
            seconds *= 2

    def _search_by_lp_value(self, run: PrunedRun, is_brief: bool) -> None:
        search, ledger = run.search, run.main.ledger
        deadline, most_guesses = ledger.seconds + SECONDS_PER_GRID, search.solved + GUESSES_PER_GRID

        def is_enough() -> bool:
            is_spent = search.solved >= most_guesses or ledger.seconds > deadline
            return self._is_reached() or (is_spent and is_brief)

        run.close_lp_value(self._clock, is_enough)

    def _missing(self) -> float:
        """Measure the distance that the best order lacks for the target ratio."""
        best, share = self._scheme.best(), 1 - float(self._scheme.eps)
        return (
            share * self._scheme.primal_dual.upper_bound - best.distance
            if best and best.is_whole
            else math.inf
        )

    def _is_reached(self) -> bool:
        return self._missing() <= 0
