"""The step within a bucket: its multi-item knapsack is filled, and its items fly.

It is a depth-first search over a queue of choices, in three parts:

1. For each open class, the guess adds its next item, or no more of that class.
2. The guess names the knapsack's capacity, by the parts where it begins and ends.
3. Each big item, by falling density, joins or waits, as the LP would have it (`densest_first.py`).
"""

from __future__ import annotations

import numpy as np

from refuel_dist.ptas.best.bound.chains import EARLY
from refuel_dist.ptas.best.dominance.assignment import FLOWN, JOINING, Ranks, flags_of_a_guessed_item
from refuel_dist.ptas.best.dominance.held import bar_held_items, have_singles_enough
from refuel_dist.ptas.best.dominance.multi import check_multi_knapsack, may_join
from refuel_dist.ptas.best.expansion.densest_first import joins, waits
from refuel_dist.ptas.best.expansion.fill_queue import (
    FLIGHTS,
    JOINS,
    NAMED_ITEMS,
    NO_ITEM,
    WAITS,
    Filling,
    Flight,
    Frame,
    Knapsack,
    is_last_bucket,
    last_next_part,
    latest_end_of,
)
from refuel_dist.ptas.best.expansion.workspace import (
    Bounding,
    Workspace,
    bound_after,
    copy_flags,
    reach,
    write_child_key,
)
from refuel_dist.ptas.best.states.rows import way_from
from refuel_dist.ptas.best.states.table import StateTable, has_room
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import capacities_of
from refuel_dist.ptas.lp.program import FITS
from refuel_dist.ptas.lp.rounding import arrange, fly
from refuel_dist.ptas.space.filter import is_complete, meets, time_range
from refuel_dist.ptas.space.tree import WIDER_SLACK
from refuel_dist.support.arrays import Floats, Ints
from refuel_dist.support.numba.jit import inlined, inner


@inlined
def _open_child(filling: Filling, place: int) -> Frame:
    frame, child = filling.frames[filling.knapsack.depth], filling.frames[filling.knapsack.depth + 1]
    child.place, child.turn, child.has_added = place, 0, False
    child.load, child.end, child.first_cell = frame.load, frame.end, frame.first_cell
    child.earliest, child.latest, child.joined = frame.earliest, frame.latest, frame.joined
    return child


@inlined
def _survives(edges: Floats, space: Workspace, filling: Filling, losses: Floats, j: int) -> bool:
    """Take item j's losses, if any, off the child's bounds, and say whether one still beats the cut."""
    knapsack, child = filling.knapsack, filling.frames[filling.knapsack.depth + 1]
    depth, now, latest_end = knapsack.depth, knapsack.now, latest_end_of(filling, child) / EARLY
    while child.first_cell + 1 < knapsack.cells and edges[now + child.first_cell + 1] <= child.end:
        child.first_cell += 1
    best, best_cell = -np.inf, child.first_cell
    for cell in range(child.first_cell, knapsack.cells):
        bound = filling.bounds[depth, cell] + (0.0 if j == NO_ITEM else losses[j, cell])
        filling.bounds[depth + 1, cell] = bound
        if bound > best and edges[now + cell] <= latest_end:
            best, best_cell = bound, cell
    distance = knapsack.distance if child.place > knapsack.capacity_place else space.at.distance
    if distance + best <= space.at.cut:
        space.at.pruned += 1
        return False
    next_item = filling.queue[child.place].candidate
    would_wait = next_item == NO_ITEM or filling.bound.wait_losses[next_item, best_cell] == 0
    child.first_choice = WAITS if would_wait else JOINS
    return True


@inlined
def _choose_for_the_guess(
    items: Items, edges: Floats, space: Workspace, filling: Filling, choice: int
) -> bool:
    knapsack, frame = filling.knapsack, filling.frames[filling.knapsack.depth]
    j, k = filling.queue[frame.place].candidate, items.classes[filling.queue[frame.place].candidate]
    if choice == WAITS:
        child = _open_child(filling, filling.queue[frame.place].next_class)
        latest = child.latest + filling.queue[child.place].counted_from_here
        may_wait = latest * WIDER_SLACK >= knapsack.least_end and not is_last_bucket(items, space.at.bucket)
        return may_wait and _survives(edges, space, filling, filling.bound.wait_losses, j)
    child = _open_child(filling, frame.place + 1)
    child.load += items.sizes[k]
    child.end += items.rates[j]
    child.earliest += items.shortest[j + k + 1] - items.shortest[j + k]
    child.latest += items.longest[j + k + 1] - items.longest[j + k]
    if child.load > knapsack.most_capacity * FITS * FITS or child.earliest / WIDER_SLACK >= knapsack.most_end:
        return False
    space.used[k] += 1
    frame.has_added = True
    return _survives(edges, space, filling, filling.bound.join_losses, j)


