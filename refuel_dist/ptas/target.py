"""`search="target"`: brief searches of finer and finer grids, until an order is within eps of the bound."""

from __future__ import annotations

from fractions import Fraction

from refuel_dist.bounds.primal_dual import PrimalDual
from refuel_dist.exact.steps import Steps
from refuel_dist.ptas.best.anytime import AnytimeSearch
from refuel_dist.ptas.blocks import is_split
from refuel_dist.ptas.grid import grid_for, grid_that_proves, is_tractable
from refuel_dist.ptas.grid_search import UNAIDED, GridSearch, Hint
from refuel_dist.ptas.lp_value.search import LpValueSearch
from refuel_dist.ptas.outcome import outcome_of
from refuel_dist.question import Question
from refuel_dist.run import Outcome, Run

GUESSES_PER_GRID, SECONDS_PER_GRID = 500, 0.5
"""The budget after the first guesses, before the grid is refined."""
BOUND_SECONDS = 10.0
FIRST_ANNEALING_SECONDS, WORTHWHILE_GAIN = 0.5, 0.15
"""Of an unaided run: the first round, and the share of the missing distance that earns another."""


def reach_the_ratio(
    question: Question, run: Run, primal_dual: PrimalDual, search: GridSearch | None = None
) -> Outcome:
    """Ask for a tighter bound and double the grid, round after round. On the finest, the theorem suffices.

    The rounds have δ = 1/K. They begin with the K of eps, or after that of a `search` that has fallen short.
    """
    options, planes, eps = run.options, question.planes, run.options.eps
    assert eps is not None
    grid = 2 * search.grid if search else grid_for(eps)
    gap = float(eps)
    steps = Steps(primal_dual, options.memory)
    while True:
        gap, delta = gap / 4, Fraction(1, grid)
        steps.tighten(gap, run.clock.within(BOUND_SECONDS, 0.3))
        finest = max(
            grid_that_proves(eps, is_split(planes, delta, options.split), options.decay), grid_for(eps)
        )
        hint = Hint(primal_dual.schedule, "search")
        if options.unaided:
            hint = Hint(best.schedule, "coarser grid") if (best := search and search.best()) else UNAIDED
        search = TargetSearch(
            question, run, hint._replace(upper_bound=primal_dual.upper_bound), delta, search
        )
        search.search_the_grid(is_last=grid >= finest)
        if search.is_reached() or (search.has_earned_the_theorem and search.theorem_ratio >= 1 - eps):
            return outcome_of(search, primal_dual, "proven")
        if not (
            search.may_go_on()
            and grid < finest
            and is_tractable(planes, Fraction(1, grid := min(2 * grid, finest)))
        ):
            return outcome_of(search, primal_dual, "limit")


class TargetSearch(LpValueSearch):
    """A search of one grid that ends as soon as its order is within eps of the bound."""

    def search_the_grid(self, is_last: bool) -> None:
        """An unaided first guess is poor, so annealing comes first. On the last grid it keeps its turns."""
        self.solve_first_guesses()
        if not self.options.unaided:
            self._search_by_lp_value(is_brief=not is_last)
            return
        while self.has_first_guesses and self.may_go_on() and not self.is_reached():
            self._anneal_while_it_pays()
            self._search_by_lp_value(is_brief=True)
            if not is_last or self.has_earned_the_theorem:
                return

    def _anneal_while_it_pays(self) -> None:
        """Each round is as long as all before it, and must close a good part of what is missing."""
        annealing, seconds = AnytimeSearch(self, self.is_reached), FIRST_ANNEALING_SECONDS
        while self.unproved() and self.may_go_on() and (missing := self.missing_distance()) > 0:
            annealing.anneal(seconds)
            if self.missing_distance() > missing * (1 - WORTHWHILE_GAIN):
                return
            seconds *= 2

    def _search_by_lp_value(self, is_brief: bool) -> None:
        ledger = self.driver.ledger
        deadline, most_guesses = ledger.seconds + SECONDS_PER_GRID, self.solved + GUESSES_PER_GRID

        def is_enough() -> bool:
            return self.is_reached() or (
                is_brief and (self.solved >= most_guesses or ledger.seconds > deadline)
            )

        self.close_lp_value(is_enough)

    def is_reached(self) -> bool:
        """Say whether the best order is within eps of the bound."""
        return self.missing_distance() <= 0
