"""Random descents of a tree that is too large to count. Each ends at a guess, and has a weight.

The weight is that of importance sampling: over all descents, dead ones too, each guess has the expected
weight 1. So the mean weight estimates the number of guesses, as in Knuth's method.

Choosing children uniformly would hardly ever reach a guess of a large fleet: it falls behind the timeline,
and the last knapsack cannot hold what is left. So a descent goes one *stretch* at a time: the parts of a
crossing, the items of the multi-item knapsack after it, and the class of the next crossing plane. It tries
several stretches, prefers those that keep *pace* with a real order, and takes one in proportion to its
weight. That is the method of Rosenbluth and Rosenbluth.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items, count_of, edge
from refuel_dist.ptas.space.filter import SLACK, big_crossers
from refuel_dist.ptas.space.repeats import RepeatCheck, empty_repeat_check, is_a_first_way
from refuel_dist.ptas.space.tree import LEAF, Path, has_items_left, rewind, root_path, take, undo
from refuel_dist.support.arrays import Floats
from refuel_dist.support.clock import Clock
from refuel_dist.support.memo import Chance, random_fraction
from refuel_dist.support.numba.jit import inlined, inner, kernel, now
from refuel_dist.support.records import record

HITS = 3
"""A stretch is chosen among so many that work."""
LENIENCIES = 1.0, 0.1, 0.01, 1e-4
"""The chance that a try goes on although it is off pace. None is 0, so that every guess can be reached."""
STEPS_BETWEEN_LOOKS = 256
DEAD = -np.inf


class DescentPosition:
    """How far a descent has come, and its weight so far."""

    depth: int
    """Of the node where the stretch begins."""
    reached: int
    """Of the node that the present try has come to."""
    log_weight: float
    leniency: float
    steps: int


class Stretch:
    """The tries for the next stretch of a descent. The kernel may pause between two of them."""

    first_choice: int
    most_steps: int
    tries: int
    hits: int
    log_sum: float
    """Of their weights."""
    chosen: int
    """The state of the random numbers before the try that is to be taken."""


class Descent(NamedTuple):
    """The work space of a random descent."""

    at: DescentPosition
    stretch: Stretch
    chance: Chance
    path: Path
    repeats: RepeatCheck
    mean_rates: Floats
    """By class. A fleet with these rates is a real one, and sets the pace."""


class Descender:
    """Makes descents of one block's tree."""

    def __init__(self, items: Items) -> None:
        self._items, path = items, root_path(items)
        mean_rates = np.add.reduceat(items.rates, items.first[:-1]) / np.diff(items.first)
        self._descent = Descent(
            record(DescentPosition),
            record(Stretch),
            record(Chance),
            path,
            empty_repeat_check(path),
            mean_rates,
        )

    def descend(self, seed: int, leniency: float, clock: Clock, most_steps: float = math.inf) -> float | None:
        """Return the log of a descent's weight, which may be DEAD; None if time or steps ran out."""
        at = self._descent.at
        at.steps, at.leniency, self._descent.chance.state = 0, leniency, seed
        has_ended = False
        while not has_ended and at.steps < most_steps and not clock.expired():
            has_ended = _descend(self._items, self._descent, int(min(most_steps, 1 << 62)), clock.slice())
        return float(at.log_weight) if has_ended else None

    @property
    def steps(self) -> int:
        """What the last descent took."""
        return int(self._descent.at.steps)

    @property
    def choices(self) -> tuple[int, ...]:
        """The path of the last descent."""
        return tuple(self._descent.path.nodes.choice[: self._descent.at.depth].tolist())


@inlined
def _pace(items: Items, descent: Descent, bucket: int) -> tuple[float, float]:
    """Give the time that the placed items take, and that of the closed classes' others, at mean rates."""
    placed, closed = 0.0, 0.0
    for k, used in enumerate(descent.path.used):
        placed += used * descent.mean_rates[k]
        if items.medium_until[k] < bucket:
            closed += (count_of(items, k) - used) * descent.mean_rates[k]
    return placed, closed


@inlined
def _pass(descent: Descent, is_on_pace: bool) -> float:
    """Give the log of the factor for a try's weight at a test of its pace."""
    if is_on_pace:
        return 0.0
    leniency = descent.at.leniency
    return -math.log(leniency) if random_fraction(descent.chance) < leniency else DEAD


