"""Expand some rows of one layer: reach every state that follows them and survives its bound.

Layer 2b has the states just after the crossing into bucket b, and layer 2b + 1 those after its multi-item
knapsack. The root is in layer 1, as bucket 0 has no knapsack.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from refuel_dist.ptas.best.crossing import Span, cross, empty_spans
from refuel_dist.ptas.best.fill_queue import Filling, begin_filling, empty_filling
from refuel_dist.ptas.best.filling import fill
from refuel_dist.ptas.best.states import Reached, Rows, Table, empty_table, lanes_for, table_with
from refuel_dist.ptas.best.workspace import Bounding, Cursor, Workspace, unpack_row, workspace_of
from refuel_dist.ptas.classes import Items
from refuel_dist.support.arrays import Floats, Ints
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.jit import kernel, now
from refuel_dist.support.records import Records, record

ROOT_LAYER = 1
WORK_BETWEEN_LOOKS = 20_000
FIRST_ROOM = 1024


def last_layer(items: Items) -> int:
    return 2 * (items.last_part // items.grid) + 1


@dataclass(frozen=True)
class Expansion:
    """A shard: rows to be expanded, and the limits of that."""

    block: int
    number: int
    layer: int
    rows: Rows
    first_state: int
    """The number in the pass of the first row's first lane."""
    cut: float
    """States whose bound is no higher are left out."""
    slack: float
    """As `Filled.slack`."""
    width: int
    """Once twice as many rows are reached, only so many of the best are kept, and the cut rises."""
    row_work: int
    """The work after which a row is given up."""
    most_rows: int
    """No further row is begun once so many are reached."""


@dataclass(frozen=True)
class Expanded:
    number: int
    rows: int
    """So many of the first rows are done."""
    by_layer: dict[int, Reached]
    left_out: float
    """The highest bound of what was left out although it beat the cut."""
    work: int
    pruned: int


class Expander:
    """Expands rows of one block, and keeps its work space from one call to the next."""

    def __init__(self, items: Items, bounding: Bounding) -> None:
        self.items, self.bounding = items, bounding
        self._filling, self._spans = empty_filling(items), empty_spans(items, lanes_for(items.grid))

    def expand(self, given: Expansion, clock: Clock, seconds: float, most_work: int) -> Expanded:
        """Stop between two rows after `seconds`, and anywhere when the clock or the work runs out."""
        rows, turn = given.rows, clock.within(seconds)
        at = record(Cursor, first_state=given.first_state, cut=given.cut, row_work=given.row_work)
        at.most_rows, room = given.most_rows, FIRST_ROOM + rows.size
        space = workspace_of(self.items, rows, at)
        table = empty_table(rows.keys.shape[1], rows.lanes, room, room, given.slack)
        while at.row < rows.size and not clock.expired() and at.work < most_work:
            if (turn.expired() or table.filled.rows >= at.most_rows) and at.row > 0 and not at.is_midway:
                break
            stop = at.row + 1 if turn.expired() else rows.size
            state = space, self._spans, self._filling, table
            if _expand(self.items, self.bounding, given.layer, rows, *state, stop, turn.slice(), most_work):
                table = self._with_room(table, given, at)
        by_layer = self._by_layer(given.layer, table.content())
        return Expanded(given.number, int(at.row), by_layer, float(at.left_out), int(at.work), int(at.pruned))

    def _with_room(self, table: Table, given: Expansion, at: Cursor) -> Table:
        content = table.content()
        if content.rows.size >= 2 * given.width:
            best, bound = highest(content.rows.bounds, given.width)
            content = content.take(best)
            at.cut, at.left_out = max(at.cut, bound), max(at.left_out, bound)
        more = int(at.ways_needed) + max(
            FIRST_ROOM, min(content.rows.size, given.most_rows - content.rows.size)
        )
        return table_with(content, given.slack, more, more + 2 * len(content.detours.states))

    def _by_layer(self, layer: int, reached: Reached) -> dict[int, Reached]:
        if layer % 2 == 0:
            return {layer + 1: reached} if reached.rows.size else {}
        buckets = reached.rows.first_parts // self.items.grid
        return {
            2 * bucket: reached.take(np.flatnonzero(buckets == bucket))
            for bucket in np.unique(buckets).tolist()
        }


def highest(bounds: Floats, count: int) -> tuple[Ints, float]:
    """List so many rows with the highest bounds. Also returns the highest bound of the others."""
    ranked = np.argpartition(-bounds, count)
    return np.sort(ranked[:count]), float(bounds[ranked[count]])


@kernel
def _expand(
    items: Items,
    bounding: Bounding,
    layer: int,
    rows: Rows,
    space: Workspace,
    spans: Records[Span],
    filling: Filling,
    table: Table,
    stop: int,
    seconds: float,
    most_work: int,
) -> bool:
    """Go on until the row `stop`, for about `seconds`, or until the table is full. True if it is."""
    at, deadline = space.at, now() + seconds
    next_look = at.work + WORK_BETWEEN_LOOKS
    while at.row < stop and at.work < most_work:
        if rows.bounds[at.row] <= at.cut:
            at.is_midway = False
        elif layer % 2:
            unpack_row(items, bounding.ranks, rows, space)
            at.is_midway = not cross(items, bounding, space, spans, table)
            if at.is_midway:
                return True
        else:
            if not at.is_midway:
                unpack_row(items, bounding.ranks, rows, space)
                begin_filling(items, bounding, space, filling)
                at.last_work = at.work + at.row_work
            pause = min(next_look, at.last_work, most_work)
            at.is_midway = not fill(items, bounding, space, filling, table, pause)
            if at.is_midway and at.work < pause:
                return True
            if at.is_midway and at.work >= at.last_work:
                at.left_out, at.is_midway = max(at.left_out, at.bound), False
        at.row += not at.is_midway
        if table.filled.rows >= at.most_rows and not at.is_midway:
            break
        if at.work >= next_look:
            if now() > deadline:
                break
            next_look = at.work + WORK_BETWEEN_LOOKS
    return False
