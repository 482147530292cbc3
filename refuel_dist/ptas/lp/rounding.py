"""Shmoys-Tardos rounding by slots and a bipartite matching, and the way back to an order (Section 4.2)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.model.earnings import earning, lag, swap_gain
from refuel_dist.ptas.classes import Items, added
from refuel_dist.ptas.guess import GuessArrays
from refuel_dist.ptas.lp.program import Program
from refuel_dist.ptas.lp.simplex import (
    AT_MOST_ONE,
    LOOP,
    SOLVED,
    UNSTABLE,
    Network,
    empty_network,
    ends_of_arc,
    solve_network,
)
from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.numba.jit import inlined, inner
from refuel_dist.support.records import Records, records

WHOLE = 1e-7
"""A share this close to 0 or 1 is whole."""
SWAP_PASSES = 4


class Share:
    """What the LP put of a split item into one bin, and the slots that this is poured into."""

    node: int
    bin: int
    amount: float
    first_slot: int
    last_slot: int


class Flown:
    """The schedule up to the start of a knapsack."""

    planes: int
    time: float
    error: float
    distance: float


class Rounding(NamedTuple):
    """The rounded assignment and its order, with work space for the matching."""

    knapsack: Ints
    """The result: each item's knapsack."""
    order: Ints
    """The result: the items as a schedule."""
    matching: Network
    shares: Records[Share]
    ranked: Ints
    """The shares in the order of `keys`."""
    slot_knapsack: Ints
    split_item: Ints
    keys: Floats
    counts: Ints
    last_knapsack: Ints
    flown: Records[Flown]
    """These two are of the order that was made last. The next guess mostly begins in the same way."""