@inlined
def _next_parts(items: Items, space: Workspace, knapsack: Knapsack, column: int) -> tuple[int, int]:
    """Give the parts where the knapsack can end with its present capacity, if it begins in this column."""
    end = space.at.first_part + column
    if space.distances[column] == -np.inf:
        return 0, -1
    first = end + 1 + knapsack.whole_parts if knapsack.whole_parts else end
    return max(first, knapsack.first_next), min(end + 1 + knapsack.whole_parts, knapsack.last_next)


@inlined
def _apply_the_filter(items: Items, space: Workspace, knapsack: Knapsack) -> None:
    """Find the parts in which the knapsack can end, now that the guess has placed its items."""
    bucket = space.at.bucket
    knapsack.first_next, knapsack.last_next = items.last_part + 1, -1
    if is_last_bucket(items, bucket):
        if is_complete(items, space.used):
            knapsack.first_next = knapsack.last_next = items.last_part
        return
    times = time_range(items, space.used, bucket)
    space.at.work += 2
    for part in range(space.at.first_part, last_next_part(items, bucket) + 1):
        if meets(items, times, part):
            knapsack.first_next, knapsack.last_next = min(knapsack.first_next, part), part


@inlined
def _choose_capacity(
    items: Items, edges: Floats, space: Workspace, filling: Filling, whole_parts: int
) -> bool:
    knapsack, frame = filling.knapsack, filling.frames[filling.knapsack.depth]
    knapsack.whole_parts, knapsack.distance = whole_parts, -np.inf
    knapsack.first_with_capacity = knapsack.last_next
    for column in range(len(space.distances)):
        first, last = _next_parts(items, space, knapsack, column)
        if first <= last:
            knapsack.distance = max(knapsack.distance, space.distances[column])
            knapsack.first_with_capacity = min(knapsack.first_with_capacity, first)
    if knapsack.distance == -np.inf:
        return False
    part = space.at.first_part
    knapsack.capacity = capacities_of(items, part, part, part + 1 + whole_parts)[1]
    _open_child(filling, frame.place + 1)
    fits = frame.load <= knapsack.capacity * FITS
    return fits and _survives(edges, space, filling, filling.bound.wait_losses, NO_ITEM)


@inlined
def _follows_a_waiting_item(items: Items, space: Workspace, j: int) -> bool:
    before = items.first[items.classes[j]]
    while before < j and space.flags[before] & FLOWN:
        before += 1
    return before < j


@inlined
def _choose_for_a_big_item(
    items: Items, bounding: Bounding, space: Workspace, filling: Filling, choice: int
) -> bool:
    knapsack, frame, ranks = filling.knapsack, filling.frames[filling.knapsack.depth], bounding.ranks
    j, bucket, edges = filling.queue[frame.place].candidate, space.at.bucket, bounding.chain_pricing.edges
    place, flags, capacity = frame.place - knapsack.capacity_place - 1, space.flags, knapsack.capacity
    if choice == WAITS:
        if not waits(items, ranks, flags, bucket, filling.lp, place, frame.load, capacity):
            return False
        _open_child(filling, frame.place + 1)
        is_paid = filling.bound.is_chain[items.classes[j]] and _follows_a_waiting_item(items, space, j)
        return _survives(edges, space, filling, filling.bound.wait_losses, NO_ITEM if is_paid else j)
    if not joins(items, filling.lp, place, ranks.margins[bucket], frame.load, capacity):
        return False
    may_be_barred = filling.lp.before[place].waiting > 0 or items.volumes[j] <= ranks.margins[bucket]
    if may_be_barred and not may_join(items, ranks, flags, j, bucket):
        return False
    child = _open_child(filling, frame.place + 1)
    child.end += items.rates[j]
    child.joined |= 1 << place % NAMED_ITEMS
    flags[j] |= FLOWN | JOINING
    frame.has_added = True
    return _survives(edges, space, filling, filling.bound.join_losses, j)


@inlined
def _take_back(items: Items, space: Workspace, filling: Filling, frame: Frame) -> None:
    j, frame.has_added = filling.queue[frame.place].candidate, False
    if frame.place < filling.knapsack.capacity_place:
        space.used[items.classes[j]] -= 1
    else:
        space.flags[j] &= ~(FLOWN | JOINING)


@inlined
def _list_members(items: Items, ranks: Ranks, space: Workspace, filling: Filling) -> int:
    """Mark the knapsack's items as flown in the child's flags, and list them. Returns how many."""
    flags, count = space.child_flags, 0
    for j in range(ranks.first_open[space.at.bucket]):
        if flags[j] & JOINING:
            flags[j] &= ~JOINING
            filling.members[count] = j
            count += 1
    for k in range(len(space.used)):
        for j in range(filling.first_placed[k], items.first[k] + space.used[k]):
            flags[j] = flags_of_a_guessed_item(items, ranks, j)
            filling.members[count] = j
            count += 1
    return count


