"""The guess space as a tree, and the depth-first walk that unfolds it.

The tree follows the timeline. At a STEP, the guess either puts one more item of a class into the open
multi-item knapsack, or names the class of the next crossing plane, or ends. At a CROSS, it names the part
where that plane ends and the part where the next one begins. A path of choices names a subtree.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.arrays import Floats, Ints, ints
from refuel_dist.jit import inner
from refuel_dist.ptas.classes import Items, count_of, edge
from refuel_dist.ptas.filter import (
    big_crossers,
    can_be_at,
    end_parts,
    is_complete,
    last_big_end,
    time_range,
)
from refuel_dist.ptas.guess import BIG, SMALL, Guess, empty_guess, pad
from refuel_dist.ptas.lp import FITS

STEP, CROSS, LEAF = range(3)

# Columns of `Path.nodes`.
KIND, CHOICE, LAST, CROSSINGS, CLASS, ITEM, BIG_CROSSINGS, OTHER = range(8)


class Path(NamedTuple):
    """The nodes from the root to the present one, and the partial guess that they make.

    CHOICE runs up to LAST. CLASS is, at a STEP, the least class that may still be added, and at a CROSS the
    crossing class (−1: a big item). ITEM is the item that the node's present choice placed.
    """

    guess: Guess
    used: Ints
    nodes: Ints
    load: Floats
    spare: Ints


def root_path(items: Items) -> Path:
    guess, classes = empty_guess(items), len(items.sizes)
    depth = len(items.rates) + 2 * len(guess.ends) + 3
    path = Path(guess, ints(classes), ints(depth, 8), np.zeros(depth), ints(2, classes))
    path.nodes[0, [CHOICE, LAST, ITEM]] = classes - 1, 2 * classes, -1
    return path


@inner
def _can_fill(items: Items, used: Ints, least: int, part: int) -> bool:
    """Whether items of the classes from `least` on can still complete the open multi-item knapsack."""
    bucket = part // items.grid
    earliest, latest = time_range(items, used, bucket)
    for k in range(len(used)):
        if used[k] < count_of(items, k) and items.medium_until[k] >= bucket:
            if k >= least and items.small_until[k] < bucket:
                base = items.first[k] + k
                latest += (
                    items.longest[base + count_of(items, k)] - items.longest[base + used[k]]
                ) * FITS**20
            elif part == items.last_part:
                return False
    return earliest < edge(items, part + 1) and latest >= edge(items, part)


@inner
def _open(items: Items, path: Path, depth: int, kind: int, k: int, crossings: int, load: float) -> bool:
    """Set up the child of the node at `depth`."""
    child = path.nodes[depth + 1]
    child[KIND], child[CLASS], child[CROSSINGS], child[ITEM] = kind, k, crossings, -1
    child[BIG_CROSSINGS], path.load[depth + 1] = path.nodes[depth, BIG_CROSSINGS], load
    grid, start = items.grid, path.guess.starts[crossings]
    first, last = k, 2 * len(items.sizes)
    if kind == CROSS:
        first, last = (start // grid + 1) * grid, last_big_end(items, start)
        if k >= 0:
            first, last = end_parts(items, k, start)
            last = min(last, (items.medium_until[k] + 1) * grid - 1)
        first, last = first * grid, last * grid + grid - 1
    child[CHOICE], child[LAST] = first - 1, last
    return first <= last


@inner
def _place(items: Items, path: Path, depth: int, k: int, place: int) -> None:
    item = path.nodes[depth, ITEM] = items.first[k] + path.used[k]
    path.guess.places[item] = place
    path.used[k] += 1


@inner
def undo(items: Items, path: Path, depth: int) -> None:
    """Take back the node's present choice."""
    item = path.nodes[depth, ITEM]
    if item >= 0:
        path.guess.places[item] = BIG
        path.used[items.classes[item]] -= 1
        path.nodes[depth, ITEM] = -1


