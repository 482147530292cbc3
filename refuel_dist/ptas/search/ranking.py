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
"""How far rounding error may have left a limit below a value that it covers."""


class Score:
    reference: float
    value: float
    length: int


class Leader(NamedTuple):
    """The best guess so far, for kernels."""

    score: Score
    path: Ints


NEVER_BEATEN = {"reference": 1.0, "value": 1e290, "path": []}
"""For a walk that keeps no leader of one kind."""


def leader_of(mark: Json, depth: int) -> Leader:
    """From a *mark*: the leader's `value` and `path`, and the `reference`."""
    leader = Leader(record(Score, reference=mark["reference"] or 1.0), ints(depth))
    _set(leader, mark["value"], mark["path"])
    return leader


def _set(leader: Leader, value: float, path: list[int]) -> None:
    leader.score.value, leader.score.length, leader.path[: len(path)] = value, len(path), path


def is_ahead(value: float, path: list[int], mark: Json) -> bool:
    """The rule outside the kernels."""
    reference = mark["reference"] or 1.0
    step, leading = (np.floor((each / reference - 1) / STEP + 0.5) for each in (value, mark["value"]))
    return bool(step > leading or (step == leading and path < mark["path"]))


def promote(leader: Leader, value: float, path: list[int]) -> bool:
    """Let a guess take the lead if it is ahead, and say so."""
    score = leader.score
    mark = {"reference": score.reference, "value": score.value, "path": leader.path[: score.length].tolist()}
    if ahead := is_ahead(value, path, mark):
        _set(leader, value, path)
    return ahead


@inlined
def _step(score: Score, value: float) -> float:
    return np.floor((value / score.reference - 1) / STEP + 0.5)


@inlined
def would_lead(leader: Leader, value: float, choices: Ints) -> bool:
    """Whether a guess with this value, whose path begins with `choices`, can be ahead of the leader."""
    score = leader.score
    step, leading = _step(score, value), _step(score, score.value)
    if step != leading:
        return step > leading
    for depth in range(min(len(choices), score.length)):
        if choices[depth] != leader.path[depth]:
            return choices[depth] < leader.path[depth]
    return len(choices) < score.length
