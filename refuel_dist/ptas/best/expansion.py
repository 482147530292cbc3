"""Expand some rows of one layer: reach every state that follows them and survives its bound.

Layer b has the states just after the crossing into bucket b. An expansion fills that bucket's multi-item
knapsack, and then crosses into a later one. The states in between never leave the worker. The root is alone
in layer 0, whose bucket has no knapsack, and the paths end in a layer after the last bucket.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.assignment import ranks_of
from refuel_dist.ptas.best.crossing import Approaches, Span, approaches_of, cross, empty_spans
from refuel_dist.ptas.best.facts import fact_words
from refuel_dist.ptas.best.fill_queue import Filling, begin_filling, empty_filling
from refuel_dist.ptas.best.filling import fill
from refuel_dist.ptas.best.keys import key_words
from refuel_dist.ptas.best.states import Reached, Rows, Table, empty_table, lanes_for, root_of, table_with
from refuel_dist.ptas.best.workspace import Bounding, Cursor, Workspace, unpack_row, workspace_of
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.search.ranges import UNLIMITED
from refuel_dist.support.arrays import Floats, Ints
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.jit import kernel, now
from refuel_dist.support.records import Records, record

ROOT_LAYER = 0
WORK_BETWEEN_LOOKS = 20_000
LEAST_ROOM, FIRST_ROOM = 128, 1024


def last_layer(items: Items) -> int:
    return items.last_part // items.grid + 1


def root_for(items: Items) -> Reached:
    ranks = ranks_of(items)
    return root_of(key_words(items, ranks), fact_words(ranks), lanes_for(items.grid))


class Turn(NamedTuple):
    """When a piece begins no further row, and hands the others back."""

    work: int = UNLIMITED
    most_rows: int = UNLIMITED
    """Of those that the filling has reached."""
    crossing_work: float = 0.0
    """What each of those is expected to add to the work."""


@dataclass(frozen=True)
class Expansion:
    """A shard: rows to be expanded, and the limits of that."""

    block: int
    number: int
    layer: int
    rows: Rows
    numbers: Ints
    """Of those in the pass."""
    cut: float
    """States whose bound is no higher are left out."""
    slack: float
    """As `Filled.slack`."""
    width: int
    """Once twice as many rows are reached, only so many of the best are kept, and the cut rises."""
    row_work: int
    """The work after which a row is given up."""
    turn: Turn


@dataclass(frozen=True)
class Expanded:
    number: int
    rows: int
    """So many of the first rows are done."""
    by_layer: dict[int, Reached]
    left_out: float
    """The highest bound of what was left out although it beat the cut."""
    work: int
    crossing_work: float
    """What a row that the filling reached added to that, on average; 0 if there was none."""
    pruned: int


class Expander:
    """Expands rows of one block, and keeps its work space from one call to the next."""

    def __init__(self, items: Items, bounding: Bounding) -> None:
        self.items, self.bounding = items, bounding
        self._filling, self._spans = empty_filling(items), empty_spans(items, lanes_for(items.grid))

    def __reduce__(self) -> tuple[type[Expander], tuple[Items, Bounding]]:
        return Expander, (self.items, self.bounding)

    def expand(self, given: Expansion, clock: Clock, most_work: int = UNLIMITED) -> Expanded:
        """If the clock or the work runs out before the crossings are made, no row is done."""
        at = record(Cursor, cut=given.cut, row_work=given.row_work)
        at.most_work = most_work
        filled = self.fill(given, at, clock)
        done, filling_work = int(at.row), int(at.work)
        by_layer, crossing_work = {}, 0.0
        if given.layer + 1 == last_layer(self.items):
            by_layer = {given.layer + 1: filled} if filled.rows.size else {}
        elif filled.rows.size:
            crossed = self.cross(given, filled, at, clock)
            crossing_work = (int(at.work) - filling_work) / max(1, int(at.row))
            done, by_layer = (done, self._by_layer(crossed)) if at.row == filled.rows.size else (0, {})
        return Expanded(
            given.number, done, by_layer, float(at.left_out), int(at.work), crossing_work, int(at.pruned)
        )

    def fill(self, given: Expansion, at: Cursor, clock: Clock) -> Reached:
        """Reach the states after the multi-item knapsack, from as many rows as the turn allows."""
        rows = given.rows
        if given.layer == ROOT_LAYER:
            at.row, root = 1, root_for(self.items)
            return root._replace(ways=np.zeros_like(root.ways))
        space = workspace_of(self.items, rows, at)
        step = partial(
            _fill_rows, self.items, self.bounding, rows, given.numbers, space, self._filling, given.turn
        )
        return _run(step, given, rows, at, clock)

    def cross(self, given: Expansion, filled: Reached, at: Cursor, clock: Clock) -> Reached:
        """Reach the states after the next single-item knapsack."""
        at.row, rows = 0, filled.rows
        space, approaches = workspace_of(self.items, rows, at), approaches_of(filled)
        step = partial(_cross_rows, self.items, self.bounding, rows, space, self._spans, approaches)
        return _run(step, given, rows, at, clock)

    def _by_layer(self, reached: Reached) -> dict[int, Reached]:
        buckets = reached.rows.first_parts // self.items.grid
        layers = np.flatnonzero(np.bincount(buckets)).tolist()
        if len(layers) == 1:
            return {layers[0]: reached}
        return {layer: reached.take(np.flatnonzero(buckets == layer)) for layer in layers}


PAUSED, FULL, ENDED = range(3)
"""Why a kernel has returned."""


def _run(
    step: Callable[[Table, float], int], given: Expansion, rows: Rows, at: Cursor, clock: Clock
) -> Reached:
    """Call a kernel until it has ended, and give it a larger table whenever it needs one."""
    room = LEAST_ROOM + 2 * min(FIRST_ROOM + rows.size, given.turn.most_rows, given.width)
    table, status = empty_table(rows, room, room, given.slack), PAUSED
    while status != ENDED and not clock.expired() and at.work < at.most_work:
        status = step(table, clock.slice())
        if status == FULL:
            table = _with_room(table, given, at)
    return table.content()


def _with_room(table: Table, given: Expansion, at: Cursor) -> Table:
    content = table.content()
    if content.rows.size >= 2 * given.width:
        best, bound = highest(content.rows.bounds, given.width)
        content = content.take(best)
        at.cut, at.left_out = max(at.cut, bound), max(at.left_out, bound)
    more = int(at.ways_needed) + LEAST_ROOM + min(2 * content.rows.size, 2 * given.width - content.rows.size)
    return table_with(content, given.slack, more, more + 2 * len(content.detours.states))


def highest(bounds: Floats, count: int) -> tuple[Ints, float]:
    """List so many rows with the highest bounds. Also returns the highest bound of the others."""
    ranked = np.argpartition(-bounds, count)
    return np.sort(ranked[:count]), float(bounds[ranked[count]])


@kernel
def _fill_rows(
    items: Items,
    bounding: Bounding,
    rows: Rows,
    numbers: Ints,
    space: Workspace,
    filling: Filling,
    turn: Turn,
    table: Table,
    seconds: float,
) -> int:
    at, deadline = space.at, now() + seconds
    next_look = at.work + WORK_BETWEEN_LOOKS
    while at.row < len(rows.bounds):
        if rows.bounds[at.row] <= at.cut:
            at.is_midway = False
        else:
            if not at.is_midway:
                unpack_row(items, bounding.ranks, rows, space)
                begin_filling(items, bounding, space, filling)
                at.first_state = numbers[at.row] * len(space.distances)
                at.last_work = at.work + at.row_work
            pause = min(next_look, at.last_work, at.most_work)
            at.is_midway = not fill(items, bounding, space, filling, table, pause)
            if at.is_midway and at.work < pause:
                return FULL
            if at.is_midway and at.work >= at.last_work:
                at.left_out, at.is_midway = max(at.left_out, at.bound), False
        if not at.is_midway:
            at.row += 1
            expected_work = at.work + table.filled.rows * turn.crossing_work
            if expected_work >= turn.work or table.filled.rows >= turn.most_rows:
                return ENDED
        if at.work >= min(next_look, at.most_work):
            if now() > deadline or at.work >= at.most_work:
                return PAUSED
            next_look = at.work + WORK_BETWEEN_LOOKS
    return ENDED


@kernel
def _cross_rows(
    items: Items,
    bounding: Bounding,
    rows: Rows,
    space: Workspace,
    spans: Records[Span],
    approaches: Approaches,
    table: Table,
    seconds: float,
) -> int:
    at, deadline = space.at, now() + seconds
    next_look = at.work + WORK_BETWEEN_LOOKS
    while at.row < len(rows.bounds):
        if at.work >= next_look:
            if now() > deadline or at.work >= at.most_work:
                return PAUSED
            next_look = at.work + WORK_BETWEEN_LOOKS
        if rows.bounds[at.row] > at.cut:
            unpack_row(items, bounding.ranks, rows, space)
            if not cross(items, bounding, space, spans, approaches, table):
                return FULL
        at.row += 1
    return ENDED