def empty_rounding(items: Items, guess: GuessArrays) -> Rounding:
    """Make room for the rounding of any guess that is no larger than this one."""
    # A vertex of the LP splits at most one item for each knapsack, and has at most two arcs for each.
    count, most = len(items.rates), len(guess.capacities) + 1
    return Rounding(
        knapsack=ints(count),
        order=ints(count),
        matching=empty_network(2 * most, 2 * most, 2 * most, 4 * most),
        shares=records(Share, 2 * most),
        ranked=ints(2 * most),
        slot_knapsack=ints(2 * most),
        split_item=ints(2 * most),
        keys=np.zeros(count + 2 * most),
        counts=ints(most + 1),
        last_knapsack=ints(count),
        flown=records(Flown, most + 1),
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


@inlined
def _place_whole_items(guess: GuessArrays, program: Program, out: Rounding) -> bool:
    """Place the guessed items and the whole ones, and say whether those are all.

    They leave first, so only a free item can overfill a knapsack.
    """
    net, whole = program.net, 0
    for j in range(len(guess.places)):
        out.knapsack[j] = guess.places[j]
    for node in range(net.tally.items + net.tally.bins):
        if net.parent[node] != LOOP and net.flow[node] > 1 - WHOLE:
            item, b = ends_of_arc(net, node)
            out.knapsack[program.item[item]] = program.knapsack[b]
            whole += 1
    return whole == net.tally.items


@inlined
def _list_shares(program: Program, out: Rounding) -> int:
    """Rank the shares of the items that are left, by knapsack and then by falling size. Returns how many."""
    net, count = program.net, 0
    for node in range(net.tally.items + net.tally.bins):
        item, b = ends_of_arc(net, node)
        if item != LOOP and net.flow[node] > WHOLE and out.knapsack[program.item[item]] < 0:
            share = out.shares[count]
            share.node, share.bin, share.amount = item, b, net.flow[node]
            out.ranked[count], out.keys[count] = count, b * net.tally.items - item
            count += 1
    _sort(out.ranked[:count], out.keys)
    return count


@inner
def _pour_into_slots(program: Program, out: Rounding, ranked: Ints) -> None:
    """Pour each knapsack's shares into slots that hold 1. A share lies in one slot or in two."""
    matching, slots, filled, current = out.matching, 0, 0.0, -1
    for index in ranked:
        share = out.shares[index]
        if share.bin != current or filled > 1 - WHOLE / 100:
            slots, filled, current = slots + 1, 0.0, share.bin
        share.first_slot = slots - 1
        filled += share.amount
        if filled > 1 + WHOLE:
            slots, filled = slots + 1, filled - 1
        share.last_slot = slots - 1
        for slot in range(share.first_slot, slots):
            matching.mode[slot], matching.room[slot] = AT_MOST_ONE, 1.0
            matching.weight[slot] = program.net.weight[share.bin]
            out.slot_knapsack[slot] = program.knapsack[share.bin]
    matching.tally.bins = slots


@inner
def _join_items_to_slots(program: Program, out: Rounding, ranked: Ints) -> None:
    """Make each split item a kind of the matching, with an arc to each slot that holds some of it."""
    net, matching, count, edges = program.net, out.matching, 0, 0
    for index in ranked:
        out.keys[index] = out.shares[index].node * net.tally.bins + out.shares[index].bin
    _sort(ranked, out.keys)
    for index in ranked:
        share = out.shares[index]
        if count == 0 or out.split_item[count - 1] != program.item[share.node]:
            out.split_item[count], matching.volume[count] = program.item[share.node], net.volume[share.node]
            matching.kind[count], matching.kind_size[count] = count, 1.0
            count += 1
        for slot in range(share.first_slot, share.last_slot + 1):
            matching.arc_bin[edges] = slot
            edges += 1
        matching.kind_first[count], matching.arc_first[count] = count, edges
    matching.tally.items = matching.tally.kinds = count


@inlined
def round_solution(guess: GuessArrays, program: Program, out: Rounding, deadline: float) -> int:
    """Give every item a knapsack, losing no value: the rounding of Shmoys and Tardos (Section 4.2)."""
    if _place_whole_items(guess, program, out):
        return SOLVED
    ranked, matching = out.ranked[: _list_shares(program, out)], out.matching
    _pour_into_slots(program, out, ranked)
    _join_items_to_slots(program, out, ranked)
    if solve_network(matching, deadline)[0] != SOLVED:
        return UNSTABLE
    for node in range(matching.tally.items + matching.tally.bins):
        if matching.parent[node] != LOOP and matching.flow[node] > 0.5:
            item, slot = ends_of_arc(matching, node)
            out.knapsack[out.split_item[item]] = out.slot_knapsack[slot]
    return SOLVED


@inlined
def arrange(items: Items, members: Ints, time: float, keys: Floats) -> None:
    """Order the items of one knapsack that begins at `time`.

    The proof allows any order. This takes the lowest lines first, and then swaps neighbours that gain.
    """
    volumes, rates = items.volumes, items.rates
    for j in members:
        keys[j] = -volumes[j] / (rates[j] * (time + lag(items.objective, rates[j])))
    _sort(members, keys)
    for _ in range(SWAP_PASSES):
        start, swapped = time, False
        for k in range(len(members) - 1):
            a, b = members[k], members[k + 1]
            if swap_gain(items.objective, start, volumes[a], rates[a], volumes[b], rates[b]) > 0:
                members[k], members[k + 1], swapped = b, a, True
            start += rates[members[k]]
        if not swapped:
            break


@inlined
def fly(
    items: Items, members: Ints, time: float, error: float, distance: float
) -> tuple[float, float, float]:
    """Append these planes to a schedule, and return its new time, the error of that, and its distance."""
    for j in members:
        time, error = added(time, error, items.rates[j])
        distance += earning(items.objective, items.volumes[j], items.delay + time)
    return time, error, distance


@inlined
def _first_change(out: Rounding) -> int:
    """Find the first knapsack whose items differ from last time. If none does, find the last with an item."""
    first, last = len(out.flown), 0
    for j in range(len(out.knapsack)):
        now, before = out.knapsack[j], out.last_knapsack[j]
        first = min(first, min(now, before) if now != before else first)
        last = max(last, now)
        out.last_knapsack[j] = now
    return min(first, last)


@inlined
def concatenate(items: Items, knapsacks: int, out: Rounding) -> float:
    """Write the knapsacks one after another into `order`, and return its distance.

    By Lemma 4.2, each plane then earns at least 1/(1 + δ) of its value in the assignment.
    """
    order, counts, first = out.order, out.counts, _first_change(out)
    kept = out.flown[first]
    for i in range(knapsacks + 1):
        counts[i] = 0
    for i in out.knapsack:
        counts[i + 1] += 1
    counts[first] = kept.planes
    for i in range(first, knapsacks):
        counts[i + 1] += counts[i]
    for j in range(len(order)):
        if out.knapsack[j] >= first:
            order[counts[out.knapsack[j]]] = j
            counts[out.knapsack[j]] += 1

    time, error, distance = kept.time, kept.error, kept.distance
    for i in range(first, knapsacks):
        members, after = order[out.flown[i].planes : counts[i]], out.flown[i + 1]
        if len(members) > 1 and items.sorts_knapsacks:
            arrange(items, members, time, out.keys)
        elif len(members) > 1:
            for j in members:
                out.keys[j] = items.planes[j]
            _sort(members, out.keys)
        time, error, distance = fly(items, members, time, error, distance)
        after.planes, after.time, after.error, after.distance = counts[i], time, error, distance
    return distance
