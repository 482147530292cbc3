"""Make a bad fleet fit in a paper: drop the planes that do not matter, and shorten the numbers."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

import numpy as np

from refuel_dist.model.planes import Planes
from refuel_dist.studies.worst.climb import DIGITS, with_digits
from refuel_dist.studies.worst.judge import Judge, NotCounted
from refuel_dist.support.clock import Clock

ALLOWED_RISE = 1e-4
"""Of the ratio, in all."""
PASSES = 3

MOST_PLANES_TRIED = 20_000
"""In all the fleets that are tried. Only a large fleet meets this limit."""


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
