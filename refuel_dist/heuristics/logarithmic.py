"""The logarithmic algorithm (Appendix A): classify by range v/c, and select the best class."""

from __future__ import annotations

import numpy as np

from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import Clock


def class_count(planes: int) -> int:
    """Classes of ratio 2 that cover the ranges from ρ_max/(2n) to ρ_max."""
    return (2 * planes).bit_length()


def ratio(planes: int) -> float:
    """Half is lost to the disregarded planes, half to rounding, and one class of all is kept."""
    return 1 / (4 * class_count(planes))


def logarithmic_schedule(planes: Planes, _clock: Clock | None = None) -> Ints:
    """The best class by rising rate (Lemma A.1), followed by the other planes by falling range."""
    ranges = planes.volumes / planes.rates
    by_rate, by_range = np.argsort(planes.rates, kind="stable"), np.argsort(-ranges, kind="stable")
    best, best_distance = by_range, -1.0
    for level in range(class_count(len(ranges))):
        top = ranges.max() / 2**level
        member = (ranges <= top) & (ranges > top / 2)
        if member.any():
            schedule = np.concatenate([by_rate[member[by_rate]], by_range[~member[by_range]]])
            if (distance := planes.distance(schedule)) > best_distance:
                best, best_distance = schedule, distance
    return best
