"""States of the dynamic program, and the ways into them.

States that differ only in their part share their work, so a *row* holds those of a few neighbouring parts,
one in each *column*. A state's number is its row's number times the columns, plus its column.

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

MOST_COLUMNS = 5


class Ways(NamedTuple):
    """Ways into states, unpacked into their three fields."""

    parents: Ints
    """States of earlier layers, by their numbers in the pass."""
    starts: Ints
    """The part of the parent's bucket in which the crossing begins."""
    size_classes: Ints
    """Of the crossing plane."""


def ways_per_state(items: Items) -> int:
    """Count the ways out of one state: a part to cross from, and a class to cross with."""
    return items.grid * (len(items.sizes) + 1)


@inlined
def way_from(items: Items, parent: int, part: int) -> int:
    """Begin a way whose crossing starts in this part of the timeline. `crossed_by` completes it."""
    return (parent * items.grid + part % items.grid) * (len(items.sizes) + 1)


@inlined
def crossed_by(way: int, size_class: int) -> int:
    """Complete a way that `way_from` has begun, with the class of its crossing plane."""
    return way + size_class - BIG_ITEM


def write_ways(items: Items, ways: Ways) -> Ints:
    """Pack ways into one number each."""
    crossers = ways.size_classes - BIG_ITEM
    return (ways.parents * items.grid + ways.starts) * (len(items.sizes) + 1) + crossers


def read_ways(items: Items, ways: Ints) -> Ways:
    """Unpack ways into their three fields."""
    rest, crossers = np.divmod(ways, len(items.sizes) + 1)
    parents, starts = np.divmod(rest, items.grid)
    return Ways(parents, starts, crossers + BIG_ITEM)


class Rows(NamedTuple):
    """States of one layer, as arrays with an entry for each row."""

    keys: Ints
    """Each names the part of the row's first column."""
    facts: Ints
    distances: Floats
    """By row and column: the farthest that a prefix of the state flies; −∞ if it has none."""
    bounds: Floats
    """No guess whose rounding passes through the row flies farther."""

    def take(self, index: Ints | slice) -> Rows:
        """Return some of the rows."""
        if isinstance(index, slice):
            return Rows._make(array[index] for array in self)
        return Rows._make(array.take(index, axis=0) for array in self)

    @property
    def size(self) -> int:
        """How many rows there are."""
        return len(self.bounds)

    @property
    def columns(self) -> int:
        """How many states a row holds."""
        return self.distances.shape[1]

    @property
    def first_parts(self) -> Ints:
        """The part of each row's first column."""
        return self.keys[:, 0] & PART_MASK


class Sidetracks(NamedTuple):
    """Ways into a state other than its best one, as in Eppstein's search for the k shortest paths."""

    states: Ints
    ways: Ints
    distances: Floats

    def take(self, index: Array | slice) -> Sidetracks:
        """Return some of the sidetracks."""
        return Sidetracks(self.states[index], self.ways[index], self.distances[index])


class Reached(NamedTuple):
    """Rows, with the ways into them."""

    rows: Rows
    ways: Ints
    """By row and column: that of the best prefix."""
    sidetracks: Sidetracks

    def take(self, index: Ints) -> Reached:
        """Copy some rows, each with its sidetracks."""
        columns, new_rows = self.rows.columns, np.full(self.rows.size, -1)
        new_rows[index] = np.arange(len(index))
        old_rows = self.sidetracks.states // columns
        shifted = self.sidetracks._replace(
            states=self.sidetracks.states + (new_rows[old_rows] - old_rows) * columns
        )
        sidetracks = shifted.take(np.flatnonzero(shifted.states >= 0))
        return Reached(self.rows.take(index), self.ways.take(index, axis=0), sidetracks)

    @property
    def nbytes(self) -> int:
        """The memory that these states take."""
        rows = self.rows.keys.nbytes + self.rows.facts.nbytes + self.rows.bounds.nbytes
        return rows + 2 * self.ways.nbytes + 3 * self.sidetracks.ways.nbytes


def no_sidetracks() -> Sidetracks:
    """Make an empty list of sidetracks."""
    return Sidetracks(ints(0), ints(0), np.zeros(0))


def columns_for(grid: int) -> int:
    """Choose how many states a row holds on this grid."""
    return min(grid, MOST_COLUMNS)


def root_of(key_words: int, fact_words: int, columns: int) -> Reached:
    """Make the state in which nothing has flown. Its key is all zero."""
    distances = np.where(np.arange(columns) == 0, 0.0, -np.inf)
    rows = Rows(ints(1, key_words), ints(1, fact_words), distances[None], np.array([np.inf]))
    return Reached(rows, np.full((1, columns), NO_WAY), no_sidetracks())


def room_for(like: Rows, rows: int, sidetracks: int) -> Reached:
    """Make unfilled room for so many rows like these, and so many sidetracks."""
    keys, facts, ways = (np.empty((rows, each.shape[1]), np.int64) for each in like[:3])
    return Reached(
        Rows(keys, facts, np.empty(ways.shape), np.empty(rows)), ways, room_for_sidetracks(sidetracks)
    )


def room_for_sidetracks(count: int) -> Sidetracks:
    """Make unfilled room for so many sidetracks."""
    return Sidetracks(np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count))


@inlined
def copy_row(source: Reached, row: int, target: Reached, place: int) -> None:
    """Copy a row and its best ways, but not its sidetracks."""
    for word in range(source.rows.keys.shape[1]):
        target.rows.keys[place, word] = source.rows.keys[row, word]
    for word in range(source.rows.facts.shape[1]):
        target.rows.facts[place, word] = source.rows.facts[row, word]
    for column in range(source.ways.shape[1]):
        target.rows.distances[place, column] = source.rows.distances[row, column]
        target.ways[place, column] = source.ways[row, column]
    target.rows.bounds[place] = source.rows.bounds[row]
