"""The kernels that turn the prefixes of k planes into the prefixes of k + 1.

Prefixes with the same planes leave the same problem behind, so a memo keeps only the best of them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.bounds.profit import price_at
from refuel_dist.exact.rules import (
    LINE_MARGIN,
    Rules,
    has_dominance_rule,
    loss_if_late,
    next_waiting,
    release_dates_after,
)
from refuel_dist.model.earnings import earning, outrun, swap_gain
from refuel_dist.support.arrays import Array, Floats, Ints
from refuel_dist.support.numba.jit import inlined, inner, kernel, now

TIE = 1e-12
"""Prefixes this close in distance may be in either order. The one kept forgets its release dates."""
CANCELLED = 0.01
"""A start this small beside its end has lost too many digits to judge a swap by."""
MANY_PLANES = 300
"""With more, one prefix may take long enough to look at the clock after each."""

PAUSED, FINISHED, CROWDED, TRAIL_FULL = range(4)

TIED = 1
"""The bit of a move which says that another order of the same planes flies as far."""
REPLACED = -1
"""In place of a child's move: a better prefix with the same planes has been found."""
EPOCH_SHIFT = 32
CHILD_BITS = (1 << EPOCH_SHIFT) - 1


class LayerCursor:
    """How far the layered search has come, so that its kernel can pause."""

    depth: int
    prefixes: int
    """In the present layer."""
    cursor: int
    """The next prefix to expand or, while `building`, the next child to write."""
    children: int
    building: bool
    epoch: int
    """Slots of the memo that bear another epoch are empty."""
    trail: int
    visited: int
    stamp: int
    threshold: float
    """A prefix needs a bound above this."""
    dropped: float
    """The highest bound that a beam has dropped."""


class Layers(NamedTuple):
    """Two layers of prefixes, the memo between them, and the trail back to the root."""

    at: LayerCursor

    # Each of these is indexed by a layer's row, which is its depth % 2, and then by prefix.
    waiting: Ints
    """The planes that are not in the prefix, as a set of bits."""
    time: Floats
    distance: Floats
    profit_left: Floats
    """The sum of the waiting planes' best profits."""
    bound: Floats
    key: Ints
    """A hash of the prefix's set of planes."""
    node: Ints
    """Where the prefix ends in the trail."""
    release_first: Ints
    """Where the prefix's entries begin in the next two, which say what planes must wait, and until when."""
    release_plane: Array
    release_time: Floats

    # The memo. A child is a prefix of the next layer that has not been written out yet.
    slots: Ints
    """A hash table of the children by key. A slot has its epoch above EPOCH_SHIFT, and a child below."""
    child_parent: Ints
    child_move: Ints
    child_distance: Floats
    child_bound: Floats

    # The trail is a tree of moves, from which the order of any prefix can be read.
    trail_parent: Array
    trail_move: Array

    # Work space for expanding one prefix.
    scratch: Floats
    seen: Ints
    choices: Ints
    stamps: Ints
    new_plane: Array
    new_time: Floats


@inlined
def _move_of(plane: int) -> int:
    """A *move* appends a plane to a prefix. Its lowest bit is TIED, and the others hold the plane."""
    return plane << 1


@inlined
def _plane_of(move: int) -> int:
    return move >> 1


@inner
def _same_planes(layers: Layers, row: int, one: int, plane: int, other: int, other_plane: int) -> bool:
    """Compare two prefixes of a layer, each with one more plane."""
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
    row, mask, epoch = layers.at.depth & 1, len(layers.slots) - 1, layers.at.epoch
    plane = _plane_of(move)
    key = layers.key[row, parent] ^ keys[plane]
    slot = key & mask
    while layers.slots[slot] >> EPOCH_SHIFT == epoch:
        rival = layers.slots[slot] & CHILD_BITS
        rival_parent, rival_plane = layers.child_parent[rival], _plane_of(layers.child_move[rival])
        has_the_key = layers.key[row, rival_parent] ^ keys[rival_plane] == key
        if has_the_key and _same_planes(layers, row, parent, plane, rival_parent, rival_plane):
            lead = distance - layers.child_distance[rival]
            if abs(lead) <= TIE * distance:  # Whichever stays must stand for both.
                move |= TIED
                bound = max(bound, layers.child_bound[rival])
                layers.child_move[rival] |= TIED
                layers.child_bound[rival] = bound
            if lead <= 0:
                return
            layers.child_move[rival] = REPLACED
            break
        slot = (slot + 1) & mask
    child = layers.at.children
    layers.at.children += 1
    layers.slots[slot] = epoch << EPOCH_SHIFT | child
    layers.child_parent[child], layers.child_move[child] = parent, move
    layers.child_distance[child], layers.child_bound[child] = distance, bound


