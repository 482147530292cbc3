"""Count the guesses of the tree, and find the guess of any rank.

Partial guesses with the same class counts, at the same point of the timeline, have the same completions, so
each such subtree is counted once and kept in a memo. That fails while a small item on the path could still
change places with a later one. Such a subtree is kept under its path, if it was costly.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items, count_of, edge
from refuel_dist.ptas.guess import SMALL
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.space.filter import SLACK, most_alike_crossings
from refuel_dist.ptas.space.repeats import RepeatCheck, empty_repeat_check, is_a_first_way
from refuel_dist.ptas.space.tree import (
    LEAF,
    STEP,
    Path,
    is_used_up,
    list_choices,
    rewind,
    root_path,
    take_next,
)
from refuel_dist.support.arrays import Ints, ints
from refuel_dist.support.clock import Clock
from refuel_dist.support.memo import Chance, Memo, empty_memo, mix, random_fraction, recall, remember
from refuel_dist.support.numba.jit import bits_of, inlined, kernel
from refuel_dist.support.records import Records, record, records

HEAD_WORDS = 2
"""Of a key: the point on the timeline with the least class that may be added, and the room that is left."""
COSTLY_STEPS = 512
STEPS_IN_A_SLICE = 2_000_000
WHOLE_NUMBERS = 2.0**53
"""Up to here, a double counts exactly."""
UNKNOWN = -1.0
Announce = Callable[[float], object] | None
"""It is told what share of the allowed steps a count has taken."""


class Subtotal:
    """The guesses counted so far under one node of the path."""

    guesses: float
    """Under the node's choices so far."""
    closings: float
    """Of those, the guesses that add nothing more to the open knapsack."""
    has_missed_its_closings: bool
    """Whether the memo lacked that number."""
    small_until: int
    """The last bucket in which a class with a small item on this path could have another."""
    has_a_state_key: bool
    steps_before: int


class Seeking:
    """The nodes down to `settled` are on the way to the wanted guess. Deeper ones are only being counted."""

    depth: int
    settled: int
    rank: float
    """Of the wanted guess under the node `settled`; infinite to count them all."""
    guesses: float
    """Under that node."""
    steps: int
    """Choices tried so far. They grow with the time spent, but are the same on every machine."""
    is_found: bool


class Counting(NamedTuple):
    """The work space of a count, with its memo."""

    at: Seeking
    chance: Chance
    path: Path
    repeats: RepeatCheck
    subtotals: Records[Subtotal]
    key: Ints
    words: Ints
    strides: Ints
    """By class: the word of a key that holds its count, and its place value there."""
    memo: Memo


class Counter:
    """Counts one block's guesses, within a memo of so many bytes."""

    def __init__(self, items: Items, memory: float) -> None:
        words, strides, word, stride = ints(len(items.sizes)), ints(len(items.sizes)), HEAD_WORDS, 1
        for k, radix in enumerate((np.diff(items.first) + 1).tolist()):
            if stride * radix >= 1 << 62:
                word, stride = word + 1, 1
            words[k], strides[k], stride = word, stride, stride * radix
        self._items, path = items, root_path(items)
        self._counting = Counting(
            at=record(Seeking),
            chance=record(Chance),
            path=path,
            repeats=empty_repeat_check(path),
            subtotals=records(Subtotal, len(path.nodes)),
            key=ints(word + 1),
            words=words,
            strides=strides,
            memo=empty_memo(word + 1, memory),
        )

    def count(self, most_steps: float, clock: Clock, announce: Announce = None) -> float | None:
        """Count the guesses; None if that takes more steps, or the clock expires."""
        if not self._seek(math.inf, math.inf, most_steps, clock, announce):
            return None
        guesses = float(self._counting.subtotals[0].guesses)
        return guesses if guesses < math.inf else None

    def path_of(self, rank: float, guesses: float, clock: Clock, seed: int = 0) -> tuple[int, ...] | None:
        """Find the choices that lead to the guess of this rank from 0; None if the clock expires.

        Among more `guesses` than a double can count, the digits that the rank lacks are drawn from `seed`.
        """
        self._counting.chance.state = seed
        if not self._seek(float(rank), guesses, math.inf, clock):
            return None
        if not self._counting.at.is_found:
            raise ArithmeticError(f"no guess has the rank {rank:.0f}, though {guesses:.0f} were counted")
        return tuple(self._counting.path.nodes.choice[: self._counting.at.depth + 1].tolist())

    def _seek(
        self, rank: float, guesses: float, most_steps: float, clock: Clock, announce: Announce = None
    ) -> bool:
        at = self._counting.at
        at.rank, at.guesses, at.steps = rank, guesses, 0
        while not _seek(self._items, self._counting, int(min(most_steps, at.steps + STEPS_IN_A_SLICE))):
            if at.steps >= most_steps or clock.expired():
                return False
            if announce:
                announce(at.steps / most_steps)
        return True


