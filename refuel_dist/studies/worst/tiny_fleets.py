"""The distance of a tiny fleet's best order, without a driver, a bound or a result."""

from __future__ import annotations

from fractions import Fraction

from refuel_dist.model.objective import earning
from refuel_dist.model.planes import Planes
from refuel_dist.options import Options
from refuel_dist.ptas.best.enumeration import enumerate_guesses
from refuel_dist.ptas.blocks import blocks_of, merge_plans
from refuel_dist.ptas.classes import items_of

MOST_PLANES, MOST_WORK = 8, 400_000
"""With more, the search with bounds is quicker."""


def best_distance(planes: Planes, options: Options) -> float | None:
    """Find the best order's distance; None if the fleet has too many guesses to solve them all."""
    if len(planes.rates) > MOST_PLANES or not options.rounding.is_the_default:
        return None
    delta = options.delta
    blocks = blocks_of(planes, delta, options.split)
    if not blocks.is_split:
        return _of_a_block(planes, delta, 0.0)
    plans, distances = merge_plans(planes, blocks), {}
    for each in {each for plan in plans for each in plan.blocks}:
        distance = _of_a_block(planes.take(blocks.members[each.block]), delta, each.delay)
        if distance is None:
            return None
        distances[each] = distance
    return max(plan.of_deleted + sum(distances[each] for each in plan.blocks) for plan in plans)


def _of_a_block(planes: Planes, delta: Fraction, delay: float) -> float | None:
    if len(planes.rates) == 1:
        return float(earning(planes.objective, planes.volumes[0], delay + planes.rates[0]))
    enumeration = enumerate_guesses(items_of(planes, delta, delay), MOST_WORK)
    return enumeration.distance if enumeration.is_complete else None
