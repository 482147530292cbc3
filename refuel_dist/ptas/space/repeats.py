"""Tell the first path to a guess from its repeats, and find that path for a guess from outside.

A guess says how many small items a class has, but not in which single-item knapsack each sits. Paths that
differ only in that are one guess. The first is the first way to deal the small items out that passes the
filter, which a short depth-first search finds.
"""

from __future__ import annotations

from typing import NamedTuple

from refuel_dist.ptas.classes import Items, count_of
from refuel_dist.ptas.guess import SMALL, GuessArrays, is_same
from refuel_dist.ptas.space.filter import can_be_at, end_parts
from refuel_dist.ptas.space.tree import CROSS, LEAF, Path, is_used_up, take_next
from refuel_dist.support.arrays import Ints, ints
from refuel_dist.support.numba.jit import inlined, inner, kernel
from refuel_dist.support.records import Records, records

UNTRIED = -2


@inlined
def _agrees(items: Items, path: Path, depth: int, guess: GuessArrays) -> bool:
    """Whether the choice just taken can lead to the guess."""
    node, own = path.nodes[depth], path.guess
    if node.placed >= 0 and own.places[node.placed] != guess.places[node.placed]:
        return False
    if node.kind == CROSS:
        s = node.crossings
        return (
            s < len(guess.ends) and own.ends[s] == guess.ends[s] and own.starts[s + 1] == guess.starts[s + 1]
        )
    # It must pass over no class that has one more item in the open knapsack.
    for k in range(min(node.choice, len(path.used)) if node.crossings else 0):
        if (
            path.used[k] < count_of(items, k)
            and guess.places[items.first[k] + path.used[k]] == 2 * node.crossings - 1
        ):
            return False
    return True


@kernel
def is_in_the_tree(items: Items, path: Path, guess: GuessArrays) -> bool:
    """Search from the root, which `path` must be at. Only the classes of small crossings are left to try."""
    depth = 0
    while depth >= 0:
        if not take_next(items, path, depth):
            depth -= is_used_up(path, depth)
        elif not _agrees(items, path, depth, guess):
            continue
        elif path.nodes[depth + 1].kind != LEAF:
            depth += 1
        elif is_same(path.guess, path.nodes[depth + 1].crossings, guess):
            return True
    return False


class Trial:
    """One node of the path, while the small items are dispatched again."""

    own_class: int
    """Of the item that the path places here; −1 if none."""
    is_small: bool
    tried_class: int
    differs: bool
    """Whether this node or an earlier one departs from the path. Until then, the filter is known to pass."""


class RepeatCheck(NamedTuple):
    """Work space for finding out whether an earlier path gives the same guess."""

    trials: Records[Trial]
    used: Ints
    small_left: Ints


def empty_repeat_check(path: Path) -> RepeatCheck:
    """Make the work space for telling repeats on paths like this one."""
    return RepeatCheck(records(Trial, len(path.nodes)), ints(len(path.used)), ints(len(path.used)))


@inlined
def _gather(items: Items, path: Path, leaf: int, repeats: RepeatCheck) -> int:
    """Take the path's small items in hand, and return their number."""
    small = 0
    for k in range(len(repeats.used)):
        repeats.used[k] = repeats.small_left[k] = 0
    for depth in range(leaf):
        item, trial = path.nodes[depth].placed, repeats.trials[depth]
        trial.own_class, trial.tried_class = items.classes[item] if item >= 0 else -1, UNTRIED
        trial.is_small = item >= 0 and path.guess.places[item] == SMALL
        if trial.is_small:
            repeats.small_left[trial.own_class] += 1
            small += 1
    return small


@inlined
def _count(repeats: RepeatCheck, trial: Trial, change: int) -> None:
    if trial.tried_class >= 0:
        repeats.used[trial.tried_class] += change
        repeats.small_left[trial.tried_class] -= change * trial.is_small


@inlined
def _next_class(items: Items, repeats: RepeatCheck, trial: Trial, start: int, end: int) -> int:
    """The next class to try at a node, or UNTRIED when there is none."""
    if not trial.is_small:
        return trial.own_class if trial.tried_class == UNTRIED else UNTRIED
    for k in range(max(0, trial.tried_class + 1), len(repeats.used)):
        if repeats.small_left[k] and end // items.grid <= items.small_until[k]:
            first, last = end_parts(items, k, start)
            if first <= end <= last:
                return k
    return UNTRIED


@inlined
def _try_next(items: Items, path: Path, depth: int, repeats: RepeatCheck) -> bool:
    """Move a node on to its next class that passes the filter."""
    node, trial = path.nodes[depth], repeats.trials[depth]
    start, end = path.guess.starts[node.crossings], path.guess.ends[node.crossings]
    departed = depth > 0 and repeats.trials[depth - 1].differs
    arriving = trial.tried_class == UNTRIED and node.kind == CROSS and departed
    if arriving and not can_be_at(items, repeats.used, start):
        return False
    while True:
        _count(repeats, trial, -1)
        trial.tried_class = _next_class(items, repeats, trial, start, end)
        if trial.tried_class == UNTRIED:
            return False
        _count(repeats, trial, 1)
        trial.differs = departed or trial.tried_class != trial.own_class
        if node.kind != CROSS or not trial.differs or can_be_at(items, repeats.used, end):
            return True


@inner
def is_first_of_its_guess(items: Items, path: Path, leaf: int, repeats: RepeatCheck) -> bool:
    """Say whether no earlier path deals the same small items into the nodes before `leaf`."""
    if _gather(items, path, leaf, repeats) < 2:
        return True
    depth = 0
    while depth < leaf:  # The path's own way passes, so this never backs out of the root.
        depth += 1 if _try_next(items, path, depth, repeats) else -1
    return not repeats.trials[leaf - 1].differs


@inlined
def is_a_first_way(items: Items, path: Path, depth: int, repeats: RepeatCheck) -> bool:
    """Test the choice just taken at `depth`. A path is the first to its guess if all its choices pass.

    An earlier way to the whole guess has dealt out the same small items by the last of them, and from there
    on it is the same. So only choices that place a small item need the test.
    """
    item = path.nodes[depth].placed
    if item < 0 or path.guess.places[item] != SMALL:
        return True
    return is_first_of_its_guess(items, path, depth + 1, repeats)
