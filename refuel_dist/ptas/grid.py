"""Geometric buckets and their parts (Section 4.1), and the ratio that the theorem proves on a grid.

With g = 1 + δ, bucket 0 is [0, 1) and bucket i is [g^(i-1), g^i). Each has K = max(2, ⌈1/δ⌉) equal parts,
numbered along the whole timeline: part p lies in bucket p // K. K is called the *grid*.
"""

from __future__ import annotations

import math
from bisect import bisect_left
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


def grid_for(delta: Fraction) -> int:
    """Return K: a part is at most δ of its bucket, and a multi-item knapsack at most a whole bucket."""
    return max(2, math.ceil(1 / delta))


def theorem_ratio(delta: Fraction, split: bool, decay: float = 1.0) -> float:
    """Return the ratio of Theorem 4.3: Lemmas 4.1 and 4.2, the rounding of sizes, and Appendix C if split.

    Each step of the proof delays a plane by some factor, which costs that factor to the power B.
    """
    part = 1 / grid_for(delta)
    delay = (1 + 4 * part) * (1 + float(delta)) ** (4 if split else 3)
    return (1 - part if split else 1) / delay**decay


def grid_that_proves(eps: Fraction, split: bool, decay: float) -> int:
    """Find the least K for which the theorem's ratio at δ = 1/K reaches 1 − eps."""
    grids = range(2, 16 * grid_for(eps) * math.ceil(decay))
    return 2 + bisect_left(
        grids, True, key=lambda grid: theorem_ratio(Fraction(1, grid), split, decay) >= 1 - eps
    )


def bucket_count(delta: Fraction, total: float) -> int:
    """Count the buckets up to a little beyond the time `total`."""
    return int(math.log(total) / math.log1p(delta)) + 4


def is_tractable(planes: Planes, delta: Fraction, most_buckets: int = MAX_BUCKETS) -> bool:
    """Say whether the fleet has few enough buckets."""
    return bucket_count(delta, planes.rates.sum() / planes.rates.min()) <= most_buckets


def check_buckets(planes: Planes, delta: Fraction, most: int = MAX_BUCKETS) -> None:
    """Refuse an eps that gives the fleet too many buckets."""
    if not is_tractable(planes, delta, most):
        raise InputError(f"`eps`: {delta} gives this fleet over {most:,} buckets; choose a larger one.")


@lru_cache(256)
def _powers(delta: Fraction, step: int, count: int) -> Floats:
    """Give g^0, g^step, g^(2 step) and so on, each rounded only once."""
    with localcontext(Context(prec=40)):
        factor = (Decimal(delta.numerator + delta.denominator) / delta.denominator) ** step
        return np.array(list(accumulate(repeat(factor, count - 1), mul, initial=Decimal(1))), np.float64)


def bucket_starts(delta: Fraction, total: float) -> Floats:
    """List the lower ends of the buckets, to a little beyond `total`.

    There may be millions, so each is the product of a coarse power and a fine one.
    """
    count = bucket_count(delta, total)
    coarse = _powers(delta, FINE_POWERS, -(-count // FINE_POWERS))
    fine = _powers(delta, 1, min(count, FINE_POWERS))
    return np.append(0.0, np.outer(coarse, fine).ravel()[:count])


def parts_of(grid: int, lows: Floats, times: Floats) -> Ints:
    """Find the part that holds each time."""
    times = times * (1 + SNAP)
    bucket = np.searchsorted(lows, times, side="right") - 1
    within = (times - lows[bucket]) / (lows[bucket + 1] - lows[bucket]) * grid
    return bucket * grid + np.minimum(within.astype(np.int64), grid - 1)


def group_offsets(delta: float) -> tuple[int, int]:
    """Return the paper's p − k for size class k, and its q."""
    levels = math.ceil(-math.log(delta) / math.log1p(delta))
    return levels - 2, 2 * levels + 3
