"""The search by pivots, which proves the fleets where so many sets of planes tie that the layers overflow.

The steepest plane of a set is its *pivot*. The dominance rule leaves it only a few places, and each place
says which of the others fly before it. What a set earns is convex and falling in its start, so of all the
*labels* of one set (partial orders that leave it), only those on the upper hull of (start, distance so far)
can lead to an optimum.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from refuel_dist.bounds.bound import Bound
from refuel_dist.bounds.prices import price_of
from refuel_dist.exact.recursion import obeys_the_dominance_rule
from refuel_dist.model.objective import earning
from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import Array, Floats, Ints, ints
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.jit import kernel

MOST_PLANES, MARGIN = 2000, 1e-12
"""So many rates add up with a relative error below the margin."""
BYTES_PER_MOVE, BYTES_PER_PLANE = 1000, 16
TRAIL_BYTES, WAITING_BYTES, WORKING_BYTES = 12, 32, 200
"""For a label: for good; until its turn; during its turn."""


class OutOfRoom(Exception):
    """The search has used up its time, its memory or its sets, and proves nothing."""


class Labels(NamedTuple):
    """Labels to arrive at one set. Several questions go together: the same planes from other starts."""

    question: Ints
    start: Floats
    distance: Floats
    """Of the question's planes that are no longer in the set."""
    number: Ints
    """On the trail."""

    def take(self, rows: Array) -> Labels:
        """Return some of the labels."""
        return Labels(self.question[rows], self.start[rows], self.distance[rows], self.number[rows])


class Move(NamedTuple):
    """The pivot is placed, with the smaller of its two sides. The other side is the set that remains."""

    pivot: int
    side: Ints
    rest: Ints
    is_side_first: bool


@dataclass
class LabelOrigins:
    """Each label's move, the label that it came from, and what the side earned. Label −1 is the question."""

    moves: list[tuple[Move, Array, Floats]] = field(default_factory=list)
    firsts: list[int] = field(default_factory=lambda: [0])

    def add(self, move: Move, parents: Ints, earned: Floats) -> Ints:
        """Record the labels that a move makes of these parents, and return their numbers."""
        self.moves.append((move, parents.astype(np.int32), earned))
        self.firsts.append(self.firsts[-1] + len(parents))
        return np.arange(self.firsts[-2], self.firsts[-1])

    def moves_to(self, number: int) -> list[tuple[Move, float]]:
        moves = []
        while number >= 0:
            k = bisect_right(self.firsts, number) - 1
            (move, parents, earned), row = self.moves[k], number - self.firsts[k]
            moves.append((move, float(earned[row])))
            number = int(parents[row])
        return moves[::-1]


def can_pivot(planes: Planes) -> bool:
    """Pivots rest on the recursion's dominance rule, and so have its conditions."""
    return len(planes.rates) <= MOST_PLANES and obeys_the_dominance_rule(planes)


@kernel
def _upper_hull(question: Ints, start: Floats, distance: Floats, kept: Ints) -> int:
    """Andrew's monotone chain, for labels sorted by question and start. Returns how many it has kept."""
    size = first = 0
    for new in range(len(start)):
        if size and question[kept[size - 1]] != question[new]:
            first = size
        if size > first and distance[new] <= distance[kept[size - 1]]:
            continue  # It starts no earlier, and has earned no more.
        size -= size > first and start[kept[size - 1]] == start[new]
        while size > first + 1:
            a, b = kept[size - 2], kept[size - 1]
            rise, run = distance[new] - distance[a], start[new] - start[a]
            if (distance[b] - distance[a]) * run > rise * (start[b] - start[a]):
                break
            size -= 1
        kept[size] = new
        size += 1
    return size


def _worth_keeping(arrivals: list[Labels]) -> Labels:
    labels = Labels(*map(np.concatenate, zip(*arrivals, strict=True)))
    labels, kept = labels.take(np.lexsort((labels.start, labels.question))), ints(len(labels.start))
    return labels.take(kept[: _upper_hull(labels.question, labels.start, labels.distance, kept)])


