"""Count the guesses of the tree, or sample it by Knuth's random descents.

Partial guesses with the same class counts, at the same point of the timeline, have the same completions, so
each such subtree is counted once and kept in a memo.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items, count_of, edge
from refuel_dist.ptas.guess import SMALL
from refuel_dist.ptas.space.filter import SLACK
from refuel_dist.ptas.space.repeats import RepeatCheck, is_first_of_its_guess
from refuel_dist.ptas.space.tree import LEAF, STEP, Path, take, undo
from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.memo import Memo, empty_memo, recall, remember
from refuel_dist.support.numba.jit import bits_of, inlined, kernel
from refuel_dist.support.random import next_state, number_below
from refuel_dist.support.records import Records, records

HEAD_WORDS = 3
"""Of a key: the point on the timeline, the least class that may be added, and the room that is left."""


class Subtotal:
    guesses: float
    is_keyed: bool
    small_until: int
    """The last bucket in which a class with a small item on this path could have another."""
    is_first_way: bool
    """Whether those small items are known to lie in the first way."""


class Counting(NamedTuple):
    subtotals: Records[Subtotal]
    keys: Ints
    words: Ints
    strides: Ints
    """By class: the word of a key that holds its count, and its place value there."""
    memo: Memo


def empty_counting(items: Items, path: Path, memory: float) -> Counting:
    words, strides, word, stride = ints(len(items.sizes)), ints(len(items.sizes)), HEAD_WORDS, 1
    for k, radix in enumerate((np.diff(items.first) + 1).tolist()):
        if stride * radix >= 1 << 62:
            word, stride = word + 1, 1
        words[k], strides[k], stride = word, stride, stride * radix
    depth = len(path.nodes)
    return Counting(
        records(Subtotal, depth), ints(depth, word + 1), words, strides, empty_memo(word + 1, memory)
    )


@inlined
def _room_that_matters(items: Items, path: Path, depth: int) -> float:
    """The open knapsack's room, or −1 if the filter lets no items fill it."""
    node, used = path.nodes[depth], path.used
    part, time, sizes = path.guess.starts[node.crossings], 0.0, 0.0
    for k in range(len(used)):
        time += items.shortest[items.first[k] + k + used[k]]
        if k >= node.size_class and items.small_until[k] < part // items.grid <= items.medium_until[k]:
            sizes += (count_of(items, k) - used[k]) * items.sizes[k]
    fillable = min(sizes, (1 + 1 / items.grid) * (edge(items, part + 1) * SLACK - time)) * SLACK
    room = path.guess.capacities[2 * node.crossings - 1] - node.load
    return room if room < fillable else -1.0


@inlined
def _known_count(items: Items, path: Path, repeats: RepeatCheck, counting: Counting, depth: int) -> float:
    """The guesses under the node just opened at `depth`, or −1 if they must be walked."""
    node, item = path.nodes[depth], path.nodes[depth - 1].placed
    own, parent, key = counting.subtotals[depth], counting.subtotals[depth - 1], counting.keys[depth]
    own.guesses, own.is_keyed, own.small_until, own.is_first_way = (
        0.0,
        False,
        parent.small_until,
        parent.is_first_way,
    )
    if item >= 0 and path.guess.places[item] == SMALL:
        own.small_until, own.is_first_way = (
            max(own.small_until, items.small_until[items.classes[item]]),
            False,
        )
    part = path.guess.starts[node.crossings]
    # Small items change places only while one of their classes can have more, so later ones are independent.
    if not own.is_first_way and (
        node.kind == LEAF or (node.kind == STEP and own.small_until <= part // items.grid)
    ):
        if not is_first_of_its_guess(items, path, depth, repeats):
            return 0.0
        own.is_first_way = True
    if node.kind != STEP or not own.is_first_way:
        return 1.0 if node.kind == LEAF else -1.0
    key[0], key[1] = part + node.big_crossings * (items.last_part + 1), node.size_class
    key[2], own.is_keyed = bits_of(_room_that_matters(items, path, depth)), True
    for word in range(HEAD_WORDS, len(key)):
        key[word] = 0
    for k in range(len(path.used)):
        key[counting.words[k]] += path.used[k] * counting.strides[k]
    return recall(counting.memo, key, -1.0)


@kernel
def count_guesses(
    items: Items, path: Path, repeats: RepeatCheck, counting: Counting, depth: int, steps: int
) -> int:
    """Go on from `depth` for so many steps, and return the depth reached.

    At −1, the first subtotal is the count.
    """
    subtotals = counting.subtotals
    while depth >= 0 and steps > 0:
        steps -= 1
        undo(items, path, depth)
        node = path.nodes[depth]
        node.choice += 1
        if node.choice > node.last_choice:
            if subtotals[depth].is_keyed:
                remember(counting.memo, counting.keys[depth], subtotals[depth].guesses)
            depth -= 1
            if depth >= 0:
                subtotals[depth].guesses += subtotals[depth + 1].guesses
        elif take(items, path, depth):
            known = _known_count(items, path, repeats, counting, depth + 1)
            subtotals[depth].guesses += max(known, 0.0)
            depth += known < 0
    return depth


@kernel
def descend(items: Items, path: Path, repeats: RepeatCheck, logs: Floats, steps: int) -> int:
    """Fill `logs` with the log of the product of the branchings on random descents.

    Returns how many were completed within so many steps.
    """
    state, root = 1, path.nodes[0].choice
    for descent in range(len(logs)):
        depth, weight = 0, 0.0
        path.nodes[0].choice = root
        while path.nodes[depth].kind != LEAF:
            node, children, chosen = path.nodes[depth], 0, 0
            for choice in range(node.choice + 1, node.last_choice + 1):
                steps -= 1
                if steps < 0:
                    return descent
                node.choice = choice
                if take(items, path, depth):
                    children += 1
                    state = next_state(state)
                    if number_below(state, children) == 0:  # Reservoir sampling.
                        chosen = choice
                undo(items, path, depth)
            if children == 0:
                break
            node.choice, weight = chosen, weight + math.log(children)
            take(items, path, depth)
            depth += 1
        reached = path.nodes[depth].kind == LEAF and is_first_of_its_guess(items, path, depth, repeats)
        logs[descent] = weight if reached else -np.inf
        for level in range(depth):
            undo(items, path, level)
    return len(logs)
