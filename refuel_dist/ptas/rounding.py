"""Shmoys-Tardos rounding by slots and a bipartite matching, and the way back to an order (Section 4.2)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.arrays import Floats, Ints, ints
from refuel_dist.heuristics.local_search import swap_gain
from refuel_dist.jit import inner
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import Guess
from refuel_dist.ptas.lp import Program
from refuel_dist.ptas.simplex import (
    AT_MOST_ONE,
    LOOP,
    SOLVED,
    UNSTABLE,
    Network,
    empty_network,
    solve_network,
)

WHOLE = 1e-7
"""A share this close to 0 or 1 is whole."""
SWAP_PASSES = 4


class Rounding(NamedTuple):
    knapsack: Ints
    """The result: each item's knapsack."""
    order: Ints
    """The result: the items as a schedule."""
    matching: Network
    arcs: Ints
    slots: Ints
    slot_knapsack: Ints
    split_item: Ints
    keys: Floats
    counts: Ints


def empty_rounding(items: Items, guess: Guess) -> Rounding:
    # A vertex of the LP splits at most one item for each knapsack, and has at most two arcs for each.
    count, most = len(items.rates), len(guess.capacities) + 1
    return Rounding(
        knapsack=ints(count),
        order=ints(count),
        matching=empty_network(2 * most, 2 * most, 2 * most, 4 * most),
        arcs=ints(2 * most),
        slots=ints(2, count + most),
        slot_knapsack=ints(2 * most),
        split_item=ints(2 * most),
        keys=np.zeros(count + most),
        counts=ints(most + 1),
    )


@inner
def _sort(indices: Ints, keys: Floats) -> None:
    """Shell's sort, by rising key."""
    gap = 1
    while gap < len(indices) // 3:
        gap = 3 * gap + 1
    while gap:
        for k in range(gap, len(indices)):
            index = indices[k]
            while k >= gap and keys[indices[k - gap]] > keys[index]:
                indices[k] = indices[k - gap]
                k -= gap
            indices[k] = index
        gap //= 3


@inner
def round_solution(guess: Guess, program: Program, out: Rounding, deadline: float) -> int:
    """Give every item a knapsack, losing no value.

    Guessed items and whole ones leave first, so the item that overfills a knapsack is always a free one.
    """
    net, matching, free, split = program.net, out.matching, program.net.shape[0], 0
    for j in range(len(guess.places)):
        out.knapsack[j] = guess.places[j]
    for node in range(free + net.shape[2]):
        if net.parent[node] != LOOP and net.flow[node] > 1 - WHOLE:
            item, b = min(node, net.parent[node]), max(node, net.parent[node]) - free
            out.knapsack[program.item[item]] = program.knapsack[b]
    for node in range(free + net.shape[2]):
        item, b = min(node, net.parent[node]), max(node, net.parent[node]) - free
        if item != LOOP and net.flow[node] > 0 and out.knapsack[program.item[item]] < 0:
            out.arcs[split], out.keys[node] = node, b * free - item  # By knapsack, then by falling size.
            split += 1
    if split == 0:
        return SOLVED
    arcs = out.arcs[:split]
    _sort(arcs, out.keys)

    # Pour each knapsack's shares into slots that hold 1. A share lies in one slot or in two.
    slots, filled, current = 0, 0.0, -1
    for node in arcs:
        item, b = min(node, net.parent[node]), max(node, net.parent[node]) - free
        if b != current or filled > 1 - WHOLE / 100:
            slots, filled, current = slots + 1, 0.0, b
        out.slots[0, node] = slots - 1
        filled += net.flow[node]
        if filled > 1 + WHOLE:
            slots, filled = slots + 1, filled - 1
        out.slots[1, node], out.keys[node] = slots - 1, item * net.shape[2] + b
        for slot in range(out.slots[0, node], slots):
            matching.mode[slot], matching.room[slot], matching.weight[slot] = AT_MOST_ONE, 1.0, net.weight[b]
            out.slot_knapsack[slot] = program.knapsack[b]

    _sort(arcs, out.keys)
    count, edges = 0, 0
    for node in arcs:
        item = min(node, net.parent[node])
        if count == 0 or out.split_item[count - 1] != program.item[item]:
            out.split_item[count], matching.volume[count] = program.item[item], net.volume[item]
            matching.kind[count], matching.kind_size[count] = count, 1.0
            count += 1
        for slot in range(out.slots[0, node], out.slots[1, node] + 1):
            matching.arc_bin[edges] = slot
            edges += 1
        matching.kind_first[count], matching.arc_first[count] = count, edges
    matching.shape[0], matching.shape[1], matching.shape[2] = count, count, slots
    if solve_network(matching, deadline)[0] != SOLVED:
        return UNSTABLE
    for node in range(count + slots):
        if matching.parent[node] != LOOP and matching.flow[node] > 0.5:
            item, slot = min(node, matching.parent[node]), max(node, matching.parent[node]) - count
            out.knapsack[out.split_item[item]] = out.slot_knapsack[slot]
    return SOLVED


@inner
def concatenate(items: Items, knapsacks: int, out: Rounding) -> float:
    """Write the knapsacks one after another into `order`, and return its distance.

    The proof allows any order within a knapsack; this takes the lowest lines first.
    """
    volumes, rates, order, counts = items.volumes, items.rates, out.order, out.counts
    for i in range(knapsacks + 1):
        counts[i] = 0
    for i in out.knapsack:
        counts[i + 1] += 1
    for i in range(knapsacks):
        counts[i + 1] += counts[i]
    for j in range(len(order)):
        order[counts[out.knapsack[j]]] = j
        counts[out.knapsack[j]] += 1
    time, distance = 0.0, 0.0
    for i in range(knapsacks):
        members = order[counts[i - 1] if i else 0 : counts[i]]
        for j in members:
            out.keys[j] = -volumes[j] / (rates[j] * (time + rates[j]))
        _sort(members, out.keys)
        for _ in range(SWAP_PASSES):
            start, swapped = time, False
            for k in range(len(members) - 1):
                a, b = members[k], members[k + 1]
                if swap_gain(start, volumes[a], rates[a], volumes[b], rates[b]) > 0:
                    members[k], members[k + 1], swapped = b, a, True
                start += rates[members[k]]
            if not swapped:
                break
        for j in members:
            time += rates[j]
            distance += volumes[j] / time
    return distance
