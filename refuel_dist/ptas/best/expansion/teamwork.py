"""One step of an expansion, on one core or on a team.

The cores take short ranges of the rows in turn. Each keeps what it reaches in a table of its own, and the
tables are merged at the end. Between two ranges there is next to no Python, for which cores would queue.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from refuel_dist.engine.teams import Team
from refuel_dist.ptas.best.expansion.row_loops import ENDED, FULL, PAUSED
from refuel_dist.ptas.best.expansion.workspace import Cursor
from refuel_dist.ptas.best.states.rows import Reached, Rows
from refuel_dist.ptas.best.states.table import StateTable, empty_table, enlarged
from refuel_dist.ptas.best.states.union import Union
from refuel_dist.ptas.search.ranges import UNLIMITED
from refuel_dist.support.arrays import Ints, ints
from refuel_dist.support.clock import Clock
from refuel_dist.support.records import record

WIDEST = 1 << 32
RANGE_WORK = 3000
"""What dealing a range takes, in which time no other core gets one."""
LAST_RANGES = 2
"""For each core: the rows that are left always make so many ranges, so that the cores end together."""
FASTEST_FALL = 0.7
"""Of the work that a row is expected to take, from one range to the next."""
RANGE_SECONDS, RANGE_SHARE = 0.025, 0.2
"""A range that has taken so long, and this share of the step so far, leaves its other rows to all cores."""
SPARE_ROWS, FIRST_ROWS = 128, 1024
"""A table always has room for the first number, and begins with room for about twice the second."""

RowLoop = Callable[[StateTable, float], int]
"""A kernel of `row_loops.py`, which lacks only a table and its seconds."""


class Limits(NamedTuple):
    """What an expansion may leave out, and when it must stop."""

    cut: float
    """States whose bound is no higher are left out."""
    slack: float = 0.0
    """As `Filled.slack`."""
    width: int = WIDEST
    """If twice as many rows are reached, only so many of the best are kept."""
    core_width: int = WIDEST
    """As `Filled.width`, for each core's own table. When that is narrowed, the core's cut rises."""
    most_row_work: int = UNLIMITED
    """The work after which a row is given up."""
    most_work: int = UNLIMITED
    """After so much a core stops anywhere, as it does when the clock expires."""


class Stepped(NamedTuple):
    """The states that one step has reached, and the rows that it has left undone."""

    reached: Reached
    undone: Ints
    """Places among the step's rows."""
    cut: float
    left_out: float = 0.0
    work: int = 0
    pruned: int = 0


@dataclass
class _Core:
    """One thread's cursor, table and range of rows."""

    at: Cursor
    loop: RowLoop
    table: StateTable
    rows: range = range(0)
    seconds: float = math.inf
    """Its present range, and how long it may keep all of that."""
    work: int = 0
    """Before that range."""


class Step:
    """Runs a kernel over some rows on a team, and merges the states that they reach."""

    def __init__(
        self, rows: Rows, loop_at: Callable[[Cursor], RowLoop], row_work: float, limits: Limits, clock: Clock
    ) -> None:
        """`loop_at` gives a core its work space. `row_work` is what a row is expected to take."""
        self._rows, self._loop_at, self._limits, self._clock = rows, loop_at, limits, clock
        self._cores: list[_Core] = []
        self._idle: list[_Core] = []
        self._undealt = [range(rows.size)]
        """The last are dealt first."""
        self._work, self._row_work, self._is_over = 0, 1 + row_work, False
        self._timer = Clock()

    def run(self, team: Team) -> Stepped:
        """Deal the rows to the team's cores, and merge what they reach."""
        team.share(lambda: self._deal(team.size), self._work_on, self._take)
        limits, cursors = self._limits, [core.at for core in self._cores]
        union = Union([core.table.content() for core in self._cores], team)
        kept, left_out = union.above(
            limits.cut, limits.width if len(union.distinct) >= 2 * limits.width else WIDEST
        )
        undone = [np.arange(each.start, each.stop) for each in reversed(self._undealt)]
        return Stepped(
            reached=union.take(kept, limits.slack),
            undone=np.concatenate([ints(0), *undone]),
            cut=max(left_out, min(float(at.cut) for at in cursors)),
            left_out=max(left_out, *(float(at.left_out) for at in cursors)),
            work=self._work,
            pruned=sum(int(at.pruned) for at in cursors),
        )

    def _deal(self, cores: int) -> _Core | None:
        left = sum(map(len, self._undealt))
        if not left or self._is_over:
            return None
        count, rows = left if cores == 1 else self._next_count(left, cores), self._undealt.pop()
        self._put_back(rows[count:])
        core = self._idle.pop() if self._idle else self._new_core()
        core.rows = rows[:count]
        core.at.row, core.at.stop_row = core.rows.start, core.rows.stop
        if cores > 1 and len(core.rows) > 1:
            core.seconds = max(RANGE_SECONDS, RANGE_SHARE * self._timer.elapsed())
        else:
            core.seconds = math.inf
        return core

    def _put_back(self, rows: range) -> None:
        if rows:
            self._undealt.append(rows)

    def _next_count(self, left: int, cores: int) -> int:
        """Ranges double while the heavy rows go, and shrink again towards the end."""
        least = RANGE_WORK * cores / self._row_work  # Long enough for all other cores to be served.
        as_many_again = self._work / cores / self._row_work
        return math.ceil(max(least, min(as_many_again, left / (LAST_RANGES * cores))))

    def _new_core(self) -> _Core:
        limits = self._limits
        at = record(Cursor, cut=limits.cut, row_work=limits.most_row_work, most_work=limits.most_work)
        room = SPARE_ROWS + 2 * min(FIRST_ROWS + self._rows.size, limits.core_width)
        table = empty_table(self._rows, room, room, limits.slack, limits.core_width)
        self._cores.append(_Core(at, self._loop_at(at), table))
        return self._cores[-1]

    def _work_on(self, core: _Core) -> _Core:
        """Call the kernel until it has ended, and give it a larger table whenever it needs one."""
        status, clock, at = PAUSED, self._clock, core.at
        while status != ENDED and not clock.expired() and at.work < self._limits.most_work:
            status = core.loop(core.table, min(clock.slice(), core.seconds))
            if status == FULL:
                core.table = enlarged(core.table, int(at.ways_needed) + SPARE_ROWS)
            elif status == PAUSED and core.seconds < math.inf:
                at.stop_row, core.seconds = min(at.stop_row, at.row + 1), math.inf
        return core

    def _take(self, core: _Core) -> None:
        """Once a core has stopped short, the turn is over."""
        row, work = int(core.at.row), int(core.at.work)
        row_work = 1 + (work - core.work) / max(1, row - core.rows.start)
        self._row_work = max(row_work, FASTEST_FALL * self._row_work)
        self._work += work - core.work
        core.work = work
        self._idle.append(core)
        self._put_back(range(row, core.rows.stop))
        self._is_over |= row < core.at.stop_row
