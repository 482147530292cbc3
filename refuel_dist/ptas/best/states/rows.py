"""States of the dynamic program, and the ways into them.

States that differ only in their part share their work, so a *row* holds those of a few neighbouring parts,
one in each *lane*. A state's number is its row's number times the lanes, plus its lane.

A *way* into a state is one number, which names the state that it comes from, and what the guess chose in
between.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.states.keys import PART_MASK
from refuel_dist.ptas.classes import Items
from refuel_dist.support.arrays import Array, Floats, Ints, ints
from refuel_dist.support.numba.jit import inlined

NO_WAY = -1
BIG_ITEM = -1
"""Stands for the class of a crossing by any item of a closed class."""


class Ways(NamedTuple):
    """Ways into states, unpacked into their three fields."""

    parents: Ints
    """States of earlier layers, by their numbers in the pass."""
    starts: Ints
    """The part of the parent's bucket in which the crossing begins."""
    size_classes: Ints
    """Of the crossing plane."""


def ways_per_state(items: Items) -> int:
    return items.grid * (len(items.sizes) + 1)


@inlined
def way_from(items: Items, parent: int, part: int) -> int:
    """Begin a way whose crossing starts in this part of the timeline. `crossed_by` completes it."""
    return (parent * items.grid + part % items.grid) * (len(items.sizes) + 1)


@inlined
def crossed_by(way: int, size_class: int) -> int:
    return way + size_class - BIG_ITEM


def write_ways(items: Items, ways: Ways) -> Ints:
    crossers = ways.size_classes - BIG_ITEM
    return (ways.parents * items.grid + ways.starts) * (len(items.sizes) + 1) + crossers


def read_ways(items: Items, ways: Ints) -> Ways:
    rest, crossers = np.divmod(ways, len(items.sizes) + 1)
    parents, starts = np.divmod(rest, items.grid)
    return Ways(parents, starts, crossers + BIG_ITEM)


MOST_LANES = 5


class Rows(NamedTuple):
    """States of one layer, as columns."""

    keys: Ints
    """Each names the part of the row's first lane."""
    facts: Ints
    distances: Floats
    """By row and lane: the farthest that a prefix of the state flies; −∞ if it has none."""
    bounds: Floats
    """No guess whose rounding passes through the row flies farther."""

    def take(self, index: Ints | slice) -> Rows:
        if isinstance(index, slice):
            return Rows._make(column[index] for column in self)
        return Rows._make(column.take(index, axis=0) for column in self)

    @property
    def size(self) -> int:
        return len(self.bounds)

    @property
    def lanes(self) -> int:
        return self.distances.shape[1]

    @property
    def first_parts(self) -> Ints:
        return self.keys[:, 0] & PART_MASK


class Detours(NamedTuple):
    """Ways into a state other than its best one."""

    states: Ints
    ways: Ints
    distances: Floats

    def take(self, index: Array | slice) -> Detours:
        return Detours(self.states[index], self.ways[index], self.distances[index])


class Reached(NamedTuple):
    """Rows, with the ways into them."""

    rows: Rows
    ways: Ints
    """By row and lane: that of the best prefix."""
    detours: Detours

    def take(self, index: Ints) -> Reached:
        """Copy some rows, each with its detours."""
        lanes, new_rows = self.rows.lanes, np.full(self.rows.size, -1)
        new_rows[index] = np.arange(len(index))
        old_rows = self.detours.states // lanes
        shifted = self.detours._replace(states=self.detours.states + (new_rows[old_rows] - old_rows) * lanes)
        detours = shifted.take(np.flatnonzero(shifted.states >= 0))
        return Reached(self.rows.take(index), self.ways.take(index, axis=0), detours)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (*self.rows, self.ways, *self.detours))


def no_detours() -> Detours:
    return Detours(ints(0), ints(0), np.zeros(0))


def lanes_for(grid: int) -> int:
    return min(grid, MOST_LANES)


def root_of(key_words: int, fact_words: int, lanes: int) -> Reached:
    """Make the state in which nothing has flown. Its key is all zero."""
    distances = np.where(np.arange(lanes) == 0, 0.0, -np.inf)
    rows = Rows(ints(1, key_words), ints(1, fact_words), distances[None], np.array([np.inf]))
    return Reached(rows, np.full((1, lanes), NO_WAY), no_detours())


def room_for(like: Rows, rows: int, detours: int) -> Reached:
    columns = (np.empty((rows, *column.shape[1:]), column.dtype) for column in like)
    return Reached(Rows._make(columns), np.empty((rows, like.lanes), np.int64), room_for_detours(detours))


def room_for_detours(count: int) -> Detours:
    return Detours(np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count))


@inlined
def copy_row(source: Reached, row: int, target: Reached, place: int) -> None:
    for word in range(source.rows.keys.shape[1]):
        target.rows.keys[place, word] = source.rows.keys[row, word]
    for word in range(source.rows.facts.shape[1]):
        target.rows.facts[place, word] = source.rows.facts[row, word]
    for lane in range(source.ways.shape[1]):
        target.rows.distances[place, lane] = source.rows.distances[row, lane]
        target.ways[place, lane] = source.ways[row, lane]
    target.rows.bounds[place] = source.rows.bounds[row]
