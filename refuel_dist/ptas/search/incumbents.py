"""Solutions, the incumbent, and the one rule that says which of two solutions is better.

The rule does not depend on which guess was found first, so neither does a search's answer. Values are
compared in steps of 1e-12 of a reference, so that rounding error makes no winner. Within a step, the guess
with the earlier path wins. The reference's own guess has the empty path, and lies in the middle of its step.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import GuessArrays
from refuel_dist.ptas.lp.candidate import Candidate
from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.numba.jit import inlined
from refuel_dist.support.records import record

STEP = 1e-12
ROUNDING = 1 + 1e-13
"""How far rounding error may have left a bound below a value that it covers."""
MARGIN = 1 + 2 * STEP
"""A search passes over what is within a step of the incumbent, and its bounds have rounding errors."""


@dataclass(frozen=True, eq=False)
class Rounded:
    """A guess's order, and the knapsacks that a result shows. Each is equal only to itself."""

    schedule: Ints
    """Of the block's planes."""
    counts: Ints
    capacities: Floats
    """By knapsack: how many planes of the schedule it holds, and its capacity in units of c_min."""
    buckets: Ints
    """By crossing."""


@dataclass(frozen=True)
class Solution:
    """A guess that has been solved and rounded, and its path in the tree."""

    lp_value: float
    distance: float
    path: tuple[int, ...]
    """The choices that lead to it in its tree. They break ties."""
    rounded: Rounded


def solution_of(items: Items, guess: GuessArrays, candidate: Candidate, path: Sequence[int]) -> Solution:
    """Make what the driver keeps of a solved guess, which `path` leads to."""
    rounded = Rounded(
        schedule=with_copies_in_sequence(items, candidate.schedule),
        counts=np.bincount(candidate.knapsacks, minlength=len(guess.capacities)),
        capacities=guess.capacities.copy(),
        buckets=guess.ends // items.grid,
    )
    return Solution(float(candidate.lp_value), float(candidate.distance), tuple(path), rounded)


def with_copies_in_sequence(items: Items, schedule: Ints) -> Ints:
    """Put equal planes into the sequence of the fleet: which of them the LP takes is chance."""
    is_new = np.append(True, (np.diff(items.volumes) != 0) | (np.diff(items.rates) != 0))
    if is_new.all() or not items.sorts_knapsacks:
        return schedule
    kinds, relabelled = np.empty_like(schedule), np.empty_like(schedule)
    kinds[items.planes] = np.cumsum(is_new)
    relabelled[np.argsort(kinds[schedule], kind="stable")] = items.planes
    return relabelled


Choices = Ints | Sequence[int]


def cut_of(incumbent: float) -> float:
    """Return the distance that a guess must exceed. One within a step of the incumbent only ties with it."""
    return incumbent * (1 + STEP)


def _beats(value: float, path: Choices, reference: float, old_value: float, old_path: Choices) -> bool:
    step = np.floor((value / reference - 1) / STEP + 0.5)
    old_step = np.floor((old_value / reference - 1) / STEP + 0.5)
    if step != old_step:
        return step > old_step
    for depth in range(min(len(path), len(old_path))):
        if path[depth] != old_path[depth]:
            return path[depth] < old_path[depth]
    return len(path) < len(old_path)


_beats_in_a_kernel = inlined(_beats)


class Standing(NamedTuple):
    """What a shard's advice says of an incumbent."""

    reference: float
    value: float
    path: tuple[int, ...] = ()

    def is_beaten_by(self, value: float, path: Sequence[int]) -> bool:
        """Say whether a guess with this value and path is better than the incumbent."""
        return bool(_beats(value, path, self.reference or 1.0, self.value, self.path))

    @property
    def least_that_may_tie(self) -> float:
        """A value below which no guess can win, whatever its path."""
        return self.value - 2 * STEP * (self.reference or 1.0)

    def best_among(self, values: Floats) -> int:
        """Apply the same rule to the values of many guesses, which come in the order of their paths."""
        steps = np.floor((values / (self.reference or 1.0) - 1) / STEP + 0.5)
        return int(steps.argmax())


NEVER_BEATEN = Standing(reference=1.0, value=1e290)
"""For a walk that keeps no incumbent of one kind."""
NONE_YET = Standing(reference=0.0, value=-1.0)


def lp_value_of(solution: Solution) -> float:
    """Measure a solution by its LP value."""
    return solution.lp_value


def distance_of(solution: Solution) -> float:
    """Measure a solution by the distance that it rounds to."""
    return solution.distance


@dataclass
class BestSolution:
    """An incumbent outside the kernels: the best solution by some measure. The first sets the reference."""

    measure: Callable[[Solution], float]
    standing: Standing = NONE_YET
    solution: Solution | None = None
    """None if it is known only by its standing."""

    @property
    def value(self) -> float:
        """The incumbent's value; negative if there is none yet."""
        return self.standing.value

    def offer(self, solution: Solution | None) -> None:
        """Keep a solution if it is better than the incumbent."""
        if solution and self._rises_to(self.measure(solution), solution.path):
            self.solution = solution

    def offer_a_bare_value(self, value: float) -> None:
        """Rise to this value, if it is better, although its solution is not known."""
        if self._rises_to(value, ()):
            self.solution = None

    def _rises_to(self, value: float, path: tuple[int, ...]) -> bool:
        if self.standing == NONE_YET:
            self.standing = Standing(value, value, path)
        elif self.standing.is_beaten_by(value, path):
            self.standing = Standing(self.standing.reference, value, path)
        else:
            return False
        return True


class Score:
    """An incumbent's value as a kernel keeps it."""

    reference: float
    value: float
    length: int
    """Of the path."""


class Incumbent(NamedTuple):
    """An incumbent as a kernel sees it."""

    score: Score
    path: Ints


def incumbent_of(standing: Standing, depth: int) -> Incumbent:
    """Copy an incumbent for a kernel, with room for a path of this depth."""
    incumbent = Incumbent(record(Score, reference=standing.reference or 1.0), ints(depth))
    _set(incumbent, standing.value, standing.path)
    return incumbent


def _set(incumbent: Incumbent, value: float, path: Sequence[int]) -> None:
    incumbent.score.value = value
    incumbent.score.length = len(path)
    incumbent.path[: len(path)] = path


def update_incumbent(incumbent: Incumbent, value: float, path: list[int]) -> bool:
    """Make a guess the incumbent if it is better, and say whether it was."""
    score = incumbent.score
    is_better = bool(_beats(value, path, score.reference, score.value, incumbent.path[: score.length]))
    if is_better:
        _set(incumbent, value, path)
    return is_better


@inlined
def would_improve(incumbent: Incumbent, value: float, choices: Ints) -> bool:
    """Say whether a guess with this value, whose path begins with `choices`, can beat the incumbent."""
    score = incumbent.score
    return _beats_in_a_kernel(value, choices, score.reference, score.value, incumbent.path[: score.length])
