"""The step within a bucket: its multi-item knapsack is filled, and its items fly.

It is a depth-first search over a queue of choices, in three parts:

1. For each open class, the guess adds its next item, or no more of that class.
2. The guess names the knapsack's capacity, by the parts where it begins and ends.
3. Each big item, by falling volume, joins or waits, as far as the dominance rules allow.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.assignment import FLOWN, JOINING, Ranks, flags_of_a_guessed_item
from refuel_dist.ptas.best.chains import EARLY
from refuel_dist.ptas.best.dominance_held import bar_held_items, have_singles_enough
from refuel_dist.ptas.best.dominance_multi import check_multi_knapsack, may_join
from refuel_dist.ptas.best.fill_bound import FillBound, candidates_of, empty_fill_bound, price_the_fill
from refuel_dist.ptas.best.pricing import CELLS, cell_of_time
from refuel_dist.ptas.best.states import Table, has_room_in_a_kernel
from refuel_dist.ptas.best.workspace import (
    Bounding,
    Workspace,
    bound_after,
    copy_flags,
    reach,
    write_child_key,
)
from refuel_dist.ptas.classes import Items, edge
from refuel_dist.ptas.guess import capacities_of
from refuel_dist.ptas.lp.program import FITS
from refuel_dist.ptas.lp.rounding import arrange, fly
from refuel_dist.ptas.space.filter import is_complete, meets, time_range
from refuel_dist.ptas.space.tree import WIDER_SLACK
from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.numba.jit import inlined, inner
from refuel_dist.support.records import Records, record, records

NO_ITEM = -1
WAITS, JOINS = 0, 1


class Choice:
    """A place in the queue."""

    candidate: int
    """NO_ITEM for the choice of the capacity, and for the end of the queue."""
    next_class: int
    """For a guessed item: the place at which the queue goes on if the guess adds no more of its class."""
    counted_from_here: float
    """The most that the guessed items from here on add to the filter's latest time."""
    rates_from_here: float
    """Of the big items from here on."""


class Frame:
    """A node of the search, with what the choices before it add up to."""

    place: int
    turn: int
    first_choice: int
    has_added: bool
    """Whether the present choice has put its item in."""
    load: float
    """The sizes of the guessed items."""
    end: float
    """The true time at which the items so far are over."""
    first_cell: int
    """The cell of that."""
    earliest: float
    latest: float
    """The filter's range of times."""


class Knapsack:
    depth: int
    capacity_place: int
    last_place: int
    now: int
    cells: int
    """The cell in which it begins, and in how many it can end."""
    most_capacity: float
    least_end: float
    most_end: float
    """The guessed times between which it ends."""
    first_next: int
    last_next: int
    """The parts in which the filter lets it end, once the guessed items are chosen."""
    whole_parts: int
    capacity: float
    distance: float
    first_with_capacity: int
    """Of the lanes that can have the present capacity: the best, and the first part in which one ends."""


class Filling(NamedTuple):
    knapsack: Knapsack
    queue: Records[Choice]
    frames: Records[Frame]
    bounds: Floats
    """By depth and cell: as `FillBound.best`, less the losses of the choices before."""
    bound: FillBound
    first_placed: Ints
    """By class: its first item that the knapsack may get from the guess."""
    members: Ints
    sort_keys: Floats


def empty_filling(items: Items) -> Filling:
    count = len(items.rates)
    return Filling(
        knapsack=record(Knapsack),
        queue=records(Choice, count + 2),
        frames=records(Frame, count + 3),
        bounds=np.empty((count + 3, CELLS)),
        bound=empty_fill_bound(items),
        first_placed=ints(len(items.sizes)),
        members=ints(count),
        sort_keys=np.empty(count),
    )


@inlined
def _last_next_part(items: Items, bucket: int) -> int:
    return min(items.last_part, (bucket + 1) * items.grid - 1)


@inlined
def _is_last_bucket(items: Items, bucket: int) -> bool:
    return bucket == items.last_part // items.grid


