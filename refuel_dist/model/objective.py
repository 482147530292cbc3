"""What a plane earns: v/(X + C)^B, for its completion time C. All that depends on that formula is here.

The functions take numbers or arrays. `model/earnings.py` compiles them for the kernels.
"""

from __future__ import annotations

import math
from fractions import Fraction
from numbers import Real
from typing import Any, NamedTuple

from refuel_dist.errors import InputError

LEAST_DECAY, GREATEST_DECAY = 0.25, 4.0
LARGEST_BASE = 1e50


class Objective(NamedTuple):
    """The X and the B of the objective Σ v/(X + C)^B."""

    base: float = 0.0
    """X: a load that the convoy carries to the end."""
    decay: float = 1.0
    """B: how fast a job's value fades."""


PLAIN = Objective()


def objective_of(decay: float | str, base: float) -> Objective:
    """Check a user's decay and base consumption, and make the objective of them."""
    try:
        exponent = float(Fraction(decay) if isinstance(decay, str) and "/" in decay else decay)
    except (ValueError, TypeError, ZeroDivisionError, OverflowError):
        raise InputError(f"`decay`: {decay!r} is not a number; write it as 0.5 or 1/2.") from None
    if not LEAST_DECAY <= exponent <= GREATEST_DECAY:
        raise InputError(f"`decay`: {decay} is out of range; it must lie from 1/4 to 4.")
    if not (isinstance(base, Real) and 0 <= float(min(base, 1e300)) <= LARGEST_BASE):
        raise InputError(f"`base_consumption`: {base!r} must be a number from 0 to {LARGEST_BASE:g}.")
    return Objective(float(base) + 0.0, exponent)


def power(base: Any, exponent: float) -> Any:
    return base**exponent


def earning(objective: Objective, volume: Any, time: Any) -> Any:
    """Falling and convex in the time."""
    load = objective.base + time
    return volume / load if objective.decay == 1 else volume / power(load, objective.decay)


def decline(objective: Objective, volume: Any, time: Any) -> Any:
    """Return the rate at which the earning falls with time."""
    load = objective.base + time
    return (
        volume / (load * load)
        if objective.decay == 1
        else objective.decay * volume / load ** (objective.decay + 1)
    )


def convexity(objective: Objective, volume: float, time: float) -> float:
    """Half of the earning's second derivative."""
    load, decay = objective.base + time, objective.decay
    return volume / load**3 if decay == 1 else decay * (decay + 1) / 2 * volume / power(load, decay + 2)


def swap_gain(
    objective: Objective, start: float, volume: float, rate: float, next_volume: float, next_rate: float
) -> float:
    """What two adjacent planes that begin at `start` gain by changing places."""
    first_end, next_end = objective.base + start + rate, objective.base + start + next_rate
    if objective.decay == 1:
        lead = next_volume * rate * first_end - volume * next_rate * next_end
        return lead / (first_end * next_end * (first_end + next_rate))
    # Each earns v/end^B if it is first, and loses the share 1 − (1 + other/end)^−B of that if it is second.
    decay = objective.decay
    loss = -volume / power(first_end, decay) * math.expm1(-decay * math.log1p(next_rate / first_end))
    next_loss = -next_volume / power(next_end, decay) * math.expm1(-decay * math.log1p(rate / next_end))
    return next_loss - loss


def lag(objective: Objective, rate: Any) -> Any:
    """Return the lag of a plane's line (c/v)(t + lag).

    Of two planes, the lower one goes first: exactly if B = 1, and else roughly.
    """
    return objective.base + rate * (objective.decay + 1) / 2


def outrun(objective: Objective, rate: float, time: float) -> float:
    """A plane of this rate precedes any that would end at `time` or later and has so many times less range.

    docs/mathematics/objectives.md proves it.
    """
    return power(1 + rate / (objective.base + time), objective.decay + 1)
