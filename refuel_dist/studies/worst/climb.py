"""Make a fleet worse by one climb, and then simple enough for a paper.

A fleet is a point in a box: the logarithms of each rate c, and of each range v/c.

The ratio jumps at the edges of classes and buckets, and the worst fleets lie just beside those edges. So no
step size is adapted: each step draws its own, over several powers of ten. SciPy's optimisers do about as
well, but cannot be paused at any fleet and moved to another worker.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

import numpy as np

from refuel_dist.model.objective import Objective
from refuel_dist.model.planes import Planes
from refuel_dist.studies.worst.judge import Judge, NotCounted
from refuel_dist.support.arrays import Floats
from refuel_dist.support.clock import Clock

ALLOWED_RISE = 1e-4
"""Of the ratio, in all."""
PASSES = 3

MOST_PLANES_TRIED = 20_000
"""In all the fleets that are tried. Only a large fleet meets this limit."""

DECADES = 2.0
"""Each coordinate lies within so many powers of ten of the middle, so no plane is lost in rounding error."""
DIGITS = 6
FLEETS_PER_PLANE = 100
"""In the shortest climbs."""
SMALLEST_STEP, LARGEST_STEP = -3.5, 0.3
"""Powers of ten."""
ONWARD_SHARE = 0.25
"""Of the steps: those that go on in the direction of recent gains, which follows a narrow valley."""


def digits_of(number: float) -> int:
    return len(Decimal(repr(number)).normalize().as_tuple().digits)


def _shorter(number: float) -> Iterator[float]:
    """The shortest first, and of two as short the nearer."""
    for digits in range(1, digits_of(number)):
        both = (
            Context(digits, rounding).create_decimal(repr(number))
            for rounding in (ROUND_FLOOR, ROUND_CEILING)
        )
        yield from sorted(map(float, both), key=lambda each: abs(each - number))


class Simplifier:
    """`planes` always has a ratio that is proved, stable, and at most `ALLOWED_RISE` above the first."""

    def __init__(
        self, judge: Judge, planes: Planes, ratio: float, clock: Clock, report: Callable[[], object]
    ) -> None:
        self.planes = planes
        self._judge, self._highest, self._clock = judge, ratio + ALLOWED_RISE, clock
        self._report, self._tries_left = report, MOST_PLANES_TRIED // len(planes.rates)

    def simplest(self) -> Planes:
        """Or as simple as it got before the clock expired."""
        with contextlib.suppress(TimeoutError):
            self._take(self.planes.take(np.argsort(self.planes.rates, kind="stable")))
            for _ in range(PASSES):
                self._drop_planes()
                self._rescale()
                self._shorten_numbers()
        return self.planes

    def _take(self, planes: Planes) -> bool:
        self._report()
        self._tries_left -= 1
        if self._clock.expired() or self._tries_left < 0:
            raise TimeoutError
        try:
            ratio = self._judge.verdict(planes, self._clock).ratio
        except NotCounted:
            return False
        if is_good := ratio <= self._highest and self._judge.is_stable(planes, ratio, self._clock):
            self.planes = planes
        return is_good

    def _drop_planes(self) -> None:
        for j in reversed(range(len(self.planes.rates))):
            if (count := len(self.planes.rates)) > 1:
                self._take(self.planes.take(np.delete(np.arange(count), j)))

    def _rescale(self) -> None:
        """A unit of volume changes no ratio. With no base consumption, neither does a unit of rate."""
        volumes, rates = self.planes
        if rates.min() != 1 and not self._judge.options.objective.base:
            self._take(Planes(volumes, with_digits(rates / rates.min(), DIGITS + 1)))
        if volumes.min() != 1:
            self._take(Planes(with_digits(volumes / volumes.min(), DIGITS + 1), self.planes.rates))

    def _shorten_numbers(self) -> None:
        for column in (1, 0):
            for j in range(len(self.planes.rates)):
                for number in _shorter(float(self.planes[column][j])):
                    numbers = [each.copy() for each in self.planes]
                    numbers[column][j] = number
                    if self._take(Planes(*numbers)):
                        break


def with_digits(numbers: Floats, digits: int = DIGITS) -> Floats:
    return np.array([float(f"{number:.{digits}g}") for number in numbers.tolist()])


def planes_at(point: Floats, objective: Objective) -> Planes:
    """Return the fleet at a point of the search.

    With no base consumption only the ratios of the rates matter, so the least is made 1.
    """
    log_rates, log_ranges = np.clip(point, -DECADES, DECADES).reshape(2, -1)
    rates = objective.base * 10**log_rates if objective.base else 10 ** (log_rates - log_rates.min())
    return Planes(with_digits(rates * 10**log_ranges), with_digits(rates))


def random_point(planes: int, random: np.random.Generator) -> Floats:
    """Fleets of nearly equal planes are as likely as widely spread ones."""
    widths = DECADES * 10 ** random.uniform([[-1.0], [-1.5]], 0)
    return (widths * random.uniform(-1, 1, (2, planes))).ravel()


def length_of(number: int, planes: int) -> int:
    """Count the fleets that a climb tries, by Luby's restarts 1, 1, 2, 1, 1, 2, 4, ...

    Those suit any landscape.
    """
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
        """Begin the climb of this number at a random fleet."""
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
