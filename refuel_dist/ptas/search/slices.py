"""Run a walk of either kind for one slice of time, and hand back what is left of its shard."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from refuel_dist.engine.protocol import Json
from refuel_dist.ptas.search.ranges import FINISHED, PAUSED, UNLIMITED, Trail, split
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import Clock

SURVEY_SECONDS = 0.03


class Walker(NamedTuple):
    trail: Trail
    advance: Callable[[Ints, float], int]
    """Given the choices to retrace first, and the seconds."""
    take_leaf: Callable[[int], object]
    choices: Ints
    last_choices: Ints
    """By depth, as the walk's own nodes have them."""


def walk_for(walker: Walker, shard: Json, clock: Clock, parts: int) -> list[Json]:
    """Until the shard is done, the clock expires, or the work or the guesses allowed are used up."""
    resume, at = np.array(shard["path"], np.int64), walker.trail.at
    while (status := walker.advance(resume, clock.slice())) != FINISHED:
        resume = resume[:0]
        if status != PAUSED:
            walker.take_leaf(status)
        if clock.expired() or at.solved >= at.max_solved or at.work >= at.max_work:
            return _what_is_left(walker, shard, parts)
    return []


def _what_is_left(walker: Walker, shard: Json, parts: int) -> list[Json]:
    """Survey the children that are left on each level, so that shards have a bound and a share."""
    at, levels, floor = walker.trail.at, walker.trail.levels, shard["floor"]
    choices = walker.choices[: at.depth + 1].tolist()
    at.surveying, at.max_solved, at.max_work = True, UNLIMITED, UNLIMITED
    walker.advance(np.zeros(0, np.int64), SURVEY_SECONDS)
    for_lack_of_time = np.flatnonzero((walker.choices < walker.last_choices)[floor : at.depth + 1]) + floor
    levels.left[for_lack_of_time] += 1
    levels.bound[for_lack_of_time] = math.inf
    return split(shard, choices, levels, parts)