@dataclass
class PivotSearch:
    """The search by pivots over one fleet, within limits on time, memory and sets."""

    planes: Planes
    """In the order of `by_slope`, as is every set."""
    bound: Bound
    clock: Clock
    memory: float
    sets_left: float
    visited: int = 0

    def __post_init__(self) -> None:
        self._slopes, self._allowance = self.planes.rates / self.planes.volumes, self.bound.allowance

    def order_above(self, distance: float) -> Ints | None:
        """Return an optimal order if that flies farther than `distance`. None proves that it does not."""
        return self._order(np.arange(len(self._slopes)), 0.0, distance)

    def _order(self, members: Ints, start: float, distance: float) -> Ints | None:
        trail = LabelOrigins()
        best = self._best(members, np.array([start]), np.array([distance]), trail)
        if len(best.number) == 0:
            return None
        front, back = [ints(0)], []
        for (pivot, side, rest, is_side_first), earned in trail.moves_to(int(best.number[0])):
            taken = self.planes.rates[side if is_side_first else rest].sum() + self.planes.rates[pivot]
            # The trail does not go into the sides, so they are solved again.
            side_start = start if is_side_first else start + taken
            inner = self._order(side, side_start, earned * (1 - 100 * MARGIN)) if len(side) else side
            assert inner is not None
            if is_side_first:
                front.append(np.append(inner, pivot))
                start += taken
            else:
                back.append(np.append(pivot, inner))
        return np.concatenate(front + back[::-1])

    def _best(self, members: Ints, starts: Floats, needs: Floats, trail: LabelOrigins) -> Labels:
        """The best whole label from each of the starts, if it earns more than that start's need."""
        asked = Labels(np.arange(len(starts)), starts, np.zeros(len(starts)), np.full(len(starts), -1))
        waiting: dict[int, dict[bytes, list[Labels]]] = defaultdict(lambda: defaultdict(list))
        waiting[len(members)][members.tobytes()].append(asked)
        while size := max(waiting, default=0):
            for key, arrivals in waiting.pop(size).items():
                labels = self._take_up(arrivals)
                for move, allowed in self._places(np.frombuffer(key, np.int64), labels):
                    if len((moved := self._moved(move, allowed, needs, trail)).number):
                        waiting[len(move.rest)][move.rest.tobytes()].append(moved)
        whole = [labels._replace(start=0 * labels.start) for labels in waiting[0][b""]]
        return _worth_keeping(whole) if whole else asked.take(ints(0))

    def _take_up(self, arrivals: list[Labels]) -> Labels:
        """A set's turn has come."""
        count = sum(len(labels.start) for labels in arrivals)
        self.visited, self.sets_left = self.visited + count, self.sets_left - 1
        if self.sets_left < 0 or self.memory < WORKING_BYTES * count or self.clock.expired():
            raise OutOfRoom
        self.memory += WAITING_BYTES * sum(len(labels.start) for labels in arrivals if labels.number[0] >= 0)
        return _worth_keeping(arrivals)

    def _places(self, members: Ints, labels: Labels) -> Iterator[tuple[Move, Labels]]:
        """Each place that the dominance rule leaves for the pivot, with the labels for which it does.

        Let the pivot end at the load E, and let it be lower than plane j while E is below j's `crossing`.
        If j flies later, E is at most that; if j flies earlier, E is at least c_j more.
        """
        pivot, others, rates = int(members[-1]), members[:-1], self.planes.rates
        longer, slopes = rates[others] - rates[pivot], self._slopes[others]
        crossing = np.divide(slopes * longer, self._slopes[pivot] - slopes, where=longer > 0, out=0 * longer)
        by_crossing = np.argsort(crossing, kind="stable")
        others, crossing = others[by_crossing], crossing[by_crossing]
        loads = self.planes.objective.base + rates[pivot] + np.append(0, np.cumsum(rates[others]))
        earliest = np.append(0, np.maximum.accumulate(crossing + rates[others])) * (1 - MARGIN) - loads
        latest = np.append(crossing, np.inf) * (1 + MARGIN) - loads
        is_open = np.maximum(earliest, labels.start.min()) <= np.minimum(latest, labels.start.max())
        for place in np.flatnonzero(is_open):
            before, after = np.sort(others[:place]), np.sort(others[place:])
            is_side_first = len(before) <= len(after)
            move = Move(pivot, before, after, True) if is_side_first else Move(pivot, after, before, False)
            yield move, labels.take((earliest[place] <= labels.start) & (labels.start <= latest[place]))

    def _moved(self, move: Move, labels: Labels, needs: Floats, trail: LabelOrigins) -> Labels:
        """The labels after the move, as far as they can still earn what they need."""
        volumes, rates = self.planes
        end = labels.start + rates[move.side if move.is_side_first else move.rest].sum() + rates[move.pivot]
        side_start, start = (labels.start, end) if move.is_side_first else (end, labels.start)
        distance = labels.distance + earning(self.planes.objective, volumes[move.pivot], end)
        side_needs = needs[labels.question] - distance - self._priced(move.rest, start)
        rows = np.flatnonzero(self._priced(move.side, side_start) > side_needs)
        earned = np.zeros(len(rows))
        if len(move.side) and len(rows):
            sides = self._best(move.side, side_start[rows], side_needs[rows], LabelOrigins())
            rows, earned = rows[sides.question], sides.distance
        self.memory -= BYTES_PER_MOVE + BYTES_PER_PLANE * (len(move.side) + len(move.rest))
        self.memory -= (TRAIL_BYTES + WAITING_BYTES) * len(rows)
        numbers = trail.add(move, labels.number[rows], earned)
        return Labels(labels.question[rows], start[rows], distance[rows] + earned, numbers)

    def _priced(self, members: Ints, starts: Floats) -> Floats:
        """The price bound on what these planes earn from each start."""
        if len(members) == 0:
            return 0 * starts
        prices, ends = self.bound.prices, starts + self.planes.rates[members].sum()
        profit = self.bound.profits[members].sum() + self._allowance
        return profit + price_of(prices, ends) - price_of(prices, starts)
