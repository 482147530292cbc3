"""Run a walk of any kind for one slice of time, and hand back what is left of its shard."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.search.ranges import UNLIMITED, Range, Trail, split
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import Clock

SURVEY_SECONDS = 0.03


class Walker(NamedTuple):
    trail: Trail
    advance: Callable[[Ints, float], bool]
    """Retraces these choices, walks on for at most so many seconds, and says whether the shard is done."""
    choices: Ints
    last_choices: Ints
    """By depth, as the walk's own nodes have them."""


def walk_for(walker: Walker, shard: Range, clock: Clock, parts: int) -> list[Range]:
    """Walk until the shard is done, the clock expires, or the work or the guesses allowed are used up."""
    resume, at = np.array(shard.path, np.int64), walker.trail.at
    while not walker.advance(resume, clock.slice()):
        resume = resume[:0]
        if clock.expired() or at.solved >= at.max_solved or at.work >= at.max_work:
            return _what_is_left(walker, shard, parts)
    return []


def _what_is_left(walker: Walker, shard: Range, parts: int) -> list[Range]:
    """Survey the children that are left on each level, so that shards have a bound and a share."""
    at, levels, floor = walker.trail.at, walker.trail.levels, shard.floor
    choices = walker.choices[: at.depth + 1].tolist()
    at.surveying, at.max_solved, at.max_work = True, UNLIMITED, UNLIMITED
    walker.advance(np.zeros(0, np.int64), SURVEY_SECONDS)
    for_lack_of_time = np.flatnonzero((walker.choices < walker.last_choices)[floor : at.depth + 1]) + floor
    levels.left[for_lack_of_time] += 1
    levels.bound[for_lack_of_time] = math.inf
    return split(shard, choices, levels, parts)
