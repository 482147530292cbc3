"""What is known of each bucket whatever the guess: closed classes, multiplier, and the range of e.

The e of a multi-item knapsack is g times the lower end of the part where it ends, plus g times the padding:
two parts for each bucket that has knapsacks, or three where both its crossings meet in one part.
"""

from __future__ import annotations

import numpy as np

from refuel_dist.ptas.classes import Items, edge
from refuel_dist.ptas.space.filter import SLACK
from refuel_dist.support.arrays import Floats, running_sum
from refuel_dist.support.numba.jit import inlined
from refuel_dist.support.records import Records, records


class Bucket:
    part_width: float
    closed: int
    """The classes below this one are closed here."""
    closed_rates: float
    """The sum of their items' rates."""
    multiplier: float
    """A Lagrangian price on each unit of the multi-item knapsack's capacity. Any multiplier ≥ 0 is safe."""
    longest: float
    """No crossing that the filter passes here is longer."""
    least_padding: float
    """Over the buckets before this one."""
    most_padding: float
    least_reach: float
    """No multi-item knapsack here has a smaller e."""


Timeline = Records[Bucket]


def timeline_of(items: Items, multipliers: Floats | None = None) -> Timeline:
    grid, count = items.grid, items.last_part // items.grid + 1
    lows, tops = items.lows[:count], items.lows[1 : count + 1]
    buckets = records(Bucket, count)
    width = buckets.part_width[:] = (tops - lows) / grid
    buckets.closed[:] = np.searchsorted(items.medium_until, np.arange(count))
    buckets.closed_rates[:] = np.append(0, running_sum(items.rates))[items.first[buckets.closed]]
    buckets.multiplier[:] = 0 if multipliers is None else multipliers
    longest = buckets.longest[:] = items.rates.max() + 4 * (SLACK - 1) * tops
    # A bucket wider than any plane cannot be swallowed. Its crossings meet only if one of them spans half.
    least = np.where(grid * width > longest, 2 * width, 0)
    most = np.where(grid // 2 * width > longest, 2 * width, 3 * width)
    least[0] = most[0] = 0
    buckets.least_padding[1:], buckets.most_padding[1:] = np.cumsum(least)[:-1], np.cumsum(most)[:-1]
    leaving = np.maximum(1, np.ceil(grid - 1 - longest / width))  # The first part that a plane can leave.
    leaving[-1] = max(1, items.last_part % grid)
    buckets.least_reach[:] = (
        (1 + items.delta) * (lows + (leaving + 2) * width + buckets.least_padding) / SLACK
    )
    return buckets


@inlined
def reach_range(items: Items, timeline: Timeline, part: int) -> tuple[float, float]:
    """The least and the greatest e of a multi-item knapsack that ends at `part`."""
    bucket, within, growth = timeline[part // items.grid], part % items.grid, 1 + items.delta
    # In a bucket's first part the two crossings always meet.
    own = edge(items, part) + (3 if within == 0 else 2) * bucket.part_width
    meeting = bucket.part_width if 0 < within * bucket.part_width <= bucket.longest else 0.0
    least, most = own + bucket.least_padding, own + meeting + bucket.most_padding
    return growth * least / SLACK, growth * most * SLACK


@inlined
def least_growth(items: Items, timeline: Timeline, part: int, later: int) -> float:
    """How much e grows at least, from a knapsack that ends at `part` to the multi-item one of `later`."""
    passed = edge(items, part) + timeline[part // items.grid + 1].least_padding
    return max(0.0, timeline[later].least_reach - (1 + items.delta) * passed)
