"""A limit on what the rest of a partial guess can add to the LP's value.

Partial guesses that have used the same number of items of each class, and stand at the same part, have the
same completions. A dynamic program over those states gives each its best completion, with the free items
valued generously and one by one. The value is convex in the capacity e that has gone before, so
interpolating between a few values of e never underestimates it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items, big_weight, count_of, edge
from refuel_dist.ptas.guess import capacities_of
from refuel_dist.ptas.lp.program import FITS
from refuel_dist.ptas.space.filter import (
    SLACK,
    big_crossers,
    can_be_at,
    end_parts,
    is_complete,
    last_big_end,
    part_at,
    time_range,
)
from refuel_dist.support.arrays import Array, Floats, Ints, ints
from refuel_dist.support.clock import Clock
from refuel_dist.support.jit import inner, kernel, now
from refuel_dist.support.records import record

SAMPLES = 16
"""Values of e for each state."""
MAX_STATES = 12_000_000
"""At 64 bytes each."""
FINEST_GRID = 200
"""A state has about K² moves, so on finer grids even a small table takes too long."""
ROUND_UP = 1 + 2.0**-22
"""Makes single precision err upwards."""
DEAD = -1e30


class Todo:
    """The code and the row to fill in next; the row is −1 when the table is ready."""

    code: int
    row: int


class Outlook(NamedTuple):
    """Row `offset[c] + part − first_part[c]` of `table` is the state with the class counts coded c."""

    strides: Ints
    offset: Ints
    first_part: Ints
    table: Array
    unit: float
    todo: Todo
    by_density: Ints
    used: Ints
    row: Floats


def outlook_of(items: Items, max_states: int) -> Outlook:
    """An outlook with a table yet to be filled in, or with none if it would have too many states."""
    counts = np.diff(items.first)
    densities = items.volumes / items.sizes[items.classes]
    outlook = Outlook(
        strides=ints(len(counts)),
        offset=ints(0),
        first_part=ints(0),
        table=np.empty((0, SAMPLES), np.float32),
        unit=float(densities.max()) or 1.0,
        todo=record(Todo, row=-1),
        by_density=np.argsort(-densities),
        used=ints(len(counts)),
        row=np.empty(SAMPLES),
    )
    if items.grid > FINEST_GRID or np.log(counts + 1).sum() > math.log(max(1, max_states / (2 * items.grid))):
        return outlook
    strides = np.cumprod(np.append(1, counts + 1))
    codes = int(strides[-1])
    tabled = outlook._replace(
        strides=strides[:-1].copy(),
        offset=ints(codes + 1),
        first_part=ints(codes),
        todo=record(Todo),
    )
    _lay_out(items, tabled)
    states = int(tabled.offset[-1])
    tabled.todo.code, tabled.todo.row = codes - 1, states - 1
    return outlook if states > max_states else tabled._replace(table=np.empty((states, SAMPLES), np.float32))


def fill(items: Items, outlook: Outlook, clock: Clock) -> bool:
    """Work on the table until it is ready or time is up, and say whether it is ready."""
    while outlook.todo.row >= 0 and not clock.expired():
        _fill(items, outlook, clock.slice())
    return bool(outlook.todo.row < 0)


@inner
def _decode(items: Items, code: int, used: Ints) -> None:
    for k in range(len(used)):
        code, used[k] = divmod(code, count_of(items, k) + 1)


@kernel
def _lay_out(items: Items, outlook: Outlook) -> None:
    """Give each code the parts of the buckets in which its items can be over."""
    grid, last_bucket = items.grid, items.last_part // items.grid
    for code in range(len(outlook.first_part)):
        _decode(items, code, outlook.used)
        earliest, latest = time_range(items, outlook.used, last_bucket)
        first = max(grid, min(items.last_part, part_at(items, earliest / SLACK, 0)))
        bucket = min(last_bucket, part_at(items, latest * SLACK, 0) // grid)
        while bucket > 0 and time_range(items, outlook.used, bucket)[1] < items.lows[bucket]:
            bucket -= 1
        outlook.first_part[code] = first
        last = min(items.last_part, bucket * grid + grid - 1)
        outlook.offset[code + 1] = outlook.offset[code] + max(0, last - first + 1)


@inner
def _reach_grid(items: Items, part: int) -> tuple[float, float]:
    """The least e of a multi-item knapsack that ends at `part`, and the step between samples."""
    grid, bucket = items.grid, part // items.grid
    growth, top = 1 + 1 / grid, items.lows[bucket + 1]
    least = growth * (edge(items, part) + 2 * (top - items.lows[bucket]) / grid) / SLACK
    most = growth * (edge(items, part) + 3 * top / grid)  # Each bucket pads by at most three parts.
    return least, (most - least) / (SAMPLES - 1)


@inner
def _row_of(outlook: Outlook, code: int, part: int) -> int:
    """A state's row, or −1 if nothing completes it."""
    row = outlook.offset[code] + part - outlook.first_part[code]
    return (
        row if outlook.offset[code] <= row < outlook.offset[code + 1] and outlook.table[row, 0] >= 0 else -1
    )


@inner
def _interpolate(outlook: Outlook, row: int, position: float) -> float:
    position = min(max(position, 0.0), SAMPLES - 1.0)
    low = min(int(position), SAMPLES - 2)
    left = outlook.table[row, low]
    return outlook.unit * (left + (position - low) * (np.float64(outlook.table[row, low + 1]) - left))