@inner
def take(items: Items, path: Path, depth: int) -> bool:
    """Apply the node's CHOICE and set up its child. False if no real order goes that way; then `undo`.

    With c classes, a STEP's choices are: k < c to add class k, c + k to cross with it, and 2c to cross
    with a big item or, at C, to end. A CROSS's choice is K · (end part) + (next start mod K).
    """
    node, guess, used, grid = path.nodes[depth], path.guess, path.used, items.grid
    choice, crossings, classes = node[CHOICE], node[CROSSINGS], len(items.sizes)
    start = guess.starts[crossings]
    if node[KIND] == CROSS:
        k, end = node[CLASS], choice // grid
        bucket = end // grid
        next_start = bucket * grid + choice % grid
        if next_start < end or (bucket == items.last_part // grid and next_start != items.last_part):
            return False
        if k >= 0:
            _place(items, path, depth, k, SMALL if bucket <= items.small_until[k] else 2 * crossings)
        elif big_crossers(items, used, start, end) <= node[BIG_CROSSINGS]:
            return False
        if not (can_be_at(items, used, end) and _can_fill(items, used, 0, next_start)):
            return False
        guess.ends[crossings], guess.starts[crossings + 1] = end, next_start
        pad(items, guess, crossings)
        _open(items, path, depth, STEP, 0, crossings + 1, 0.0)
        path.nodes[depth + 1, BIG_CROSSINGS] += k < 0
        return True

    k = -1 if choice == 2 * classes else choice if choice < classes else choice - classes
    bucket = start // grid
    if k >= 0 and (used[k] == count_of(items, k) or items.medium_until[k] < bucket):
        return False
    if choice < classes:
        load = path.load[depth] + items.sizes[k]
        if bucket <= items.small_until[k] or load > guess.capacities[2 * crossings - 1] * FITS:
            return False
        _place(items, path, depth, k, 2 * crossings - 1)
        return _can_fill(items, used, k, start) and _open(items, path, depth, STEP, k, crossings, load)
    if start == items.last_part:
        return k < 0 and is_complete(items, used) and _open(items, path, depth, LEAF, 0, crossings, 0.0)
    return can_be_at(items, used, start) and _open(items, path, depth, CROSS, k, crossings, 0.0)


@inner
def _is_small(path: Path, depth: int) -> bool:
    item = path.nodes[depth, ITEM]
    return item >= 0 and path.guess.places[item] == SMALL


@inner
def is_first_of_its_guess(items: Items, path: Path, leaf: int) -> bool:
    """Whether this is the first path to its guess.

    A guess says how many small items a class has, but not in which knapsack each sits. Paths that differ
    only in that are one guess, so this looks for the first way to seat them that passes the filter.
    """
    nodes, used, quota = path.nodes, path.spare[0], path.spare[1]
    small = 0
    for k in range(len(used)):
        used[k] = quota[k] = 0
    for depth in range(leaf):
        if _is_small(path, depth):
            quota[nodes[depth, CLASS]] += 1
            small += 1
        nodes[depth, OTHER] = -1
    depth, forward, differing = 0, True, 0
    while small > 1 and depth < leaf:
        node = nodes[depth]
        own = items.classes[node[ITEM]] if node[ITEM] >= 0 else -1
        movable, k = _is_small(path, depth), node[OTHER]
        if not forward and k >= 0:
            used[k] -= 1
            quota[k] += movable
            differing -= k != own
        if not (forward or movable):
            depth -= 1
            continue
        k = (-1 if forward else k) + 1 if movable else own
        while movable and k < len(used) and quota[k] == 0:
            k += 1
        if k == len(used):
            depth, forward = depth - 1, False
            continue
        node[OTHER], forward = k, True
        start, end = path.guess.starts[node[CROSSINGS]], path.guess.ends[node[CROSSINGS]]
        if movable:
            first, last = end_parts(items, k, start)
            forward = first <= end <= last and end // items.grid <= items.small_until[k]
        if node[KIND] == CROSS and differing:
            forward &= can_be_at(items, used, start)
        if k >= 0:
            used[k] += 1
            quota[k] -= movable
            differing += k != own
        if node[KIND] == CROSS and differing:
            forward &= can_be_at(items, used, end)
        depth += forward
    return differing == 0
