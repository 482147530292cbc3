"""The kernels that fill in one bucket of the table, once the later buckets are ready.

A state either leaves its bucket by a crossing, or adds an item to the open knapsack. Leaving depends on later
buckets alone, so any range of codes can be done by itself. Adding stays within one part.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items, count_of, edge
from refuel_dist.ptas.completion.dual_terms import crossing_dual_term, crossing_of, medium_dual_term
from refuel_dist.ptas.completion.states import LOOSER, SAME_LEVEL, decode, find_code
from refuel_dist.ptas.completion.table import DEAD, ROW_BYTES, SAMPLES, CompletionBound, sample_below
from refuel_dist.ptas.completion.timeline import reach_range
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
    dual_term: float
    below: int
    share: float


class Workspace(NamedTuple):
    used: Ints
    source: Source
    targets: Records[Target]
    """By crossing class, the last for a big item. Kept while the code and the end's bucket stay the same."""
    samples: Records[Sample]
    cursors: Ints
    dual_terms: Floats


def empty_workspace(items: Items) -> Workspace:
    classes = len(items.sizes)
    targets = records(Target, classes + 1)
    dual_terms = np.zeros((len(items.rates), SAMPLES))
    return Workspace(
        ints(classes), record(Source), targets, records(Sample, SAMPLES), ints(classes), dual_terms
    )


@inlined
def _rounded_up(value: float) -> np.float32:
    return np.float32(value + abs(value) * ROUND_UP)


@inlined
def _times(items: Items, completion: CompletionBound, used: Ints, bucket: int) -> tuple[float, float]:
    """As the filter's range, apart from the level."""
    earliest, latest = 0.0, completion.timeline[bucket].closed_rates
    for k in range(len(used)):
        earliest += items.shortest[items.first[k] + k + used[k]]
        if k >= completion.timeline[bucket].closed:
            latest += items.longest[items.first[k] + k + used[k]]
    return earliest, latest


@inlined
def _aim(items: Items, completion: CompletionBound, workspace: Workspace, k: int, bucket: int) -> None:
    target, used = workspace.targets[k], workspace.used
    used[k] += k >= 0
    target.bucket, target.index = bucket, find_code(completion.states, completion.timeline, bucket, used)
    target.earliest, target.latest = _times(items, completion, used, bucket)
    target.closing_time = 0.0
    for closing in range(
        completion.timeline[workspace.source.bucket].closed, completion.timeline[bucket].closed
    ):
        target.closing_time += items.shortest[items.first[closing] + closing + used[closing]]
    used[k] -= k >= 0


@inlined
def _levels_in_time(completion: CompletionBound, bucket: int, levels: int, room: float) -> int:
    """How many of the first `levels` lie below `room`."""
    while levels and completion.states.levels[completion.states.first_level[bucket] + levels - 1] >= room:
        levels -= 1
    return levels


