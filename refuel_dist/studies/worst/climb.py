"""One *climb*: a (1+1) evolution strategy from a random fleet. It can be paused and moved.

A fleet is a point in a box: the logarithms of each rate c, and of each range v/c.

The ratio jumps at the edges of classes and buckets, and the worst fleets lie just beside those edges. So no
step size is adapted: each step draws its own, over several powers of ten.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from refuel_dist.model.objective import Objective
from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import Floats

DECADES = 2.0
"""Each coordinate lies within so many powers of ten of the middle, so no plane is lost in rounding error."""
DIGITS = 6
FLEETS_PER_PLANE = 100
"""In the shortest climbs."""
SMALLEST_STEP, LARGEST_STEP = -3.5, 0.3
"""Powers of ten."""
ONWARD_SHARE = 0.25
"""Of the steps: those that go on in the direction of recent gains, which follows a narrow valley."""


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


def length_of(number: int, planes: int) -> int:
    """The fleets that a climb tries: Luby's restarts 1, 1, 2, 1, 1, 2, 4, ..., which suit any landscape."""
    place = number + 1
    while place + 1 != 1 << place.bit_length():
        place -= (1 << (place.bit_length() - 1)) - 1
    return FLEETS_PER_PLANE * planes * (place + 1) // 2


@dataclass
class Climb:
    """Where a climb stands: at the fleet with the lowest ratio so far."""

    random: np.random.Generator
    point: Floats
    trend: Floats
    """A fading sum of the steps that gained."""
    ratio: float = math.inf
    tried: int = 0

    @classmethod
    def begun(cls, seed: int, number: int, planes: int) -> Climb:
        random = np.random.default_rng([seed, number])
        return cls(random, random_point(planes, random), np.zeros(2 * planes))

    def step(self, ratio_at: Callable[[Floats], float]) -> bool:
        """Try one more fleet, and say whether it is worse for the method than any before."""
        trial = self._next_point()
        ratio = ratio_at(trial)
        self.tried += 1
        is_lower = ratio < self.ratio
        if is_lower and self.ratio < math.inf:
            self.trend = 0.7 * self.trend + (trial - self.point)
        if ratio <= self.ratio:
            self.point, self.ratio = trial, ratio
        return is_lower

    def _next_point(self) -> Floats:
        random, size = self.random, len(self.point)
        if self.ratio == math.inf or self.ratio >= 1 - 1e-12:  # There is no slope to follow yet.
            return random_point(size // 2, random)
        moves = random.random(size) < (1 / size, 0.5, 1.0)[random.integers(3)]
        moves[random.integers(size)] = True
        step = moves * random.normal(size=size) * 10 ** random.uniform(SMALLEST_STEP, LARGEST_STEP)
        if random.random() < ONWARD_SHARE:
            step = 0.1 * step + self.trend * 10 ** random.uniform(-1, 0.5)
        return np.clip(self.point + step, -DECADES, DECADES)
