"""The kernels that turn the prefixes of k planes into the prefixes of k + 1.

Prefixes with the same planes leave the same problem behind, so a memo keeps only the best of them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.arrays import Array, Floats, Ints
from refuel_dist.bounds.profit import price_at
from refuel_dist.exact.rules import LINE_MARGIN, Rules, bans_after, loss_if_late, next_waiting
from refuel_dist.jit import inner, kernel, now

TIE = 1e-12
"""Prefixes this close in distance may be in either order. The one kept forgets its bans."""

PAUSED, FINISHED, CROWDED, TRAIL_FULL = range(4)

# Fields of `Layers.at`.
DEPTH, SIZE, CURSOR, CHILDREN, BUILDING, EPOCH, TRAIL, VISITED, STAMP = range(9)
# Fields of `Layers.levels`.
THRESHOLD, DROPPED = range(2)


class Layers(NamedTuple):
    """Two layers of prefixes (row = depth % 2), the memo between them, and the trail back to the root."""

    at: Ints
    levels: Floats
    waiting: Ints
    time: Floats
    distance: Floats
    profit_left: Floats
    bound: Floats
    key: Ints
    node: Ints
    ban_first: Ints
    ban_plane: Array
    ban_time: Floats
    slots: Ints
    child_parent: Ints
    child_move: Ints
    """Twice the plane, plus 1 after a tie; −1 once a better prefix has replaced it."""
    child_distance: Floats
    child_bound: Floats
    trail_parent: Array
    trail_move: Array
    scratch: Floats
    seen: Ints
    stamps: Ints
    new_plane: Array
    new_time: Floats


@inner
def _same_planes(layers: Layers, row: int, one: int, plane: int, other: int, other_plane: int) -> bool:
    for word in range(layers.waiting.shape[2]):
        difference = layers.waiting[row, one, word] ^ layers.waiting[row, other, word]
        if word == plane >> 6:
            difference ^= 1 << (plane & 63)
        if word == other_plane >> 6:
            difference ^= 1 << (other_plane & 63)
        if difference:
            return False
    return True


@inner
def _remember(keys: Ints, layers: Layers, parent: int, move: int, distance: float, bound: float) -> None:
    """Enter a longer prefix in the memo, unless one with the same planes flies farther."""
    row, mask, epoch = layers.at[DEPTH] & 1, len(layers.slots) - 1, layers.at[EPOCH]
    key = layers.key[row, parent] ^ keys[move >> 1]
    slot = key & mask
    while layers.slots[slot] >> 32 == epoch:
        rival = layers.slots[slot] & 0xFFFFFFFF
        rival_parent, rival_plane = layers.child_parent[rival], layers.child_move[rival] >> 1
        if layers.key[row, rival_parent] ^ keys[rival_plane] == key and _same_planes(
            layers, row, parent, move >> 1, rival_parent, rival_plane
        ):
            lead = distance - layers.child_distance[rival]
            if abs(lead) <= TIE * distance:
                move, bound = move | 1, max(bound, layers.child_bound[rival])
                layers.child_move[rival] |= 1
                layers.child_bound[rival] = bound
            if lead <= 0:
                return
            layers.child_move[rival] = -1
            break
        slot = (slot + 1) & mask
    child = layers.at[CHILDREN]
    layers.at[CHILDREN] += 1
    layers.slots[slot] = epoch << 32 | child
    layers.child_parent[child], layers.child_move[child] = parent, move
    layers.child_distance[child], layers.child_bound[child] = distance, bound


@inner
def _expand(rules: Rules, layers: Layers, parent: int) -> None:
    """Offer the memo each plane that may come next and leaves a bound above the threshold."""
    row, count = layers.at[DEPTH] & 1, len(rules.rates)
    waiting, time = layers.waiting[row, parent], layers.time[row, parent]
    first, last = layers.ban_first[row, parent], layers.ban_first[row, parent + 1]
    old_planes, old_times = layers.ban_plane[row, first:last], layers.ban_time[row, first:last]
    prices = rules.curve.prices
    total = prices.times[-1]
    credit = layers.profit_left[row, parent] + prices.values[-1] + rules.allowance

    # A plane may be next if no flatter one is lower. Those fill `seen` from the back; the others, the front.
    lowest, least_rate, seen, choices = np.inf, np.inf, 0, 0
    plane = next_waiting(waiting, 0)
    while plane < count:
        shortest = rules.least_rate[plane]
        if shortest >= least_rate or rules.slopes[plane] * (time + shortest) > lowest:
            break
        rate = rules.rates[plane]
        line = rules.slopes[plane] * (time + rate)
        if line <= lowest and rate < least_rate:
            choices += 1
            layers.seen[-choices] = plane
            lowest = min(lowest, line * (1 + LINE_MARGIN))
        least_rate = min(least_rate, rate)
        layers.seen[seen] = plane
        seen += 1
        plane = next_waiting(waiting, rules.next_kind[plane])

    old = 0
    for choice in range(1, choices + 1):
        plane = layers.seen[-choice]
        while old < len(old_planes) and old_planes[old] < plane:
            old += 1
        if old < len(old_planes) and old_planes[old] == plane:
            continue
        end = time + rules.rates[plane]
        distance = layers.distance[row, parent] + rules.volumes[plane] / end
        bound = distance + credit - rules.profits[plane] - price_at(prices, min(end, total))
        threshold = layers.levels[THRESHOLD]
        if bound <= threshold:
            continue
        layers.at[STAMP] += 1
        stamp = layers.stamps[plane] = layers.at[STAMP]
        bans = bans_after(
            rules, waiting, time, plane, old_planes, old_times, layers.new_plane, layers.new_time
        )
        for k in range(bans + seen):
            other, start = layers.seen[max(0, k - bans)], end
            if k < bans:
                other, start = layers.new_plane[k], layers.new_time[k]
                layers.stamps[other] = stamp
                if start + rules.rates[other] > total * (1 + LINE_MARGIN):
                    bound = -np.inf
                    break
            if start > rules.peaks[other] and (k < bans or layers.stamps[other] != stamp):
                bound -= loss_if_late(rules, other, start)
                if bound <= threshold:
                    break
        if bound > threshold:
            _remember(rules.keys, layers, parent, 2 * plane, distance, bound)


@inner
def _kth_largest(values: Floats, k: int) -> float:
    """Hoare's selection; reorders `values`."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, i, j = values[k], low, high
        while i <= j:
            while values[i] > pivot:
                i += 1
            while values[j] < pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < k else low, j if k < i else high
    return values[k]