@inner
def crossing_credit(
    items: Items, used: Ints, k: int, start: int, end: int, capacity: float
) -> tuple[float, float, float]:
    """What a crossing by class k (−1: a big item) earns at most, as x/e(S) + y/e(M) + z.

    The items of each class that closes here are valued at the first big multi-item knapsack, M. A free
    single-item knapsack S is valued with the best item that the LP could move into it.
    """
    bucket, at_single, at_multi, fixed = end // items.grid, 0.0, 0.0, 0.0
    best_closing, best_small = 0.0, 0.0
    for other in range(len(used)):
        if items.medium_until[other] < bucket:
            if items.medium_until[other] >= start // items.grid and used[other] < count_of(items, other):
                at_multi += items.volume_left[items.first[other] + other + used[other]]
                best_closing = max(best_closing, items.volumes[items.first[other] + used[other]])
        elif items.sizes[other] > capacity * FITS:
            break
        elif items.small_until[other] >= bucket:
            best_small = max(best_small, items.volumes[items.first[other]])
    if k < 0:
        return max(best_closing, best_small), at_multi - (0.0 if best_small else best_closing), fixed
    volume = items.volumes[items.first[k] + used[k]]
    if items.small_until[k] < bucket:
        return volume, at_multi, fixed
    at_single, fixed = max(best_closing, best_small), volume * big_weight(items, k)
    return at_single, at_multi, fixed


@inner
def _offer_crossings(items: Items, outlook: Outlook, code: int, start: int, k: int) -> None:
    """Raise `outlook.row` to the best that follows from a crossing by class k (−1: a big item)."""
    used, grid = outlook.used, items.grid
    least, step = _reach_grid(items, start)
    first, last = (start // grid + 1) * grid, last_big_end(items, start)
    if k >= 0:
        first, last = end_parts(items, k, start)
        code += outlook.strides[k]
    for end in range(first, last + 1):
        bucket = end // grid
        if big_crossers(items, used, start, end) == 0 if k < 0 else bucket > items.medium_until[k]:
            continue
        used[k] += k >= 0
        possible = can_be_at(items, used, end)
        used[k] -= k >= 0
        if not possible:
            continue
        at_single, at_multi, fixed = crossing_credit(
            items, used, k, start, end, capacities_of(items, start, end, end)[0]
        )
        final = bucket == items.last_part // grid
        for part in range(items.last_part if final else end, min(items.last_part + 1, (bucket + 1) * grid)):
            row = _row_of(outlook, code, part)
            if row < 0:
                continue
            single, multi = capacities_of(items, start, end, part)
            next_least, next_step = _reach_grid(items, part)
            position, stride = (least + single + multi - next_least) / next_step, step / next_step
            for sample in range(SAMPLES):
                reach = least + sample * step + single
                value = at_single / reach + at_multi / (reach + multi) + fixed
                value += _interpolate(outlook, row, position + sample * stride)
                outlook.row[sample] = max(outlook.row[sample], value)


@kernel
def _fill(items: Items, outlook: Outlook, seconds: float) -> None:
    """Every move raises the code or the part, so both run downwards."""
    used, best, deadline = outlook.used, outlook.row, now() + seconds
    code = outlook.todo.code
    _decode(items, code, used)
    for row in range(outlook.todo.row, -1, -1):
        while row < outlook.offset[code]:
            code -= 1
            _decode(items, code, used)
        part = outlook.first_part[code] + row - outlook.offset[code]
        bucket, final = part // items.grid, part == items.last_part
        least, step = _reach_grid(items, part)
        ending = 0.0 if final and is_complete(items, used) else DEAD
        for sample in range(SAMPLES):
            best[sample] = ending
        leaves = bucket < items.last_part // items.grid and can_be_at(items, used, part)
        for k in range(-1, len(used)):
            if k >= 0 and (used[k] == count_of(items, k) or items.medium_until[k] < bucket):
                continue
            if leaves:
                _offer_crossings(items, outlook, code, part, k)
            if k >= 0 and items.small_until[k] < bucket:
                after = _row_of(outlook, code + outlook.strides[k], part)
                volume = items.volumes[items.first[k] + used[k]]
                for sample in range(SAMPLES if after >= 0 else 0):
                    value = volume / (least + sample * step) + outlook.unit * outlook.table[after, sample]
                    best[sample] = max(best[sample], value)
        for sample in range(SAMPLES):
            outlook.table[row, sample] = best[sample] / outlook.unit * ROUND_UP if best[0] >= 0 else -1.0
        outlook.todo.code, outlook.todo.row = code, row - 1
        if row % 16 == 0 and now() > deadline:
            return


@inner
def look_ahead(items: Items, outlook: Outlook, used: Ints, part: int, reach: float) -> float:
    """The limit for a partial guess whose open multi-item knapsack ends at `part`, with e = `reach`."""
    if len(outlook.table):
        code = 0
        for k in range(len(used)):
            code += used[k] * outlook.strides[k]
        row = _row_of(outlook, code, part)
        least, step = _reach_grid(items, part)
        return -np.inf if row < 0 else _interpolate(outlook, row, (reach - least) / step)
    # Without a table: pour the items that are left, densest first, into the capacity from here on.
    bucket = part // items.grid
    total, filled = 0.0, reach - (items.lows[bucket + 1] - items.lows[bucket]) * 2.25
    for j in outlook.by_density:
        k = items.classes[j]
        if items.medium_until[k] < bucket:
            continue
        if j >= items.first[k] + used[k]:
            total += items.volumes[j] / max(reach, filled)
            filled += items.sizes[k] / FITS
        elif bucket < items.small_until[k]:  # The LP may yet move this item into a later knapsack.
            total += items.volumes[j] / reach
    return total
