"""Which blocks get a table of completions, and how large."""

from __future__ import annotations

from dataclasses import dataclass

from refuel_dist.engine.protocol import Json
from refuel_dist.ptas.best.attempts import is_tiny
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.lp_value.completion.pieces import plan_pieces
from refuel_dist.ptas.lp_value.completion.states import states_of
from refuel_dist.ptas.lp_value.completion.table import ROW_BYTES, completion_bound_of
from refuel_dist.ptas.lp_value.completion.timeline import timeline_of
from refuel_dist.ptas.problem import Problem
from refuel_dist.support.arrays import Floats
from refuel_dist.support.clock import Clock

MAX_ROWS = 24_000_000
SMALL_TABLE = 30_000
"""Rows, when the search will be short anyway."""
MULTIPLIERS_FROM, MULTIPLIERS_UP_TO = 12, 1000
"""Fewer big items rarely fill a knapsack. With more, the LP of the multipliers would keep Ctrl-C waiting."""


@dataclass(frozen=True)
class TablePlan:
    """Each worker derives the same states from `max_rows`."""

    max_rows: int
    multipliers: Floats | None
    pieces: list[Json]

    @property
    def names(self) -> list[str]:
        return [piece["makes"] for piece in self.pieces if "parts" in piece]


def rows_within(memory: float) -> int:
    """The table may take half of the memory limit."""
    return min(MAX_ROWS, int(memory) // 2 // ROW_BYTES)


def _needs_multipliers(items: Items) -> bool:
    big = items.first[timeline_of(items)[-1].closed]
    return big >= MULTIPLIERS_FROM and len(items.rates) <= MULTIPLIERS_UP_TO


def plan_tables(
    problem: Problem, blocks: set[int], max_rows: int, workers: int, clock: Clock
) -> dict[int, TablePlan]:
    """The smallest blocks choose first. A tiny one gets no table, nor one whose table would not fit."""
    plans = {}
    for block in sorted(blocks, key=lambda block: len(problem.members[block])):
        if clock.expired():
            break
        if is_tiny(len(problem.members[block]), problem.grid):
            continue
        items, multipliers = problem.items(block), None
        if (states := states_of(items, timeline_of(items), max_rows)) is None:
            continue
        if max_rows > SMALL_TABLE and _needs_multipliers(items):
            from refuel_dist.ptas.lp_value.completion.multipliers import (
                multipliers_of,  # SciPy is slow to import.
            )

            multipliers = multipliers_of(items, problem.first_guess(block), clock.left())
        pieces = plan_pieces(items, completion_bound_of(items, states, multipliers), block, workers)
        plans[block] = TablePlan(max_rows, multipliers, pieces)
        max_rows -= int(states.first_state[-1]) * items.grid
    return plans
