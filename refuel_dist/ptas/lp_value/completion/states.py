"""The buckets of the table of completions, and the states in each.

A state keeps the counts of the classes that are still open, as a *code*. A closed class matters only through
the time that its placed items took, so of those it keeps one sum, rounded down to a *level*. Less time leaves
the filter more to pass, so fewer levels weaken the bound, and never break it.

The e of a multi-item knapsack is g times the lower end of the part where it ends, plus g times the padding:
two parts for each bucket that has knapsacks, or three where both its crossings meet in one part.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items, edge
from refuel_dist.ptas.space.filter import SLACK
from refuel_dist.support.arrays import Floats, Ints, ints, running_sum
from refuel_dist.support.numba.jit import inlined
from refuel_dist.support.records import Records, records

LEVELS = (64, 32, 16, 8, 4, 2, 1)
"""The first of these with which the table fits is taken."""
FINEST_GRID = 200
"""A state has about K² moves for each part, so on finer grids even a small table takes too long."""
LOOSER = SLACK**2
"""The table's filter must pass whatever the tree's does, although it adds rates in another order."""
SAME_LEVEL = 1 + 1e-12
LARGEST_CODE = 1 << 62


class Bucket:
    """What is known of one bucket, whatever the guess."""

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
    """Work out what the table needs to know of each bucket, with these multipliers."""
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
    """Return the least and the greatest e of a multi-item knapsack that ends at `part`."""
    bucket, within, growth = timeline[part // items.grid], part % items.grid, 1 + items.delta
    # In a bucket's first part the two crossings always meet.
    own = edge(items, part) + (3 if within == 0 else 2) * bucket.part_width
    meeting = bucket.part_width if 0 < within * bucket.part_width <= bucket.longest else 0.0
    least, most = own + bucket.least_padding, own + meeting + bucket.most_padding
    return growth * least / SLACK, growth * most * SLACK


@inlined
def least_growth(items: Items, timeline: Timeline, part: int, later: int) -> float:
    """Return the least growth of e, from a knapsack that ends at `part` to the multi-item one of `later`."""
    passed = edge(items, part) + timeline[part // items.grid + 1].least_padding
    return max(0.0, timeline[later].least_reach - (1 + items.delta) * passed)


class States(NamedTuple):
    """Bucket b has the codes from `first_code[b]`, and the levels from `first_level[b]`, both rising.

    Code number i has the states from `first_state[i]`: one for each level that leaves it time enough.
    """

    radices: Ints
    """By bucket and class. The lowest class is a code's lowest digit."""
    first_code: Ints
    codes: Ints
    first_level: Ints
    levels: Floats
    first_state: Ints

    def of_bucket(self, bucket: int) -> int:
        """Count the states of one bucket."""
        return int(self.first_state[self.first_code[bucket + 1]] - self.first_state[self.first_code[bucket]])


NO_STATES = States(ints(0, 0), ints(0), ints(0), ints(0), np.zeros(0), ints(1))


def _sums(items: Items, sums: Floats, k: int, top: float) -> Floats:
    """A class's sums of rates, for the counts that can be over by `top`."""
    span = slice(items.first[k] + k, items.first[k + 1] + k + 1)
    return sums[span][: np.searchsorted(items.shortest[span], top)]


def _codes_of(
    items: Items, timeline: Timeline, bucket: int, radices: Ints, most: int
) -> tuple[Ints, Floats] | None:
    """The counts that can be over within the bucket, with their least time. None if there are too many."""
    low, top = items.lows[bucket] / LOOSER, items.lows[bucket + 1] * LOOSER
    classes = range(
        timeline[bucket].closed, np.searchsorted(items.sizes, top * max(1.5, 1 + items.delta), side="right")
    )
    longests = [_sums(items, items.longest, k, top) for k in classes]
    lower = np.cumsum([timeline[bucket].closed_rates, *(longest[-1] for longest in longests)])
    codes, earliest, latest, size = ints(1), np.zeros(1), np.zeros(1), 1
    for k, longest, below in zip(classes[::-1], longests[::-1], lower[-2::-1], strict=True):
        radix = radices[k] = len(longest)
        if (size := size * radix) > LARGEST_CODE or len(codes) * radix > 8 * most:
            return None
        codes = np.add.outer(codes * radix, np.arange(radix)).ravel()
        earliest = np.add.outer(earliest, _sums(items, items.shortest, k, top)).ravel()
        latest = np.add.outer(latest, longest).ravel()
        kept = np.flatnonzero((earliest < top) & (latest + below >= low))
        codes, earliest, latest = codes[kept], earliest[kept], latest[kept]
    return (codes, earliest) if len(codes) <= most else None


