"""The kernels that take a core through a range of rows: one fills their knapsacks, and one crosses."""

from __future__ import annotations

from typing import NamedTuple

from refuel_dist.ptas.best.expansion.crossing import Approaches, PartSpan, cross
from refuel_dist.ptas.best.expansion.fill_queue import Filling, begin_filling
from refuel_dist.ptas.best.expansion.filling import fill
from refuel_dist.ptas.best.expansion.workspace import Bounding, Cursor, Workspace, unpack_row
from refuel_dist.ptas.best.states.rows import Rows
from refuel_dist.ptas.best.states.table import StateTable, narrow
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.search.ranges import UNLIMITED
from refuel_dist.support.arrays import Ints
from refuel_dist.support.numba.jit import inlined, kernel, now
from refuel_dist.support.records import Records

WORK_BETWEEN_LOOKS = 20_000
PAUSED, FULL, ENDED = range(3)
"""Why a kernel has returned."""


class Turn(NamedTuple):
    """When a core begins no further row of a filling, and the others are handed back."""

    work: int = UNLIMITED
    most_rows: int = UNLIMITED
    """Of those that it has reached."""
    crossing_work: float = 0.0
    """What each of those is expected to add to the work."""


@inlined
def _make_room(at: Cursor, table: StateTable) -> bool:
    """Narrow a full table, and raise the cut. False if it must be enlarged instead."""
    if table.filled.rows < 2 * table.filled.width:
        return False
    left_out = narrow(table)
    at.cut, at.left_out = max(at.cut, left_out), max(at.left_out, left_out)
    return True


@kernel
def fill_rows(
    items: Items,
    bounding: Bounding,
    rows: Rows,
    numbers: Ints,
    space: Workspace,
    filling: Filling,
    turn: Turn,
    table: StateTable,
    seconds: float,
) -> int:
    """Fill the multi-item knapsack of each row in the cursor's range. Return ENDED, FULL or PAUSED."""
    at, deadline = space.at, now() + seconds
    next_look = at.work + WORK_BETWEEN_LOOKS
    while at.row < at.stop_row:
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
            if at.is_midway and at.work < pause and not _make_room(at, table):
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
def cross_rows(
    items: Items,
    bounding: Bounding,
    rows: Rows,
    space: Workspace,
    spans: Records[PartSpan],
    approaches: Approaches,
    table: StateTable,
    seconds: float,
) -> int:
    """Make the crossings from each row in the cursor's range. Return ENDED, FULL or PAUSED."""
    at, deadline = space.at, now() + seconds
    next_look = at.work + WORK_BETWEEN_LOOKS
    while at.row < at.stop_row:
        if at.work >= next_look:
            if now() > deadline or at.work >= at.most_work:
                return PAUSED
            next_look = at.work + WORK_BETWEEN_LOOKS
        is_done = rows.bounds[at.row] <= at.cut
        if not is_done:
            unpack_row(items, bounding.ranks, rows, space)
            is_done = cross(items, bounding, space, spans, approaches, table)
        if is_done:
            at.row += 1
        elif not _make_room(at, table):
            return FULL
    return ENDED
