"""States of the dynamic program, and the hash table in which equal ones meet.

States that differ only in their part share their work, so a *row* holds those of a few neighbouring parts,
one in each *lane*. A state's number is its row's number times the lanes, plus its lane.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.keys import PART_MASK
from refuel_dist.ptas.best.ways import NO_WAY
from refuel_dist.support.arrays import Array, Floats, Ints, ints
from refuel_dist.support.memo import hash_of
from refuel_dist.support.numba.jit import inlined, kernel
from refuel_dist.support.records import record

MOST_LANES = 5


class Rows(NamedTuple):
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
    """Rows, with the ways into them. `ways.py` says what a way is."""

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

    def copy(self) -> Reached:
        rows, detours = Rows._make(map(np.copy, self.rows)), Detours._make(map(np.copy, self.detours))
        return Reached(rows, self.ways.copy(), detours)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (*self.rows, self.ways, *self.detours))


class Filled:
    rows: int
    detours: int
    slack: float
    """A detour is kept only if it falls short of the best prefix by less than this."""


class Table(NamedTuple):
    room: Reached
    slots: Array
    """Open addressing: a row's number plus one, or 0."""
    filled: Filled

    @property
    def bytes_in_use(self) -> int:
        row = sum(column.strides[0] for column in (*self.room.rows, self.room.ways))
        detour = sum(column.itemsize for column in self.room.detours)
        return int(self.filled.rows * row + self.filled.detours * detour)

    def content(self) -> Reached:
        """Give views of the rows that are in use, and the detours that are still within the slack."""
        rows, detours = self.room.rows.take(slice(self.filled.rows)), self.room.detours
        detours = detours.take(slice(self.filled.detours))
        is_near = detours.distances > rows.distances.ravel()[detours.states] - self.filled.slack
        return Reached(rows, self.room.ways[: rows.size], detours.take(np.flatnonzero(is_near)))


def no_detours() -> Detours:
    return Detours(ints(0), ints(0), np.zeros(0))


def lanes_for(grid: int) -> int:
    return min(grid, MOST_LANES)


def root_of(key_words: int, fact_words: int, lanes: int) -> Reached:
    """Make the state in which nothing has flown. Its key is all zero."""
    distances = np.where(np.arange(lanes) == 0, 0.0, -np.inf)
    rows = Rows(ints(1, key_words), ints(1, fact_words), distances[None], np.array([np.inf]))
    return Reached(rows, np.full((1, lanes), NO_WAY), no_detours())


def empty_table(like: Rows, rows: int, detours: int, slack: float) -> Table:
    room = Reached(
        Rows._make(np.empty((rows, *column.shape[1:]), column.dtype) for column in like),
        np.empty((rows, like.lanes), np.int64),
        Detours(np.empty(detours, np.int64), np.empty(detours, np.int64), np.empty(detours)),
    )
    return Table(room, np.zeros(2 << rows.bit_length(), np.int32), record(Filled, slack=slack))


def table_with(reached: Reached, slack: float, spare_rows: int, spare_detours: int) -> Table:
    """Make a table that holds these rows, and has room for so many more."""
    rows, detours = reached.rows, len(reached.detours.states)
    table = empty_table(rows, max(1, rows.size + spare_rows), detours + spare_detours, slack)
    _add_all(table, reached, ints(rows.size))
    return table


def merged(table: Table | None, reached: Reached, slack: float) -> Table:
    """Add rows to a table. One that lacks the room is replaced by one of twice the size."""
    rows = reached.rows.size
    detours = len(reached.detours.states) + (rows * reached.rows.lanes if slack else 0)
    if table is None:
        return table_with(reached, slack, 0, 0)
    table.filled.slack = slack
    if not has_room(table, rows, detours):
        content = table.content()
        table = table_with(
            content, slack, rows + content.rows.size, detours + 2 * len(content.detours.states)
        )
    _add_all(table, reached, ints(rows))
    return table


def union(parts: list[Reached], slack: float) -> Reached:
    """Merge equal states. There is at least one part."""
    if len(parts) == 1:
        return parts[0]
    like, rows = parts[0].rows, sum(part.rows.size for part in parts)
    detours = sum(len(part.detours.states) for part in parts) + (rows * like.lanes if slack else 0)
    table = empty_table(like, max(1, rows), detours, slack)
    for part in parts:
        _add_all(table, part, ints(part.rows.size))
    return table.content()


def highest(bounds: Floats, count: int) -> tuple[Ints, float]:
    """List so many rows with the highest bounds. Also returns the highest bound of the others."""
    ranked = np.argpartition(-bounds, count)
    return np.sort(ranked[:count]), float(bounds[ranked[count]])


def has_room(table: Table, rows: int, detours: int) -> bool:
    has_rows = table.filled.rows + rows <= len(table.room.ways)
    return has_rows and table.filled.detours + detours <= len(table.room.detours.states)


has_room_in_a_kernel = inlined(has_room)


@inlined
def row_of(table: Table, key: Ints, facts: Ints, bound: float) -> int:
    """Find the row with this key, or add it. It keeps only these facts, and gets at least this bound."""
    rows, last_slot = table.room.rows, len(table.slots) - 1
    slot = (hash_of(key) >> 32) & last_slot
    while table.slots[slot]:
        row, differences = table.slots[slot] - 1, 0
        for word in range(len(key)):
            differences |= rows.keys[row, word] ^ key[word]
        if differences == 0:
            for word in range(len(facts)):
                rows.facts[row, word] &= facts[word]
            rows.bounds[row] = max(rows.bounds[row], bound)
            return row
        slot = (slot + 1) & last_slot
    row = table.filled.rows
    table.slots[slot] = table.filled.rows = row + 1
    for word in range(len(key)):
        rows.keys[row, word] = key[word]
    for word in range(len(facts)):
        rows.facts[row, word] = facts[word]
    for lane in range(rows.distances.shape[1]):
        rows.distances[row, lane], table.room.ways[row, lane] = -np.inf, NO_WAY
    rows.bounds[row] = bound
    return row


@inlined
def add_way(table: Table, row: int, lane: int, way: int, distance: float) -> None:
    """Note a way into a state. Of this and the best so far, the worse becomes a detour, or is forgotten."""
    distances, ways, detours = table.room.rows.distances, table.room.ways, table.room.detours
    if distance > distances[row, lane]:
        distance, distances[row, lane] = distances[row, lane], distance
        way, ways[row, lane] = ways[row, lane], way
    if distance > distances[row, lane] - table.filled.slack:
        last = table.filled.detours
        detours.states[last] = row * distances.shape[1] + lane
        detours.ways[last], detours.distances[last] = way, distance
        table.filled.detours += 1


@kernel
def _add_all(table: Table, reached: Reached, new_rows: Ints) -> None:
    rows, detours, lanes = reached.rows, reached.detours, reached.ways.shape[1]
    for row in range(len(new_rows)):
        new_rows[row] = row_of(table, rows.keys[row], rows.facts[row], rows.bounds[row])
        for lane in range(lanes):
            add_way(table, new_rows[row], lane, reached.ways[row, lane], rows.distances[row, lane])
    for k in range(len(detours.states)):
        row, lane = divmod(detours.states[k], lanes)
        add_way(table, new_rows[row], lane, detours.ways[k], detours.distances[k])
