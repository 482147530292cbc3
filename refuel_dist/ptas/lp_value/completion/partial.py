"""The LP of a partial guess, which bounds what its knapsacks earn more tightly than their dual terms do."""

from __future__ import annotations

from refuel_dist.ptas.classes import Items, big_weight, weight_at
from refuel_dist.ptas.guess import SMALL, GuessArrays
from refuel_dist.ptas.lp.program import FITS, Program, add_item, close_kind, open_bins
from refuel_dist.ptas.lp.simplex import INFEASIBLE, TOO_LARGE, is_late, solve_network
from refuel_dist.ptas.lp_value.completion.dual_terms import big_dual_term
from refuel_dist.ptas.lp_value.completion.states import Timeline
from refuel_dist.support.arrays import Ints
from refuel_dist.support.numba.jit import inlined, inner

MUST_NOT_WAIT = -1.0


@inlined
def _waiting_terms(
    items: Items, timeline: Timeline, program: Program, part: int, reach: float
) -> tuple[float, float]:
    """The weight and multiplier at which the closed items just added may wait."""
    bucket, net = timeline[part // items.grid], program.net
    first, last = net.kind_first[net.tally.kinds], net.tally.items - 1
    if (
        bucket.multiplier == 0 or last < first
    ):  # The open knapsack is a bin; the next one is two parts further.
        weight = weight_at(items, reach + 2 * bucket.part_width)
        return MUST_NOT_WAIT if part == items.last_part else weight, 0.0
    # The dual term is convex in the volume, so it lies under the chord from the best item to the worst.
    best, worst = program.item[first], program.item[last]
    high = big_dual_term(items, timeline, best, part, reach)
    low = big_dual_term(items, timeline, worst, part, reach)
    spread = items.volumes[best] - items.volumes[worst]
    weight = weight_at(items, reach)
    weight = min(max(0.0, (high - low) / spread), weight) if spread > 0 else weight
    return weight, min(weight * items.volumes[best] - high, weight * items.volumes[worst] - low)


@inner
def solve_partial_lp(
    items: Items,
    timeline: Timeline,
    guess: GuessArrays,
    crossings: int,
    used: Ints,
    program: Program,
    deadline: float,
) -> tuple[int, float]:
    """Bound what the knapsacks so far, and the items known to be free, earn in any completion.

    `used` counts the items of each class that are placed. The completion bound accounts for all the rest. It
    charges the open knapsack's multiplier to the items yet to be added, so a knapsack with a multiplier is no
    bin here.
    """
    part, multi = guess.starts[crossings], 2 * crossings - 1
    bucket, multiplier = part // items.grid, timeline[part // items.grid].multiplier
    guessed, singles = open_bins(items, guess, multi + (multiplier == 0), program)
    if guessed < 0:
        return INFEASIBLE, 0.0
    bins = program.net.tally.bins
    for k in range(len(items.sizes)):
        first, stop = items.first[k], items.first[k + 1]
        closed, later = items.medium_until[k] < bucket, big_weight(items, k)
        more_may_be_free = not closed and (later > 0 or bucket < items.small_until[k])
        for j in range(first, stop):
            if guess.places[j] == SMALL or (closed and guess.places[j] < 0):
                add_item(items, program, j)
        weight, charge = later if more_may_be_free else MUST_NOT_WAIT, 0.0
        if closed:
            weight, charge = _waiting_terms(items, timeline, program, part, guess.reach[multi])
        fitted = close_kind(items, program, k, bins, weight, charge)
        if more_may_be_free:
            for j in range(first + used[k], min(stop, first + used[k] + singles)):
                add_item(items, program, j)
            fitted &= close_kind(items, program, k, bins, 0.0, 0.0)
        if not fitted or (k % 64 == 63 and is_late(program.net, deadline)):
            return TOO_LARGE, 0.0
    status, value = solve_network(program.net, deadline)
    return status, guessed + value + multiplier * guess.capacities[multi] * FITS