@inlined
def _have_all_flown(space: Workspace) -> bool:
    flown = FLOWN
    for flags in space.child_flags:
        flown &= flags
    return flown == FLOWN


@inlined
def _fly_the_members(
    items: Items, bounding: Bounding, space: Workspace, filling: Filling, members: Ints, flight: Flight
) -> None:
    at = space.at
    at.work += len(members)
    arrange(items, members, at.time, filling.sort_keys)
    time, _, flight.gain = fly(items, members, at.time, at.error, 0.0)
    if is_last_bucket(items, at.bucket):
        flight.rest = 0.0 if _have_all_flown(space) else -np.inf
    else:
        needed = at.cut - at.distance - flight.gain
        flight.rest = bound_after(items, bounding, space, 2 * at.bucket + 1, time, needed)


@inlined
def _follow_the_rules(
    items: Items, bounding: Bounding, space: Workspace, knapsack: Knapsack, load: float
) -> bool:
    """Give the child the flags that follow from the complete knapsack. False if it is dominated."""
    ranks, flags, bucket = bounding.ranks, space.child_flags, space.at.bucket
    copy_flags(space)
    space.at.work += 2 + ranks.first_open[bucket] // 6
    if not check_multi_knapsack(items, ranks, flags, bucket, knapsack.capacity, load):
        return False
    bar_held_items(items, ranks, bounding.reaches, flags, bucket, knapsack.first_with_capacity)
    return have_singles_enough(items, ranks, flags, bucket)


@inlined
def _close(items: Items, bounding: Bounding, space: Workspace, filling: Filling, table: StateTable) -> None:
    """Fly the complete knapsack as the rounding would, and reach the states after it."""
    at, knapsack, ranks = space.at, filling.knapsack, bounding.ranks
    frame = filling.frames[knapsack.depth + 1]
    flight = filling.flights[frame.joined % FLIGHTS]
    has_a_name = knapsack.last_place - knapsack.capacity_place - 1 <= NAMED_ITEMS
    is_known = has_a_name and flight.guessed_set == knapsack.guessed_set and flight.joined == frame.joined
    if is_known and knapsack.distance + flight.gain + flight.rest <= at.cut:
        return
    if not _follow_the_rules(items, bounding, space, knapsack, frame.load):
        return
    members = filling.members[: _list_members(items, ranks, space, filling)]
    if not is_known:
        flight.guessed_set, flight.joined = knapsack.guessed_set, frame.joined
        _fly_the_members(items, bounding, space, filling, members, flight)
    gain, rest = flight.gain, flight.rest
    beats_the_cut = knapsack.distance + gain + rest > at.cut
    if beats_the_cut and write_child_key(items, ranks, space, at.bucket, at.big_crossings):
        for column in range(len(space.distances)):
            first, last = _next_parts(items, space, knapsack, column)
            state = at.first_state + column
            distance = space.distances[column] + gain
            for part in range(first, last + 1):
                reach(items.grid, space, table, part, way_from(items, state, part), distance, rest)


@inner
def fill(
    items: Items, bounding: Bounding, space: Workspace, filling: Filling, table: StateTable, last_work: int
) -> bool:
    """Go on with the search. False if it pauses, at `last_work` or for lack of room in the table."""
    knapsack, edges, most_ways = filling.knapsack, bounding.chain_pricing.edges, 2 * len(space.distances)
    while knapsack.depth >= 0:
        if space.at.work >= last_work or not has_room(table, most_ways):
            return False
        space.at.work += 1
        frame = filling.frames[knapsack.depth]
        if frame.has_added:
            _take_back(items, space, filling, frame)
        turn, frame.turn = frame.turn, frame.turn + 1
        if frame.place == knapsack.capacity_place:
            if turn == 0:
                knapsack.guessed_set += 1
                _apply_the_filter(items, space, knapsack)
            is_done = turn > max(0, knapsack.last_next - space.at.first_part - 1)
            enters = not is_done and _choose_capacity(items, edges, space, filling, turn)
        elif frame.place < knapsack.capacity_place:
            is_done = turn > 1
            enters = not is_done and _choose_for_the_guess(
                items, edges, space, filling, frame.first_choice ^ turn
            )
        else:
            is_done = turn > 1
            enters = not is_done and _choose_for_a_big_item(
                items, bounding, space, filling, frame.first_choice ^ turn
            )
        if is_done:
            knapsack.depth -= 1
        elif enters and filling.frames[knapsack.depth + 1].place == knapsack.last_place:
            _close(items, bounding, space, filling, table)
        elif enters:
            knapsack.depth += 1
    return True
