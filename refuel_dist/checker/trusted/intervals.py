"""Arithmetic that rounds outwards. An interval is a pair (low, high) that holds the true number."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import accumulate
from typing import Any, TypeVar

import numba
import numpy as np

Interval = tuple[float, float]
Vector = Any
Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """IEEE arithmetic, operation by operation: Numba reorders none unless asked to.

    It makes no arrays, and so need not count their references.
    """
    options: Any = {"error_model": "numpy", "forceinline": True, "_nrt": False}
    return numba.njit(**options)(function)


def allocating(function: Function) -> Function:
    """Compile a function that makes arrays, and so must count their references."""
    return numba.njit(error_model="numpy")(function)  # type: ignore[return-value]


@compiled
def up(x: float) -> float:
    """Return a double above every real number whose nearest double is x."""
    return x + (abs(x) * 2.0**-52 + 1e-300)


@compiled
def down(x: float) -> float:
    """Return a double below every real number whose nearest double is x."""
    return -up(-x)


@compiled
def point(x: float) -> Interval:
    """Return the interval that holds only x."""
    return x, x


@compiled
def plus(a: Interval, b: Interval) -> Interval:
    """Enclose a + b."""
    return down(a[0] + b[0]), up(a[1] + b[1])


@compiled
def minus(a: Interval, b: Interval) -> Interval:
    """Enclose a − b."""
    return down(a[0] - b[1]), up(a[1] - b[0])


@compiled
def times(a: Interval, b: Interval) -> Interval:
    """Enclose a · b."""
    products = a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]
    return down(min(products)), up(max(products))


@compiled
def over(a: Interval, b: Interval) -> Interval:
    """Enclose a / b, where b must be positive."""
    return down(min(a[0] / b[0], a[0] / b[1])), up(max(a[1] / b[0], a[1] / b[1]))


def summed(terms: Vector) -> Interval:
    """Enclose a sum. `fsum` gives the double nearest to the exact sum."""
    total = math.fsum(terms)
    return math.nextafter(total, -math.inf), math.nextafter(total, math.inf)


@compiled
def power(a: Interval, exponent: float) -> Interval:
    """Enclose a power.

    a and the exponent must be positive. The C library's pow is trusted to 16 units in the last place.
    """
    return a if exponent == 1 else (a[0] ** exponent * (1 - 2.0**-48), a[1] ** exponent * (1 + 2.0**-48))


def distance_of(volumes: Vector, rates: Vector, base: float = 0.0, decay: float = 1.0) -> Interval:
    """Enclose Σ v/(X + C)^B in this order. The times are added as whole numbers, so errors do not pile up."""
    unit = 2.0 ** (math.frexp(rates.min(initial=1.0))[1] - 53)
    ends = base + np.fromiter(accumulate(map(int, (rates / unit).tolist())), float, len(rates)) * unit
    total, error = math.fsum(volumes / ends**decay), 2.0**-50 if decay == 1 else 2.0**-47
    return total * (1 - error), total * (1 + error)
