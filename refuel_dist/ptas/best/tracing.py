"""From the last layer of a pass back to the guesses whose paths beat the incumbent.

A path is a guess together with an assignment that the dominance rules allow. The guess's true rounding is one
of its paths, but perhaps not the farthest, so only its LP can tell what it flies. Paths that agree in their
guess are followed together, and each guess comes once.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from refuel_dist.ptas.best.paths import PART, SIZE_CLASS, START, USED, Paths
from refuel_dist.ptas.best.ways import BIG_ITEM
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import BIG, SMALL, Guess, empty_guess, is_same, pad, trimmed
from refuel_dist.support.arrays import Ints
from refuel_dist.support.numba.jit import inlined, kernel

STEPS_KEPT = 10_000
"""Guesses that differ only in their parts come back to the same nodes, with the same distances."""

Nodes = tuple[tuple[int, float], ...]


class Ending(NamedTuple):
    """The end of a guess, from some layer on."""

    distance: float
    """Of the farthest path that ends so."""
    marks: tuple[int, ...]
    nodes: Nodes
    """Those with the first mark, each with the distance of its farthest path that ends so."""


@dataclass(frozen=True)
class Tracing:
    """A shard: solve the guesses that have these endings, as far as their paths beat the cut."""

    block: int
    number: int
    paths: Paths
    endings: list[Ending]
    cut: float
    most_guesses: int


@dataclass(frozen=True)
class Traced:
    number: int
    endings: list[Ending]
    """Those that are left."""
    guesses: int
    work: int


def whole_ending(paths: Paths) -> Ending:
    """Stand for all paths."""
    distance = -float(paths.losses[paths.first_arc[paths.end] :].min(initial=0.0))
    return Ending(distance, (), ((paths.end, 0.0),))


class Tracer:
    def __init__(self, items: Items, paths: Paths, endings: list[Ending], known: Guess) -> None:
        """The `known` guess is passed over."""
        self._items, self._paths, self._known, self._room = items, paths, known, empty_guess(items)
        self._steps_back = lru_cache(STEPS_KEPT)(self._find_steps_back)
        self.endings = sorted(endings)
        """Those that are left. The last is taken next."""

    def next_marks(self, cut: float) -> tuple[int, ...] | None:
        """Give all marks of the next path that beats the cut; None if there is none."""
        while self.endings:
            ending = self.endings.pop()
            if ending.distance <= cut:
                continue
            is_at_the_root = ending.nodes[0][0] == 0
            if is_at_the_root:
                return ending.marks
            for distance, mark, nodes in self._steps_back(ending.nodes, cut):
                self.endings.append(Ending(distance, (mark, *ending.marks), nodes))
        return None

    def guess_of(self, marks: tuple[int, ...]) -> Guess | None:
        """None if it is the known one. The next call overwrites it."""
        is_new = _write_guess(self._items, self._paths.marks.take(marks, axis=0), self._room, self._known)
        return trimmed(self._room, len(marks) - 2) if is_new else None

    def _find_steps_back(self, nodes: Nodes, cut: float) -> list[tuple[float, int, Nodes]]:
        """List the marks that can come before these nodes, by rising distance, each with its own nodes."""
        paths = self._paths
        by_mark: dict[int, dict[int, float]] = defaultdict(dict)
        for node, distance in nodes:
            arcs = slice(paths.first_arc[node], paths.first_arc[node + 1])
            columns = paths.mark_numbers[arcs], paths.parents[arcs], distance - paths.losses[arcs]
            for mark, parent, through in zip(*(column.tolist() for column in columns), strict=True):
                if through > cut:
                    by_mark[mark][parent] = max(through, by_mark[mark].get(parent, through))
        return sorted((max(own.values()), mark, tuple(sorted(own.items()))) for mark, own in by_mark.items())


@inlined
def _place(items: Items, guess: Guess, k: int, first: int, stop: int, knapsack: int) -> None:
    """Put a run of class k's items into a knapsack, or into the small group."""
    is_small = guess.ends[knapsack // 2] // items.grid <= items.small_until[k]
    for j in range(items.first[k] + first, items.first[k] + stop):
        guess.places[j] = SMALL if is_small else knapsack


@kernel
def _write_guess(items: Items, marks: Ints, guess: Guess, known: Guess) -> bool:
    """The first mark is the root's, the last the last layer's, and each one between follows a crossing."""
    crossings = len(marks) - 2
    for j in range(len(guess.places)):
        guess.places[j] = BIG
    for s in range(crossings):
        before, mark, after = marks[s], marks[s + 1], marks[s + 2]
        guess.starts[s], guess.ends[s], guess.starts[s + 1] = before[START], mark[PART], mark[START]
        pad(items, guess, s)
        used, crosser = mark[USED:], before[SIZE_CLASS]
        if crosser != BIG_ITEM:
            _place(items, guess, crosser, used[crosser] - 1, used[crosser], 2 * s)
        for k in range(len(used)):
            _place(items, guess, k, used[k], after[USED + k] - (k == mark[SIZE_CLASS]), 2 * s + 1)
    return not is_same(guess, crossings, known)
