"""The fleets that are searched, as points in a box: the logarithms of each rate c, and of each range v/c."""

from __future__ import annotations

import numpy as np

from refuel_dist.model.objective import Objective
from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import Floats

DECADES = 2.0
"""Each coordinate lies within so many powers of ten of the middle, so no plane is lost in rounding error."""
DIGITS = 6


def with_digits(numbers: Floats, digits: int = DIGITS) -> Floats:
    return np.array([float(f"{number:.{digits}g}") for number in numbers.tolist()])


def planes_at(point: Floats, objective: Objective) -> Planes:
    """With no base consumption only the ratios of the rates matter, so the least is made 1."""
    log_rates, log_ranges = np.clip(point, -DECADES, DECADES).reshape(2, -1)
    rates = objective.base * 10**log_rates if objective.base else 10 ** (log_rates - log_rates.min())
    return Planes(with_digits(rates * 10**log_ranges), with_digits(rates))


def random_point(planes: int, random: np.random.Generator) -> Floats:
    """Fleets of nearly equal planes are as likely as widely spread ones."""
    widths = DECADES * 10 ** random.uniform([[-1.0], [-1.5]], 0)
    return (widths * random.uniform(-1, 1, (2, planes))).ravel()
