"""The strengthened LP of a guess (Section 4.2), with the guessed items taken out beforehand.

Constraints (5) and (6) then need no rows. The constraint that the paper lacks, that an item must fit its
knapsack alone, decides which arcs exist. `plain.py` has the LP as the paper writes it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.model.earnings import earning
from refuel_dist.ptas.classes import Items, weight_at
from refuel_dist.ptas.guess import GuessArrays
from refuel_dist.ptas.lp.simplex import (
    EXACTLY_ONE,
    INFEASIBLE,
    SIZED,
    TIMED_OUT,
    TOO_LARGE,
    Network,
    empty_network,
    is_late,
    solve_network,
)
from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.numba.jit import inlined

FITS = 1 + 1e-10
"""A size and a capacity are often the same power of g, computed in two ways."""
MAX_ARCS = 1 << 28


class Program(NamedTuple):
    """The LP of the free items, with the way back from its nodes to items and knapsacks."""

    net: Network
    item: Ints
    knapsack: Ints
    load: Floats
    bucket: Ints


def empty_program(items: Items, guess: GuessArrays) -> Program:
    """Make room for the LP of any guess that is no larger than this one."""
    count, kinds = len(items.rates), 2 * len(items.sizes)
    bins = len(guess.capacities) + kinds
    net = empty_network(count, kinds, bins, min(MAX_ARCS, kinds * (len(guess.capacities) + 1)))
    return Program(net, ints(count), ints(bins), np.zeros(bins), ints(bins))


@inlined
def open_bins(items: Items, guess: GuessArrays, knapsacks: int, program: Program) -> tuple[float, int]:
    """Make bins of what the guessed items leave. Returns their value (−1 if too large) and the singles."""
    net, load, value = program.net, program.load, 0.0
    first_big = len(items.lows)
    for i in range(knapsacks):
        load[i] = 0.0
    for j in range(len(guess.places)):
        i, k = guess.places[j], items.classes[j]
        if i >= 0:
            load[i] += items.sizes[k]
            value += earning(items.objective, items.volumes[j], guess.reach[i])
        else:
            first_big = min(first_big, items.medium_until[k] + 1)
    bins, singles = 0, 0
    for i in range(knapsacks):
        capacity, end = guess.capacities[i], guess.ends[i // 2]
        if load[i] > capacity * FITS:
            return -1.0, 0
        if i % 2 == 0 and load[i] == 0:
            net.mode[bins], net.room[bins] = EXACTLY_ONE, 1.0
            singles += 1
        elif i % 2 == 1 and end >= first_big * items.grid:
            net.mode[bins], net.room[bins] = SIZED, max(0.0, 1 - load[i] / capacity)
        else:
            continue
        net.weight[bins] = weight_at(items, guess.reach[i])
        net.charge[bins] = 0.0
        net.per_size[bins] = 1 / capacity
        program.knapsack[bins], program.bucket[bins] = i, end // items.grid
        bins += 1
    net.tally.items, net.tally.kinds, net.tally.bins = 0, 0, bins
    return value, singles


@inlined
def add_item(items: Items, program: Program, j: int) -> None:
    """Add item j to the LP, as one of the kind that is being made."""
    net = program.net
    node = net.tally.items
    program.item[node], net.volume[node], net.kind[node] = j, items.volumes[j], net.tally.kinds
    net.tally.items += 1


@inlined
def close_kind(items: Items, program: Program, k: int, bins: int, later: float, charge: float) -> bool:
    """Make a kind of the items just added, of class k. False if there is no room for its arcs.

    If `later` ≥ 0, they may wait, and earn that weight less `charge`.
    """
    net = program.net
    kind, size = net.tally.kinds, items.sizes[k]
    if net.tally.items == net.kind_first[kind]:
        return True
    arcs = net.arc_first[kind]
    if arcs + bins + 1 > len(net.arc_bin):
        return False
    for b in range(bins):
        medium = items.small_until[k] < program.bucket[b] <= items.medium_until[k]
        if not medium and size * net.per_size[b] <= FITS:
            net.arc_bin[arcs] = b
            arcs += 1
    if later >= 0:
        b = net.arc_bin[arcs] = net.tally.bins
        net.mode[b], net.weight[b], net.charge[b], net.room[b] = SIZED, later, charge, 1.0
        net.per_size[b] = 0.5 / (size * (net.tally.items - net.kind_first[kind]))
        net.tally.bins += 1
        arcs += 1
    net.kind_size[kind], net.kind_first[kind + 1], net.arc_first[kind + 1] = size, net.tally.items, arcs
    net.tally.kinds += 1
    return True


@inlined
def solve_lp(
    items: Items, guess: GuessArrays, crossings: int, program: Program, deadline: float
) -> tuple[int, float]:
    """Solve a guess's LP, and return the status and the value. The solution stays in `program`."""
    guessed = open_bins(items, guess, 2 * crossings, program)[0]
    if guessed < 0:
        return INFEASIBLE, 0.0
    for k in range(len(items.sizes)):
        for j in range(items.first[k], items.first[k + 1]):
            if guess.places[j] < 0:
                add_item(items, program, j)
        if not close_kind(items, program, k, program.net.tally.bins, -1.0, 0.0):
            return TOO_LARGE, 0.0
        if k % 64 == 63 and is_late(program.net, deadline):
            return TIMED_OUT, 0.0
    status, value = solve_network(program.net, deadline)
    return status, guessed + value
