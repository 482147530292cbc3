"""From the last layer of a pass back to the guesses whose paths beat the incumbent.

A path is a guess together with an assignment that the dominance rules allow. The guess's true rounding is one
of its paths, but perhaps not the farthest, so only its LP can tell what it flies. Paths that agree in their
guess are followed together, and each guess comes once.

The walk from a suffix back to the root has a stack of *forks*, which are suffixes that share their later
marks. Those are on the *trail*.
A trail meets each arc at most once, so the stacks never hold more than the arcs.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.tracing.paths import Guesses, Paths, Suffix, joined
from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.numba.jit import inlined, kernel
from refuel_dist.support.records import Records, records

ROOT, NONE = 0, -1
USUAL_MARKS = 64
"""Of a guess. If guesses have more, fewer come at a time."""


class BackwardFork:
    """A mark that the walk back has yet to follow."""

    distance: float
    mark: int
    depth: int
    """Where its mark belongs on the trail."""
    first: int
    stop: int
    """Its nodes, on their stack."""


class Lead:
    """An arc that beats the cut."""

    parent: int
    distance: float
    earlier: int
    """The lead before it that has the same mark."""


class Stacks(NamedTuple):
    """The work space of the walk back."""

    forks: Records[BackwardFork]
    nodes: Ints
    distances: Floats
    """Of the farthest path through each of those nodes."""
    trail: Ints
    leads: Records[Lead]
    last_leads: Ints
    """By mark."""
    places: Ints
    """By node: its place on the stack, while a fork is being made."""


class BackwardWalk:
    """Walks depth first from the end of some paths back to their guesses."""

    def __init__(self, paths: Paths) -> None:
        self._paths, self._forks = paths, 0
        nodes, arcs = paths.end + 1, len(paths.parents)
        self._stacks = Stacks(
            forks=records(BackwardFork, arcs + 1),
            nodes=ints(arcs + nodes),
            distances=np.zeros(arcs + nodes),
            trail=ints(nodes + 1),
            leads=records(Lead, arcs),
            last_leads=np.full(len(paths.marks), NONE),
            places=np.full(nodes, NONE),
        )

    @property
    def is_over(self) -> bool:
        """Whether no fork is left to follow."""
        return not self._forks

    def begin(self, suffix: Suffix) -> None:
        """Begin to walk back from a suffix."""
        stacks, marks, count = self._stacks, (NONE, *suffix.marks[::-1]), len(suffix.nodes)
        stacks.trail[: len(marks)] = marks
        stacks.nodes[:count], stacks.distances[:count] = zip(*suffix.nodes, strict=True)
        stacks.forks[:1] = [(suffix.distance, marks[-1], len(marks) - 1, 0, count)]  # type: ignore[assignment]
        self._forks = 1

    def next_guesses(self, cut: float, most: int) -> Guesses:
        """Walk on to at most so many guesses that have a path above the cut."""
        room = Guesses(np.empty(USUAL_MARKS * most + len(self._stacks.trail), np.int64), ints(most + 1))
        self._forks, count = _walk(self._paths, self._stacks, self._forks, cut, room)
        return Guesses(room.marks[: room.first[count]], room.first[: count + 1])

    def give_up(self) -> list[Suffix]:
        """End the walk, and list what is left of it. The last would have come next."""
        stacks, suffixes = self._stacks, []
        for distance, mark, depth, first, stop in stacks.forks[: self._forks].tolist():  # type: ignore[attr-defined]
            marks = (mark, *stacks.trail[1:depth][::-1].tolist()) if depth else ()
            nodes = zip(stacks.nodes[first:stop].tolist(), stacks.distances[first:stop].tolist(), strict=True)
            suffixes.append(Suffix(distance, marks, tuple(nodes)))
        self._forks = 0
        return suffixes


@kernel
def _walk(paths: Paths, stacks: Stacks, forks: int, cut: float, out: Guesses) -> tuple[int, int]:
    """Write guesses while there is room. Returns how many forks are left, and how many guesses there are."""
    count = 0
    while forks and count + 1 < len(out.first):
        fork, start = stacks.forks[forks - 1], out.first[count]
        if start + fork.depth > len(out.marks):
            break
        forks -= 1
        stacks.trail[fork.depth] = fork.mark
        if fork.distance <= cut:
            continue
        if stacks.nodes[fork.first] != ROOT:
            forks = _step_back(paths, stacks, forks, cut)
            continue
        for place in range(fork.depth):
            out.marks[start + place] = stacks.trail[fork.depth - place]
        count += 1
        out.first[count] = start + fork.depth
    return forks, count


@inlined
def _step_back(paths: Paths, stacks: Stacks, top: int, cut: float) -> int:
    """Replace this fork by one for each mark that can come before it, the farthest last. Counts all forks."""
    fork = stacks.forks[top]
    depth, stop = fork.depth + 1, fork.first
    forks = _list_leads(paths, stacks, top, cut)
    for place in range(top + 1, forks):
        _sink(stacks.forks, top, place)
    for place in range(top, forks):
        fork = stacks.forks[place]
        fork.depth, fork.first = depth, stop
        fork.stop = stop = _push_nodes(stacks, fork.mark, stop)
    return forks


@inlined
def _list_leads(paths: Paths, stacks: Stacks, top: int, cut: float) -> int:
    """The new forks get their marks and distances. Counts all forks."""
    first, stop, forks, leads = stacks.forks[top].first, stacks.forks[top].stop, top, 0
    for place in range(first, stop):
        node = stacks.nodes[place]
        for arc in range(paths.first_arc[node], paths.first_arc[node + 1]):
            mark, distance = paths.mark_numbers[arc], stacks.distances[place] - paths.losses[arc]
            if distance <= cut:
                continue
            lead = stacks.leads[leads]
            lead.parent, lead.distance, lead.earlier = paths.parents[arc], distance, stacks.last_leads[mark]
            stacks.last_leads[mark] = leads
            leads += 1
            if lead.earlier == NONE:
                stacks.forks[forks].mark = mark
                forks += 1
    for place in range(top, forks):
        fork = stacks.forks[place]
        fork.distance, each = cut, stacks.last_leads[fork.mark]
        while each != NONE:
            fork.distance, each = max(fork.distance, stacks.leads[each].distance), stacks.leads[each].earlier
    return forks


@inlined
def _sink(forks: Records[BackwardFork], bottom: int, place: int) -> None:
    """A step of insertion sort, by rising distance and then mark."""
    distance, mark = forks[place].distance, forks[place].mark
    while place > bottom and (forks[place - 1].distance, forks[place - 1].mark) > (distance, mark):
        forks[place].distance, forks[place].mark = forks[place - 1].distance, forks[place - 1].mark
        place -= 1
    forks[place].distance, forks[place].mark = distance, mark


@inlined
def _push_nodes(stacks: Stacks, mark: int, first: int) -> int:
    """Push the parents of the leads with this mark, each once. Returns where they stop."""
    stop = first
    while stacks.last_leads[mark] != NONE:
        lead = stacks.leads[stacks.last_leads[mark]]
        if stacks.places[lead.parent] == NONE:
            stacks.places[lead.parent] = stop
            stacks.nodes[stop], stacks.distances[stop] = lead.parent, -np.inf
            stop += 1
        place = stacks.places[lead.parent]
        stacks.distances[place] = max(stacks.distances[place], lead.distance)
        stacks.last_leads[mark] = lead.earlier
    for node in stacks.nodes[first:stop]:
        stacks.places[node] = NONE
    return stop


@dataclass(frozen=True)
class Tracing:
    """A shard: solve the guesses that have these suffixes, as far as their paths beat the cut."""

    block: int
    number: int
    paths: Paths
    suffixes: list[Suffix]
    cut: float
    most_guesses: int
    is_sample: bool
    """The pass will solve only some of its guesses."""


@dataclass(frozen=True)
class Traced:
    """What a worker reports of a `Tracing`."""

    number: int
    suffixes: list[Suffix]
    """Those that are left."""
    guesses: int
    work: int


def whole_suffix(paths: Paths) -> Suffix:
    """Stand for all paths."""
    distance = -float(paths.losses[paths.first_arc[paths.end] :].min(initial=0.0))
    return Suffix(distance, (), ((paths.end, 0.0),))


class Tracer:
    """Goes depth first, so that few suffixes wait.

    A *sample* would then be spent on the many variants of one false path. So it follows each suffix along its
    farthest path only, and the branches wait behind all other suffixes.
    """

    def __init__(self, paths: Paths, suffixes: list[Suffix], is_sample: bool) -> None:
        self._walk, self._is_sample = BackwardWalk(paths), is_sample
        self._suffixes = deque(sorted(suffixes))
        """Those that wait for the walk. The last is taken next."""

    @property
    def is_over(self) -> bool:
        """Whether every suffix has been followed to its end."""
        return self._walk.is_over and not self._suffixes

    def next_guesses(self, cut: float, most: int) -> Guesses:
        """Give so many guesses that have a path above the cut; fewer if there are no more."""
        lots: list[Guesses] = []
        while most > 0 and not self.is_over:
            if self._walk.is_over:
                self._walk.begin(self._suffixes.pop())
            lots.append(self._walk.next_guesses(cut, 1 if self._is_sample else most))
            most -= lots[-1].size
            if self._is_sample:
                self._suffixes.extendleft(reversed(self._walk.give_up()))
        return joined(lots)

    def give_up(self) -> list[Suffix]:
        """List the suffixes that are left."""
        return [*self._suffixes, *self._walk.give_up()]
