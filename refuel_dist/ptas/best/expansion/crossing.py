"""The step that leaves a bucket: the guess names a crossing, and an item flies in its single-item knapsack.

The guess names the class of the crossing plane and the part where it ends, under the guess tree's filter.
If the knapsack is medium for that class, the greedy rule names the item. Otherwise the LP does, so every item
that the dominance rules allow is tried, and so is an empty knapsack.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.model.earnings import earning
from refuel_dist.ptas.best.dominance.assignment import FLOWN, flags_of_a_guessed_item
from refuel_dist.ptas.best.dominance.held import have_singles_enough
from refuel_dist.ptas.best.dominance.single import assign_to_single, is_worth_trying, leave_empty
from refuel_dist.ptas.best.expansion.workspace import (
    Bounding,
    Workspace,
    bound_after,
    copy_flags,
    reach,
    write_child_key,
)
from refuel_dist.ptas.best.states.rows import BIG_ITEM, Reached, crossed_by
from refuel_dist.ptas.best.states.table import StateTable, has_room
from refuel_dist.ptas.classes import Items, added
from refuel_dist.ptas.guess import capacities_of
from refuel_dist.ptas.lp.program import FITS
from refuel_dist.ptas.space.filter import big_crossers, crossing_ends, meets, time_range
from refuel_dist.ptas.space.tree import has_items_left
from refuel_dist.support.arrays import Floats, Ints
from refuel_dist.support.numba.jit import inlined, inner
from refuel_dist.support.records import Records, records


class Approaches(NamedTuple):
    """All ways into some states, state by state. Each goes on through its state's crossings."""

    first: Ints
    """By state, and one more: where its ways begin."""
    ways: Ints
    distances: Floats


def approaches_of(reached: Reached) -> Approaches:
    """Gather the best ways and the sidetracks into the states that a filling has reached."""
    distances, sidetracks = reached.rows.distances.ravel(), reached.sidetracks
    best = np.flatnonzero(distances > -np.inf)
    states = np.concatenate([best, sidetracks.states])
    by_state = np.argsort(states, kind="stable")
    return Approaches(
        first=np.append(0, np.cumsum(np.bincount(states, minlength=len(distances)))),
        ways=np.concatenate([reached.ways.ravel()[best], sidetracks.ways])[by_state],
        distances=np.concatenate([distances[best], sidetracks.distances])[by_state],
    )


class PartSpan:
    """The parts in which a crossing begins and ends."""

    column: int
    end: int
    capacity: float
    classes: int
    """So many fit into its knapsack. Spans that agree in this lead to the same flags."""


class Crossing(NamedTuple):
    """A crossing that is being tried: its class, its bucket, and the parts that it can span."""

    size_class: int
    bucket: int
    """Where it ends."""
    spans: Records[PartSpan]
    span_count: int
    approaches: Approaches


def empty_spans(items: Items, columns: int) -> Records[PartSpan]:
    """Make room for the spans of parts of a row with so many columns."""
    return records(PartSpan, columns * items.grid)


@inlined
def _list_spans(items: Items, space: Workspace, k: int, bucket: int, spans: Records[PartSpan]) -> int:
    """List the spans into this bucket that pass the filter, by rising capacity. Returns how many."""
    at, times, count = space.at, time_range(items, space.used, bucket), 0
    for column in range(len(space.distances)):
        if space.distances[column] == -np.inf:
            continue
        start = at.first_part + column
        first, last = crossing_ends(items, k, start)
        for end in range(max(first, bucket * items.grid), min(last + 1, (bucket + 1) * items.grid)):
            lacks_big_item = k == BIG_ITEM and big_crossers(items, space.used, start, end) <= at.big_crossings
            if lacks_big_item or not meets(items, times, end):
                continue
            capacity, place = capacities_of(items, start, end, end)[0], count
            while place > 0 and spans[place - 1].capacity > capacity:
                spans[place] = spans[place - 1]
                place -= 1
            span = spans[place]
            span.column, span.end, span.capacity, span.classes = column, end, capacity, 0
            while span.classes < len(items.sizes) and items.sizes[span.classes] <= capacity * FITS:
                span.classes += 1
            count += 1
    at.work += 3 + count
    return count


@inlined
def _assign(items: Items, bounding: Bounding, space: Workspace, j: int, bucket: int, capacity: float) -> bool:
    """Give the child's flags a free knapsack with item j, or with none. False if the LP never rounds so."""
    copy_flags(space)
    space.at.work += 1 + len(space.flags) // 16
    if j == len(space.flags):
        return leave_empty(items, bounding.ranks, space.child_flags, bucket, capacity)
    return assign_to_single(items, bounding.ranks, space.child_flags, j, bucket, capacity)


