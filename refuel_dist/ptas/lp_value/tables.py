"""The tables of completions: which blocks get one and how large, and how the workers fill them together."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from refuel_dist.engine.protocol import Advice, Note, Report, Task
from refuel_dist.ptas.best.attempts import is_tiny
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.lp_value.completion.pieces import (
    Piece,
    TableRows,
    WaysOfLeaving,
    attach,
    make_piece,
    plan_pieces,
)
from refuel_dist.ptas.lp_value.completion.states import states_of
from refuel_dist.ptas.lp_value.completion.table import ROW_BYTES, CompletionBound, completion_bound_of
from refuel_dist.ptas.lp_value.completion.timeline import timeline_of
from refuel_dist.ptas.problem import Problem
from refuel_dist.support.arrays import Array, Floats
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
    pieces: list[Piece]


@dataclass
class Tables:
    """The plans of the blocks that have a table. It is also the job that makes their pieces."""

    problem: Problem
    plans: dict[int, TablePlan] = field(default_factory=dict)
    _completions: dict[int, CompletionBound] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_completions": {}}

    @property
    def pieces(self) -> list[Piece]:
        return [piece for plan in self.plans.values() for piece in plan.pieces]

    def arrays_of(self, block: int) -> tuple[str, ...]:
        """Name the arrays that a walk of the block reads."""
        pieces = self.plans[block].pieces if block in self.plans else []
        return tuple(piece.name for piece in pieces if isinstance(piece, TableRows))

    def completion(self, block: int, arrays: Mapping[str, Array]) -> CompletionBound:
        """Return the block's bound, attached to these arrays. A block with no table has a weaker one."""
        items, plan = self.problem.items(block), self.plans.get(block)
        if block not in self._completions:
            states = plan and states_of(items, timeline_of(items), plan.max_rows)
            if plan and states:
                self._completions[block] = completion_bound_of(items, states, plan.multipliers)
            else:
                self._completions[block] = completion_bound_of(items)
        if plan:
            attach(items, self._completions[block], plan.pieces, arrays)
        return self._completions[block]

    def run(self, task: Task[Piece, Advice]) -> Report[Piece, str | None]:
        """Make a piece. The findings are its name, or None if time ran out."""
        piece = task.shard
        items, completion = self.problem.items(piece.block), self.completion(piece.block, task.shared)
        try:
            return Report(piece.name, made=make_piece(items, completion, piece, task.shared, task.clock()))
        except TimeoutError:
            return Report(None, [piece])


class Filling:
    """The driver's side: dispatch each piece once those that it needs are made.

    It is not journalled: a resumed run fills its tables again.
    """

    def __init__(self, tables: Tables, release: Callable[[list[str]], object]) -> None:
        self._tables, self._pieces, self._release = tables, tables.pieces, release
        self._made: set[str] = set()

    def job(self) -> Tables:
        return self._tables

    def roots(self) -> list[Piece]:
        return self._pieces[::-1]

    def advise(self, shard: Piece, running: Iterable[Advice], slots: int) -> Advice | None:
        return Advice(needs=shard.needs, makes=shard.name) if self._made.issuperset(shard.needs) else None

    def absorb(self, findings: str | None) -> None:
        """Ways of leaving are freed as soon as their bucket's rows are made."""
        if findings is None:
            return
        self._made.add(findings)
        needed = {name for piece in self._pieces if piece.name not in self._made for name in piece.needs}
        steps = {piece.name for piece in self._pieces if isinstance(piece, WaysOfLeaving)}
        self._release(list(steps & self._made - needed))

    def describe(self, shard: Piece, findings: object) -> Note:
        return Note("table", shard.block)

    def is_settled(self) -> bool:
        return False


def rows_within(memory: float) -> int:
    """The table may take half of the memory limit."""
    return min(MAX_ROWS, int(memory) // 2 // ROW_BYTES)


def _needs_multipliers(items: Items) -> bool:
    big = items.first[timeline_of(items)[-1].closed]
    return big >= MULTIPLIERS_FROM and len(items.rates) <= MULTIPLIERS_UP_TO


def plan_tables(problem: Problem, blocks: set[int], max_rows: int, workers: int, clock: Clock) -> Tables:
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
    return Tables(problem, plans)
