"""The kernels that fill in one bucket of the table, once the later buckets are ready.

A state either leaves its bucket by a crossing, or adds an item to the open knapsack. Leaving depends on later
buckets alone, so any range of codes can be done by itself. Adding stays within one part.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items, count_of, edge
from refuel_dist.ptas.outlook.credit import crossing_credit, crossing_of, medium_credit
from refuel_dist.ptas.outlook.states import LOOSER, SAME_LEVEL, decode, find_code
from refuel_dist.ptas.outlook.table import DEAD, ROW_BYTES, SAMPLES, Outlook, sample_below
from refuel_dist.ptas.outlook.timeline import reach_range
from refuel_dist.ptas.space.filter import end_parts, is_complete, last_big_end
from refuel_dist.support.arrays import Array, Floats, Ints, ints
from refuel_dist.support.jit import inlined, inner, kernel, now, singles_at
from refuel_dist.support.records import Records, record, records

ROUND_UP = 2.0**-22
"""Relative. Makes single precision err upwards."""


class Source:
    """The code being filled in, at one part."""

    bucket: int
    start: int
    row: int
    """Of its first level, in the piece."""
    levels: int
    """Those of its levels at which a crossing can begin here."""
    least_reach: float
    most_reach: float


class Target:
    """Where a crossing by one class leads."""

    bucket: int
    index: int
    """Of the code there, or −1."""
    closing_time: float
    """The least time of the placed items whose classes close on the way."""
    earliest: float
    """Apart from the source's level."""
    latest: float


class Sample:
    credit: float
    below: int
    share: float


class Desk(NamedTuple):
    used: Ints
    source: Source
    targets: Records[Target]
    """By crossing class, the last for a big item. Kept while the code and the end's bucket stay the same."""
    samples: Records[Sample]
    cursors: Ints
    credits: Floats


def empty_desk(items: Items) -> Desk:
    classes = len(items.sizes)
    targets = records(Target, classes + 1)
    credits = np.zeros((len(items.rates), SAMPLES))
    return Desk(ints(classes), record(Source), targets, records(Sample, SAMPLES), ints(classes), credits)


@inlined
def _rounded_up(value: float) -> np.float32:
    return np.float32(value + abs(value) * ROUND_UP)


@inlined
def _times(items: Items, outlook: Outlook, used: Ints, bucket: int) -> tuple[float, float]:
    """As the filter's range, apart from the level."""
    earliest, latest = 0.0, outlook.timeline[bucket].closed_rates
    for k in range(len(used)):
        earliest += items.shortest[items.first[k] + k + used[k]]
        if k >= outlook.timeline[bucket].closed:
            latest += items.longest[items.first[k] + k + used[k]]
    return earliest, latest


@inlined
def _aim(items: Items, outlook: Outlook, desk: Desk, k: int, bucket: int) -> None:
    target, used = desk.targets[k], desk.used
    used[k] += k >= 0
    target.bucket, target.index = bucket, find_code(outlook.states, outlook.timeline, bucket, used)
    target.earliest, target.latest = _times(items, outlook, used, bucket)
    target.closing_time = 0.0
    for closing in range(outlook.timeline[desk.source.bucket].closed, outlook.timeline[bucket].closed):
        target.closing_time += items.shortest[items.first[closing] + closing + used[closing]]
    used[k] -= k >= 0


@inlined
def _levels_in_time(outlook: Outlook, bucket: int, levels: int, room: float) -> int:
    """How many of the first `levels` lie below `room`."""
    while levels and outlook.states.levels[outlook.states.first_level[bucket] + levels - 1] >= room:
        levels -= 1
    return levels


