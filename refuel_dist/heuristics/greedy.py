"""The greedy order: at each time t, take the plane lowest on the line (c/v)(t + c)."""

from __future__ import annotations

import numpy as np

from refuel_dist.model.objective import lag
from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.jit import inner, kernel

PICKS_PER_CALL = 200_000


def by_slope(planes: Planes) -> Ints:
    """List the planes that carry fuel, by rising slope c/v and then by rising rate."""
    fuelled = np.flatnonzero(planes.volumes > 0)
    rates = planes.rates[fuelled]
    slopes = rates / planes.volumes[fuelled]
    order = np.argsort(slopes)
    if np.any(np.diff(slopes[order]) == 0):  # Only ties need the slower sort on two keys.
        order = np.lexsort((rates, slopes))
    return fuelled[order]


def with_empty_tanks(planes: Planes, schedule: Ints) -> Ints:
    """Append the planes of volume 0: they earn nothing, so they should delay no one."""
    return np.concatenate([schedule, np.flatnonzero(planes.volumes == 0)])


def greedy_schedule(planes: Planes, start: float = 0.0, clock: Clock | None = None) -> Ints:
    """Make the greedy schedule from time `start`, in O(n log² n).

    If the clock expires, the rest go by slope.
    """
    order = by_slope(planes)
    volumes, rates = planes.take(order)
    leaves = 1 << max(1, (len(order) - 1).bit_length())
    picked = ints(len(order))
    slopes, winner, expiry = rates / volumes, np.full(2 * leaves, -1), np.full(2 * leaves, np.inf)
    lags = lag(planes.objective._replace(base=0.0), rates)
    start += planes.objective.base
    winner[leaves : leaves + len(order)] = np.arange(len(order))
    for first in range(0, len(order), PICKS_PER_CALL):
        if first and clock and clock.expired():
            picked = followed_by(picked[:first], np.arange(len(order)))
            break
        start = _tournament(
            slopes, lags, rates, start, winner, expiry, first == 0, picked[first : first + PICKS_PER_CALL]
        )
    return with_empty_tanks(planes, order[picked])


def greedy_method(planes: Planes, clock: Clock) -> Ints:
    return greedy_schedule(planes, 0.0, clock)


def hurried_schedule(planes: Planes, count: int) -> Ints:
    """Schedule about `count` planes greedily, and then the others. The planes must be sorted by slope."""
    early = np.argpartition(planes.rates**2 / planes.volumes, 2 * count)[: 2 * count]
    candidates = np.union1d(np.arange(2 * count), early)
    return followed_by(
        candidates[greedy_schedule(planes.take(candidates))[:count]], np.arange(len(planes.rates))
    )


def followed_by(prefix: Ints, schedule: Ints) -> Ints:
    """Return the prefix, and then the schedule's other planes."""
    is_left = np.ones(len(schedule), bool)
    is_left[prefix] = False
    return np.concatenate([prefix, schedule[is_left[schedule]]])


@inner
def _play(slopes: Floats, lags: Floats, time: float, winner: Ints, expiry: Floats, node: int) -> None:
    """Decide one match, and note when it or a match below it must be played again."""
    flat, steep = winner[2 * node], winner[2 * node + 1]
    expires = min(expiry[2 * node], expiry[2 * node + 1])
    winner[node] = flat if flat >= 0 else steep
    if flat >= 0 and steep >= 0:
        lead = slopes[flat] * lags[flat] - slopes[steep] * lags[steep]
        if lead > 0:
            overtaken = lead / (slopes[steep] - slopes[flat])
            if overtaken > time:
                winner[node] = steep
                expires = min(expires, overtaken)
    expiry[node] = expires


@kernel
def _tournament(
    slopes: Floats,
    lags: Floats,
    rates: Floats,
    time: float,
    winner: Ints,
    expiry: Floats,
    is_new: bool,
    out: Ints,
) -> float:
    """A kinetic tournament over lines sorted by slope; its root is the lowest line as time goes on."""
    leaves = len(winner) // 2
    for node in range(leaves - 1 if is_new else 0, 0, -1):
        _play(slopes, lags, time, winner, expiry, node)
    for position in range(len(out)):
        node = 1
        while expiry[1] <= time:
            if expiry[2 * node] <= time:
                node = 2 * node
            elif expiry[2 * node + 1] <= time:
                node = 2 * node + 1
            else:
                _play(slopes, lags, time, winner, expiry, node)
                node //= 2
        plane = winner[1]
        out[position] = plane
        node = leaves + plane
        winner[node] = -1
        while node > 1:
            node //= 2
            _play(slopes, lags, time, winner, expiry, node)
        time += rates[plane]
    return time
