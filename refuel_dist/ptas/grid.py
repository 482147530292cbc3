"""Geometric buckets and their parts (Section 4.1), and the ratio that the theorem proves on a grid.

With g = 1 + 1/K, bucket 0 is [0, 1) and bucket i is [g^(i-1), g^i). Each has K equal parts, numbered along
the whole timeline: part p lies in bucket p // K.
"""

from __future__ import annotations

import math
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, repeat
from operator import mul

import numpy as np

from refuel_dist.errors import InputError
from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import Floats, Ints

MAX_BUCKETS, FINE_POWERS = 30_000_000, 4096
SNAP = 1e-11
"""A time this close below a boundary is on it: 0.15/0.1 must land where 1.5 does."""


def grid_for(eps: Fraction) -> int:
    return max(2, math.ceil(1 / eps))


def theorem_ratio(grid: int, split: bool, decay: float = 1.0) -> float:
    """The ratio of Theorem 4.3: Lemmas 4.1 and 4.2, the rounding of sizes, and Appendix C if split.

    Each step of the proof delays a plane by some factor, which costs that factor to the power B.
    """
    delta = 1 / grid
    delay = (1 + 4 * delta) * (1 + delta) ** (4 if split else 3)
    return (1 - delta if split else 1) / delay**decay


def grid_that_proves(eps: Fraction, split: bool, decay: float) -> int:
    """The coarsest grid on which the theorem's ratio reaches 1 − eps."""
    low, high = 1, 16 * grid_for(eps) * math.ceil(decay)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if theorem_ratio(middle, split, decay) >= 1 - eps else (middle, high)
    return high


def bucket_count(grid: int, total: float) -> int:
    return int(math.log(total) / math.log1p(1 / grid)) + 4


def is_tractable(planes: Planes, grid: int) -> bool:
    return bucket_count(grid, planes.rates.sum() / planes.rates.min()) <= MAX_BUCKETS


def check_buckets(planes: Planes, grid: int) -> None:
    if not is_tractable(planes, grid):
        raise InputError(
            f"`eps`: 1/{grid} gives this fleet over {MAX_BUCKETS:,} buckets; choose a larger one."
        )


@lru_cache(256)
def _powers(grid: int, step: int, count: int) -> Floats:
    """Give g^0, g^step, g^(2 step) and so on, each rounded only once."""
    with localcontext(Context(prec=40)):
        factor = (Decimal(grid + 1) / grid) ** step
        return np.array(list(accumulate(repeat(factor, count - 1), mul, initial=Decimal(1))), np.float64)


def bucket_starts(grid: int, total: float) -> Floats:
    """List the lower ends of the buckets, to a little beyond `total`.

    There may be millions, so each is the product of a coarse power and a fine one.
    """
    count = bucket_count(grid, total)
    coarse, fine = (
        _powers(grid, FINE_POWERS, -(-count // FINE_POWERS)),
        _powers(grid, 1, min(count, FINE_POWERS)),
    )
    return np.append(0.0, np.outer(coarse, fine).ravel()[:count])


def parts_of(grid: int, lows: Floats, times: Floats) -> Ints:
    """The part that holds each time."""
    times = times * (1 + SNAP)
    bucket = np.searchsorted(lows, times, side="right") - 1
    within = (times - lows[bucket]) / (lows[bucket + 1] - lows[bucket]) * grid
    return bucket * grid + np.minimum(within.astype(np.int64), grid - 1)


def group_offsets(grid: int) -> tuple[int, int]:
    """For size class k, the paper's p − k, and q."""
    levels = math.ceil(math.log(grid) / math.log1p(1 / grid))
    return levels - 2, 2 * levels + 3