@inlined
def _room_for_a_big_crosser(items: Items, outlook: Outlook, desk: Desk, end: int) -> float:
    """A big item can cross only at levels below this: at a higher one, all closed items are placed."""
    bucket = outlook.timeline[end // items.grid]
    longest = items.longest[items.first[bucket.closed - 1] + bucket.closed] if bucket.closed else -np.inf
    if (edge(items, desk.source.start + 1) + longest) * LOOSER < edge(items, end):
        return -np.inf
    return bucket.closed_rates * LOOSER - desk.targets[-1].closing_time - 0.5  # Rates are at least 1.


@inlined
def _sample_crossing(items: Items, outlook: Outlook, desk: Desk, k: int, end: int, next_start: int) -> None:
    """For each sample of the source: the crossing's credit, and where its e falls in the next row."""
    source, timeline = desk.source, outlook.timeline
    crosser = items.first[k] + desk.used[k] if k >= 0 else -1
    low, high = source.least_reach, source.most_reach
    crossing = crossing_of(items, timeline, crosser, source.start, end, next_start, low, high)
    least, most = reach_range(items, timeline, next_start)
    step, scale, per_unit = (high - low) / (SAMPLES - 1), (SAMPLES - 1) / (most - least), 1 / outlook.unit
    for s in range(SAMPLES):
        before, sample = low + s * step, desk.samples[s]
        sample.credit = crossing_credit(items, timeline, desk.used, crossing, before) * per_unit
        sample.below, sample.share = sample_below((before + crossing.single + crossing.multi - least) * scale)


@inlined
def _offer(outlook: Outlook, desk: Desk, target: Target, next_start: int, levels: int, rows: Array) -> None:
    """Raise the source's rows to the sampled crossing plus the best that follows it."""
    states, source = outlook.states, desk.source
    first_level, last_level = states.first_level[target.bucket], states.first_level[target.bucket + 1] - 1
    first_state = states.first_state[target.index] - states.first_state[states.first_code[target.bucket]]
    count, level = states.first_state[target.index + 1] - states.first_state[target.index], first_level
    for own in range(levels):
        closed_time = (
            states.levels[states.first_level[source.bucket] + own] + target.closing_time
        ) * SAME_LEVEL
        while level < last_level and states.levels[level + 1] <= closed_time:
            level += 1
        if level - first_level >= count:
            return
        after = singles_at(outlook.address[next_start] + (first_state + level - first_level) * ROW_BYTES)
        for s in range(SAMPLES if after[0] > DEAD / 2 else 0):
            sample = desk.samples[s]
            ahead = (1 - sample.share) * after[sample.below] + sample.share * after[sample.below + 1]
            rows[source.row + own, s] = max(rows[source.row + own, s], _rounded_up(sample.credit + ahead))


@inlined
def _offer_crossings(items: Items, outlook: Outlook, desk: Desk, k: int, rows: Array) -> None:
    """Every crossing by class k (−1: a big item) that the filter may pass."""
    source, target, grid = desk.source, desk.targets[k], items.grid
    first, last = (source.bucket + 1) * grid, last_big_end(items, source.start)
    if k >= 0:
        first, last = end_parts(items, k, source.start)
        last = min(last, (items.medium_until[k] + 1) * grid - 1)
    for end in range(first, last + 1):
        bucket = end // grid
        if target.bucket != bucket:
            _aim(items, outlook, desk, k, bucket)
        if target.index < 0 or target.latest * LOOSER < edge(items, end):
            continue
        room = edge(items, end + 1) * LOOSER - target.earliest
        if k < 0:
            room = min(room, _room_for_a_big_crosser(items, outlook, desk, end))
        levels = _levels_in_time(outlook, source.bucket, source.levels, room)
        stop = min(items.last_part + 1, (bucket + 1) * grid) if levels else 0
        for next_start in range(items.last_part if bucket == items.last_part // grid else end, stop):
            if _may_complete(outlook, target, next_start):
                _sample_crossing(items, outlook, desk, k, end, next_start)
                _offer(outlook, desk, target, next_start, levels, rows)


@inlined
def _may_complete(outlook: Outlook, target: Target, part: int) -> bool:
    """The first level is the most generous: if nothing completes it, nothing completes the others."""
    states = outlook.states
    state = states.first_state[target.index] - states.first_state[states.first_code[target.bucket]]
    return singles_at(outlook.address[part] + state * ROW_BYTES)[0] > DEAD / 2


@inner
def _leave_code(
    items: Items, outlook: Outlook, desk: Desk, bucket: int, index: int, row: int, out: Array
) -> None:
    states, source, used = outlook.states, desk.source, desk.used
    decode(states, bucket, index, used)
    earliest, latest = _times(items, outlook, used, bucket)
    levels, closed = (
        states.first_state[index + 1] - states.first_state[index],
        outlook.timeline[bucket].closed,
    )
    for k in range(len(desk.targets)):
        desk.targets[k].bucket = -1
    for within in range(len(out)):
        rows, start = out[within], bucket * items.grid + within
        ending = 0.0 if start == items.last_part and is_complete(items, used) else DEAD
        for level in range(levels):
            for s in range(SAMPLES):
                rows[row + level, s] = ending
        if bucket == len(outlook.timeline) - 1 or latest * LOOSER < edge(items, start):
            continue
        source.bucket, source.start, source.row = bucket, start, row
        source.levels = _levels_in_time(outlook, bucket, levels, edge(items, start + 1) * LOOSER - earliest)
        source.least_reach, source.most_reach = reach_range(items, outlook.timeline, start)
        for k in range(closed - 1, len(used) if source.levels else -1):
            if k < closed or used[k] < count_of(items, k):
                _offer_crossings(items, outlook, desk, k if k >= closed else -1, rows)


@kernel
def fill_leaving(
    items: Items, outlook: Outlook, desk: Desk, bucket: int, first: int, at: int, out: Array, seconds: float
) -> int:
    """Fill `out[part within the bucket, state]` for the codes from `first`, going on at code `at`.

    Returns the code at which time ran out, or −1 when `out` is full.
    """
    first_state, deadline = outlook.states.first_state, now() + seconds
    while first_state[at] - first_state[first] < out.shape[1]:
        _leave_code(items, outlook, desk, bucket, at, first_state[at] - first_state[first], out)
        at += 1
        if at % 8 == 0 and now() > deadline:
            return at
    return -1


@inlined
def _credit_items(items: Items, outlook: Outlook, part: int, credits: Floats) -> None:
    """Each item's credit in the multi-item knapsack that ends at `part`, for each sample."""
    least, most = reach_range(items, outlook.timeline, part)
    for j in range(len(credits)):
        for s in range(SAMPLES):
            reach = least + s * (most - least) / (SAMPLES - 1)
            credits[j, s] = (
                medium_credit(items, outlook.timeline, j, part // items.grid, reach) / outlook.unit
            )


@inlined
def _add_item(credit: Floats, rows: Array, row: int, after: int, levels: int) -> None:
    for level in range(levels):
        for s in range(SAMPLES):
            rows[row + level, s] = max(rows[row + level, s], _rounded_up(credit[s] + rows[after + level, s]))


@kernel
def fill_adding(items: Items, outlook: Outlook, desk: Desk, part: int, rows: Array) -> None:
    """Turn one part's rows from the best way of leaving at once into the best of all completions.

    Adding an item raises the code by its class's stride, so one cursor for each class follows the code down.
    """
    states, used, credits, bucket = outlook.states, desk.used, desk.credits, part // items.grid
    low, high = states.first_code[bucket], states.first_code[bucket + 1]
    base = states.first_state[low]
    _credit_items(items, outlook, part, credits)
    for k in range(len(used)):
        desk.cursors[k] = high - 1
    for index in range(high - 1, low - 1, -1):
        decode(states, bucket, index, used)
        stride, row = 1, states.first_state[index] - base
        for k in range(outlook.timeline[bucket].closed, len(used)):
            wanted, stride = states.codes[index] + stride, stride * states.radices[bucket, k]
            if used[k] + 1 == states.radices[bucket, k] or items.small_until[k] >= bucket:
                continue
            while states.codes[desk.cursors[k]] > wanted:
                desk.cursors[k] -= 1
            found = desk.cursors[k]
            after, levels = (
                states.first_state[found] - base,
                states.first_state[found + 1] - states.first_state[found],
            )
            if states.codes[found] == wanted and rows[after, 0] > DEAD / 2:
                _add_item(credits[items.first[k] + used[k]], rows, row, after, levels)
