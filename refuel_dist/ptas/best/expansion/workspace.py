"""What both kinds of step need while a row is expanded: the row unpacked, the bounds, and the way out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.bound.pricing import Pricing, bound_on_the_rest
from refuel_dist.ptas.best.dominance.assignment import FLOWN, Ranks
from refuel_dist.ptas.best.dominance.held import Reaches
from refuel_dist.ptas.best.states.keys import PART_MASK, read_facts, read_key, write_facts, write_key
from refuel_dist.ptas.best.states.rows import Rows
from refuel_dist.ptas.best.states.table import StateTable, add_way, row_of
from refuel_dist.ptas.classes import Items, added
from refuel_dist.support.arrays import Array, Floats, Ints, ints
from refuel_dist.support.numba.jit import inlined


class Bounding(NamedTuple):
    """What a block's search prunes with."""

    ranks: Ranks
    reaches: Reaches
    chain_pricing: Pricing
    free_pricing: Pricing
    """Prices made for the chains, and prices made for orders of any kind. Both bounds hold."""


class Cursor:
    """How far an expansion has come, and the row that it is at."""

    row: int
    stop_row: int
    is_midway: bool
    first_state: int
    """The number in the pass of the row's first column."""
    cut: float
    """A state whose bound is no higher is left out."""
    work: int
    most_work: int
    pruned: int
    row_work: int
    last_work: int
    """The work that a row may take, and the total at which the present one is given up."""
    left_out: float
    ways_needed: int
    """The room in the table that the last crossing asked for."""
    first_part: int
    bucket: int
    big_crossings: int
    time: float
    error: float
    distance: float
    """Of the row's best column."""
    bound: float
    child_part: int
    child_row: int
    """The first part of the table's row that the written key last led to, or −1; and that row."""


class Workspace(NamedTuple):
    """One row unpacked, and room for the child that is being made of it."""

    at: Cursor
    distances: Floats
    flags: Array
    used: Ints
    """The row's: by column, by item and by class."""
    child_flags: Array
    key: Ints
    facts: Ints


def workspace_of(items: Items, rows: Rows, at: Cursor) -> Workspace:
    """Make one core's work space for these rows."""
    flags = np.zeros(len(items.rates), np.int32)
    key, facts = ints(rows.keys.shape[1]), ints(rows.facts.shape[1])
    return Workspace(at, np.zeros(rows.columns), flags, ints(len(items.sizes)), flags.copy(), key, facts)


@inlined
def unpack_row(items: Items, ranks: Ranks, rows: Rows, space: Workspace) -> None:
    """Read the cursor's row into the work space."""
    at = space.at
    at.big_crossings = read_key(items, ranks, rows.keys[at.row], space.flags, space.used)
    read_facts(ranks, rows.facts[at.row], space.flags)
    at.first_part = rows.keys[at.row, 0] & PART_MASK
    at.bucket, at.bound, at.distance = at.first_part // items.grid, rows.bounds[at.row], -np.inf
    for column in range(len(space.distances)):
        space.distances[column] = rows.distances[at.row, column]
        at.distance = max(at.distance, space.distances[column])
    time, error = 0.0, 0.0
    for j in range(len(space.flags)):
        if space.flags[j] & FLOWN:
            time, error = added(time, error, items.rates[j])
    at.time, at.error = time, error
    at.work += len(space.flags) // 4


@inlined
def copy_flags(space: Workspace) -> None:
    """Begin a child with the flags of its row."""
    for j in range(len(space.flags)):
        space.child_flags[j] = space.flags[j]


@inlined
def bound_after(
    items: Items, bounding: Bounding, space: Workspace, knapsack: int, time: float, needed: float
) -> float:
    """Bound what the child can add. The second prices are tried only if the first give more than `needed`."""
    bound = np.inf
    for pricing in (bounding.chain_pricing, bounding.free_pricing):
        space.at.work += 2 + len(space.flags) // 16
        bound = min(bound, bound_on_the_rest(items, pricing, space.child_flags, space.used, knapsack, time))
        if bound <= needed:
            space.at.pruned += 1
            break
    return bound


@inlined
def write_child_key(items: Items, ranks: Ranks, space: Workspace, bucket: int, big_crossings: int) -> bool:
    """Write the child's key and facts. False if it has no completion."""
    space.at.work += len(space.flags) // 8
    space.at.child_part = -1
    write_facts(ranks, space.child_flags, space.facts)
    return write_key(items, ranks, space.child_flags, space.used, bucket, big_crossings, space.key)


@inlined
def reach(
    grid: int, space: Workspace, table: StateTable, part: int, way: int, distance: float, rest: float
) -> None:
    """Note a way into the child whose key is written, in `part`, unless that is cut."""
    at, column = space.at, part % grid % len(space.distances)
    bound = min(at.bound, distance + rest)
    if bound > at.cut:
        if at.child_part != part - column:
            space.key[0] = space.key[0] & ~PART_MASK | part - column
            at.child_part, at.child_row = part - column, row_of(table, space.key, space.facts, bound)
            at.work += 1
        bounds = table.room.rows.bounds
        bounds[at.child_row] = max(bounds[at.child_row], bound)
        add_way(table, at.child_row, column, way, distance)
