"""Local search by insertion: move one plane to the position where it gains most."""

from __future__ import annotations

from refuel_dist.model.earnings import swap_gain
from refuel_dist.model.objective import Objective
from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import Floats, Ints, ints, running_sum
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.jit import inlined, kernel, now

SWAPS_PER_PASS = 4_000_000
"""A pass tries about this many swaps: every position for a small fleet, nearby ones for a large one."""
POWER_COST = 8
"""A swap takes so many times as long when the decay is not 1."""
MIN_REACH = 12
MAX_PASSES = 30
MIN_GAIN = 1e-15
"""Relative to the distance. Smaller gains are rounding noise, and would cycle."""


def improve(planes: Planes, schedule: Ints, clock: Clock) -> Ints:
    """Find a schedule at least as good, in near-linear time."""
    schedule = schedule.copy()
    count = len(schedule)
    volumes, rates = planes.take(schedule)
    min_gain = MIN_GAIN * planes.distance(schedule)
    for _ in range(MAX_PASSES):
        ends, moves, position = running_sum(rates), ints(1), 0
        while position < count and not clock.expired():
            position = _insertion_pass(
                planes.objective, volumes, rates, ends, schedule, position, min_gain, moves, clock.slice()
            )
        if moves[0] == 0:
            break
    return schedule


@inlined
def _best_place(
    objective: Objective, volumes: Floats, rates: Floats, ends: Floats, here: int, reach: int, min_gain: float
) -> int:
    """For the plane at `here`, within `reach` positions. A move is a series of swaps."""
    volume, rate, best, target = volumes[here], rates[here], min_gain, here
    gain, start = 0.0, ends[here - 1] if here else 0.0
    for there in range(here + 1, min(len(rates), here + reach)):
        gain += swap_gain(objective, start, volume, rate, volumes[there], rates[there])
        start += rates[there]
        if gain > best:
            best, target = gain, there
    gain = 0.0
    for there in range(here - 1, max(-1, here - reach), -1):
        start = ends[there - 1] if there else 0.0
        gain += swap_gain(objective, start, volumes[there], rates[there], volume, rate)
        if gain > best:
            best, target = gain, there
    return target


@kernel
def _insertion_pass(
    objective: Objective,
    volumes: Floats,
    rates: Floats,
    ends: Floats,
    schedule: Ints,
    first: int,
    min_gain: float,
    moves: Ints,
    seconds: float,
) -> int:
    """Move each plane from position `first` on to its best place. Returns the position reached."""
    count = len(schedule)
    deadline, swaps = now() + seconds, SWAPS_PER_PASS // (1 if objective.decay == 1 else POWER_COST)
    for here in range(first, count):
        if here % 256 == 255 and here > first and now() > deadline:
            return here
        # Early positions earn most, so they reach farthest; the reaches sum to O(n log n).
        reach = max(MIN_REACH, swaps // count, swaps // (20 * (here + 1)))
        if objective.decay == 1:  # A constant lets the compiler drop the powers from the hot loops.
            target = _best_place(Objective(objective.base, 1.0), volumes, rates, ends, here, reach, min_gain)
        else:
            target = _best_place(objective, volumes, rates, ends, here, reach, min_gain)
        if target != here:
            moves[0] += 1
            step, volume, rate, plane = 1 if target > here else -1, volumes[here], rates[here], schedule[here]
            for k in range(here, target, step):
                volumes[k], rates[k], schedule[k] = volumes[k + step], rates[k + step], schedule[k + step]
            volumes[target], rates[target], schedule[target] = volume, rate, plane
            for k in range(min(here, target), max(here, target)):
                ends[k] = (ends[k - 1] if k else 0.0) + rates[k]
    return count
