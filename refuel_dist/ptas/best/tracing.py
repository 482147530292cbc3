"""From the last layer of a pass back to the guesses whose paths beat the incumbent.

A path is a guess together with an assignment that the dominance rules allow. The guess's true rounding is one
of its paths, but perhaps not the farthest, so only its LP can tell what it flies. Paths that agree in their
guess are followed together, and each guess comes once.
"""

from __future__ import annotations

from collections import defaultdict, deque
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from refuel_dist.ptas.best.paths import Paths

STEPS_KEPT = 10_000
"""Guesses that differ only in their parts come back to the same nodes, with the same distances."""

Nodes = tuple[tuple[int, float], ...]
Marks = tuple[int, ...]
"""By their numbers in `Paths.marks`."""


class Ending(NamedTuple):
    """The end of a guess, from some layer on."""

    distance: float
    """Of the farthest path that ends so."""
    marks: Marks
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
    is_sample: bool
    """The pass will solve only some of its guesses."""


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
    """Goes depth first, so that few endings wait.

    A *sample* would then be spent on the many variants of one false path. So it follows each ending along its
    farthest path only, and the branches wait behind all other endings.
    """

    def __init__(self, paths: Paths, endings: list[Ending], is_sample: bool) -> None:
        self._paths, self._is_sample = paths, is_sample
        self._steps_back = lru_cache(STEPS_KEPT)(self._find_steps_back)
        self.endings = deque(sorted(endings))
        """Those that are left. The last is taken next."""

    def next_guesses(self, cut: float, most: int) -> list[Marks]:
        """Give the marks of so many guesses that have a path above the cut; fewer if there are no more."""
        guesses: list[Marks] = []
        while self.endings and len(guesses) < most:
            ending = self.endings.pop()
            if ending.distance <= cut:
                continue
            is_at_the_root = ending.nodes[0][0] == 0
            if is_at_the_root:
                guesses.append(ending.marks)
                continue
            self._step_back(ending, cut)
        return guesses

    def _step_back(self, ending: Ending, cut: float) -> None:
        steps = self._steps_back(ending.nodes, cut)
        longer = [Ending(distance, (mark, *ending.marks), nodes) for distance, mark, nodes in steps]
        if self._is_sample:
            branches, longer = longer[:-1], longer[-1:]
            self.endings.extendleft(reversed(branches))
        self.endings.extend(longer)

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
