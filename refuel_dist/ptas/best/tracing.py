"""From the last layer of a pass back to the guesses whose paths beat the incumbent.

A path is a guess together with an assignment that the dominance rules allow. The guess's true rounding is one
of its paths, but perhaps not the farthest, so only its LP can tell what it flies. Paths that agree in their
guess are followed together, and each guess comes once.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.assignment import Ranks
from refuel_dist.ptas.best.expansion import ROOT_LAYER
from refuel_dist.ptas.best.history import Batch, History
from refuel_dist.ptas.best.keys import read_keys
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import BIG, SMALL, Guess, padded_guess
from refuel_dist.support.arrays import Ints


class Mark(NamedTuple):
    """What the guess alone decides of a state."""

    layer: int
    part: int
    used: tuple[int, ...]


class Ending(NamedTuple):
    """The end of a guess, from some layer on."""

    marks: tuple[Mark, ...]
    states: dict[int, float]
    """Those with the first mark, each with the distance of its farthest path that ends so."""

    def distance(self) -> float:
        return max(self.states.values())


@dataclass(frozen=True)
class Tracing:
    """A shard: solve the guesses that have these endings, as far as their paths beat the cut."""

    block: int
    number: int
    history: History
    endings: list[Ending]
    cut: float
    most_guesses: int


@dataclass(frozen=True)
class Traced:
    number: int
    endings: list[Ending]
    """Those that are left."""
    guesses: int
    work: int


def whole_ending(last: Batch) -> Ending:
    """Stand for all paths into a batch of the last layer."""
    distances = last.reached.rows.distances
    states = last.numbers[:, None] * distances.shape[1] + np.arange(distances.shape[1])
    is_reached = distances > -np.inf
    by_state = dict(zip(states[is_reached].tolist(), distances[is_reached].tolist(), strict=True))
    return Ending((), by_state)


class Tracer:
    def __init__(self, items: Items, ranks: Ranks, history: History, endings: list[Ending]) -> None:
        self._items, self._ranks, self._history = items, ranks, history
        self._firsts, self._lanes = [batch.first for batch in history], history[0].reached.rows.lanes
        self._mark, self._ways = cache(self._read_mark), cache(self._read_ways)
        self._used = cache(self._read_used)
        self.endings = sorted(endings, key=Ending.distance)
        """Those that are left. The last is taken next."""

    def next_guess(self, cut: float) -> Guess | None:
        """None if no path that is left beats the cut."""
        while self.endings:
            ending = self.endings.pop()
            if ending.marks and ending.marks[0].layer == ROOT_LAYER and ending.distance() > cut:
                return guess_of(self._items, ending.marks)
            by_mark: dict[Mark, dict[int, float]] = defaultdict(dict)
            for state, distance in self._one_step_back(ending):
                if distance > cut:
                    states = by_mark[self._mark(state)]
                    states[state] = max(distance, states.get(state, 0.0))
            longer = [Ending((mark, *ending.marks), states) for mark, states in by_mark.items()]
            self.endings += sorted(longer, key=Ending.distance)
        return None

    def _one_step_back(self, ending: Ending) -> Iterator[tuple[int, float]]:
        for state, distance in ending.states.items():
            for parent, loss in self._ways(state) if ending.marks else [(state, 0.0)]:
                yield parent, distance - loss

    def _locate(self, state: int) -> tuple[int, int, int]:
        """Find a state's batch, its row in that, and its lane."""
        number, lane = divmod(state, self._lanes)
        place = bisect_right(self._firsts, number) - 1
        return place, int(self._history[place].numbers.searchsorted(number)), lane

    def _read_used(self, place: int) -> Ints:
        return read_keys(self._items, self._ranks, self._history[place].reached.rows.keys)[1]

    def _read_mark(self, state: int) -> Mark:
        place, row, lane = self._locate(state)
        batch = self._history[place]
        part = int(batch.reached.rows.take(slice(row, row + 1)).first_parts[0]) + lane
        return Mark(batch.layer, part, tuple(self._used(place)[row].tolist()))

    def _read_ways(self, state: int) -> list[tuple[int, float]]:
        """List a state's parents, the best first, each with what is lost by coming from there."""
        place, row, lane = self._locate(state)
        rows, parents, detours = self._history[place].reached
        own = detours.take(detours.states == row * self._lanes + lane)
        losses = rows.distances[row, lane] - own.distances
        return [(int(parents[row, lane]), 0.0), *zip(own.parents.tolist(), losses.tolist(), strict=True)]


def guess_of(items: Items, marks: tuple[Mark, ...]) -> Guess:
    """Each step from one mark to the next is a knapsack, and has the items that were placed in between."""
    placed_before = np.array([mark.used for mark in marks[1:]])[:, items.classes]
    is_placed = placed_before > np.arange(len(items.rates)) - items.first[items.classes]
    knapsacks = is_placed.argmax(axis=0)
    buckets = np.array([mark.layer // 2 for mark in marks[1:]])[knapsacks]
    places = np.where(buckets <= items.small_until[items.classes], SMALL, knapsacks)
    parts = [mark.part for mark in marks]
    return padded_guess(items, parts[:-1:2], parts[1::2], np.where(is_placed[-1], places, BIG))
