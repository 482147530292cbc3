"""Complete a schedule that lacks some planes, and keep the order of those that it has."""

from __future__ import annotations

import numpy as np

from refuel_dist.model.objective import earning
from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import Ints

MOST_TRIALS = 30_000_000
"""Places tried in all, which is about a second's work."""


def with_the_rest(planes: Planes, schedule: Ints) -> Ints:
    """Complete a schedule that lacks some planes.

    Each missing plane goes where the distance is then largest; in a huge fleet, where its range fits.
    """
    ranges = planes.volumes / planes.rates
    missing = np.setdiff1d(np.arange(len(ranges)), schedule)
    missing = missing[np.argsort(-ranges[missing], kind="stable")]
    if len(missing) * len(ranges) > MOST_TRIALS:
        places = np.searchsorted(np.sort(-ranges[schedule]), -ranges[missing])
        return np.insert(schedule, places, missing)
    for plane in missing:
        schedule = np.insert(schedule, _best_place(planes, schedule, plane), plane)
    return schedule


def _best_place(planes: Planes, schedule: Ints, plane: int) -> int:
    objective, volumes, rate = planes.objective, planes.volumes[schedule], planes.rates[plane]
    ends = np.cumsum(planes.rates[schedule])
    lost_by_delay = earning(objective, volumes, ends) - earning(objective, volumes, ends + rate)
    lost_behind = np.append(np.cumsum(lost_by_delay[::-1])[::-1], 0.0)
    earned = earning(objective, planes.volumes[plane], np.append(0.0, ends) + rate)
    return int(np.argmax(earned - lost_behind))
