"""The greedy rule as a constraint: within a class, an item of more volume is in no later knapsack.

Under time prices the classes are independent, and each is a *chain*. A dynamic program cuts the chain into
runs, and gives each run a window of time that one knapsack could span. Within its window, each item takes its
best start. Time is divided into cells. Values are *reduced*: an item's profit less its best, so at most 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.engine.teams import ONE_CORE, Team
from refuel_dist.ptas.best.bound.windows import latest_ends, small_single_knapsacks, tie_groups, timetable_of
from refuel_dist.ptas.best.dominance.assignment import Ranks
from refuel_dist.ptas.classes import Items
from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.jit import inlined, kernel

ON_TIME, WHOLE_CHAIN, WITH_EXCEPTION = KINDS = range(3)
"""From the tightest to the loosest. The first has the short windows of an order that is on time. In the last,
one run of items may leave the chain, as the LP can move it between the small group and the big one."""
IDLE, ALONE = -1, -2
EARLY = 1 - 1e-9


class ChainWindows(NamedTuple):
    """What the program needs that does not depend on the prices."""

    first: Ints
    """As `Items.first`."""
    tie_first: Ints
    tie_stop: Ints
    """By item: the run of items that the LP may put in any order. Most are runs of one."""
    end_cells: Ints
    """By cell and item: the first cell in which the item can end, if it starts in that one."""
    last_cells: Ints
    """By kind and cell: the last cell in which a multi-item knapsack can end, if it begins in that one."""
    exception_stop: Ints
    """By item: a run that leaves the chain there ends before this item."""
    small_stop: Ints
    """By class: no item from this one on is in the small group."""
    big_cells: Ints
    """By class: the first cell in which a knapsack that is big for it can begin."""
    on_time_from: Floats
    """By bucket: the true time that an order must have reached to be on time."""


class Chains(NamedTuple):
    """The tables of the dynamic program over each class's chain."""

    values: Floats
    """By kind of chain, cell and position: the most that the class's items from that position on can have,
    from a knapsack that begins in that cell or later. Class k's item j has the position j + k."""
    in_window: Floats
    best_cell: Ints
    """By item: its best value in the present window, and the cell where it then starts."""
    next_cell: Ints
    """By item: the first start that has not been looked at for the present window."""
    window_ends: Ints
    """By kind, cell and position: the cell where the best first window ends, or IDLE or ALONE."""


def cell_at(edges: Floats, times: Floats) -> Ints:
    return np.clip(np.searchsorted(edges, times, side="right") - 1, 0, len(edges) - 2)


def _tied_runs(items: Items, ranks: Ranks) -> tuple[Ints, Ints]:
    """For each item, the first of its run and the one after it. Copies need no run: any order is theirs."""
    count, groups = len(items.rates), tie_groups(items, ranks)
    sizes = np.diff(groups, append=count)
    first, stop = np.repeat(groups, sizes), np.repeat(groups + sizes, sizes)
    differs = (items.rates != items.rates[first]) | (items.volumes != items.volumes[first])
    is_tied = np.repeat(np.logical_or.reduceat(differs, groups), sizes)
    return np.where(is_tied, first, np.arange(count)), np.where(is_tied, stop, np.arange(count) + 1)


def windows_of(items: Items, ranks: Ranks, edges: Floats) -> ChainWindows:
    """Work out the windows of a block's chains, on the cells that begin at `edges`."""
    tie_first, tie_stop = _tied_runs(items, ranks)
    shortest = items.rates.copy()
    np.minimum.at(shortest, tie_first, items.rates)
    end_cells = cell_at(edges, (edges[:-1, None] + shortest[tie_first]) * EARLY)
    singles, class_stop = small_single_knapsacks(items), items.first[1:]
    longest_run = np.minimum(tie_stop - 1 + singles[items.classes], class_stop[items.classes])
    on_time = timetable_of(items, ranks, is_on_time=True)
    always = timetable_of(items, ranks, is_on_time=False)
    short, long = (cell_at(edges, latest_ends(items, ranks, each, edges[1:])) for each in (on_time, always))
    # docs/mathematics/order-bound.md shows that no big knapsack begins before this bucket's time.
    before_big = np.clip(items.medium_until, 0, len(always.earliest) - 1)
    return ChainWindows(
        first=items.first,
        tie_first=tie_first,
        tie_stop=tie_stop,
        end_cells=np.maximum(np.arange(len(edges) - 1)[:, None], end_cells),
        last_cells=np.array([short, long, long]),
        exception_stop=tie_stop[longest_run - 1],
        small_stop=tie_stop[items.first[:-1] + singles - 1],
        big_cells=cell_at(edges, always.earliest[before_big]),
        on_time_from=np.append(on_time.assumed, 0.0),
    )


def with_ties_relaxed(windows: ChainWindows, reduced: Floats) -> Floats:
    """Tied items start no earlier than the first of them, and no later than the last.

    So the first position of a run pays what all its items lose by a late start, and the last what they lose
    by an early one. No item pays twice, since its best start cannot lie on both sides.
    """
    relaxed = reduced.copy()
    for first in np.unique(windows.tie_first[windows.tie_stop - windows.tie_first > 1]).tolist():
        stop = windows.tie_stop[first]
        tied = reduced[:, first:stop]
        relaxed[:, first:stop] = 0.0
        relaxed[:, first] = np.maximum.accumulate(tied[::-1])[::-1].sum(axis=1)
        relaxed[:, stop - 1] = np.maximum.accumulate(tied).sum(axis=1)
    return relaxed


