"""Merge the equal states of several parts, on a team, and keep the sequence in which they were first reached.

1. Each part is copied onto one *pile*, and its rows are sorted into *stripes* by their hash.
2. Each stripe is merged in place: the first of equal rows gets the best ways, and the others keep the rest.
3. The rows that are wanted are copied off the pile. What the others kept becomes their sidetracks.

Within a phase, no two cores write to the same row.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from refuel_dist.engine.teams import ONE_CORE, Team
from refuel_dist.ptas.best.states.rows import (
    Reached,
    Rows,
    Sidetracks,
    copy_row,
    room_for,
    room_for_sidetracks,
)
from refuel_dist.ptas.best.states.table import meet, slot_of, slots_for
from refuel_dist.support.arrays import Array, Ints, ints
from refuel_dist.support.memo import hash_of
from refuel_dist.support.numba.jit import inlined, kernel

ROWS_WORTH_A_TEAM = 8000
NOT_TAKEN = -1


class Pile(NamedTuple):
    """The rows of several parts in one place, while equal ones are merged."""

    reached: Reached
    """Without sidetracks."""
    stripes: Array
    firsts: Ints
    """By row: its stripe, and the first row that is equal to it."""


class Union:
    """It has at least one part, and changes none."""

    def __init__(self, parts: Sequence[Reached], team: Team = ONE_CORE) -> None:
        sizes = [part.rows.size for part in parts]
        self._parts, self._starts = parts, [0, *accumulate(sizes)]
        size = self._starts[-1]
        self._team = team if size >= ROWS_WORTH_A_TEAM else ONE_CORE
        if len(parts) == 1:
            self._pile = Pile(parts[0], np.empty(0, np.uint8), np.arange(size))
        else:
            room = room_for(parts[0].rows, size, 0)
            self._pile = Pile(room, np.empty(size, np.uint8), np.empty(size, np.int64))
            self._merge()
        self.pile = self._pile.reached
        self.distinct = (self._pile.firsts == np.arange(size)).nonzero()[0]
        """The rows of the pile that are the first of their kind."""

    def _merge(self) -> None:
        pile, stripes = self._pile, self._team.size
        counts = ints(len(self._parts), stripes)
        self._team.map(
            lambda part: _pile_up(self._parts[part], pile, self._starts[part], counts[part]),
            range(len(self._parts)),
        )
        slots = [slots_for(rows) for rows in counts.sum(axis=0).tolist()]
        self._team.map(lambda stripe: _merge_stripe(pile, stripe, slots[stripe]), range(stripes))

    def above(self, cut: float, width: int) -> tuple[Ints, float]:
        """List the rows that beat the cut, as far as the width allows.

        Also returns the highest bound of those that the width leaves out, or 0.
        """
        bounds = self.pile.rows.bounds
        rows = self.distinct[bounds[self.distinct] > cut]
        if len(rows) <= width:
            return rows, 0.0
        ranked = np.argpartition(-bounds[rows], width)
        is_kept = np.zeros(len(rows), bool)
        is_kept[ranked[:width]] = True
        return rows[is_kept], float(bounds[rows[ranked[width]]])

    def take(self, rows: Ints, slack: float) -> Reached:
        """Copy some of the distinct rows, with the sidetracks that are within the slack."""
        taken, team = room_for(self.pile.rows, len(rows), 0), self._team
        stops = [len(rows) * core // team.size for core in range(team.size + 1)]
        team.map(
            lambda core: _copy_rows(self.pile, rows, stops[core], stops[core + 1], taken), range(team.size)
        )
        has_sidetracks = slack and (len(self._parts) > 1 or len(self.pile.sidetracks.states))
        return taken._replace(sidetracks=self._sidetracks_into(rows, slack)) if has_sidetracks else taken

    def _sidetracks_into(self, rows: Ints, slack: float) -> Sidetracks:
        new_rows = np.full(self.pile.rows.size, NOT_TAKEN)
        new_rows[rows] = np.arange(len(rows))

        def of_part(number: int) -> Sidetracks:
            part = self._parts[number]
            room = room_for_sidetracks(part.ways.size + len(part.sidetracks.states))
            count = _collect_sidetracks(part, self._starts[number], self._pile, new_rows, slack, room)
            return room.take(slice(count))

        by_part = self._team.map(of_part, range(len(self._parts)))
        return Sidetracks._make(map(np.concatenate, zip(*by_part, strict=True)))


@kernel
def _pile_up(part: Reached, pile: Pile, start: int, counts: Ints) -> None:
    """`counts` gets the part's number of rows in each stripe."""
    for row in range(len(part.ways)):
        copy_row(part, row, pile.reached, start + row)
        stripe = (hash_of(part.rows.keys[row]) >> 16 & 0xFFFF) * len(counts) >> 16
        pile.stripes[start + row], pile.firsts[start + row] = stripe, start + row
    for stripe in pile.stripes[start : start + len(part.ways)]:
        counts[stripe] += 1


@kernel
def _merge_stripe(pile: Pile, stripe: int, slots: Array) -> None:
    rows = pile.reached.rows
    for row in range(len(pile.stripes)):
        if pile.stripes[row] != stripe:
            continue
        slot = slot_of(slots, rows.keys, rows.keys[row])
        if slots[slot]:
            pile.firsts[row] = slots[slot] - 1
            _hand_over(rows, pile.reached.ways, row, pile.firsts[row])
        else:
            slots[slot] = row + 1


@inlined
def _hand_over(rows: Rows, ways: Ints, row: int, first: int) -> None:
    meet(rows, first, rows.facts[row], rows.bounds[row])
    distances = rows.distances
    for column in range(ways.shape[1]):
        if distances[row, column] > distances[first, column]:
            distances[row, column], distances[first, column] = (
                distances[first, column],
                distances[row, column],
            )
            ways[row, column], ways[first, column] = ways[first, column], ways[row, column]


@kernel
def _copy_rows(source: Reached, rows: Ints, start: int, stop: int, target: Reached) -> None:
    for place in range(start, stop):
        copy_row(source, rows[place], target, place)


@kernel
def _collect_sidetracks(
    part: Reached, start: int, pile: Pile, new_rows: Ints, slack: float, out: Sidetracks
) -> int:
    """Write the ways that the part's rows were left with, and its own sidetracks. Returns how many."""
    distances, ways, columns, count = pile.reached.rows.distances, pile.reached.ways, part.ways.shape[1], 0
    for row in range(start, start + len(part.ways)):
        first = pile.firsts[row]
        for column in range(columns if first != row and new_rows[first] != NOT_TAKEN else 0):
            if distances[row, column] > distances[first, column] - slack:
                out.states[count] = new_rows[first] * columns + column
                out.ways[count], out.distances[count] = ways[row, column], distances[row, column]
                count += 1
    for each in range(len(part.sidetracks.states)):
        row, column = divmod(part.sidetracks.states[each], columns)
        first = pile.firsts[start + row]
        if (
            new_rows[first] != NOT_TAKEN
            and part.sidetracks.distances[each] > distances[first, column] - slack
        ):
            out.states[count] = new_rows[first] * columns + column
            out.ways[count] = part.sidetracks.ways[each]
            out.distances[count] = part.sidetracks.distances[each]
            count += 1
    return count