@inlined
def _room_for_a_big_crosser(
    items: Items, completion: CompletionBound, workspace: Workspace, end: int
) -> float:
    """A big item can cross only at levels below this: at a higher one, all closed items are placed."""
    bucket = completion.timeline[end // items.grid]
    longest = items.longest[items.first[bucket.closed - 1] + bucket.closed] if bucket.closed else -np.inf
    if (edge(items, workspace.source.start + 1) + longest) * LOOSER < edge(items, end):
        return -np.inf
    return bucket.closed_rates * LOOSER - workspace.targets[-1].closing_time - 0.5  # Rates are at least 1.


@inlined
def _sample_crossing(
    items: Items, completion: CompletionBound, workspace: Workspace, k: int, end: int, next_start: int
) -> None:
    """For each sample of the source: the crossing's dual term, and where its e falls in the next row."""
    source, timeline = workspace.source, completion.timeline
    crosser = items.first[k] + workspace.used[k] if k >= 0 else -1
    low, high = source.least_reach, source.most_reach
    crossing = crossing_of(items, timeline, crosser, source.start, end, next_start, low, high)
    least, most = reach_range(items, timeline, next_start)
    step, scale, per_unit = (high - low) / (SAMPLES - 1), (SAMPLES - 1) / (most - least), 1 / completion.unit
    for s in range(SAMPLES):
        before, sample = low + s * step, workspace.samples[s]
        sample.dual_term = crossing_dual_term(items, timeline, workspace.used, crossing, before) * per_unit
        sample.below, sample.share = sample_below((before + crossing.single + crossing.multi - least) * scale)


@inlined
def _offer(
    completion: CompletionBound,
    workspace: Workspace,
    target: Target,
    next_start: int,
    levels: int,
    rows: Array,
) -> None:
    """Raise the source's rows to the sampled crossing plus the best that follows it."""
    states, source = completion.states, workspace.source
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
        after = singles_at(completion.address[next_start] + (first_state + level - first_level) * ROW_BYTES)
        for s in range(SAMPLES if after[0] > DEAD / 2 else 0):
            sample = workspace.samples[s]
            to_come = (1 - sample.share) * after[sample.below] + sample.share * after[sample.below + 1]
            rows[source.row + own, s] = max(
                rows[source.row + own, s], _rounded_up(sample.dual_term + to_come)
            )


@inlined
def _offer_crossings(
    items: Items, completion: CompletionBound, workspace: Workspace, k: int, rows: Array
) -> None:
    """Every crossing by class k (−1: a big item) that the filter may pass."""
    source, target, grid = workspace.source, workspace.targets[k], items.grid
    first, last = (source.bucket + 1) * grid, last_big_end(items, source.start)
    if k >= 0:
        first, last = end_parts(items, k, source.start)
        last = min(last, (items.medium_until[k] + 1) * grid - 1)
    for end in range(first, last + 1):
        bucket = end // grid
        if target.bucket != bucket:
            _aim(items, completion, workspace, k, bucket)
        if target.index < 0 or target.latest * LOOSER < edge(items, end):
            continue
        room = edge(items, end + 1) * LOOSER - target.earliest
        if k < 0:
            room = min(room, _room_for_a_big_crosser(items, completion, workspace, end))
        levels = _levels_in_time(completion, source.bucket, source.levels, room)
        stop = min(items.last_part + 1, (bucket + 1) * grid) if levels else 0
        for next_start in range(items.last_part if bucket == items.last_part // grid else end, stop):
            if _may_complete(completion, target, next_start):
                _sample_crossing(items, completion, workspace, k, end, next_start)
                _offer(completion, workspace, target, next_start, levels, rows)


@inlined
def _may_complete(completion: CompletionBound, target: Target, part: int) -> bool:
    """The first level is the most generous: if nothing completes it, nothing completes the others."""
    states = completion.states
    state = states.first_state[target.index] - states.first_state[states.first_code[target.bucket]]
    return singles_at(completion.address[part] + state * ROW_BYTES)[0] > DEAD / 2


@inner
def _leave_code(
    items: Items,
    completion: CompletionBound,
    workspace: Workspace,
    bucket: int,
    index: int,
    row: int,
    out: Array,
) -> None:
    states, source, used = completion.states, workspace.source, workspace.used
    decode(states, bucket, index, used)
    earliest, latest = _times(items, completion, used, bucket)
    levels, closed = (
        states.first_state[index + 1] - states.first_state[index],
        completion.timeline[bucket].closed,
    )
    for k in range(len(workspace.targets)):
        workspace.targets[k].bucket = -1
    for within in range(len(out)):
        rows, start = out[within], bucket * items.grid + within
        ending = 0.0 if start == items.last_part and is_complete(items, used) else DEAD
        for level in range(levels):
            for s in range(SAMPLES):
                rows[row + level, s] = ending
        if bucket == len(completion.timeline) - 1 or latest * LOOSER < edge(items, start):
            continue
        source.bucket, source.start, source.row = bucket, start, row
        source.levels = _levels_in_time(
            completion, bucket, levels, edge(items, start + 1) * LOOSER - earliest
        )
        source.least_reach, source.most_reach = reach_range(items, completion.timeline, start)
        for k in range(closed - 1, len(used) if source.levels else -1):
            if k < closed or used[k] < count_of(items, k):
                _offer_crossings(items, completion, workspace, k if k >= closed else -1, rows)


@kernel
def fill_leaving(
    items: Items,
    completion: CompletionBound,
    workspace: Workspace,
    bucket: int,
    first: int,
    at: int,
    out: Array,
    seconds: float,
) -> int:
    """Fill `out[part within the bucket, state]` for the codes from `first`, going on at code `at`.

    Returns the code at which time ran out, or −1 when `out` is full.
    """
    first_state, deadline = completion.states.first_state, now() + seconds
    while first_state[at] - first_state[first] < out.shape[1]:
        _leave_code(items, completion, workspace, bucket, at, first_state[at] - first_state[first], out)
        at += 1
        if at % 8 == 0 and now() > deadline:
            return at
    return -1


@inlined
def _dual_term_items(items: Items, completion: CompletionBound, part: int, dual_terms: Floats) -> None:
    """Each item's dual term in the multi-item knapsack that ends at `part`, for each sample."""
    least, most = reach_range(items, completion.timeline, part)
    for j in range(len(dual_terms)):
        for s in range(SAMPLES):
            reach = least + s * (most - least) / (SAMPLES - 1)
            dual_terms[j, s] = (
                medium_dual_term(items, completion.timeline, j, part // items.grid, reach) / completion.unit
            )


@inlined
def _add_item(dual_term: Floats, rows: Array, row: int, after: int, levels: int) -> None:
    for level in range(levels):
        for s in range(SAMPLES):
            rows[row + level, s] = max(
                rows[row + level, s], _rounded_up(dual_term[s] + rows[after + level, s])
            )


@kernel
def fill_adding(
    items: Items, completion: CompletionBound, workspace: Workspace, part: int, rows: Array
) -> None:
    """Turn one part's rows from the best way of leaving at once into the best of all completions.

    Adding an item raises the code by its class's stride, so one cursor for each class follows the code down.
    """
    states, used, dual_terms, bucket = (
        completion.states,
        workspace.used,
        workspace.dual_terms,
        part // items.grid,
    )
    low, high = states.first_code[bucket], states.first_code[bucket + 1]
    base = states.first_state[low]
    _dual_term_items(items, completion, part, dual_terms)
    for k in range(len(used)):
        workspace.cursors[k] = high - 1
    for index in range(high - 1, low - 1, -1):
        decode(states, bucket, index, used)
        stride, row = 1, states.first_state[index] - base
        for k in range(completion.timeline[bucket].closed, len(used)):
            wanted, stride = states.codes[index] + stride, stride * states.radices[bucket, k]
            if used[k] + 1 == states.radices[bucket, k] or items.small_until[k] >= bucket:
                continue
            while states.codes[workspace.cursors[k]] > wanted:
                workspace.cursors[k] -= 1
            found = workspace.cursors[k]
            after, levels = (
                states.first_state[found] - base,
                states.first_state[found + 1] - states.first_state[found],
            )
            if states.codes[found] == wanted and rows[after, 0] > DEAD / 2:
                _add_item(dual_terms[items.first[k] + used[k]], rows, row, after, levels)