def solve_chains(
    windows: ChainWindows, reduced: Floats, kinds: int, team: Team = ONE_CORE, clock: Clock | None = None
) -> Chains:
    """Fill the tables of the first so many kinds of chain.

    `reduced` is by cell and item, with ties relaxed.

    Raises TimeoutError if the clock expires.
    """
    (cells, count), classes = reduced.shape, len(windows.big_cells)
    values = np.full((kinds, cells + 1, count + classes), -np.inf)
    values[:, :, windows.first[1:] + np.arange(classes)] = 0.0
    window_ends, cores = ints(*values.shape), min(team.size, classes)

    def solve_on(core: int) -> Chains:
        chains = Chains(values, np.zeros(count), ints(count), ints(count), window_ends)
        for kind in range(kinds):
            if clock and clock.expired():
                raise TimeoutError
            _fill(windows, reduced, chains, kind, np.arange(core, classes, cores))
        return chains

    return team.map(solve_on, range(cores))[0]


@inlined
def _open_window(chains: Chains, first: int, stop: int, cell: int) -> None:
    for j in range(first, stop):
        chains.in_window[j], chains.next_cell[j] = -np.inf, cell


@inlined
def _widen(windows: ChainWindows, reduced: Floats, chains: Chains, j: int, end: int) -> float:
    """Item j's best value, now that the window ends in the cell `end`."""
    cell = chains.next_cell[j]
    while cell <= end and windows.end_cells[cell, j] <= end:
        if reduced[cell, j] > chains.in_window[j]:
            chains.in_window[j], chains.best_cell[j] = reduced[cell, j], cell
        cell += 1
    chains.next_cell[j] = cell
    return chains.in_window[j]


@inlined
def _offer(chains: Chains, kind: int, start: int, position: int, value: float, window_end: int) -> None:
    if value > chains.values[kind, start, position]:
        chains.values[kind, start, position] = value
        chains.window_ends[kind, start, position] = window_end


@inlined
def _try_window(
    windows: ChainWindows, reduced: Floats, chains: Chains, kind: int, k: int, start: int, end: int
) -> None:
    """Offer each position of class k a first knapsack from the cell `start` to the cell `end`."""
    rest = 0.0  # Of the items after j, which may share its window.
    for j in range(windows.first[k + 1] - 1, windows.first[k] - 1, -1):
        value = _widen(windows, reduced, chains, j, end) + rest
        _offer(chains, kind, start, j + k, value, end)
        rest = max(value, chains.values[kind, end, j + k])


@inlined
def _after_exception(windows: ChainWindows, chains: Chains, k: int, j: int, start: int) -> float:
    """The value of the whole chain that is left, if a run from item j on leaves it.

    Small items that go to a big knapsack are the first of their class. Big items that go to a small knapsack
    are the first big ones, so only big items follow them.
    """
    best = -np.inf
    for stop in range(j + 1, windows.exception_stop[j] + 1):
        cell = start if stop <= windows.small_stop[k] else max(start, windows.big_cells[k])
        best = max(best, chains.values[WHOLE_CHAIN, cell, stop + k])
    return best


@kernel
def _fill(windows: ChainWindows, reduced: Floats, chains: Chains, kind: int, classes: Ints) -> None:
    values = chains.values[kind]
    for k in classes:
        first, stop = windows.first[k], windows.first[k + 1]
        for start in range(len(reduced) - 1, -1, -1):
            for j in range(first, stop):
                _offer(chains, kind, start, j + k, values[start + 1, j + k], IDLE)
            _open_window(chains, first, stop, start)
            for end in range(start + 1, windows.last_cells[kind, start] + 1):
                _try_window(windows, reduced, chains, kind, k, start, end)
            for j in range(stop - 1, first - 1, -1):
                # A single-item knapsack has any length. This also covers, item by item, a multi-item
                # knapsack that ends in the cell where it begins.
                alone = reduced[start, j] + values[windows.end_cells[start, j], j + k + 1]
                _offer(chains, kind, start, j + k, alone, ALONE)
                if kind == WITH_EXCEPTION:
                    _offer(chains, kind, start, j + k, _after_exception(windows, chains, k, j, start), IDLE)


@kernel
def trace_starts(windows: ChainWindows, reduced: Floats, chains: Chains, starts: Ints) -> None:
    """Write the cell in which each item starts in the best chains that are on time."""
    values = chains.values[ON_TIME]
    for k in range(len(windows.big_cells)):
        j, stop, cell = windows.first[k], windows.first[k + 1], 0
        while j < stop and cell < len(reduced):
            end = chains.window_ends[ON_TIME, cell, j + k]
            if end == IDLE:
                cell += 1
            elif end == ALONE:
                starts[j] = cell
                j, cell = j + 1, windows.end_cells[cell, j]
            else:
                _open_window(chains, j, stop, cell)
                run, best, after = 0.0, -np.inf, j + 1
                for member in range(j, stop):
                    run += _widen(windows, reduced, chains, member, end)
                    starts[member] = chains.best_cell[member]
                    if run + values[end, member + k + 1] > best:
                        best, after = run + values[end, member + k + 1], member + 1
                j, cell = after, end
