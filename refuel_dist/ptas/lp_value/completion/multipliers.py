"""Multipliers on the multi-item knapsacks, without which big items would all be valued in the first one.

They are the duals of the best *fractional* guess on one layout: any item may be spread over any knapsacks,
within their capacities, and the guessed ones within the time that the filter allows.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array, vstack

from refuel_dist.model.objective import earning
from refuel_dist.ptas.classes import Items, edges_of
from refuel_dist.ptas.guess import GuessArrays
from refuel_dist.ptas.lp.program import FITS
from refuel_dist.support.arrays import Floats, Ints


def multipliers_of(items: Items, layout: GuessArrays, seconds: float = math.inf) -> Floats:
    """Find a multiplier for each bucket. If the LP fails or runs out of time they are 0, which is safe."""
    count, knapsacks = len(items.rates), len(layout.capacities)
    sizes, bucket = items.sizes[items.classes], np.repeat(layout.ends // items.grid, 2)
    # The filter times a class's first u items by its u shortest rates.
    places = np.arange(count) + items.classes
    times = items.shortest[places + 1] - items.shortest[places]
    allowed = sizes[:, None] <= layout.capacities * FITS
    shortest_crossings = edges_of(items, layout.ends) - edges_of(items, layout.starts[:-1] + 1)
    allowed[:, ::2] &= sizes[:, None] >= shortest_crossings
    item, knapsack = np.nonzero(allowed)
    columns, ones = np.arange(len(item)), np.ones(len(item))

    def rows(entries: Floats, row: Ints, height: int) -> coo_array:
        return coo_array((entries, (row, columns)), shape=(height, len(columns))).tocsr()

    deadlines = edges_of(items, np.stack([layout.ends, layout.starts[1:]], axis=1).ravel() + 1)
    is_guessed = bucket[knapsack] <= items.medium_until[items.classes[item]]
    running = coo_array(np.tri(knapsacks) / deadlines[:, None])
    loads = rows(sizes[item] / layout.capacities[knapsack], knapsack, knapsacks)[1::2]
    values = earning(items.objective, items.volumes[item], layout.reach[knapsack])
    scale = values.max() or 1.0
    solution = linprog(
        -values / scale,
        A_ub=vstack([loads, running @ rows(times[item] * is_guessed, knapsack, knapsacks)]),
        b_ub=np.ones(knapsacks // 2 + knapsacks),
        A_eq=vstack([rows(ones, item, count), rows(ones, knapsack, knapsacks)[::2]]),
        b_eq=np.ones(count + knapsacks // 2),
        method="highs-ipm",
        options={"time_limit": seconds},
    )
    multipliers = np.zeros(items.last_part // items.grid + 1)
    if solution.success:
        duals = np.maximum(0, -solution.ineqlin.marginals[: knapsacks // 2])
        multipliers[bucket[1::2]] = duals * scale / layout.capacities[1::2]
    multipliers[: items.medium_until[0] + 1] = 0  # Nothing is big yet.
    return multipliers