def _levels_of(items: Items, timeline: Timeline, count: int) -> list[Floats]:
    """For each bucket, up to `count` of the times that its closed classes can have taken."""
    levels, closed, by_bucket = np.zeros(1), 0, []
    for bucket, now_closed in enumerate(timeline.closed.tolist()):
        for k in range(closed, now_closed):
            sums = _sums(items, items.shortest, k, items.lows[bucket] * LOOSER)
            levels = np.unique(np.add.outer(levels, sums))
            levels = levels[levels < items.lows[bucket] * LOOSER]
            if len(levels) > count:
                levels = levels[
                    np.unique((levels / levels[-1] * (count - 1)).astype(int), return_index=True)[1]
                ]
        closed = now_closed
        by_bucket.append(levels)
    return by_bucket


def states_of(items: Items, timeline: Timeline, max_rows: int) -> States | None:
    """Number the states; None if the table would have more than `max_rows`, one for each state and part."""
    room = max_rows // items.grid
    if items.grid > FINEST_GRID or len(timeline) > room:
        return None
    radices = np.ones((len(timeline), len(items.sizes)), np.int64)
    codes, earliest = [ints(0)], [np.zeros(0)]
    for bucket in range(1, len(timeline)):
        if (found := _codes_of(items, timeline, bucket, radices[bucket], room)) is None:
            return None
        codes.append(found[0])
        earliest.append(found[1])
        room -= len(found[0])
    for count in LEVELS:
        levels = _levels_of(items, timeline, count)
        tops = items.lows[1 : len(timeline) + 1] * LOOSER
        sizes = [
            np.searchsorted(each, top - time) for each, top, time in zip(levels, tops, earliest, strict=True)
        ]
        first_state = np.append(0, np.cumsum(np.concatenate(sizes)))
        if first_state[-1] * items.grid <= max_rows:
            first_code, first_level = (np.cumsum([0, *map(len, lists)]) for lists in (codes, levels))
            return States(
                radices, first_code, np.concatenate(codes), first_level, np.concatenate(levels), first_state
            )
    return None


@inlined
def _last_at_most(rising: Floats | Ints, low: int, high: int, value: float) -> int:
    size = high - low
    while size > 1:
        half = size // 2
        low = low + half if rising[low + half] <= value else low
        size -= half
    return low


@inlined
def find_code(states: States, timeline: Timeline, bucket: int, used: Ints) -> int:
    """Return the number of the code with these counts, or −1 if the filter rules them out in this bucket."""
    code = 0
    for k in range(len(used) - 1, timeline[bucket].closed - 1, -1):
        if used[k] >= states.radices[bucket, k]:
            return -1
        code = code * states.radices[bucket, k] + used[k]
    low, high = states.first_code[bucket], states.first_code[bucket + 1]
    index = _last_at_most(states.codes, low, high, code)
    return index if low < high and states.codes[index] == code else -1


@inlined
def decode(states: States, bucket: int, index: int, used: Ints) -> None:
    """Closed classes come out as 0."""
    code = states.codes[index]
    for k in range(len(used)):
        code, used[k] = divmod(code, states.radices[bucket, k])


@inlined
def find_state(states: States, bucket: int, index: int, closed_time: float) -> int:
    """Return a state's place in its bucket, or −1 if the closed classes leave its code too little time."""
    first = states.first_level[bucket]
    level = _last_at_most(states.levels, first, states.first_level[bucket + 1], closed_time * SAME_LEVEL)
    state = states.first_state[index] + level - first
    return (
        state - states.first_state[states.first_code[bucket]] if state < states.first_state[index + 1] else -1
    )
