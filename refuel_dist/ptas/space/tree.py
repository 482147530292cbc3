"""The guess space as a tree, and the depth-first walk that unfolds it.

The tree follows the timeline. At a STEP, the guess either puts one more item of a class into the open
multi-item knapsack, or names the class of the next crossing plane, or ends. At a CROSS, it names the part
where that plane ends and the part where the next one begins. A path of choices names a subtree.
"""

from __future__ import annotations

from typing import NamedTuple

from refuel_dist.ptas.classes import Items, count_of
from refuel_dist.ptas.guess import BIG, SMALL, GuessArrays, empty_guess, pad
from refuel_dist.ptas.lp.program import FITS
from refuel_dist.ptas.space.filter import (
    SLACK,
    big_crossers,
    can_be_at,
    crossing_ends,
    is_complete,
    meets,
    time_range,
)
from refuel_dist.support.arrays import Ints, ints
from refuel_dist.support.numba.jit import inlined, inner
from refuel_dist.support.records import Records, records

STEP, CROSS, LEAF = range(3)
MOST_TRIES = 4096
"""A crossing has up to K² choices, and on a fine grid nearly all of them fail."""
WIDER_SLACK = SLACK**2
"""For rates that are yet to be placed. It exceeds the slack that they get once they are, so that looking
ahead never cuts what the filter would let through."""


class Node:
    """One node of the present path in the guess tree."""

    kind: int
    choice: int
    """Runs up to `last_choice`; see `take`."""
    last_choice: int
    crossings: int
    """Crossings complete before this node, and how many of them a big item makes."""
    big_crossings: int
    size_class: int
    """At a STEP, the least class that may still be added. At a CROSS, the crossing class; −1: a big item."""
    placed: int
    """The item that the present choice placed, or −1."""
    load: float
    """Of the open multi-item knapsack."""


class Path(NamedTuple):
    """The nodes from the root to the present one, and the partial guess that they make."""

    guess: GuessArrays
    used: Ints
    nodes: Records[Node]


def root_path(items: Items) -> Path:
    """Make a path that stands at the root of a block's tree."""
    guess, classes = empty_guess(items), len(items.sizes)
    nodes = records(Node, len(items.rates) + 2 * len(guess.ends) + 3)
    root = nodes[0]  # No multi-item knapsack is open yet, so its choices begin with the crossings.
    root.choice, root.last_choice, root.placed = classes - 1, 2 * classes, -1
    return Path(guess, ints(classes), nodes)


@inlined
def _can_fill(items: Items, used: Ints, least: int, part: int, times: tuple[float, float]) -> bool:
    """Whether items of the classes from `least` on can still complete the open multi-item knapsack.

    It ends in `part`, and `times` is the range for the items placed so far.
    """
    bucket = part // items.grid
    earliest, latest = times
    for k in range(len(used)):
        if has_items_left(items, used, k, bucket):
            if k >= least and items.small_until[k] < bucket:
                sums = items.first[k] + k
                rates_left = items.longest[sums + count_of(items, k)] - items.longest[sums + used[k]]
                latest += rates_left * WIDER_SLACK
            elif part == items.last_part:
                return False
    return meets(items, (earliest, latest), part)


@inlined
def has_items_left(items: Items, used: Ints, k: int, bucket: int) -> bool:
    """Say whether class k is open, and has an item that is not placed."""
    return used[k] < count_of(items, k) and items.medium_until[k] >= bucket


@inlined
def _begin(path: Path, depth: int, kind: int, k: int, crossings: int, load: float) -> None:
    """Set up the child of the node at `depth`, all but its choices."""
    node, child = path.nodes[depth], path.nodes[depth + 1]
    child.kind, child.size_class, child.crossings, child.placed = kind, k, crossings, -1
    child.big_crossings = node.big_crossings + (node.kind == CROSS and node.size_class < 0)
    child.load = load


@inlined
def list_choices(items: Items, path: Path, depth: int) -> bool:
    """Give a new node its range of choices. False if that is empty."""
    node, grid = path.nodes[depth], items.grid
    k, start = node.size_class, path.guess.starts[node.crossings]
    first, last = k, 2 * len(items.sizes)
    if node.kind == CROSS:
        first, last = crossing_ends(items, k, start)
        first, last = first * grid, last * grid + grid - 1
    node.choice, node.last_choice = first - 1, last
    return first <= last


@inlined
def _open(items: Items, path: Path, depth: int, kind: int, k: int, crossings: int, load: float) -> bool:
    _begin(path, depth, kind, k, crossings, load)
    return list_choices(items, path, depth + 1)


@inlined
def _place(items: Items, path: Path, node: Node, k: int, place: int) -> None:
    node.placed = items.first[k] + path.used[k]
    path.guess.places[node.placed] = place
    path.used[k] += 1


@inlined
def undo(items: Items, path: Path, depth: int) -> None:
    """Take back the node's present choice."""
    node = path.nodes[depth]
    if node.placed >= 0:
        path.guess.places[node.placed] = BIG
        path.used[items.classes[node.placed]] -= 1
        node.placed = -1


@inlined
def parts_named(items: Items, choice: int) -> tuple[int, int]:
    """Read a CROSS's choice: the part where the crossing ends, and the part where the next one begins."""
    end = choice // items.grid
    return end, end // items.grid * items.grid + choice % items.grid


