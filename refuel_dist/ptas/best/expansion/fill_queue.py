"""The search of `filling.py` as it begins: its queue of choices, and the frames that hold its progress."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.bound.pricing import CELLS, cell_of_time
from refuel_dist.ptas.best.dominance.assignment import Ranks
from refuel_dist.ptas.best.expansion.densest_first import DensestFirst, empty_densest_first, list_big_items
from refuel_dist.ptas.best.expansion.fill_bound import (
    FillBound,
    candidates_of,
    empty_fill_bound,
    price_the_fill,
)
from refuel_dist.ptas.best.expansion.workspace import Bounding, Workspace
from refuel_dist.ptas.classes import Items, edge
from refuel_dist.ptas.guess import capacities_of
from refuel_dist.ptas.lp.program import FITS
from refuel_dist.ptas.space.filter import time_range
from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.numba.jit import inlined
from refuel_dist.support.records import Records, record, records

NO_ITEM = -1
WAITS, JOINS = 0, 1
FLIGHTS, NAMED_ITEMS = 61, 62
"""So many flights are kept, if there are no more big items than the bits that name a set of them."""


class QueuePlace:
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
    joined: int
    """A bit for each big item that has."""


class Flight:
    """What a set of items flies in the knapsack, and a bound on the rest. Every capacity meets it again."""

    guessed_set: int
    joined: int
    gain: float
    rest: float


class Knapsack:
    """The multi-item knapsack that is being filled, and how far its search has come."""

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
    guessed_set: int
    """Numbers the sets of guessed items, from 1."""
    whole_parts: int
    capacity: float
    distance: float
    first_with_capacity: int
    """Of the columns that can have the present capacity: the best, and the first part in which one ends."""


class Filling(NamedTuple):
    """The work space of the search over the ways to fill one multi-item knapsack."""

    knapsack: Knapsack
    queue: Records[QueuePlace]
    frames: Records[Frame]
    flights: Records[Flight]
    bounds: Floats
    """By depth and cell: as `FillBound.best`, less the losses of the choices before."""
    bound: FillBound
    lp: DensestFirst
    first_placed: Ints
    """By class: its first item that the knapsack may get from the guess."""
    members: Ints
    sort_keys: Floats


def empty_filling(items: Items) -> Filling:
    """Make the work space for filling multi-item knapsacks."""
    count = len(items.rates)
    return Filling(
        knapsack=record(Knapsack),
        queue=records(QueuePlace, count + 2),
        frames=records(Frame, count + 3),
        flights=records(Flight, FLIGHTS),
        bounds=np.empty((count + 3, CELLS)),
        bound=empty_fill_bound(items),
        lp=empty_densest_first(items),
        first_placed=ints(len(items.sizes)),
        members=ints(count),
        sort_keys=np.empty(count),
    )


@inlined
def last_next_part(items: Items, bucket: int) -> int:
    """Return the last part of a bucket in which the next crossing can begin."""
    return min(items.last_part, (bucket + 1) * items.grid - 1)


@inlined
def is_last_bucket(items: Items, bucket: int) -> bool:
    """Say whether this bucket holds C."""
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
    for big in range(list_big_items(items, ranks, space.flags, space.at.bucket, filling.lp)):
        place += 1
        queue[place].candidate = filling.lp.big_items[big].number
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
def latest_end_of(filling: Filling, frame: Frame) -> float:
    """Bound the time at which the knapsack ends.

    No rate exceeds its size, so guessed items take no more time than the room that is left.
    """
    choice, room = filling.queue[frame.place], filling.knapsack.most_capacity * FITS - frame.load
    return frame.end + (room if choice.counted_from_here > 0 else 0.0) + choice.rates_from_here


@inlined
def begin_filling(items: Items, bounding: Bounding, space: Workspace, filling: Filling) -> None:
    """Set the search up for the unpacked row."""
    at, knapsack, root, first_end = space.at, filling.knapsack, filling.frames[0], space.at.first_part
    while space.distances[first_end - at.first_part] == -np.inf:
        first_end += 1
    last_next = last_next_part(items, at.bucket)
    knapsack.most_capacity = capacities_of(items, first_end, first_end, last_next)[1]
    knapsack.least_end = edge(items, last_next if is_last_bucket(items, at.bucket) else first_end)
    knapsack.most_end = edge(items, last_next + 1)
    knapsack.depth, knapsack.distance = 0, at.distance
    _queue_the_choices(items, bounding.ranks, space, filling)

    root.place, root.turn, root.has_added, root.first_choice = 0, 0, False, WAITS
    root.load, root.end, root.first_cell, root.joined = 0.0, at.time, 0, 0
    root.earliest, root.latest = time_range(items, space.used, at.bucket)
    latest_end = min(latest_end_of(filling, root), at.time + bounding.ranks.most_load[at.bucket])
    knapsack.now = cell_of_time(bounding.chain_pricing, at.time)
    knapsack.cells = price_the_fill(
        items, bounding.ranks, bounding.chain_pricing, space, filling.bound, latest_end
    )
    for cell in range(knapsack.cells):
        filling.bounds[0, cell] = filling.bound.best[cell]