@inlined
def _is_on_pace(items: Items, descent: Descent, part: int) -> bool:
    placed, closed = _pace(items, descent, part // items.grid)
    return placed < edge(items, part + 1) * SLACK and (placed + closed) * SLACK >= edge(items, part)


@inner
def _go(items: Items, descent: Descent, choice: int) -> bool:
    """Take a choice at the node that the try has reached, and go down to its child."""
    at, path = descent.at, descent.path
    at.steps += 1
    path.nodes[at.reached].choice = choice
    if not (take(items, path, at.reached) and is_a_first_way(items, path, at.reached, descent.repeats)):
        return False
    at.reached += 1
    return True


@inlined
def _try_parts(items: Items, descent: Descent, first_choice: int) -> float:
    """Choose where the crossing ends and the next one begins. Each of the tries returns its log weight."""
    guess, node = descent.path.guess, descent.path.nodes[descent.at.depth]
    choices = node.last_choice - first_choice + 1
    if not _go(items, descent, first_choice + int(random_fraction(descent.chance) * choices)):
        return DEAD
    start = guess.starts[node.crossings + 1]
    next_bucket = items.lows[start // items.grid + 1]
    if start != items.last_part and (edge(items, start + 1) + items.sizes[-1]) * SLACK < next_bucket:
        return DEAD  # No plane is long enough to cross from there.
    return math.log(choices) + _pass(descent, _is_on_pace(items, descent, guess.ends[node.crossings]))


@inlined
def _rates_left(items: Items, descent: Descent, k: int, bucket: int) -> float:
    """Add up the rates of the items of class k that the bucket's multi-item knapsack could still take."""
    is_medium = items.small_until[k] < bucket <= items.medium_until[k]
    return (count_of(items, k) - descent.path.used[k]) * descent.mean_rates[k] if is_medium else 0.0


@inlined
def _try_filling(items: Items, descent: Descent) -> float:
    """Fill the multi-item knapsack. Each class adds a geometric number of items, about its share of them."""
    path, leniency = descent.path, descent.at.leniency
    start = path.guess.starts[path.nodes[descent.at.reached].crossings]
    bucket, low, high = start // items.grid, edge(items, start), edge(items, start + 1)
    placed, closed = _pace(items, descent, bucket)
    aim = (low + high) / 2 - random_fraction(descent.chance) * closed
    log_weight, in_later_classes, longest = 0.0, 0.0, 0.0
    for k in range(len(path.used)):
        in_later_classes += _rates_left(items, descent, k, bucket)
        longest = descent.mean_rates[k] if path.used[k] < count_of(items, k) else longest
    low = max(low, items.lows[bucket + 1] - longest)  # From there, a plane can cross.
    for k in range(len(path.used)):
        rate = descent.mean_rates[k]
        in_later_classes = max(0.0, in_later_classes - _rates_left(items, descent, k, bucket))
        while _rates_left(items, descent, k, bucket) > 0:
            left = count_of(items, k) - path.used[k]
            expected = left * min(1.0, max(0.0, aim - placed) / (left * rate + in_later_classes))
            stops = min(1 / (1 + expected), 0.8)
            if start == items.last_part:
                stops = 0.0
            elif (placed + closed + in_later_classes) * SLACK < low:
                stops *= leniency / 2
            elif placed + rate >= high * SLACK:
                stops = 1 - leniency / 4
            if random_fraction(descent.chance) < stops:
                log_weight -= math.log(stops)
                break
            if not _go(items, descent, k):
                return DEAD
            log_weight -= math.log1p(-stops)
            placed += rate
    return log_weight + _pass(descent, _is_on_pace(items, descent, start))


@inlined
def _try_crossing_class(items: Items, descent: Descent) -> float:
    """Choose the class of the next crossing plane, or a big item, or the end."""
    path, classes = descent.path, len(items.sizes)
    node = path.nodes[descent.at.reached]
    start = path.guess.starts[node.crossings]
    bucket, next_part = start // items.grid, (start // items.grid + 1) * items.grid
    options, chosen = 0, 0
    for k in range(classes + 1):
        if start == items.last_part:
            is_an_option = k == classes
        elif k == classes:
            is_an_option = big_crossers(items, path.used, start, next_part) > node.big_crossings
        else:
            reaches = (edge(items, start + 1) + items.sizes[k]) * SLACK >= edge(items, next_part)
            is_an_option = reaches and has_items_left(items, path.used, k, bucket)
        if is_an_option:
            options += 1
            chosen = k if random_fraction(descent.chance) * options < 1 else chosen  # Reservoir sampling.
    if options == 0 or not _go(items, descent, classes + chosen):
        return DEAD
    placed, closed = _pace(items, descent, bucket + 1)
    rate = descent.mean_rates[chosen] if chosen < classes else np.inf
    crosses = (placed + closed + rate) * SLACK >= edge(items, next_part)
    return math.log(options) + _pass(descent, crosses)


@inner
def _try_a_stretch(items: Items, descent: Descent, first_choice: int) -> float:
    """Take back the last try, and make another. The root's stretch has only a crossing class."""
    at, log_weight = descent.at, 0.0
    for depth in range(at.depth, at.reached + 1):
        undo(items, descent.path, depth)
    at.reached, at.steps = at.depth, at.steps + 1
    if at.depth > 0:
        log_weight = _try_parts(items, descent, first_choice)
        if log_weight > DEAD:
            log_weight += _try_filling(items, descent)
    return log_weight + _try_crossing_class(items, descent) if log_weight > DEAD else DEAD


@inlined
def _begin_a_stretch(items: Items, descent: Descent) -> None:
    at, stretch = descent.at, descent.stretch
    stretch.first_choice = descent.path.nodes[at.depth].choice + 1
    stretch.most_steps = at.steps + 8 * len(items.rates) + 100 * items.grid * (4 + len(items.sizes))
    stretch.tries, stretch.hits, stretch.log_sum = 0, 0, DEAD


@inlined
def _try_once_more(items: Items, descent: Descent) -> bool:
    """Make another try, and say whether there have been enough.

    The last try is left out. The others are then exchangeable, so their mean weight is unbiased.
    """
    stretch, state = descent.stretch, descent.chance.state
    log_weight = _try_a_stretch(items, descent, stretch.first_choice)
    stretch.hits += log_weight > DEAD
    if stretch.hits > HITS or descent.at.steps > stretch.most_steps:
        return True
    stretch.tries += 1
    if log_weight > DEAD:
        larger = max(stretch.log_sum, log_weight)
        stretch.log_sum = larger + math.log1p(math.exp(-abs(stretch.log_sum - log_weight)))
        if random_fraction(descent.chance) < math.exp(log_weight - stretch.log_sum):
            stretch.chosen = state
    return False


@inlined
def _take_the_stretch(items: Items, descent: Descent) -> float:
    """Go down the try that was chosen, and return the log of the tries' mean weight."""
    stretch, chance = descent.stretch, descent.chance
    if stretch.log_sum == DEAD:
        return DEAD
    state, chance.state = chance.state, stretch.chosen  # The same numbers make the same try again.
    _try_a_stretch(items, descent, stretch.first_choice)
    chance.state, descent.at.depth = state, descent.at.reached
    return stretch.log_sum - math.log(stretch.tries)


@kernel
def _descend(items: Items, descent: Descent, until_steps: int, seconds: float) -> bool:
    """Go on for a while; from the root, if no step has been taken. True if the descent has ended."""
    at, deadline, next_look = descent.at, now() + seconds, descent.at.steps + STEPS_BETWEEN_LOOKS
    if at.steps == 0:
        rewind(items, descent.path, at.reached)
        at.depth, at.reached, at.log_weight = 0, 0, 0.0
        _begin_a_stretch(items, descent)
    while at.log_weight > DEAD and descent.path.nodes[at.depth].kind != LEAF:
        if at.steps >= until_steps:
            return False
        if at.steps > next_look:
            next_look = at.steps + STEPS_BETWEEN_LOOKS
            if now() > deadline:
                return False
        if _try_once_more(items, descent):
            at.log_weight += _take_the_stretch(items, descent)
            _begin_a_stretch(items, descent)
    return True