@inlined
def _what_may_be_added(items: Items, path: Path, depth: int, least: int) -> tuple[int, float]:
    """Return the first class from `least` on that the open knapsack can take, and the knapsack's room.

    The room is −1 if the filter lets no items fill it. The filter counts each class's shortest items, so each
    further item takes at least as long as the next one.
    """
    node, used = path.nodes[depth], path.used
    part, capacity = path.guess.starts[node.crossings], path.guess.capacities[2 * node.crossings - 1]
    time_left, first, sizes, size_per_time = edge(items, part + 1) * SLACK**2, len(used), 0.0, 0.0
    for k in range(len(used) if least < len(used) else 0):
        time_left -= items.shortest[items.first[k] + k + used[k]]
    for k in range(least, len(used)):
        left, sums = count_of(items, k) - used[k], items.first[k] + k + used[k]
        if left and items.small_until[k] < part // items.grid <= items.medium_until[k]:
            rate = items.shortest[sums + 1] - items.shortest[sums]
            if rate < time_left:
                sizes += min(left, np.floor(time_left / rate)) * items.sizes[k]
                size_per_time = max(size_per_time, items.sizes[k] / rate)
                first = min(first, k) if node.load + items.sizes[k] <= capacity * SLACK else first
    room, fillable = capacity - node.load, min(sizes, size_per_time * time_left) * SLACK
    return first, room if first < len(used) and room < fillable else -1.0


