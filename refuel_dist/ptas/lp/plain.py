"""One guess in the paper's plain form: the LP as written, solved by HiGHS, and rounded by a matching.

It takes over where the network simplex reports numerical trouble, and it is the oracle of the tests and the
baseline of the benchmark.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array, vstack
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from refuel_dist.model.objective import earning
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import GuessArrays
from refuel_dist.ptas.lp.program import FITS
from refuel_dist.ptas.lp.rounding import WHOLE
from refuel_dist.support.arrays import Floats, Ints

HIGHS_INFEASIBLE = 2


def solve_plain_lp(items: Items, guess: GuessArrays) -> tuple[float, Floats] | None:
    """Return the value and the solution x[item, knapsack], or None if the guess is infeasible."""
    sizes, count, knapsacks = items.sizes[items.classes], len(items.rates), len(guess.capacities)
    bucket = np.repeat(guess.ends // items.grid, 2)
    medium = (items.small_until[items.classes, None] < bucket) & (
        bucket <= items.medium_until[items.classes, None]
    )
    guessed = guess.places[:, None] == np.arange(knapsacks)  # (5)
    fits = sizes[:, None] <= guess.capacities * FITS
    allowed = fits & (guessed | ~medium)  # (6)
    if (guessed & ~fits).any():
        return None

    item, knapsack = np.divmod(np.arange(count * knapsacks), knapsacks)
    columns = np.arange(count * knapsacks)
    values = earning(items.objective, items.volumes[item], guess.reach[knapsack])
    shares = np.where(fits.ravel(), sizes[item] / guess.capacities[knapsack], 0)
    ones = np.ones(len(columns))
    once = vstack([coo_array((ones, (item, columns))), coo_array((ones, (knapsack, columns))).tocsr()[::2]])
    scale = values[allowed.ravel()].max(initial=0) or 1.0
    solution = linprog(
        -np.where(allowed.ravel(), values / scale, 0),  # (1)
        A_ub=coo_array((shares, (knapsack, columns))),  # (3)
        b_ub=np.full(knapsacks, FITS),
        A_eq=once,  # (2) and (4)
        b_eq=np.ones(count + knapsacks // 2),
        bounds=np.stack([guessed.ravel(), allowed.ravel()], axis=1).astype(float),
        options={"dual_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-9},
    )
    if solution.status == HIGHS_INFEASIBLE:
        return None
    if not solution.success:
        raise ArithmeticError(f"HiGHS could not solve a guess's LP: {solution.message}")
    return float(values @ solution.x), solution.x.reshape(count, knapsacks)


def round_plain(items: Items, guess: GuessArrays, x: Floats) -> Ints:
    """Find each item's knapsack, by Shmoys and Tardos on the items that were not guessed."""
    assigned = guess.places.copy()
    free = np.flatnonzero(guess.places < 0)[::-1]  # By falling size.
    rows, slots, slot_knapsack = [], [], list[int]()
    for knapsack in range(x.shape[1]):
        filled, first = 0.0, len(slot_knapsack)
        for row in np.flatnonzero(x[free, knapsack] > WHOLE):
            share = x[free[row], knapsack]
            for slot in range(int(filled + WHOLE / 2), int(filled + share - WHOLE / 2) + 1):
                rows.append(row)
                slots.append(first + slot)
            filled += share
        slot_knapsack += [knapsack] * int(np.ceil(filled - WHOLE / 2))
    if len(free):
        knapsacks = np.array(slot_knapsack)
        values = earning(items.objective, items.volumes[free[rows]], guess.reach[knapsacks[slots]])
        # Whole costs: with fractions that nearly tie, SciPy's matching can bid for ever.
        costs = np.rint(2.0**40 * (2 - values / (values.max() or 1.0)))
        graph = coo_array((costs, (rows, slots)), shape=(len(free), len(knapsacks))).tocsr()
        matched_rows, matched_slots = min_weight_full_bipartite_matching(graph)
        assigned[free[matched_rows]] = knapsacks[matched_slots]
    return assigned