@inlined
def _take_parts(items: Items, path: Path, depth: int) -> bool:
    node, guess, used, grid = path.nodes[depth], path.guess, path.used, items.grid
    k, crossings = node.size_class, node.crossings
    end, next_start = parts_named(items, node.choice)
    bucket = end // grid
    if next_start < end or (bucket == items.last_part // grid and next_start != items.last_part):
        return False
    if k >= 0:
        _place(items, path, node, k, SMALL if bucket <= items.small_until[k] else 2 * crossings)
    elif big_crossers(items, used, guess.starts[crossings], end) <= node.big_crossings:
        return False
    times = time_range(items, used, bucket)
    if not (meets(items, times, end) and _can_fill(items, used, 0, next_start, times)):
        return False
    guess.ends[crossings], guess.starts[crossings + 1] = end, next_start
    pad(items, guess, crossings)
    return _open(items, path, depth, STEP, 0, crossings + 1, 0.0)


@inlined
def _take_step(items: Items, path: Path, depth: int) -> bool:
    node, used, classes = path.nodes[depth], path.used, len(items.sizes)
    choice, crossings = node.choice, node.crossings
    start = path.guess.starts[crossings]
    k = -1 if choice == 2 * classes else choice if choice < classes else choice - classes
    bucket = start // items.grid
    if k >= 0 and not has_items_left(items, used, k, bucket):
        return False
    if choice < classes:
        load = node.load + items.sizes[k]
        if bucket <= items.small_until[k] or load > path.guess.capacities[2 * crossings - 1] * FITS:
            return False
        _place(items, path, node, k, 2 * crossings - 1)
        can_fill = _can_fill(items, used, k, start, time_range(items, used, bucket))
        return can_fill and _open(items, path, depth, STEP, k, crossings, load)
    if start == items.last_part:
        return k < 0 and is_complete(items, used) and _open(items, path, depth, LEAF, 0, crossings, 0.0)
    return can_be_at(items, used, start) and _open(items, path, depth, CROSS, k, crossings, 0.0)


@inner
def take(items: Items, path: Path, depth: int) -> bool:
    """Apply the node's choice and set up its child. False if no real order goes that way; then `undo`.

    With c classes, a STEP's choices are: k < c to add class k, c + k to cross with it, and 2c to cross
    with a big item or, at C, to end. A CROSS's choice is K · (end part) + (next start mod K).
    """
    if path.nodes[depth].kind == CROSS:
        return _take_parts(items, path, depth)
    return _take_step(items, path, depth)


@inlined
def retake(items: Items, path: Path, depth: int) -> None:
    """Apply a choice that is known to pass the filter. The child gets no range of choices."""
    node, guess, classes = path.nodes[depth], path.guess, len(items.sizes)
    choice, crossings = node.choice, node.crossings
    if node.kind == CROSS:
        k, (end, next_start) = node.size_class, parts_named(items, choice)
        if k >= 0:
            is_small = end // items.grid <= items.small_until[k]
            _place(items, path, node, k, SMALL if is_small else 2 * crossings)
        guess.ends[crossings], guess.starts[crossings + 1] = end, next_start
        pad(items, guess, crossings)
        _begin(path, depth, STEP, 0, crossings + 1, 0.0)
    elif choice < classes:
        _place(items, path, node, choice, 2 * crossings - 1)
        _begin(path, depth, STEP, choice, crossings, node.load + items.sizes[choice])
    elif guess.starts[crossings] == items.last_part:
        _begin(path, depth, LEAF, 0, crossings, 0.0)
    else:
        _begin(path, depth, CROSS, choice - classes if choice < 2 * classes else -1, crossings, 0.0)


@inlined
def rewind(items: Items, path: Path, depth: int) -> None:
    """Take back all choices down to `depth`, so that the root's first choice is the next."""
    for level in range(depth + 1):
        undo(items, path, level)
    path.nodes[0].choice = len(items.sizes) - 1


@inlined
def _next_step(items: Items, path: Path, node: Node) -> int:
    """Find a STEP's next choice, passing over those that plainly fail. They are most of its choices."""
    used, classes, start = path.used, len(items.sizes), path.guess.starts[node.crossings]
    choice, bucket = node.choice + 1, start // items.grid
    while choice < classes and not has_items_left(items, used, choice, bucket):
        choice += 1
    if choice < classes:
        return choice
    if start == items.last_part:
        return max(choice, 2 * classes)
    if choice == classes and not can_be_at(items, used, start):
        return 2 * classes + 1
    while choice < 2 * classes and not has_items_left(items, used, choice - classes, bucket):
        choice += 1
    return choice


@inlined
def take_next(items: Items, path: Path, depth: int) -> bool:
    """Move the node on to its next choice that passes the filter, and take it.

    Return False if the node is used up, or after MOST_TRIES choices, so that the caller can see the time.
    """
    node = path.nodes[depth]
    for _ in range(MOST_TRIES):
        undo(items, path, depth)
        choice = _next_step(items, path, node) if node.kind == STEP else node.choice + 1
        if choice > node.last_choice:
            node.choice = node.last_choice
            return False
        node.choice = choice
        if take(items, path, depth):
            return True
    undo(items, path, depth)
    return False


@inlined
def is_used_up(path: Path, depth: int) -> bool:
    """Tell whether the node at `depth` has no further choice."""
    return path.nodes[depth].choice >= path.nodes[depth].last_choice