@inlined
def _write_key(items: Items, counting: Counting, depth: int, least: int) -> None:
    """Write the key of the node at `depth`, as it would be if only classes from `least` on could be added."""
    path, key = counting.path, counting.key
    node = path.nodes[depth]
    for word in range(len(key)):
        key[word] = 0
    if counting.subtotals[depth].has_a_state_key:
        first, room = _what_may_be_added(items, path, depth, least)
        start = path.guess.starts[node.crossings]
        alike = most_alike_crossings(items, path.used, start // items.grid, node.big_crossings, first)
        point = start + alike * (items.last_part + 1)
        key[0], key[1] = point * (len(path.used) + 1) + first, bits_of(room)
        for k in range(len(path.used)):
            key[counting.words[k]] += path.used[k] * counting.strides[k]
    else:  # Two hashes stand for the path. Only ranks depend on them, and never a count of the whole tree.
        key[0], key[1], key[2] = -depth, 1, 2
        for level in range(depth):
            key[1], key[2] = mix(key[1], path.nodes[level].choice), mix(key[2], ~path.nodes[level].choice)


@inlined
def _known_count(items: Items, counting: Counting, depth: int) -> float:
    """Count the guesses under the node just opened at `depth`, if that needs no walk."""
    path, own = counting.path, counting.subtotals[depth]
    node, item = path.nodes[depth], path.nodes[depth - 1].placed
    own.guesses, own.steps_before = 0.0, counting.at.steps
    own.closings, own.has_missed_its_closings = 0.0, False
    own.small_until = counting.subtotals[depth - 1].small_until
    if item >= 0 and path.guess.places[item] == SMALL:
        counting.at.steps += depth
        own.small_until = max(own.small_until, items.small_until[items.classes[item]])
    if not is_a_first_way(items, path, depth - 1, counting.repeats):
        return 0.0
    if node.kind == LEAF:
        return 1.0
    bucket = path.guess.starts[node.crossings] // items.grid
    own.has_a_state_key = node.kind == STEP and own.small_until <= bucket
    if not own.has_a_state_key and counting.at.rank == np.inf:
        return UNKNOWN
    _write_key(items, counting, depth, node.size_class)
    return recall(counting.memo, counting.key, UNKNOWN)


@inlined
def _known_closings(items: Items, counting: Counting) -> float:
    """Count the guesses under all of a node's choices that close its knapsack, if it has come to the first.

    Those depend neither on the room nor on the class that was added last, so many states share them.
    """
    at, nodes = counting.at, counting.path.nodes
    own = counting.subtotals[at.depth]
    is_first = nodes[at.depth + 1].kind != STEP and not own.has_missed_its_closings
    if not (is_first and own.has_a_state_key and at.depth > at.settled):
        return UNKNOWN
    _write_key(items, counting, at.depth, len(items.sizes))
    closings = recall(counting.memo, counting.key, UNKNOWN)
    if closings == UNKNOWN:
        own.has_missed_its_closings = True
    else:
        nodes[at.depth].choice = nodes[at.depth].last_choice
    return closings


@inlined
def _remember_the_node(items: Items, counting: Counting) -> None:
    at, own = counting.at, counting.subtotals[counting.at.depth]
    if own.has_missed_its_closings:
        _write_key(items, counting, at.depth, len(items.sizes))
        remember(counting.memo, counting.key, own.closings)
    if own.has_a_state_key or at.steps > own.steps_before + COSTLY_STEPS:
        _write_key(items, counting, at.depth, counting.path.nodes[at.depth].size_class)
        remember(counting.memo, counting.key, own.guesses)


@inlined
def _settle_on_the_child(items: Items, counting: Counting, guesses: float) -> None:
    """Go down into the child that holds the wanted guess. It has so many."""
    at, child = counting.at, counting.at.depth + 1
    if counting.path.nodes[child].kind == LEAF:
        at.is_found = True
        return
    at.rank -= counting.subtotals[at.depth].guesses
    if at.guesses > WHOLE_NUMBERS:
        at.rank = np.floor(random_fraction(counting.chance) * guesses)
    at.depth, at.settled, at.guesses = child, child, guesses
    counting.subtotals[child].guesses = 0.0
    list_choices(items, counting.path, child)


@kernel
def _seek(items: Items, counting: Counting, until_steps: int) -> bool:
    """Go on for a while; from the root, if no step has been taken. True if the search has ended."""
    at, path, subtotals = counting.at, counting.path, counting.subtotals
    if at.steps == 0:
        rewind(items, path, at.depth)
        at.depth, at.settled, at.is_found, subtotals[0].guesses = 0, 0, False, 0.0
    while at.steps < until_steps and not at.is_found:
        node, own = path.nodes[at.depth], subtotals[at.depth]
        choice_before = node.choice
        has_a_child = take_next(items, path, at.depth)
        at.steps += 1 + node.choice - choice_before
        if has_a_child:
            guesses = _known_closings(items, counting)
            if guesses == UNKNOWN:
                guesses = _known_count(items, counting, at.depth + 1)
        elif not is_used_up(path, at.depth):
            continue
        elif at.depth == at.settled:
            return True
        else:
            _remember_the_node(items, counting)
            guesses = own.guesses
            at.depth -= 1

        if guesses == UNKNOWN:
            at.depth += 1
        elif at.depth == at.settled and subtotals[at.depth].guesses + guesses > at.rank:
            _settle_on_the_child(items, counting, guesses)
        else:
            subtotals[at.depth].guesses += guesses
            subtotals[at.depth].closings += guesses if subtotals[at.depth].has_missed_its_closings else 0.0
    return at.is_found


def equal_ranges(counter: Counter, block: int, guesses: float, pieces: int, clock: Clock) -> list[Range]:
    """Make at most so many ranges, in the order of the tree. If the clock expires, the last has the rest.

    Each range ends just before the path where the next begins. So they cover the tree whatever the counts.
    """
    cuts: dict[tuple[int, ...], float] = {(): 0.0}
    for rank in sorted({guesses * piece // pieces for piece in range(pieces)} - {0}):
        if clock.expired() or (path := counter.path_of(rank, guesses, clock)) is None:
            break
        cuts[path] = rank
    ranges = []
    for (path, rank), (next_path, next_rank) in pairwise([*sorted(cuts.items()), ((), guesses)]):
        last = (*next_path[:-1], next_path[-1] - 1) if next_path else ()
        ranges.append(Range(block, path, shares=((next_rank - rank) / guesses,), last=last))
    return ranges
