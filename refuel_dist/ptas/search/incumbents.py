"""The incumbent, and the one rule that says which of two guesses is better.

The rule does not depend on which guess was found first, so neither does a search's answer. Values are
compared in steps of 1e-12 of a reference, so that rounding error makes no winner. Within a step, the guess
with the earlier path wins. The reference's own guess has the empty path, and lies in the middle of its step.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np

from refuel_dist.engine.protocol import Json
from refuel_dist.support.arrays import Ints, ints
from refuel_dist.support.numba.jit import inlined
from refuel_dist.support.records import record

STEP = 1e-12
ROUNDING = 1 + 1e-13
"""How far rounding error may have left a bound below a value that it covers."""

Choices = Ints | list[int]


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


class Standing(TypedDict):
    """What a shard's advice says of an incumbent."""

    reference: float
    value: float
    path: list[int]


NEVER_BEATEN = Standing(reference=1.0, value=1e290, path=[])
"""For a walk that keeps no incumbent of one kind."""


def is_better_than(value: float, path: list[int], standing: Standing) -> bool:
    return bool(_beats(value, path, standing["reference"] or 1.0, standing["value"], standing["path"]))


@dataclass
class BestSolution:
    """An incumbent as the driver keeps it: the solution with the highest `lp` value, or `distance`."""

    kind: str
    solution: Json | None = None
    reference: float = 0.0

    @property
    def value(self) -> float:
        return self.solution[self.kind] if self.solution else -1.0

    def standing(self) -> Standing:
        assert self.solution is not None
        return Standing(reference=self.reference, value=self.value, path=self.solution.get("path", []))

    def offer(self, solution: Json | None) -> None:
        if solution and not self.solution:
            self.solution, self.reference = solution, solution[self.kind]
        elif solution and is_better_than(solution[self.kind], solution.get("path", []), self.standing()):
            self.solution = solution


class Score:
    reference: float
    value: float
    length: int
    """Of the path."""


class Incumbent(NamedTuple):
    """An incumbent as a kernel sees it."""

    score: Score
    path: Ints


def incumbent_of(standing: Standing, depth: int) -> Incumbent:
    incumbent = Incumbent(record(Score, reference=standing["reference"] or 1.0), ints(depth))
    _set(incumbent, standing["value"], standing["path"])
    return incumbent


def _set(incumbent: Incumbent, value: float, path: list[int]) -> None:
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
    """Whether a guess with this value, whose path begins with `choices`, can be better than the incumbent."""
    score = incumbent.score
    return _beats_in_a_kernel(value, choices, score.reference, score.value, incumbent.path[: score.length])
