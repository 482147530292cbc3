"""The kernels that fill in one bucket of the table, once the later buckets are ready.

A state either leaves its bucket by a crossing, or adds an item to the open knapsack. Leaving depends on later
buckets alone, so any range of codes can be done by itself. Adding stays within one part.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items, count_of, edge
from refuel_dist.ptas.lp_value.completion.dual_terms import crossing_dual_term, crossing_of, medium_dual_term
from refuel_dist.ptas.lp_value.completion.states import LOOSER, SAME_LEVEL, decode, find_code, reach_range
from refuel_dist.ptas.lp_value.completion.table import DEAD, ROW_BYTES, SAMPLES, CompletionBound, sample_below
from refuel_dist.ptas.space.filter import crossing_ends, is_complete
from refuel_dist.support.arrays import Array, Floats, Ints, ints
from refuel_dist.support.numba.jit import inlined, inner, kernel, now, singles_at
from refuel_dist.support.records import Records, record, records

ROUND_UP = 2.0**-22
"""Relative. Makes single precision err upwards."""


class SourceState:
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
    """A move's dual term at one sampled e, and where it leads between two samples of the next row."""

    dual_term: float
    below: int
    share: float


class FillWorkspace(NamedTuple):
    """One thread's work space for filling the table of completions."""

    used: Ints
    source: SourceState
    targets: Records[Target]
    """By crossing class, the last for a big item. Kept while the code and the end's bucket stay the same."""
    samples: Records[Sample]
    cursors: Ints
    dual_terms: Floats


def empty_workspace(items: Items) -> FillWorkspace:
    """Make one thread's work space for filling a table."""
    classes = len(items.sizes)
    targets = records(Target, classes + 1)
    dual_terms = np.zeros((len(items.rates), SAMPLES))
    return FillWorkspace(
        ints(classes), record(SourceState), targets, records(Sample, SAMPLES), ints(classes), dual_terms
    )


@inlined
def _rounded_up(value: float) -> np.float32:
    return np.float32(value + abs(value) * ROUND_UP)


@inlined
def _times(items: Items, table: CompletionBound, used: Ints, bucket: int) -> tuple[float, float]:
    """Work out the filter's range of times, leaving out the level."""
    earliest, latest = 0.0, table.timeline[bucket].closed_rates
    for k in range(len(used)):
        earliest += items.shortest[items.first[k] + k + used[k]]
        if k >= table.timeline[bucket].closed:
            latest += items.longest[items.first[k] + k + used[k]]
    return earliest, latest


@inlined
def _find_target(items: Items, table: CompletionBound, work: FillWorkspace, k: int, bucket: int) -> None:
    target, used = work.targets[k], work.used
    used[k] += k >= 0
    target.bucket, target.index = bucket, find_code(table.states, table.timeline, bucket, used)
    target.earliest, target.latest = _times(items, table, used, bucket)
    target.closing_time = 0.0
    for closing in range(table.timeline[work.source.bucket].closed, table.timeline[bucket].closed):
        target.closing_time += items.shortest[items.first[closing] + closing + used[closing]]
    used[k] -= k >= 0


@inlined
def _levels_in_time(table: CompletionBound, bucket: int, levels: int, room: float) -> int:
    """How many of the first `levels` lie below `room`."""
    while levels and table.states.levels[table.states.first_level[bucket] + levels - 1] >= room:
        levels -= 1
    return levels


