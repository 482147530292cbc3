"""The optimum of a tiny fleet, by a dynamic program over all sets of planes. It has no tolerance."""

from __future__ import annotations

import numpy as np

from refuel_dist.model.earnings import earning
from refuel_dist.model.objective import Objective
from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.numba.jit import kernel, lowest_bit

MOST_PLANES = 14
"""Beyond that, the exact search is quicker."""


def optimal_schedule(planes: Planes) -> Ints:
    """Find an optimal schedule of a few planes, by a dynamic program over all their subsets."""
    count = len(planes.rates)
    schedule, (times, best) = ints(count), np.zeros((2, 1 << count))
    _fill(planes.objective, planes.volumes, planes.rates, times, best, ints(1 << count), schedule)
    return schedule


@kernel
def _fill(
    objective: Objective,
    volumes: Floats,
    rates: Floats,
    times: Floats,
    best: Floats,
    last: Ints,
    schedule: Ints,
) -> None:
    """For each set of planes, find when it ends, the most that it earns, and the plane that is then last."""
    for members in range(1, len(best)):
        times[members] = times[members & (members - 1)] + rates[lowest_bit(members)]
        weight = earning(objective, 1.0, times[members])
        best[members] = -1.0
        for j in range(len(rates)):
            if members >> j & 1:
                earned = best[members ^ (1 << j)] + volumes[j] * weight
                if earned > best[members]:
                    best[members], last[members] = earned, j
    members = len(best) - 1
    for position in range(len(rates) - 1, -1, -1):
        schedule[position] = last[members]
        members ^= 1 << last[members]