@inlined
def _list_choices(rules: Rules, layers: Layers, waiting: Ints, time: float) -> tuple[int, int]:
    """Fill `choices` with the planes that no flatter one is below, and `seen` with all those looked at."""
    lowest, least_rate, seen, choices = np.inf, np.inf, 0, 0
    time += rules.curve.objective.base
    plane = next_waiting(waiting, 0)
    while plane < len(rules.rates):
        shortest = rules.least_rate[plane]
        if shortest >= least_rate or rules.slopes[plane] * (time + shortest) > lowest:
            break
        rate = rules.rates[plane]
        line = rules.slopes[plane] * (time + rate)
        if line <= lowest and rate < least_rate:
            layers.choices[choices] = plane
            choices += 1
            lowest = min(lowest, line * (1 + LINE_MARGIN))
        least_rate = min(least_rate, rate)
        layers.seen[seen] = plane
        seen += 1
        plane = next_waiting(waiting, rules.next_kind[plane])
    return choices, seen


@inlined
def _list_choices_without_lines(rules: Rules, layers: Layers, parent: int) -> tuple[int, int]:
    """Do what `_list_choices` does for any decay, by the three rules of docs/mathematics/objectives.md."""
    row, objective = layers.at.depth & 1, rules.curve.objective
    waiting, time = layers.waiting[row, parent], layers.time[row, parent]
    move = layers.trail_move[layers.node[row, parent]]
    last, is_last_known = _plane_of(move), layers.at.depth > 0 and not move & TIED
    start = max(0.0, time - rules.rates[last])
    is_last_known &= layers.at.depth == 1 or start > CANCELLED * time
    steepest, least_rate, seen, choices = np.inf, np.inf, 0, 0
    plane = next_waiting(waiting, 0)
    while plane < len(rules.rates) and rules.slopes[plane] <= steepest:
        volume, rate = rules.volumes[plane], rules.rates[plane]
        if rate < least_rate:
            least_rate, ratio = rate, outrun(objective, rate, time + rules.least_rate[0])
            steepest = min(steepest, rules.slopes[plane] * ratio * (1 + LINE_MARGIN))
            gain = swap_gain(objective, start, rules.volumes[last], rules.rates[last], volume, rate)
            if not (is_last_known and gain > TIE * layers.distance[row, parent]):
                layers.choices[choices] = plane
                choices += 1
        layers.seen[seen] = plane
        seen += 1
        plane = next_waiting(waiting, rules.next_kind[plane])
    return choices, seen


@inlined
def _less_lateness(
    rules: Rules, layers: Layers, bound: float, plane: int, end: float, release_dates: int, seen: Ints
) -> float:
    """The bound, less what is lost by the planes just delayed, and by those `seen` that are overdue."""
    at, total = layers.at, rules.curve.prices.times[-1]
    at.stamp += 1
    layers.stamps[plane] = at.stamp  # A stamped plane is not charged twice.
    for k in range(release_dates):
        delayed, release_date = layers.new_plane[k], layers.new_time[k]
        layers.stamps[delayed] = at.stamp
        if release_date + rules.rates[delayed] > total * (1 + LINE_MARGIN):
            return -np.inf
        if release_date > rules.peaks[delayed]:
            bound -= loss_if_late(rules, delayed, release_date)
            if bound <= at.threshold:
                return bound
    for other in seen:
        if end > rules.peaks[other] and layers.stamps[other] != at.stamp:
            bound -= loss_if_late(rules, other, end)
            if bound <= at.threshold:
                break
    return bound


@inner
def _expand(rules: Rules, layers: Layers, parent: int) -> None:
    """Offer the memo each plane that may come next and leaves a bound above the threshold."""
    row, prices = layers.at.depth & 1, rules.curve.prices
    waiting, time = layers.waiting[row, parent], layers.time[row, parent]
    first, last = layers.release_first[row, parent], layers.release_first[row, parent + 1]
    delayed, until = layers.release_plane[row, first:last], layers.release_time[row, first:last]
    credit = layers.profit_left[row, parent] + prices.values[-1] + rules.allowance
    if has_dominance_rule(rules):
        choice_count, seen_count = _list_choices(rules, layers, waiting, time)
    else:
        choice_count, seen_count = _list_choices_without_lines(rules, layers, parent)
    choices, seen = layers.choices[:choice_count], layers.seen[:seen_count]
    position = 0
    for plane in choices:
        while position < len(delayed) and delayed[position] < plane:
            position += 1
        if position < len(delayed) and delayed[position] == plane:
            continue
        end = time + rules.rates[plane]
        distance = layers.distance[row, parent] + earning(rules.curve.objective, rules.volumes[plane], end)
        bound = distance + credit - rules.profits[plane] - price_at(prices, min(end, prices.times[-1]))
        if bound > layers.at.threshold:
            release_dates = release_dates_after(
                rules, waiting, time, plane, delayed, until, layers.new_plane, layers.new_time
            )
            bound = _less_lateness(rules, layers, bound, plane, end, release_dates, seen)
        if bound > layers.at.threshold:
            _remember(rules.keys, layers, parent, _move_of(plane), distance, bound)


