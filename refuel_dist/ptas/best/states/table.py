"""The hash table in which one core keeps the states that it reaches."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.states.rows import NO_WAY, Reached, Rows, copy_row, room_for
from refuel_dist.support.arrays import Array, Floats, Ints
from refuel_dist.support.memo import hash_of
from refuel_dist.support.numba.jit import inlined, inner, kernel
from refuel_dist.support.records import record


class Filled:
    """How much of a table of states is in use, and what it keeps."""

    rows: int
    sidetracks: int
    slack: float
    """A sidetrack is kept only if it falls short of the best prefix by less than this."""
    width: int
    """A full table of twice so many rows is narrowed to so many. One of fewer is enlarged."""


class StateTable(NamedTuple):
    """A hash table of states, with the ways into them."""

    room: Reached
    slots: Array
    """Open addressing: a row's number plus one, or 0."""
    filled: Filled

    def content(self) -> Reached:
        """Give views of what is in use. Some sidetracks may have fallen out of the slack."""
        rows, sidetracks = slice(self.filled.rows), slice(self.filled.sidetracks)
        return Reached(self.room.rows.take(rows), self.room.ways[rows], self.room.sidetracks.take(sidetracks))


def slots_for(rows: int) -> Array:
    """Make the empty slots of a hash table for so many rows."""
    return np.zeros(2 << rows.bit_length(), np.int32)


def empty_table(like: Rows, rows: int, sidetracks: int, slack: float, width: int) -> StateTable:
    """Make a table with room for so many rows like these, and so many sidetracks."""
    return StateTable(
        room_for(like, rows, sidetracks), slots_for(rows), record(Filled, slack=slack, width=width)
    )


def enlarged(table: StateTable, least_room: int) -> StateTable:
    """Move a table into one with room for so many more rows and sidetracks, and for it to triple."""
    if table.filled.sidetracks:  # Many may have fallen out of the slack.
        _move_all(table, table)
    rows, width = int(table.filled.rows), int(table.filled.width)
    room = least_room + max(0, min(2 * rows, 2 * width - rows))
    sidetracks = room + 3 * int(table.filled.sidetracks)
    larger = empty_table(table.room.rows, rows + room, sidetracks, float(table.filled.slack), width)
    _move_all(table, larger)
    return larger


@inlined
def has_room(table: StateTable, ways: int) -> bool:
    """Say whether the table can take so many more ways, whichever rows they lead to."""
    has_rows = table.filled.rows + ways <= len(table.room.ways)
    return has_rows and table.filled.sidetracks + ways <= len(table.room.sidetracks.states)


@inlined
def slot_of(slots: Array, keys: Ints, key: Ints) -> int:
    """Find the slot of the row with this key, or else the empty one that it should get."""
    last_slot = len(slots) - 1
    slot = (hash_of(key) >> 32) & last_slot
    while slots[slot]:
        row, differences = slots[slot] - 1, 0
        for word in range(len(key)):
            differences |= keys[row, word] ^ key[word]
        if differences == 0:
            break
        slot = (slot + 1) & last_slot
    return slot


@inlined
def meet(rows: Rows, row: int, facts: Ints, bound: float) -> None:
    """Another path has come to this row. It keeps the facts that both have, and the higher bound."""
    for word in range(len(facts)):
        rows.facts[row, word] &= facts[word]
    rows.bounds[row] = max(rows.bounds[row], bound)


@inlined
def row_of(table: StateTable, key: Ints, facts: Ints, bound: float) -> int:
    """Meet the row with this key, or add it."""
    rows = table.room.rows
    slot = slot_of(table.slots, rows.keys, key)
    if table.slots[slot]:
        meet(rows, table.slots[slot] - 1, facts, bound)
        return table.slots[slot] - 1
    row = table.filled.rows
    table.slots[slot] = table.filled.rows = row + 1
    for word in range(len(key)):
        rows.keys[row, word] = key[word]
    for word in range(len(facts)):
        rows.facts[row, word] = facts[word]
    for column in range(rows.distances.shape[1]):
        rows.distances[row, column], table.room.ways[row, column] = -np.inf, NO_WAY
    rows.bounds[row] = bound
    return row


@inlined
def add_way(table: StateTable, row: int, column: int, way: int, distance: float) -> None:
    """Note a way into a state.

    Of this and the best so far, the worse becomes a sidetrack, or is forgotten.
    """
    distances, ways, sidetracks = table.room.rows.distances, table.room.ways, table.room.sidetracks
    if distance > distances[row, column]:
        distance, distances[row, column] = distances[row, column], distance
        way, ways[row, column] = ways[row, column], way
    if distance > distances[row, column] - table.filled.slack:
        last = table.filled.sidetracks
        sidetracks.states[last] = row * distances.shape[1] + column
        sidetracks.ways[last], sidetracks.distances[last] = way, distance
        table.filled.sidetracks += 1


@inner
def narrow(table: StateTable) -> float:
    """Keep the rows with the highest bounds, as many as the width. Returns the highest bound of the rest."""
    bounds = table.room.rows.bounds[: table.filled.rows]
    left_out = _next_highest(bounds, table.filled.width)
    _move(table, table, left_out, table.filled.width - _divide(bounds, left_out)[0])
    return left_out


@inlined
def _divide(values: Floats, level: float) -> tuple[int, float, float]:
    """Count the values above the level. Also returns the least of those, and the highest of the others."""
    above, least_above, highest_other = 0, np.inf, -np.inf
    for value in values:
        is_above = value > level
        above += is_above
        least_above = min(least_above, value if is_above else np.inf)
        highest_other = max(highest_other, -np.inf if is_above else value)
    return above, least_above, highest_other


@inlined
def _next_highest(values: Floats, count: int) -> float:
    """Find the value that comes after the `count` highest, by bisection. It lies from `low` to `high`."""
    low, high = _divide(values, -np.inf)[1], _divide(values, np.inf)[2]
    while low < high:
        middle = (low + high) / 2
        above, least_above, highest_other = _divide(values, middle if middle < high else low)
        if above > count:
            low = least_above
        else:
            high = highest_other
    return low


@inner
def _move(source: StateTable, target: StateTable, level: float, ties: int) -> None:
    """Move the rows whose bound is above the level, and so many that are at it. The tables may be one."""
    new_rows, count = source.slots, 0
    for row in range(source.filled.rows):
        bound, new_rows[row] = source.room.rows.bounds[row], -1
        if bound > level or (bound == level and ties > 0):
            ties -= bound == level
            copy_row(source.room, row, target.room, count)
            new_rows[row] = count
            count += 1
    target.filled.rows = count
    _move_sidetracks(source, target, new_rows)
    for slot in range(len(target.slots)):
        target.slots[slot] = 0
    keys = target.room.rows.keys
    for row in range(count):
        target.slots[slot_of(target.slots, keys, keys[row])] = row + 1


@inlined
def _move_sidetracks(source: StateTable, target: StateTable, new_rows: Array) -> None:
    """Keep those that lead into a row that was moved, and are still within the slack."""
    old, new, best, count = source.room.sidetracks, target.room.sidetracks, target.room.rows.distances, 0
    for each in range(source.filled.sidetracks):
        row, column = divmod(old.states[each], best.shape[1])
        if new_rows[row] >= 0 and old.distances[each] > best[new_rows[row], column] - source.filled.slack:
            new.states[count] = new_rows[row] * best.shape[1] + column
            new.ways[count], new.distances[count] = old.ways[each], old.distances[each]
            count += 1
    target.filled.sidetracks = count


@kernel
def _move_all(source: StateTable, target: StateTable) -> None:
    _move(source, target, -np.inf, 0)