@inlined
def _queue_the_choices(items: Items, ranks: Ranks, space: Workspace, filling: Filling) -> None:
    """The largest classes choose first, as they move the bound most."""
    queue, knapsack, place = filling.queue, filling.knapsack, 0
    for k in range(len(space.used) - 1, -1, -1):
        filling.first_placed[k] = items.first[k] + space.used[k]
        if items.medium_until[k] >= space.at.bucket:
            first, stop = candidates_of(items, space, k)
            next_class = place + stop - first
            for j in range(first, stop):
                queue[place].candidate, queue[place].next_class = j, next_class
                place += 1
    knapsack.capacity_place, queue[place].candidate = place, NO_ITEM
    for j in ranks.by_volume:
        if j < ranks.first_open[space.at.bucket] and not space.flags[j] & FLOWN:
            place += 1
            queue[place].candidate = j
    knapsack.last_place, queue[place + 1].candidate = place + 1, NO_ITEM

    counted, rates = 0.0, 0.0
    for place in range(knapsack.last_place, -1, -1):
        j = queue[place].candidate
        if place < knapsack.capacity_place:
            counted += items.longest[j + items.classes[j] + 1] - items.longest[j + items.classes[j]]
        elif j != NO_ITEM:
            rates += items.rates[j]
        queue[place].counted_from_here, queue[place].rates_from_here = counted, rates


@inlined
def _latest_end(filling: Filling, frame: Frame) -> float:
    """No rate exceeds its size, so guessed items take no more time than the room that is left."""
    choice, room = filling.queue[frame.place], filling.knapsack.most_capacity * FITS - frame.load
    return frame.end + (room if choice.counted_from_here > 0 else 0.0) + choice.rates_from_here


@inner
def begin_filling(items: Items, bounding: Bounding, space: Workspace, filling: Filling) -> None:
    """Set the search up for the unpacked row."""
    at, knapsack, root, first_end = space.at, filling.knapsack, filling.frames[0], space.at.first_part
    while space.distances[first_end - at.first_part] == -np.inf:
        first_end += 1
    last_next = _last_next_part(items, at.bucket)
    knapsack.most_capacity = capacities_of(items, first_end, first_end, last_next)[1]
    knapsack.least_end = edge(items, last_next if _is_last_bucket(items, at.bucket) else first_end)
    knapsack.most_end = edge(items, last_next + 1)
    knapsack.depth, knapsack.distance = 0, at.distance
    _queue_the_choices(items, bounding.ranks, space, filling)

    root.place, root.turn, root.has_added, root.first_choice = 0, 0, False, WAITS
    root.load, root.end, root.first_cell = 0.0, at.time, 0
    root.earliest, root.latest = time_range(items, space.used, at.bucket)
    latest_end = min(_latest_end(filling, root), at.time + bounding.ranks.most_load[at.bucket])
    knapsack.now = cell_of_time(bounding.chain_pricing, at.time)
    knapsack.cells = price_the_fill(
        items, bounding.ranks, bounding.chain_pricing, space, filling.bound, latest_end
    )
    for cell in range(knapsack.cells):
        filling.bounds[0, cell] = filling.bound.best[cell]


@inlined
def _open_child(filling: Filling, place: int) -> Frame:
    frame, child = filling.frames[filling.knapsack.depth], filling.frames[filling.knapsack.depth + 1]
    child.place, child.turn, child.has_added = place, 0, False
    child.load, child.end, child.first_cell = frame.load, frame.end, frame.first_cell
    child.earliest, child.latest = frame.earliest, frame.latest
    return child


@inlined
def _survives(edges: Floats, space: Workspace, filling: Filling, losses: Floats, j: int) -> bool:
    """Take item j's losses, if any, off the child's bounds, and say whether one still beats the cut."""
    knapsack, child = filling.knapsack, filling.frames[filling.knapsack.depth + 1]
    depth, now, latest_end = knapsack.depth, knapsack.now, _latest_end(filling, child) / EARLY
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
        may_wait = latest * WIDER_SLACK >= knapsack.least_end and not _is_last_bucket(items, space.at.bucket)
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
def _next_parts(items: Items, space: Workspace, knapsack: Knapsack, lane: int) -> tuple[int, int]:
    """Give the parts in which the knapsack can end with its present capacity, if it begins in this lane's."""
    end = space.at.first_part + lane
    if space.distances[lane] == -np.inf:
        return 0, -1
    first = end + 1 + knapsack.whole_parts if knapsack.whole_parts else end
    return max(first, knapsack.first_next), min(end + 1 + knapsack.whole_parts, knapsack.last_next)


