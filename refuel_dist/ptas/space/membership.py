"""Whether a guess that comes from outside, such as a row of a table, is one of the tree's."""

from __future__ import annotations

from refuel_dist.ptas.classes import Items, count_of
from refuel_dist.ptas.guess import Guess, is_same
from refuel_dist.ptas.space.tree import CROSS, LEAF, Path, is_used_up, take_next
from refuel_dist.support.numba.jit import inlined, kernel


@inlined
def _agrees(items: Items, path: Path, depth: int, guess: Guess) -> bool:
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
def is_in_the_tree(items: Items, path: Path, guess: Guess) -> bool:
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