@inlined
def _room_for_a_big_crosser(items: Items, table: CompletionBound, work: FillWorkspace, end: int) -> float:
    """A big item can cross only at levels below this: at a higher one, all closed items are placed."""
    bucket = table.timeline[end // items.grid]
    longest = items.longest[items.first[bucket.closed - 1] + bucket.closed] if bucket.closed else -np.inf
    if (edge(items, work.source.start + 1) + longest) * LOOSER < edge(items, end):
        return -np.inf
    return bucket.closed_rates * LOOSER - work.targets[-1].closing_time - 0.5  # Rates are at least 1.


@inlined
def _sample_crossing(
    items: Items, table: CompletionBound, work: FillWorkspace, k: int, end: int, next_start: int
) -> None:
    """For each sample of the source, find the crossing's dual term, and where its e falls in the next row."""
    source, timeline = work.source, table.timeline
    crosser = items.first[k] + work.used[k] if k >= 0 else -1
    low, high = source.least_reach, source.most_reach
    crossing = crossing_of(items, timeline, crosser, source.start, end, next_start, low, high)
    least, most = reach_range(items, timeline, next_start)
    step, scale, per_unit = (high - low) / (SAMPLES - 1), (SAMPLES - 1) / (most - least), 1 / table.unit
    for s in range(SAMPLES):
        before, sample = low + s * step, work.samples[s]
        sample.dual_term = crossing_dual_term(items, timeline, work.used, crossing, before) * per_unit
        sample.below, sample.share = sample_below((before + crossing.single + crossing.multi - least) * scale)


@inlined
def _first_state_of(table: CompletionBound, target: Target) -> int:
    """The place, within its bucket, of the target's state at its first level."""
    states = table.states
    return states.first_state[target.index] - states.first_state[states.first_code[target.bucket]]


@inlined
def _raise_row(samples: Records[Sample], next_row: Floats, rows: Array, row: int) -> None:
    """Raise each sample to the crossing's dual term, plus the chord of the row that the crossing leads to."""
    for s in range(SAMPLES):
        sample = samples[s]
        to_come = (1 - sample.share) * next_row[sample.below] + sample.share * next_row[sample.below + 1]
        rows[row, s] = max(rows[row, s], _rounded_up(sample.dual_term + to_come))


@inlined
def _offer(
    table: CompletionBound, work: FillWorkspace, target: Target, next_start: int, levels: int, rows: Array
) -> None:
    """Offer the sampled crossing to the source's first `levels` states.

    Each leads to the target's state whose level is the source's plus the closing time, rounded down. Levels
    rise on both sides, so one pass pairs them.
    """
    states, source = table.states, work.source
    source_levels = states.first_level[source.bucket]
    first_level = states.first_level[target.bucket]
    last_level = states.first_level[target.bucket + 1] - 1
    target_states = states.first_state[target.index + 1] - states.first_state[target.index]
    first_state = _first_state_of(table, target)
    level = first_level
    for own in range(levels):
        closed_time = (states.levels[source_levels + own] + target.closing_time) * SAME_LEVEL
        while level < last_level and states.levels[level + 1] <= closed_time:
            level += 1
        if level - first_level >= target_states:  # The filter rules out this level, and all higher ones.
            return
        next_state = first_state + level - first_level
        next_row = singles_at(table.address[next_start] + next_state * ROW_BYTES)
        if next_row[0] > DEAD / 2:
            _raise_row(work.samples, next_row, rows, source.row + own)


@inlined
def _offer_crossings(items: Items, table: CompletionBound, work: FillWorkspace, k: int, rows: Array) -> None:
    """Every crossing by class k (−1: a big item) that the filter may pass."""
    source, target, grid = work.source, work.targets[k], items.grid
    first, last = crossing_ends(items, k, source.start)
    for end in range(first, last + 1):
        bucket = end // grid
        if target.bucket != bucket:
            _find_target(items, table, work, k, bucket)
        if target.index < 0 or target.latest * LOOSER < edge(items, end):
            continue
        room = edge(items, end + 1) * LOOSER - target.earliest
        if k < 0:
            room = min(room, _room_for_a_big_crosser(items, table, work, end))
        levels = _levels_in_time(table, source.bucket, source.levels, room)
        if levels == 0:
            continue
        is_last_bucket = bucket == items.last_part // grid
        first_start = items.last_part if is_last_bucket else end
        for next_start in range(first_start, min(items.last_part + 1, (bucket + 1) * grid)):
            if _may_complete(table, target, next_start):
                _sample_crossing(items, table, work, k, end, next_start)
                _offer(table, work, target, next_start, levels, rows)


@inlined
def _may_complete(table: CompletionBound, target: Target, part: int) -> bool:
    """The first level is the most generous: if nothing completes it, nothing completes the others."""
    return singles_at(table.address[part] + _first_state_of(table, target) * ROW_BYTES)[0] > DEAD / 2


@inner
def _leave_code(
    items: Items,
    table: CompletionBound,
    work: FillWorkspace,
    bucket: int,
    index: int,
    row: int,
    out: Array,
) -> None:
    states, source, used = table.states, work.source, work.used
    decode(states, bucket, index, used)
    earliest, latest = _times(items, table, used, bucket)
    levels = states.first_state[index + 1] - states.first_state[index]
    closed = table.timeline[bucket].closed
    for k in range(len(work.targets)):
        work.targets[k].bucket = -1
    for within in range(len(out)):
        rows, start = out[within], bucket * items.grid + within
        ending = 0.0 if start == items.last_part and is_complete(items, used) else DEAD
        for level in range(levels):
            for s in range(SAMPLES):
                rows[row + level, s] = ending
        if bucket == len(table.timeline) - 1 or latest * LOOSER < edge(items, start):
            continue
        source.bucket, source.start, source.row = bucket, start, row
        source.levels = _levels_in_time(table, bucket, levels, edge(items, start + 1) * LOOSER - earliest)
        source.least_reach, source.most_reach = reach_range(items, table.timeline, start)
        if source.levels == 0:
            continue
        for k in range(closed - 1, len(used)):  # The last closed class stands for any big item.
            if k < closed or used[k] < count_of(items, k):
                _offer_crossings(items, table, work, k if k >= closed else -1, rows)


@kernel
def fill_leaving(
    items: Items,
    table: CompletionBound,
    work: FillWorkspace,
    bucket: int,
    at: int,
    stop: int,
    out: Array,
    seconds: float,
) -> int:
    """Fill `out[part within the bucket, state]` for the codes from `at` to before `stop`.

    Returns the code at which time ran out, or `stop`.
    """
    first_state, deadline = table.states.first_state, now() + seconds
    first = table.states.first_code[bucket]
    while at < stop:
        _leave_code(items, table, work, bucket, at, first_state[at] - first_state[first], out)
        at += 1
        if at % 8 == 0 and now() > deadline:
            break
    return at


@inlined
def _write_item_terms(items: Items, table: CompletionBound, part: int, dual_terms: Floats) -> None:
    """Each item's dual term in the multi-item knapsack that ends at `part`, for each sample."""
    least, most = reach_range(items, table.timeline, part)
    for j in range(len(dual_terms)):
        for s in range(SAMPLES):
            reach = least + s * (most - least) / (SAMPLES - 1)
            dual_terms[j, s] = (
                medium_dual_term(items, table.timeline, j, part // items.grid, reach) / table.unit
            )


@inlined
def _add_item(dual_term: Floats, rows: Array, row: int, after: int, levels: int) -> None:
    for level in range(levels):
        for s in range(SAMPLES):
            rows[row + level, s] = max(
                rows[row + level, s], _rounded_up(dual_term[s] + rows[after + level, s])
            )


@kernel
def fill_adding(items: Items, table: CompletionBound, work: FillWorkspace, part: int, rows: Array) -> None:
    """Turn one part's rows from the best way of leaving at once into the best of all completions.

    Adding an item raises the code by its class's stride, so one cursor for each class follows the code down.
    """
    states, used, dual_terms = table.states, work.used, work.dual_terms
    bucket = part // items.grid
    low, high = states.first_code[bucket], states.first_code[bucket + 1]
    base = states.first_state[low]
    _write_item_terms(items, table, part, dual_terms)
    for k in range(len(used)):
        work.cursors[k] = high - 1
    for index in range(high - 1, low - 1, -1):
        decode(states, bucket, index, used)
        stride, row = 1, states.first_state[index] - base
        for k in range(table.timeline[bucket].closed, len(used)):
            wanted, stride = states.codes[index] + stride, stride * states.radices[bucket, k]
            if used[k] + 1 == states.radices[bucket, k] or items.small_until[k] >= bucket:
                continue
            while states.codes[work.cursors[k]] > wanted:
                work.cursors[k] -= 1
            found = work.cursors[k]
            after = states.first_state[found] - base
            levels = states.first_state[found + 1] - states.first_state[found]
            if states.codes[found] == wanted and rows[after, 0] > DEAD / 2:
                _add_item(dual_terms[items.first[k] + used[k]], rows, row, after, levels)
