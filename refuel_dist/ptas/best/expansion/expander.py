"""Expand some rows of one layer: reach every state that follows them and survives its bound.

Layer b has the states just after the crossing into bucket b. An expansion fills that bucket's multi-item
knapsack, and then crosses into a later one. The states in between never leave the worker. The root is alone
in layer 0, whose bucket has no knapsack, and the paths end in a layer after the last bucket.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from refuel_dist.engine.teams import Team
from refuel_dist.ptas.best.dominance.assignment import ranks_of
from refuel_dist.ptas.best.expansion.crossing import approaches_of, empty_spans
from refuel_dist.ptas.best.expansion.fill_queue import empty_filling
from refuel_dist.ptas.best.expansion.row_loops import Turn, cross_rows, fill_rows
from refuel_dist.ptas.best.expansion.teamwork import WIDEST, Limits, RowLoop, Step, Stepped
from refuel_dist.ptas.best.expansion.workspace import Bounding, Cursor, workspace_of
from refuel_dist.ptas.best.states.keys import fact_words, key_words
from refuel_dist.ptas.best.states.rows import Reached, Rows, columns_for, no_sidetracks, root_of
from refuel_dist.ptas.classes import Items
from refuel_dist.support.arrays import Ints, ints
from refuel_dist.support.clock import Clock

ROOT_LAYER = 0
FIRST_ROWS_TAKE = 8
"""Times the mean work. A team is given its heaviest rows first."""


def last_layer(items: Items) -> int:
    """Return the layer in which a block's paths end."""
    return items.last_part // items.grid + 1


def root_for(items: Items) -> Reached:
    """Return the one state of a block's first layer, in which nothing has flown."""
    ranks = ranks_of(items)
    return root_of(key_words(items, ranks), fact_words(ranks), columns_for(items.grid))


@dataclass(frozen=True)
class Expansion:
    """A shard: rows to be expanded, and the limits of that."""

    block: int
    number: int
    layer: int
    rows: Rows
    numbers: Ints
    """Of those in the pass."""
    limits: Limits
    turn: Turn = field(default_factory=Turn)
    row_work: float = 0.0
    """What a row is expected to take."""


@dataclass(frozen=True)
class Expanded:
    """What a worker reports of an `Expansion`."""

    number: int
    rows: int
    undone: Ints
    """How many rows are done, and the numbers of the others."""
    reached: dict[int, Reached]
    """By layer. A crossing may pass over buckets."""
    left_out: float
    """The highest bound of what was left out although it beat the cut."""
    work: int
    crossing_work: float
    """What a row that the filling reached added to that, on average; 0 if there was none."""
    pruned: int


@dataclass(frozen=True)
class Expander:
    """Expands rows of one block."""

    items: Items
    bounding: Bounding

    def expand(self, given: Expansion, clock: Clock, team: Team) -> Expanded:
        """Fill the knapsack of the given rows, and cross from there.

        If the clock or the work runs out before the crossings are made, no row is done.
        """
        filled = self.fill(given, clock, team)
        steps, undone, crossing_work = [filled], given.numbers[filled.undone], 0.0
        if filled.reached.rows.size and given.layer + 1 < last_layer(self.items):
            steps.append(crossed := self.cross(given, filled, clock, team))
            crossing_work = crossed.work / max(1, filled.reached.rows.size - len(crossed.undone))
            undone = given.numbers if len(crossed.undone) else undone
        reached, done = steps[-1].reached, given.rows.size - len(undone)
        return Expanded(
            number=given.number,
            rows=done,
            undone=undone,
            reached=_by_layer(self.items, given.layer, reached) if done else {},
            left_out=max(step.left_out for step in steps),
            work=sum(step.work for step in steps),
            crossing_work=crossing_work,
            pruned=sum(step.pruned for step in steps),
        )

    def fill(self, given: Expansion, clock: Clock, team: Team) -> Stepped:
        """Reach the states after the multi-item knapsack, from as many rows as the turn allows."""
        items, rows = self.items, given.rows
        if given.layer == ROOT_LAYER:
            return Stepped(Reached(rows, ints(1, rows.columns), no_sidetracks()), ints(0), given.limits.cut)

        def loop_at(at: Cursor) -> RowLoop:
            space, filling = workspace_of(items, rows, at), empty_filling(items)
            return partial(fill_rows, items, self.bounding, rows, given.numbers, space, filling, given.turn)

        # The crossings often merge these rows into far fewer.
        limits = given.limits._replace(width=WIDEST)
        return Step(rows, loop_at, FIRST_ROWS_TAKE * given.row_work, limits, clock).run(team)

    def cross(self, given: Expansion, filled: Stepped, clock: Clock, team: Team) -> Stepped:
        """Reach the states after the next single-item knapsack."""
        items, rows, approaches = self.items, filled.reached.rows, approaches_of(filled.reached)

        def loop_at(at: Cursor) -> RowLoop:
            space, spans = workspace_of(items, rows, at), empty_spans(items, rows.columns)
            return partial(cross_rows, items, self.bounding, rows, space, spans, approaches)

        limits = given.limits._replace(cut=filled.cut, most_work=given.limits.most_work - filled.work)
        return Step(rows, loop_at, given.turn.crossing_work, limits, clock).run(team)


def _by_layer(items: Items, expanded_layer: int, reached: Reached) -> dict[int, Reached]:
    if reached.rows.size and expanded_layer + 1 == last_layer(items):
        return {last_layer(items): reached}
    buckets = reached.rows.first_parts // items.grid
    layers = np.flatnonzero(np.bincount(buckets)).tolist()
    if len(layers) == 1:
        return {layers[0]: reached}
    return {layer: reached.take(np.flatnonzero(buckets == layer)) for layer in layers}
