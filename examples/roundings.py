"""Two roundings of one's own, for `--rounding examples/roundings.py:at_random` and `...:with_local_search`.

A rounding is given the solution of a guess's LP, and returns a dropout order of `lp.fleet`.
"""

import numpy as np


def at_random(lp, seed):
    """Put each plane into a knapsack with the chance of its share there, and shuffle each knapsack."""
    chance = np.random.default_rng(seed)
    knapsacks = [chance.choice(len(shares), p=shares / shares.sum()) for shares in lp.shares]
    schedule = np.lexsort((chance.random(len(knapsacks)), knapsacks))
    return schedule[::-1]


def with_local_search(lp):
    """Take the rounding of Shmoys and Tardos, and swap neighbours for as long as that flies farther."""
    volumes, rates = lp.fleet.volumes, lp.fleet.consumptions

    def distance(schedule):
        return (volumes[schedule] / (lp.base_consumption + rates[schedule].cumsum()) ** lp.decay).sum()

    schedule, has_gained = np.argsort(lp.assignment, kind="stable"), True
    while has_gained:
        has_gained = False
        for k in range(len(schedule) - 1):
            swapped = schedule.copy()
            swapped[[k, k + 1]] = schedule[[k + 1, k]]
            if distance(swapped) > distance(schedule) * (1 + 1e-12):
                schedule, has_gained = swapped, True
    return schedule[::-1]
