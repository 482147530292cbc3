"""The sequence in which a layer's rows are dealt, and how much work each is expected to be.

Rows whose keys begin alike reach many of the same states. If one piece has them all, it crosses from each of
those states once, and sends it once. So a layer is sorted by key, and pieces get long runs of it.
"""

from __future__ import annotations

import math

import numpy as np

from refuel_dist.ptas.best.states.keys import CROSSING_BITS, PART_BITS, WORD_BITS
from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.numba.jit import kernel

FEW_ROWS = 128
"""So many are not worth sorting or weighing."""
SAMPLE, RARE_SHARE = 256, 0.02
"""A bit is not sorted by if no more than this share of so many keys differ from the others in it."""
STEEPNESS, LEAST_WEIGHT = 2.5, 0.15
"""Work grows with about this power of a bound's height. Any row takes about this share of the mean."""
HEAVY_PER_ROOT = 4
"""Of n rows, so many times √n count as *heavy*: those with the highest bounds."""
GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def weights_of(bounds: Floats) -> Floats:
    """Foresee each row's work, as a multiple of the mean."""
    if len(bounds) <= FEW_ROWS or not 0 < (span := np.ptp(bounds)) < np.inf:
        return np.ones(len(bounds))
    steep = ((bounds - bounds.min()) / span) ** STEEPNESS
    return LEAST_WEIGHT + (1 - LEAST_WEIGHT) * steep / steep.mean()


def by_key(keys: Ints, rows: Ints) -> Ints:
    """Sort these rows by the first bits in which they often differ. Those are of the smallest items."""
    if len(rows) <= FEW_ROWS:
        return rows
    place_bits = len(rows).bit_length()
    sample = keys[rows[:: math.ceil(len(rows) / SAMPLE)]]
    words, shifts = (each[: WORD_BITS - place_bits].copy() for each in _telling_bits(sample))
    signatures = ints(len(rows))
    _gather_bits(keys, rows, words, shifts, signatures)
    in_order = np.sort(signatures << place_bits | np.arange(len(rows)))
    return rows[in_order & (1 << place_bits) - 1]


def _telling_bits(keys: Ints) -> tuple[Ints, ...]:
    """Give the word and the shift of each."""
    shares = (keys[:, :, None] >> np.arange(WORD_BITS) & 1).mean(axis=0)
    shares[0, : PART_BITS + CROSSING_BITS] = 0
    return np.nonzero(np.minimum(shares, 1 - shares) > RARE_SHARE)


@kernel
def _gather_bits(keys: Ints, rows: Ints, words: Ints, shifts: Ints, signatures: Ints) -> None:
    for place in range(len(rows)):
        row, signature = rows[place], 0
        for bit in range(len(words)):
            signature = signature << 1 | keys[row, words[bit]] >> shifts[bit] & 1
        signatures[place] = signature


def in_runs(rows: Ints, weights: Floats, count: int) -> Ints:
    """Cut the rows into so many runs of equal weight, and mix those: any stretch has some from all over."""
    if len(rows) <= FEW_ROWS:
        return rows
    sums = np.cumsum(weights)
    runs = np.split(rows, np.searchsorted(sums, sums[-1] * np.arange(1, count) / count))
    return np.concatenate([runs[run] for run in np.argsort(np.arange(count) * GOLDEN_RATIO % 1)])


def heavy_first(bounds: Floats) -> Ints:
    """Order a team's rows: the heavy ones by falling bound, and then the others as they are."""
    count = min(len(bounds), HEAVY_PER_ROOT * math.isqrt(len(bounds)))
    heavy = np.argpartition(-bounds, count - 1)[:count]
    return np.append(heavy[np.argsort(-bounds[heavy])], np.delete(np.arange(len(bounds)), heavy))
