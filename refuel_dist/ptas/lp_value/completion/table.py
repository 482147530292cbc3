"""The filled table, and the bound that it gives a partial guess."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.model.objective import earning
from refuel_dist.ptas.classes import Items, weight_at
from refuel_dist.ptas.lp.program import FITS
from refuel_dist.ptas.lp_value.completion.states import (
    NO_STATES,
    States,
    Timeline,
    find_code,
    find_state,
    reach_range,
    timeline_of,
)
from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.numba.jit import inlined, inner, singles_at

SAMPLES = 8
"""Values of e in a row, evenly spread over the part's range."""
ROW_BYTES = 4 * SAMPLES
DEAD = -1e30
"""The value of a state that nothing completes."""


class CompletionBound(NamedTuple):
    """A part's rows, one for each state of its bucket, lie at `address[part]`, in units of `unit`.

    Addresses let the kernels read the rows in place, also in read-only memory that workers share.
    """

    timeline: Timeline
    states: States
    address: Ints
    unit: float
    by_density: Ints


def completion_bound_of(
    items: Items, states: States = NO_STATES, multipliers: Floats | None = None
) -> CompletionBound:
    """Make a bound whose table is yet to be filled. With no states, it gives the weak bound."""
    densities = items.volumes / items.sizes[items.classes]
    address = ints(items.last_part + 1 if len(states.codes) else 0)
    unit = float(earning(items.objective, items.volumes, items.sizes[items.classes]).max()) or 1.0
    return CompletionBound(timeline_of(items, multipliers), states, address, unit, np.argsort(-densities))


@inlined
def has_table(completion: CompletionBound) -> bool:
    """Say whether a table was filled for this bound."""
    return len(completion.address) > 0


@inlined
def sample_below(position: float) -> tuple[int, float]:
    """Find the sample before a position in a row, and the share of the way to the next."""
    position = min(max(position, 0.0), SAMPLES - 1.0)
    low = min(int(position), SAMPLES - 2)
    return low, position - low


@inlined
def _from_the_table(items: Items, completion: CompletionBound, used: Ints, part: int, reach: float) -> float:
    bucket, closed_time = part // items.grid, 0.0
    for k in range(completion.timeline[bucket].closed):
        closed_time += items.shortest[items.first[k] + k + used[k]]
    index = find_code(completion.states, completion.timeline, bucket, used)
    state = find_state(completion.states, bucket, index, closed_time) if index >= 0 else -1
    if state < 0:
        return -np.inf
    least, most = reach_range(items, completion.timeline, part)
    low, share = sample_below((reach - least) / (most - least) * (SAMPLES - 1))
    row = singles_at(completion.address[part] + state * ROW_BYTES)
    if row[0] < DEAD / 2:
        return -np.inf
    return completion.unit * ((1 - share) * row[low] + share * row[low + 1])


@inlined
def _by_pouring(items: Items, completion: CompletionBound, used: Ints, part: int, reach: float) -> float:
    """Pour the items that are left, densest first, into the capacity from here on."""
    bucket = part // items.grid
    # The open knapsack holds at most g bucket widths, so no item that is left begins earlier than this.
    total, filled = 0.0, reach - (items.lows[bucket + 1] - items.lows[bucket]) * max(2.25, 1 + items.delta)
    for j in completion.by_density:
        k = items.classes[j]
        if items.medium_until[k] < bucket:
            continue
        if j >= items.first[k] + used[k]:
            total += items.volumes[j] * weight_at(items, max(reach, filled))
            filled += items.sizes[k] / FITS
        elif bucket < items.small_until[k]:  # The LP may yet move this item into a later knapsack.
            total += items.volumes[j] * weight_at(items, reach)
    return total


@inner
def bound_on_completions(
    items: Items, completion: CompletionBound, used: Ints, part: int, reach: float
) -> float:
    """Bound the completions of a partial guess whose open knapsack ends at `part`, with e = `reach`."""
    if has_table(completion):
        return _from_the_table(items, completion, used, part, reach)
    return _by_pouring(items, completion, used, part, reach)