@inlined
def _fly(
    items: Items,
    bounding: Bounding,
    space: Workspace,
    crossing: Crossing,
    j: int,
    is_guessed: bool,
    table: StateTable,
) -> None:
    """Reach the states in which item j has flown in this crossing's knapsack. The last j is no item."""
    at, bucket, ranks = space.at, crossing.bucket, bounding.ranks
    time, gain, rest = at.time, 0.0, np.nan
    if j < len(space.flags):
        time = added(at.time, at.error, items.rates[j])[0]
        gain = earning(items.objective, items.volumes[j], items.delay + time)
    classes, is_possible = -1, False
    for place in range(crossing.span_count):
        span = crossing.spans[place]
        if j < len(space.flags) and items.classes[j] >= span.classes:
            continue
        if classes < 0 or (span.classes != classes and not is_guessed):
            classes = span.classes
            if is_guessed:
                copy_flags(space)
                space.child_flags[j] = flags_of_a_guessed_item(items, ranks, j)
            is_possible = is_guessed or _assign(items, bounding, space, j, bucket, span.capacity)
            is_possible = is_possible and have_singles_enough(items, ranks, space.child_flags, bucket)
            if is_possible and np.isnan(rest):
                rest = bound_after(items, bounding, space, 2 * bucket, time, at.cut - at.distance - gain)
                if at.distance + gain + rest <= at.cut:
                    return
            big_crossings = at.big_crossings + (crossing.size_class == BIG_ITEM)
            is_possible = is_possible and write_child_key(items, ranks, space, bucket, big_crossings)
        if is_possible:
            state, approaches = at.row * len(space.distances) + span.column, crossing.approaches
            for each in range(approaches.first[state], approaches.first[state + 1]):
                way = crossed_by(approaches.ways[each], crossing.size_class)
                reach(items.grid, space, table, span.end, way, approaches.distances[each] + gain, rest)


@inlined
def _try_each_item(
    items: Items, bounding: Bounding, space: Workspace, crossing: Crossing, table: StateTable
) -> bool:
    """False if the table has filled up on the way."""
    row, columns, first_way = space.at.row, len(space.distances), crossing.approaches.first
    ways_in = first_way[(row + 1) * columns] - first_way[row * columns]
    space.at.ways_needed = ways_in * min(crossing.span_count, items.grid)
    k, count = crossing.size_class, len(space.flags)
    largest = crossing.spans[crossing.span_count - 1].capacity
    is_guessed = k != BIG_ITEM and crossing.bucket > items.small_until[k]
    first = items.first[k] + space.used[k] - 1 if is_guessed else 0
    for j in range(first, first + 1 if is_guessed else count + 1):
        if j < count and space.flags[j] & FLOWN:
            continue
        is_certain = j == count or is_guessed
        if is_certain or is_worth_trying(items, bounding.ranks, space.flags, j, crossing.bucket, largest):
            if not has_room(table, space.at.ways_needed):
                return False
            _fly(items, bounding, space, crossing, j, is_guessed, table)
    return True


@inlined
def _buckets_reached(items: Items, space: Workspace, k: int) -> tuple[int, int]:
    """Give the first and the last bucket in which a crossing of class k from one of the columns can end."""
    first, last = items.last_part + 1, -1
    for column in range(len(space.distances)):
        if space.distances[column] > -np.inf:
            ends = crossing_ends(items, k, space.at.first_part + column)
            if ends[0] <= ends[1]:
                first, last = min(first, ends[0]), max(last, ends[1])
    return first // items.grid, last // items.grid


@inner
def cross(
    items: Items,
    bounding: Bounding,
    space: Workspace,
    spans: Records[PartSpan],
    approaches: Approaches,
    table: StateTable,
) -> bool:
    """Reach all states that follow the unpacked row. False if the table has filled up on the way."""
    for k in range(BIG_ITEM, len(space.used)):
        if k != BIG_ITEM and not has_items_left(items, space.used, k, space.at.bucket):
            continue
        first, last = _buckets_reached(items, space, k)
        if k != BIG_ITEM:
            space.used[k] += 1
        for bucket in range(first, last + 1):
            count = _list_spans(items, space, k, bucket, spans)
            crossing = Crossing(k, bucket, spans, count, approaches)
            if count and not _try_each_item(items, bounding, space, crossing, table):
                return False
        if k != BIG_ITEM:
            space.used[k] -= 1
    return True
