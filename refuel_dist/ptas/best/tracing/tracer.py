"""From the last layer of a pass back to the guesses whose paths beat the incumbent.

A path is a guess together with an assignment that the dominance rules allow. The guess's true rounding is one
of its paths, but perhaps not the farthest, so only its LP can tell what it flies. Paths that agree in their
guess are followed together, and each guess comes once.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

from refuel_dist.ptas.best.tracing.paths import Ending, Guesses, Paths, joined
from refuel_dist.ptas.best.tracing.walk_back import Walk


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
        self._walk, self._is_sample = Walk(paths), is_sample
        self._endings = deque(sorted(endings))
        """Those that wait for the walk. The last is taken next."""

    @property
    def is_over(self) -> bool:
        return self._walk.is_over and not self._endings

    def next_guesses(self, cut: float, most: int) -> Guesses:
        """Give so many guesses that have a path above the cut; fewer if there are no more."""
        lots: list[Guesses] = []
        while most > 0 and not self.is_over:
            if self._walk.is_over:
                self._walk.begin(self._endings.pop())
            lots.append(self._walk.next_guesses(cut, 1 if self._is_sample else most))
            most -= lots[-1].size
            if self._is_sample:
                self._endings.extendleft(reversed(self._walk.give_up()))
        return joined(lots)

    def give_up(self) -> list[Ending]:
        """List the endings that are left."""
        return [*self._endings, *self._walk.give_up()]