@inner
def _keep_best(keys: Ints, layers: Layers, width: int, refill: bool) -> None:
    """Keep the `width` children with the highest bounds, and note the highest bound dropped."""
    children, alive = layers.at[CHILDREN], 0
    for child in range(children):
        if layers.child_move[child] >= 0:
            layers.scratch[alive] = layers.child_bound[child]
            alive += 1
    cut, level = -np.inf, 0
    if alive > width:
        cut, level = _kth_largest(layers.scratch[:alive], width), width
        layers.levels[DROPPED] = max(layers.levels[DROPPED], cut)
        for k in range(width):
            level -= layers.scratch[k] > cut
    layers.at[EPOCH] += 1
    layers.at[CHILDREN] = 0
    for child in range(children):
        parent, move = layers.child_parent[child], layers.child_move[child]
        bound = layers.child_bound[child]
        if move < 0 or bound < cut or (bound == cut and level == 0):
            continue
        level -= bound == cut
        if refill:
            _remember(keys, layers, parent, move, layers.child_distance[child], bound)
        else:
            kept = layers.at[CHILDREN]
            layers.child_parent[kept], layers.child_move[kept], layers.child_bound[kept] = parent, move, bound
            layers.at[CHILDREN] += 1


@inner
def _build(rules: Rules, layers: Layers, child: int) -> None:
    """Write one child into the next layer."""
    row = layers.at[DEPTH] & 1
    new, parent, move = 1 - row, layers.child_parent[child], layers.child_move[child]
    plane, time = move >> 1, layers.time[row, parent]
    source, target = layers.waiting[row, parent], layers.waiting[new, child]
    for word in range(len(source)):
        target[word] = source[word]
    target[plane >> 6] ^= 1 << (plane & 63)
    layers.time[new, child] = time + rules.rates[plane]
    layers.distance[new, child] = (
        layers.distance[row, parent] + rules.volumes[plane] / layers.time[new, child]
    )
    layers.profit_left[new, child] = layers.profit_left[row, parent] - rules.profits[plane]
    layers.bound[new, child] = min(layers.bound[row, parent], layers.child_bound[child])
    layers.key[new, child] = layers.key[row, parent] ^ rules.keys[plane]
    node = layers.node[new, child] = layers.at[TRAIL]
    layers.trail_parent[node], layers.trail_move[node] = layers.node[row, parent], move
    layers.at[TRAIL] += 1
    free = layers.ban_first[new, child]
    if move & 1:
        layers.bound[new, child] = layers.child_bound[child]
    else:
        first, last = layers.ban_first[row, parent], layers.ban_first[row, parent + 1]
        old_planes, old_times = layers.ban_plane[row, first:last], layers.ban_time[row, first:last]
        room = min(free + len(layers.new_plane), layers.ban_plane.shape[1])
        new_planes, new_times = layers.ban_plane[new, free:room], layers.ban_time[new, free:room]
        free += bans_after(rules, source, time, plane, old_planes, old_times, new_planes, new_times)
    layers.ban_first[new, child + 1] = free