@inner
def _kth_largest(values: Floats, k: int) -> float:
    """Find it by Hoare's selection, which leaves the k larger values first."""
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
    """Keep the `width` children with the highest bounds, and note the highest bound dropped.

    With `refill`, they go back into the memo, as more children are to come.
    """
    children, alive = layers.at.children, 0
    for child in range(children):
        if layers.child_move[child] != REPLACED:
            layers.scratch[alive] = layers.child_bound[child]
            alive += 1
    cut, room_for_ties = -np.inf, 0
    if alive > width:
        cut = _kth_largest(layers.scratch[:alive], width)
        layers.at.dropped = max(layers.at.dropped, cut)
        room_for_ties = width
        for k in range(width):
            room_for_ties -= layers.scratch[k] > cut
    layers.at.epoch += 1  # This empties the memo.
    layers.at.children = 0
    for child in range(children):
        parent, move = layers.child_parent[child], layers.child_move[child]
        bound = layers.child_bound[child]
        if move == REPLACED or bound < cut or (bound == cut and room_for_ties == 0):
            continue
        room_for_ties -= bound == cut
        if refill:
            _remember(keys, layers, parent, move, layers.child_distance[child], bound)
        else:
            kept = layers.at.children
            layers.child_parent[kept], layers.child_move[kept], layers.child_bound[kept] = parent, move, bound
            layers.at.children += 1


@inner
def _build(rules: Rules, layers: Layers, child: int) -> None:
    """Write one child into the next layer."""
    row = layers.at.depth & 1
    new, parent, move = 1 - row, layers.child_parent[child], layers.child_move[child]
    plane, time = _plane_of(move), layers.time[row, parent]
    source, target = layers.waiting[row, parent], layers.waiting[new, child]
    for word in range(len(source)):
        target[word] = source[word]
    target[plane >> 6] ^= 1 << (plane & 63)
    layers.time[new, child] = time + rules.rates[plane]
    layers.distance[new, child] = layers.distance[row, parent] + earning(
        rules.curve.objective, rules.volumes[plane], layers.time[new, child]
    )
    layers.profit_left[new, child] = layers.profit_left[row, parent] - rules.profits[plane]
    layers.bound[new, child] = min(layers.bound[row, parent], layers.child_bound[child])
    layers.key[new, child] = layers.key[row, parent] ^ rules.keys[plane]
    node = layers.node[new, child] = layers.at.trail
    layers.trail_parent[node], layers.trail_move[node] = layers.node[row, parent], move
    layers.at.trail += 1
    free = layers.release_first[new, child]
    if move & TIED:  # The order of its planes is not known, so it has no release dates.
        layers.bound[new, child] = layers.child_bound[child]
    else:
        first, last = layers.release_first[row, parent], layers.release_first[row, parent + 1]
        old_planes, old_times = layers.release_plane[row, first:last], layers.release_time[row, first:last]
        room = min(free + len(layers.new_plane), layers.release_plane.shape[1])
        new_planes, new_times = layers.release_plane[new, free:room], layers.release_time[new, free:room]
        free += release_dates_after(rules, source, time, plane, old_planes, old_times, new_planes, new_times)
    layers.release_first[new, child + 1] = free


@kernel
def advance(rules: Rules, layers: Layers, beam: bool, last_depth: int, seconds: float) -> int:
    """Add layers until `last_depth` or for about `seconds`; a later call goes on where this one paused.

    When a layer outgrows its room, a beam drops the weakest prefixes, and a full search returns CROWDED.
    """
    at, width, deadline = layers.at, layers.time.shape[1], now() + seconds
    while at.prefixes > 0 and at.depth < last_depth:
        if not at.building:
            if at.cursor < at.prefixes:
                if at.children + len(rules.rates) > len(layers.child_move):
                    _keep_best(rules.keys, layers, width if beam else len(layers.child_move), True)
                    if at.children > width:
                        return CROWDED
                _expand(rules, layers, at.cursor)
                at.cursor += 1
                at.visited += 1
                if (at.visited % 16 == 0 or len(rules.rates) > MANY_PLANES) and now() > deadline:
                    return PAUSED
                continue
            _keep_best(rules.keys, layers, width if beam else len(layers.child_move), False)
            if at.children > width:
                return CROWDED
            at.building, at.cursor = True, 0
        if at.trail + at.children - at.cursor > len(layers.trail_move):
            return TRAIL_FULL
        while at.cursor < at.children:
            _build(rules, layers, at.cursor)
            at.cursor += 1
            if at.cursor % 256 == 0 and now() > deadline:
                return PAUSED
        at.depth += 1
        at.prefixes = at.children
        at.building, at.cursor, at.children = False, 0, 0
    return FINISHED


@kernel
def trace(parents: Array, nodes: Ints, used: Array) -> None:
    """Mark the trail's nodes on the way from `nodes` back to the root."""
    for node in nodes:
        while node >= 0 and not used[node]:
            used[node] = True
            node = parents[node]