@inlined
def _apply_the_filter(items: Items, space: Workspace, knapsack: Knapsack) -> None:
    """Find the parts in which the knapsack can end, now that the guess has placed its items."""
    bucket = space.at.bucket
    knapsack.first_next, knapsack.last_next = items.last_part + 1, -1
    if _is_last_bucket(items, bucket):
        if is_complete(items, space.used):
            knapsack.first_next = knapsack.last_next = items.last_part
        return
    times = time_range(items, space.used, bucket)
    space.at.work += 2
    for part in range(space.at.first_part, _last_next_part(items, bucket) + 1):
        if meets(items, times, part):
            knapsack.first_next, knapsack.last_next = min(knapsack.first_next, part), part


@inlined
def _choose_capacity(
    items: Items, edges: Floats, space: Workspace, filling: Filling, whole_parts: int
) -> bool:
    knapsack, frame = filling.knapsack, filling.frames[filling.knapsack.depth]
    knapsack.whole_parts, knapsack.distance = whole_parts, -np.inf
    knapsack.first_with_capacity = knapsack.last_next
    for lane in range(len(space.distances)):
        first, last = _next_parts(items, space, knapsack, lane)
        if first <= last:
            knapsack.distance = max(knapsack.distance, space.distances[lane])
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
    child = _open_child(filling, frame.place + 1)
    if choice == WAITS:
        is_paid = filling.bound.is_chain[items.classes[j]] and _follows_a_waiting_item(items, space, j)
        if not _survives(edges, space, filling, filling.bound.wait_losses, NO_ITEM if is_paid else j):
            return False
        if is_paid:  # The last check foresaw it.
            return True
    else:
        if not may_join(items, ranks, space.flags, j, bucket):
            return False
        child.end += items.rates[j]
        space.flags[j] |= FLOWN | JOINING
        frame.has_added = True
        if not _survives(edges, space, filling, filling.bound.join_losses, j):
            return False
    if child.place == knapsack.last_place:
        return True
    space.at.work += 1 + ranks.first_open[bucket] // 6
    decided = ranks.rank[filling.queue[child.place].candidate]
    return check_multi_knapsack(items, ranks, space.flags, bucket, knapsack.capacity, frame.load, decided)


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


@inner
def _close(items: Items, bounding: Bounding, space: Workspace, filling: Filling, table: Table) -> None:
    """Fly the full knapsack as the rounding would, and reach the states after it."""
    at, knapsack, ranks, flags = space.at, filling.knapsack, bounding.ranks, space.child_flags
    copy_flags(space)
    load = filling.frames[knapsack.depth + 1].load
    if not check_multi_knapsack(items, ranks, flags, at.bucket, knapsack.capacity, load, len(flags)):
        return
    bar_held_items(items, ranks, bounding.reaches, flags, at.bucket, knapsack.first_with_capacity)
    if not have_singles_enough(items, ranks, flags, at.bucket):
        return
    members = filling.members[: _list_members(items, ranks, space, filling)]
    at.work += 2 + len(members) + ranks.first_open[at.bucket] // 6
    arrange(items, members, at.time, filling.sort_keys)
    time, _, gain = fly(items, members, at.time, at.error, 0.0)
    if _is_last_bucket(items, at.bucket):
        rest = 0.0 if _have_all_flown(space) else -np.inf
    else:
        rest = bound_after(items, bounding, space, 2 * at.bucket + 1, time, at.cut - knapsack.distance - gain)
    if knapsack.distance + gain + rest > at.cut and write_child_key(
        items, ranks, space, at.bucket, at.big_crossings
    ):
        for lane in range(len(space.distances)):
            first, last = _next_parts(items, space, knapsack, lane)
            for part in range(first, last + 1):
                reach(items.grid, space, table, lane, part, gain, rest)


@inner
def fill(
    items: Items, bounding: Bounding, space: Workspace, filling: Filling, table: Table, last_work: int
) -> bool:
    """Go on with the search. False if it pauses, at `last_work` or for lack of room in the table."""
    knapsack, edges, most_ways = filling.knapsack, bounding.chain_pricing.edges, 2 * len(space.distances)
    while knapsack.depth >= 0:
        if space.at.work >= last_work or not has_room_in_a_kernel(table, most_ways, most_ways):
            return False
        space.at.work += 1
        frame = filling.frames[knapsack.depth]
        if frame.has_added:
            _take_back(items, space, filling, frame)
        turn, frame.turn = frame.turn, frame.turn + 1
        if frame.place == knapsack.capacity_place:
            if turn == 0:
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
