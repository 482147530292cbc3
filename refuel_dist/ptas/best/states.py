"""States of the dynamic program, and the hash table in which equal ones meet.

States that differ only in their part share their work, so a *row* holds those of a few neighbouring parts,
one in each *lane*. A state's number is its row's number times the lanes, plus its lane.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.keys import PART_MASK
from refuel_dist.support.arrays import Array, Floats, Ints, ints
from refuel_dist.support.memo import hash_of
from refuel_dist.support.numba.jit import inlined, kernel
from refuel_dist.support.records import record

MOST_LANES = 5
NO_PARENT = -1


class Rows(NamedTuple):
    keys: Ints
    """Each names the part of the row's first lane."""
    distances: Floats
    """By row and lane: the farthest that a prefix of the state flies; −∞ if it has none."""
    bounds: Floats
    """No guess whose rounding passes through the row flies farther."""

    def take(self, index: Ints | slice) -> Rows:
        if isinstance(index, slice):
            return Rows(self.keys[index], self.distances[index], self.bounds[index])
        return Rows(self.keys.take(index, axis=0), self.distances.take(index, axis=0), self.bounds[index])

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
    parents: Ints
    distances: Floats

    def take(self, index: Array | slice) -> Detours:
        return Detours(self.states[index], self.parents[index], self.distances[index])


class Reached(NamedTuple):
    """Rows, with the ways into them. A parent is a state of an earlier layer, by its number in the pass."""

    rows: Rows
    parents: Ints
    """By row and lane: where the best prefix comes from."""
    detours: Detours

    def take(self, index: Ints) -> Reached:
        """Copy some rows, each with its detours."""
        lanes, new_rows = self.rows.lanes, np.full(self.rows.size, -1)
        new_rows[index] = np.arange(len(index))
        old_rows = self.detours.states // lanes
        shifted = self.detours._replace(states=self.detours.states + (new_rows[old_rows] - old_rows) * lanes)
        detours = shifted.take(np.flatnonzero(shifted.states >= 0))
        return Reached(self.rows.take(index), self.parents.take(index, axis=0), detours)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (*self.rows, self.parents, *self.detours))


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
        words, lanes = self.room.rows.keys.shape[1], self.room.rows.lanes
        return 8 * int(
            self.filled.rows * (words + 2 * lanes + 1) + self.filled.detours * len(Detours._fields)
        )

    def content(self) -> Reached:
        """Give views of the rows that are in use, and the detours that are still within the slack."""
        rows, detours = self.room.rows.take(slice(self.filled.rows)), self.room.detours
        detours = detours.take(slice(self.filled.detours))
        is_near = detours.distances > rows.distances.ravel()[detours.states] - self.filled.slack
        return Reached(rows, self.room.parents[: rows.size], detours.take(np.flatnonzero(is_near)))


def lanes_for(grid: int) -> int:
    return min(grid, MOST_LANES)


def root_of(words: int, lanes: int, bound: float) -> Reached:
    """Make the state in which nothing has flown. Its key is all zero."""
    distances = np.where(np.arange(lanes) == 0, 0.0, -np.inf)
    rows = Rows(ints(1, words), distances[None], np.array([bound]))
    return Reached(rows, np.full((1, lanes), NO_PARENT), Detours(ints(0), ints(0), np.zeros(0)))


def empty_table(words: int, lanes: int, rows: int, detours: int, slack: float) -> Table:
    room = Reached(
        Rows(np.empty((rows, words), np.int64), np.empty((rows, lanes)), np.empty(rows)),
        np.empty((rows, lanes), np.int64),
        Detours(np.empty(detours, np.int64), np.empty(detours, np.int64), np.empty(detours)),
    )
    return Table(room, np.zeros(2 << rows.bit_length(), np.int32), record(Filled, slack=slack))


def table_with(reached: Reached, slack: float, spare_rows: int, spare_detours: int) -> Table:
    """Make a table that holds these rows, and has room for so many more."""
    rows, detours = reached.rows, len(reached.detours.states)
    table = empty_table(
        rows.keys.shape[1], rows.lanes, rows.size + spare_rows, detours + spare_detours, slack
    )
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


def has_room(table: Table, rows: int, detours: int) -> bool:
    has_rows = table.filled.rows + rows <= len(table.room.parents)
    return has_rows and table.filled.detours + detours <= len(table.room.detours.states)


has_room_in_a_kernel = inlined(has_room)


@inlined
def row_of(table: Table, key: Ints, bound: float) -> int:
    """Find the row with this key, or add it, and raise its bound to `bound`."""
    rows, last_slot = table.room.rows, len(table.slots) - 1
    slot = (hash_of(key) >> 32) & last_slot
    while table.slots[slot]:
        row, differences = table.slots[slot] - 1, 0
        for word in range(len(key)):
            differences |= rows.keys[row, word] ^ key[word]
        if differences == 0:
            rows.bounds[row] = max(rows.bounds[row], bound)
            return row
        slot = (slot + 1) & last_slot
    row = table.filled.rows
    table.slots[slot] = table.filled.rows = row + 1
    for word in range(len(key)):
        rows.keys[row, word] = key[word]
    for lane in range(rows.distances.shape[1]):
        rows.distances[row, lane], table.room.parents[row, lane] = -np.inf, NO_PARENT
    rows.bounds[row] = bound
    return row


@inlined
def add_way(table: Table, row: int, lane: int, parent: int, distance: float) -> None:
    """Note a way into a state. Of this and the best so far, the worse becomes a detour, or is forgotten."""
    distances, parents, detours = table.room.rows.distances, table.room.parents, table.room.detours
    if distance > distances[row, lane]:
        distance, distances[row, lane] = distances[row, lane], distance
        parent, parents[row, lane] = parents[row, lane], parent
    if distance > distances[row, lane] - table.filled.slack:
        last = table.filled.detours
        detours.states[last] = row * distances.shape[1] + lane
        detours.parents[last], detours.distances[last] = parent, distance
        table.filled.detours += 1


@kernel
def _add_all(table: Table, reached: Reached, new_rows: Ints) -> None:
    rows, detours, lanes = reached.rows, reached.detours, reached.parents.shape[1]
    for row in range(len(new_rows)):
        new_rows[row] = row_of(table, rows.keys[row], rows.bounds[row])
        for lane in range(lanes):
            add_way(table, new_rows[row], lane, reached.parents[row, lane], rows.distances[row, lane])
    for k in range(len(detours.states)):
        row, lane = divmod(detours.states[k], lanes)
        add_way(table, new_rows[row], lane, detours.parents[k], detours.distances[k])
