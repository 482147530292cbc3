"""The tables of completions: which blocks get one, how large, and how the driver's cores fill it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from refuel_dist.engine.teams import ONE_CORE, Team
from refuel_dist.ptas.best.shards import is_tiny
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.grid import grid_for
from refuel_dist.ptas.lp_value.completion.fill import empty_workspace, fill_adding, fill_leaving
from refuel_dist.ptas.lp_value.completion.states import states_of, timeline_of
from refuel_dist.ptas.lp_value.completion.table import (
    ROW_BYTES,
    SAMPLES,
    CompletionBound,
    completion_bound_of,
)
from refuel_dist.ptas.problem import Problem
from refuel_dist.support.arrays import Array, Ints
from refuel_dist.support.clock import Clock

MAX_ROWS = 24_000_000
SMALL_TABLE = 30_000
"""Rows, when the search will be short anyway."""
MULTIPLIERS_FROM, MULTIPLIERS_UP_TO = 12, 1000
"""Fewer big items rarely fill a knapsack. With more, the LP of the multipliers would keep Ctrl-C waiting."""
ROWS_AT_ONCE = 30_000
"""A thread takes about so many rows of a bucket at a time."""


class CompletionTable(NamedTuple):
    """A block's table of completions. The rows are read-only, so that the workers of a node share them."""

    completion: CompletionBound
    rows: Array
    first_rows: Ints
    """By part."""

    def bound(self) -> CompletionBound:
        """Return the bound that reads the rows where this process has them."""
        return self.completion._replace(address=self.rows.ctypes.data + ROW_BYTES * self.first_rows[:-1])


def rows_within(memory: float) -> int:
    """Count the rows that fit into half of so many bytes."""
    return min(MAX_ROWS, int(memory) // 2 // ROW_BYTES)


def plan_tables(
    problem: Problem, blocks: Iterable[int], max_rows: int, clock: Clock
) -> dict[int, CompletionBound]:
    """Choose the states of each block's table, within so many rows in all.

    The smallest blocks choose first. A tiny one gets no table, nor one whose table would not fit.
    """
    plans = {}
    for block in sorted(blocks, key=lambda block: len(problem.members[block])):
        if clock.expired() or is_tiny(len(problem.members[block]), grid_for(problem.delta)):
            continue
        items, multipliers = problem.items(block), None
        if (states := states_of(items, timeline := timeline_of(items), max_rows)) is None:
            continue
        has_many_big_items = items.first[timeline[-1].closed] >= MULTIPLIERS_FROM
        if max_rows > SMALL_TABLE and has_many_big_items and len(items.rates) <= MULTIPLIERS_UP_TO:
            # SciPy is slow to import.
            from refuel_dist.ptas.lp_value.completion.multipliers import multipliers_of

            multipliers = multipliers_of(items, problem.first_guess(block), clock.left())
        plans[block] = completion_bound_of(items, states, multipliers)
        max_rows -= int(states.first_state[-1]) * items.grid
    return plans


def filled_table(
    items: Items,
    plan: CompletionBound,
    clock: Clock,
    team: Team = ONE_CORE,
    report: Callable[[float], object] = lambda _: None,
) -> CompletionTable:
    """Fill a table from its last bucket to its first, and `report` the share that is done.

    Raises TimeoutError if the clock expires.
    """
    states, grid, parts = plan.states, items.grid, items.last_part + 1
    first_rows = np.cumsum([0, *(states.of_bucket(part // grid) for part in range(parts))])
    table = CompletionTable(plan, np.empty((first_rows[-1], SAMPLES), np.float32), first_rows)
    completion = table.bound()

    def leave(bucket: int, rows: Array, codes: tuple[int, int]) -> None:
        (at, stop), workspace = codes, empty_workspace(items)
        while at < stop and not clock.expired():
            at = fill_leaving(items, completion, workspace, bucket, at, stop, rows, clock.slice())

    def add(part: int) -> None:
        rows = table.rows[first_rows[part] : first_rows[part + 1]]
        fill_adding(items, completion, empty_workspace(items), part, rows)

    for bucket in range(len(plan.timeline) - 1, 0, -1):
        own = range(bucket * grid, min((bucket + 1) * grid, parts))
        rows = table.rows[first_rows[own.start] : first_rows[own.stop]]
        low, high = states.first_code[bucket : bucket + 2]
        cuts = np.linspace(states.first_state[low], states.first_state[high], 2 + len(rows) // ROWS_AT_ONCE)
        ranges = list(pairwise(np.searchsorted(states.first_state, cuts).tolist()))
        own_team = team if len(ranges) > 1 else ONE_CORE
        by_part = rows.reshape(len(own), states.of_bucket(bucket), SAMPLES)
        own_team.map(partial(leave, bucket, by_part), ranges[::-1])  # The late codes take longest.
        if clock.expired():
            raise TimeoutError
        own_team.map(add, own)
        if len(ranges) > 1:
            report(1 - first_rows[own.start] / max(1, len(table.rows)))
    table.rows.flags.writeable = False
    return table
