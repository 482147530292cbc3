"""Solve one guess at a time, for a caller who wants its fractional solution beside its rounding."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.fleet import Fleet
from refuel_dist.lp_solution import LpSolution
from refuel_dist.model.objective import Objective
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import GuessArrays, empty_guess
from refuel_dist.ptas.lp.candidate import Candidate, solve_guess
from refuel_dist.ptas.lp.program import Program, empty_program
from refuel_dist.ptas.lp.rounding import WHOLE, empty_rounding
from refuel_dist.ptas.lp.simplex import LOOP, ends_of_arc
from refuel_dist.ptas.search.incumbents import with_copies_in_sequence
from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.numba.jit import kernel


class LpSolver:
    """It keeps its work space from one guess to the next. `items` are made from `fleet`."""

    def __init__(self, fleet: Fleet, objective: Objective, items: Items) -> None:
        self._fleet, self._objective, self._items = fleet, objective, items
        room = empty_guess(items)
        self._program, self._rounding = empty_program(items, room), empty_rounding(items, room)
        self._unit, self.item_of = float(fleet.consumptions.min()), np.argsort(items.planes)
        self._sizes = items.sizes[items.classes][self.item_of] * self._unit
        self._has_copies = len(set(zip(items.volumes, items.rates, strict=True))) < len(fleet)

    def solve(self, guess: GuessArrays) -> LpSolution | None:
        """Solve and round a guess; None if it is infeasible."""
        items = self._items
        if (candidate := solve_guess(items, guess, program=self._program, rounding=self._rounding)) is None:
            return None
        buckets = (guess.ends // items.grid).tolist()
        schedule = (
            with_copies_in_sequence(items, candidate.schedule) if self._has_copies else candidate.schedule
        )
        shares = shares_of(guess, candidate, self._program)
        matrix = np.zeros((len(schedule), 2 * len(buckets)))
        matrix[items.planes[shares.items], shares.knapsacks] = shares.amounts
        solution = LpSolution.__new__(LpSolution)
        solution.__setstate__(
            {
                "fleet": self._fleet,
                "value": float(candidate.lp_value),
                "shares": matrix,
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


class Shares(NamedTuple):
    """The x of an LP's solution that are not 0."""

    items: Ints
    knapsacks: Ints
    amounts: Floats


def solve_with_shares(items: Items, guess: GuessArrays) -> tuple[Candidate, Shares] | None:
    """Solve and round a guess, and keep the LP's solution too; None if the guess is infeasible."""
    program = empty_program(items, guess)
    if (candidate := solve_guess(items, guess, program=program)) is None:
        return None
    shares = shares_of(guess, candidate, program)
    by_knapsack = np.lexsort((shares.items, shares.knapsacks))
    return candidate, Shares._make(column[by_knapsack] for column in shares)


def is_fractional(program: Program) -> bool:
    """Say whether the solution that the simplex has just found splits an item."""
    net = program.net
    nodes = int(net.tally.items + net.tally.bins)
    flows = net.flow[:nodes][net.parent[:nodes] != LOOP]
    return bool(((flows > WHOLE) & (flows < 1 - WHOLE)).any())


def shares_of(guess: GuessArrays, candidate: Candidate, program: Program) -> Shares:
    """List the shares of a guess that `program` has just solved."""
    if (x := candidate.x_of_highs) is not None:
        items, knapsacks = np.nonzero(x > WHOLE)
        return Shares(items, knapsacks, np.where(x > 1 - WHOLE, 1.0, x)[items, knapsacks])
    most = len(program.net.parent)
    room = Shares(ints(most), ints(most), np.ones(most))
    count = _write_shares(guess.places, program, room)
    return Shares(room.items[:count], room.knapsacks[:count], room.amounts[:count])


@kernel
def _write_shares(places: Ints, program: Program, out: Shares) -> int:
    """Write the guessed items and the arcs of the basis, one for each node, and return how many there are."""
    net, count = program.net, 0
    for j in range(len(places)):
        if places[j] >= 0:
            out.items[count], out.knapsacks[count] = j, places[j]
            count += 1
    for node in range(net.tally.items + net.tally.bins):
        if net.parent[node] != LOOP and net.flow[node] > WHOLE:
            item, b = ends_of_arc(net, node)
            out.items[count], out.knapsacks[count] = program.item[item], program.knapsack[b]
            out.amounts[count] = 1.0 if net.flow[node] > 1 - WHOLE else net.flow[node]
            count += 1
    return count
