"""Shards as ranges of a tree: how a walk of any kind runs one for a slice of time, and what it hands back."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from refuel_dist.support.arrays import Ints, ints
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.jit import inlined
from refuel_dist.support.records import Records, record, records

SURVEY_SECONDS = 0.03

UNLIMITED = 1 << 62
WORK_BETWEEN_LOOKS = 256
"""A walk looks at the clock only after so much work."""

PAUSED, FINISHED, REPORTING, NEEDS_HELP = range(4)
"""Why a walk has returned."""


class Walker(NamedTuple):
    """A walk of any kind, as the code that runs it in slices sees it."""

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


@dataclass(frozen=True)
class Range:
    """A shard: the leaves from `path` onwards, in depth-first order, that share its first `floor` choices.

    `Range(block)` is the block's whole tree.
    """

    block: int
    path: tuple[int, ...] = ()
    floor: int = 0
    shares: tuple[float, ...] = (1.0,)
    """For each level from the floor down: the share of the whole tree in the choices that are left there.

    Children that survive their bound count as equal shares of their parent.
    """
    bound: float = math.inf
    """No leaf in it has a higher value."""
    last: tuple[int, ...] = ()
    """Only when every guess is solved: the range ends with the leaves under this path."""

    @property
    def share(self) -> float:
        """The estimated share of the whole tree that lies in this range."""
        return sum(self.shares)


class WalkPosition:
    """The walk is about to try the choice after the present one at `depth`, and ends on leaving `floor`."""

    depth: int
    floor: int
    surveying: bool
    """Whether children are only counted, and not entered."""
    work: int
    max_work: int
    solved: int
    max_solved: int
    pruned: int
    last_lp: float
    """Of the guess solved last; −1 if it was infeasible."""
    last_distance: float
    last_seconds: float


class Level:
    """What a walk knows of the children at one depth: those entered, those left, and their bound."""

    entered: int
    """Children of the present node that survived, the present child included."""
    left: int
    """Those found by the survey, with the highest of their limits."""
    bound: float


class Trail(NamedTuple):
    """What any walk keeps, whatever its tree."""

    at: WalkPosition
    choices: Ints
    levels: Records[Level]


def trail_of(shard: Range, depth: int, max_solved: int, max_work: int = UNLIMITED) -> Trail:
    """Make the trail of a walk over a shard, in a tree of at most this depth."""
    at = record(WalkPosition, floor=shard.floor, max_solved=max_solved, max_work=max_work)
    return Trail(at, ints(depth), records(Level, depth))


@inlined
def survives(trail: Trail, bound: float) -> bool:
    """Count a child that may hold the best leaf. True if the walk is to enter it."""
    level = trail.levels[trail.at.depth]
    if trail.at.surveying:
        level.bound = max(level.bound, bound) if level.left else bound
        level.left += 1
        return False
    level.entered += 1
    trail.levels[trail.at.depth + 1].entered = 0
    return True


@inlined
def go_up(trail: Trail) -> None:
    """Leave a node. One with no surviving child was no share of the work."""
    trail.at.depth -= 1
    if trail.at.depth >= 0 and not trail.at.surveying and trail.levels[trail.at.depth + 1].entered == 0:
        trail.levels[trail.at.depth].entered -= 1


def _first_level_moved(shard: Range, path: list[int]) -> int:
    """Find the highest level at which the walk has left the path where its shard began."""
    floor, first_path = shard.floor, shard.path
    last_with_a_share = floor + len(shard.shares) - 1
    deepest = min(len(first_path) - 1, len(path) - 1, last_with_a_share)
    level = floor
    while level < deepest and path[level] == first_path[level]:
        level += 1
    return level


def _shares_left(shard: Range, path: list[int], levels: Records[Level]) -> list[float]:
    """For each level from the floor to the end of `path`, find the share of the search in its choices left.

    Levels that the walk has not moved on keep their shares. From there down, a node's share is divided
    equally among its surviving children, and the one on the path hands its part down to the next level.
    """
    moved = _first_level_moved(shard, path)
    old_shares, kept = shard.shares, moved - shard.floor
    shares, node_share = list(old_shares[:kept]), old_shares[kept]
    entered, left = levels.entered[: len(path)].tolist(), levels.left[: len(path)].tolist()
    for level in range(moved, len(path)):
        child_share = node_share / max(1, entered[level] + left[level])
        shares.append(child_share * left[level])
        node_share = child_share
    return shares


def split(shard: Range, choices: list[int], levels: Records[Level], parts: int) -> list[Range]:
    """Cut what is left after `choices` into disjoint shards: the highest levels singly, then the rest."""
    floor = shard.floor
    open_levels = [level for level in np.flatnonzero(levels.left[: len(choices)]).tolist() if level >= floor]
    groups = [[level] for level in open_levels[: parts - 1]]
    if deepest_levels := open_levels[parts - 1 :]:
        groups.append(deepest_levels)
    shares, pieces = _shares_left(shard, choices, levels), []
    for group in groups:
        first, last = group[0], group[-1]
        path = (*choices[:last], choices[last] + 1)
        own_shares = tuple(float(f"{share:.4g}") for share in shares[first - floor : last - floor + 1])
        bound = min(shard.bound, float(levels.bound[group].max()))
        end = shard.last if shard.last[:first] == path[:first] else ()
        pieces.append(Range(shard.block, path, first, own_shares, bound, last=end))
    return pieces
