"""Solve one guess at a time, for a caller who wants the LP's solution in the fleet's own order and units."""

from __future__ import annotations

import numpy as np

from refuel_dist.fleet import Fleet
from refuel_dist.lp_solution import LpSolution
from refuel_dist.model.objective import Objective
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import Guess, empty_guess
from refuel_dist.ptas.lp.candidate import solve_guess
from refuel_dist.ptas.lp.program import empty_program
from refuel_dist.ptas.lp.rounding import empty_rounding
from refuel_dist.ptas.lp.shares import shares_of
from refuel_dist.ptas.search.solutions import with_copies_in_sequence


class LpSolver:
    """It keeps its work space from one guess to the next. `items` are made from `fleet`."""

    def __init__(self, fleet: Fleet, objective: Objective, items: Items) -> None:
        self._fleet, self._objective, self._items = fleet, objective, items
        room = empty_guess(items)
        self._program, self._rounding = empty_program(items, room), empty_rounding(items, room)
        self._unit, self.item_of = float(fleet.consumptions.min()), np.argsort(items.planes)
        self._sizes = items.sizes[items.classes][self.item_of] * self._unit
        self._has_copies = len(set(zip(items.volumes, items.rates, strict=True))) < len(fleet)

    def solve(self, guess: Guess) -> LpSolution | None:
        items = self._items
        if (candidate := solve_guess(items, guess, program=self._program, rounding=self._rounding)) is None:
            return None
        buckets = (guess.ends // items.grid).tolist()
        schedule = (
            with_copies_in_sequence(items, candidate.schedule) if self._has_copies else candidate.schedule
        )
        solution = LpSolution.__new__(LpSolution)
        solution.__setstate__(
            {
                "fleet": self._fleet,
                "value": float(candidate.lp_value),
                "shares": shares_of(items, guess, candidate, self._program),
                "sizes": self._sizes,
                "capacities": guess.capacities * self._unit,
                "knapsack_names": tuple(f"{kind}{bucket}" for bucket in buckets for kind in "SM"),
                "assignment": candidate.knapsacks[self.item_of],
                "decay": self._objective.decay,
                "base_consumption": self._objective.base,
                "_sorted": schedule,
            }
        )
        return solution