@kernel
def advance(rules: Rules, layers: Layers, beam: bool, last_depth: int, seconds: float) -> int:
    """Add layers until `last_depth` or for about `seconds`; a later call goes on where this one paused.

    When a layer outgrows its room, a beam drops the weakest prefixes, and a full search returns CROWDED.
    """
    at, width, deadline = layers.at, layers.time.shape[1], now() + seconds
    while at[SIZE] > 0 and at[DEPTH] < last_depth:
        if not at[BUILDING]:
            if at[CURSOR] < at[SIZE]:
                if at[CHILDREN] + len(rules.rates) > len(layers.child_move):
                    _keep_best(rules.keys, layers, width if beam else len(layers.child_move), True)
                    if at[CHILDREN] > width:
                        return CROWDED
                _expand(rules, layers, at[CURSOR])
                at[CURSOR] += 1
                at[VISITED] += 1
                if at[VISITED] % 16 == 0 and now() > deadline:
                    return PAUSED
                continue
            _keep_best(rules.keys, layers, width if beam else len(layers.child_move), False)
            if at[CHILDREN] > width:
                return CROWDED
            at[BUILDING], at[CURSOR] = 1, 0
        if at[TRAIL] + at[CHILDREN] - at[CURSOR] > len(layers.trail_move):
            return TRAIL_FULL
        while at[CURSOR] < at[CHILDREN]:
            _build(rules, layers, at[CURSOR])
            at[CURSOR] += 1
            if at[CURSOR] % 256 == 0 and now() > deadline:
                return PAUSED
        at[DEPTH] += 1
        at[SIZE] = at[CHILDREN]
        at[BUILDING] = at[CURSOR] = at[CHILDREN] = 0
    return FINISHED


@kernel
def trace(parents: Array, nodes: Ints, used: Array) -> None:
    """Mark the trail's nodes on the way from `nodes` back to the root."""
    for node in nodes:
        while node >= 0 and not used[node]:
            used[node] = True
            node = parents[node]
