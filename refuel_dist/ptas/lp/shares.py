"""A guess's fractional solution beside its rounding, for a reader. A search needs only the rounding."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import Guess
from refuel_dist.ptas.lp.candidate import Candidate, solve_guess
from refuel_dist.ptas.lp.program import Program, empty_program
from refuel_dist.ptas.lp.rounding import WHOLE
from refuel_dist.ptas.lp.simplex import LOOP
from refuel_dist.support.arrays import Floats, Ints


class Shares(NamedTuple):
    """The x that are not 0, by knapsack and then by item."""

    items: Ints
    knapsacks: Ints
    amounts: Floats


def solve_with_shares(items: Items, guess: Guess) -> tuple[Candidate, Shares] | None:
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


def _of_the_simplex(guess: Guess, program: Program) -> Shares:
    """Each node of the basis has one arc, to its parent. Items are the first nodes."""
    net, guessed = program.net, np.flatnonzero(guess.places >= 0)
    nodes = np.flatnonzero(net.parent[: net.tally.items + net.tally.bins] != LOOP)
    item_nodes, bin_nodes = np.sort([nodes, net.parent[nodes]], axis=0)
    return Shares(
        np.append(guessed, program.item[item_nodes]),
        np.append(guess.places[guessed], program.knapsack[bin_nodes - net.tally.items]),
        np.append(np.ones(len(guessed)), net.flow[nodes]),
    )


def _of_highs(items: Items, guess: Guess) -> Shares:
    from refuel_dist.ptas.lp.plain import solve_plain_lp  # SciPy's solvers are slow to import.

    solution = solve_plain_lp(items, guess)
    assert solution is not None
    item, knapsack = np.nonzero(solution[1])
    return Shares(item, knapsack, solution[1][item, knapsack])
