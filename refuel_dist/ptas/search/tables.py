"""Which blocks get a table of completions, and how large."""

from __future__ import annotations

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.outlook.pieces import plan_pieces
from refuel_dist.ptas.outlook.states import states_of
from refuel_dist.ptas.outlook.table import ROW_BYTES, outlook_of
from refuel_dist.ptas.outlook.timeline import timeline_of
from refuel_dist.ptas.search.job import Problem, TablePlan
from refuel_dist.support.clock import Clock

MAX_ROWS = 24_000_000
SMALL_TABLE = 30_000
"""Rows, when the search will be short anyway."""
TOLLS_FROM, TOLLS_UP_TO = 12, 1000
"""Fewer big items rarely fill a knapsack. With more, the LP of the tolls would keep Ctrl-C waiting."""


def rows_within(memory: float) -> int:
    """The table may take half of the memory limit."""
    return min(MAX_ROWS, int(memory) // 2 // ROW_BYTES)


def _needs_tolls(items: Items) -> bool:
    big = items.first[timeline_of(items)[-1].closed]
    return big >= TOLLS_FROM and len(items.rates) <= TOLLS_UP_TO


def plan_tables(
    problem: Problem, blocks: set[int], max_rows: int, workers: int, clock: Clock
) -> dict[int, TablePlan]:
    """The smallest blocks choose first. One whose table would not fit gets none."""
    plans = {}
    for block in sorted(blocks, key=lambda block: len(problem.members[block])):
        if clock.expired():
            break
        items, tolls = problem.items(block), None
        if (states := states_of(items, timeline_of(items), max_rows)) is None:
            continue
        if max_rows > SMALL_TABLE and _needs_tolls(items):
            from refuel_dist.ptas.outlook.tolls import tolls_of  # SciPy is slow to import.

            tolls = tolls_of(items, problem.seed(block), clock.left())
        pieces = plan_pieces(items, outlook_of(items, states, tolls), block, workers)
        plans[block] = TablePlan(max_rows, tolls, pieces)
        max_rows -= int(states.first_state[-1]) * items.grid
    return plans
