"""Which of two guesses is better, by a rule that does not depend on which was found first.

Values are compared in steps of 1e-12 of a reference, so that rounding error makes no winner. Within a step,
the guess with the earlier path wins; the reference's own guess has the empty path, and lies mid-step.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.engine.protocol import Json
from refuel_dist.support.arrays import Ints, ints
from refuel_dist.support.jit import inlined
from refuel_dist.support.records import record

STEP = 1e-12
ROUNDING = 1 + 1e-13
"""How far rounding error may have left a bound below a value that it covers."""


class Score:
    reference: float
    value: float
    length: int


class Incumbent(NamedTuple):
    """The best guess so far, for kernels."""

    score: Score
    path: Ints


NEVER_BEATEN = {"reference": 1.0, "value": 1e290, "path": []}
"""For a walk that keeps no incumbent of one kind."""


def incumbent_of(mark: Json, depth: int) -> Incumbent:
    """From a *mark*: the incumbent's `value` and `path`, and the `reference`."""
    incumbent = Incumbent(record(Score, reference=mark["reference"] or 1.0), ints(depth))
    _set(incumbent, mark["value"], mark["path"])
    return incumbent


def _set(incumbent: Incumbent, value: float, path: list[int]) -> None:
    incumbent.score.value, incumbent.score.length, incumbent.path[: len(path)] = value, len(path), path


def is_better_than(value: float, path: list[int], mark: Json) -> bool:
    """The rule outside the kernels."""
    reference = mark["reference"] or 1.0
    step, leading = (np.floor((each / reference - 1) / STEP + 0.5) for each in (value, mark["value"]))
    return bool(step > leading or (step == leading and path < mark["path"]))


def update_incumbent(incumbent: Incumbent, value: float, path: list[int]) -> bool:
    """Let a guess become the incumbent if it is ahead, and say so."""
    score = incumbent.score
    mark = {
        "reference": score.reference,
        "value": score.value,
        "path": incumbent.path[: score.length].tolist(),
    }
    if to_come := is_better_than(value, path, mark):
        _set(incumbent, value, path)
    return to_come


@inlined
def _step(score: Score, value: float) -> float:
    return np.floor((value / score.reference - 1) / STEP + 0.5)


@inlined
def would_improve(incumbent: Incumbent, value: float, choices: Ints) -> bool:
    """Whether a guess with this value, whose path begins with `choices`, can be ahead of the incumbent."""
    score = incumbent.score
    step, leading = _step(score, value), _step(score, score.value)
    if step != leading:
        return step > leading
    for depth in range(min(len(choices), score.length)):
        if choices[depth] != incumbent.path[depth]:
            return choices[depth] < incumbent.path[depth]
    return len(choices) < score.length
