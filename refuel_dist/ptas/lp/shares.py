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
from refuel_dist.support.arrays import Floats, Ints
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


class Shares(NamedTuple):
    """The x that are not 0, by knapsack and then by item."""

    items: Ints
    knapsacks: Ints
    amounts: Floats


def solve_with_shares(items: Items, guess: GuessArrays) -> tuple[Candidate, Shares] | None:
    """Solve and round a guess, and keep the LP's solution too; None if the guess is infeasible."""
    program = empty_program(items, guess)
    if (candidate := solve_guess(items, guess, program=program)) is None:
        return None
    item, knapsack, amount = (
        _of_highs(items, guess) if candidate.is_by_highs else _of_the_simplex(guess, program)
    )
    order = np.lexsort((item, knapsack))
    order = order[amount[order] > WHOLE]
    return candidate, Shares(item[order], knapsack[order], np.where(amount > 1 - WHOLE, 1.0, amount)[order])


def is_fractional(program: Program) -> bool:
    """Say whether the solution that the simplex has just found splits an item."""
    net = program.net
    nodes = int(net.tally.items + net.tally.bins)
    flows = net.flow[:nodes][net.parent[:nodes] != LOOP]
    return bool(((flows > WHOLE) & (flows < 1 - WHOLE)).any())


def _of_the_simplex(guess: GuessArrays, program: Program) -> Shares:
    """Each node of the basis has one arc, to its parent. Items are the first nodes."""
    net, guessed = program.net, np.flatnonzero(guess.places >= 0)
    nodes = np.flatnonzero(net.parent[: net.tally.items + net.tally.bins] != LOOP)
    item_nodes, bin_nodes = np.sort([nodes, net.parent[nodes]], axis=0)
    return Shares(
        np.append(guessed, program.item[item_nodes]),
        np.append(guess.places[guessed], program.knapsack[bin_nodes - net.tally.items]),
        np.append(np.ones(len(guessed)), net.flow[nodes]),
    )


def _of_highs(items: Items, guess: GuessArrays) -> Shares:
    from refuel_dist.ptas.lp.plain import solve_plain_lp  # SciPy's solvers are slow to import.

    solution = solve_plain_lp(items, guess)
    assert solution is not None
    item, knapsack = np.nonzero(solution[1])
    return Shares(item, knapsack, solution[1][item, knapsack])


def shares_of(items: Items, guess: GuessArrays, candidate: Candidate, program: Program) -> Floats:
    """Write out x as a matrix, with the planes in the fleet's order. `program` has just solved the guess."""
    matrix = np.zeros((len(items.rates), len(guess.capacities)))
    if candidate.is_by_highs:
        item, knapsack, amount = _of_highs(items, guess)
        matrix[items.planes[item], knapsack] = np.where(amount > 1 - WHOLE, 1.0, amount) * (amount > WHOLE)
    else:
        _write_shares(items.planes, guess.places, program, matrix)
    return matrix


@kernel
def _write_shares(planes: Ints, places: Ints, program: Program, matrix: Floats) -> None:
    net = program.net
    for j in range(len(places)):
        if places[j] >= 0:
            matrix[planes[j], places[j]] = 1.0
    for node in range(net.tally.items + net.tally.bins):
        if net.parent[node] != LOOP and net.flow[node] > WHOLE:
            item, b = ends_of_arc(net, node)
            share = 1.0 if net.flow[node] > 1 - WHOLE else net.flow[node]
            matrix[planes[program.item[item]], program.knapsack[b]] = share
