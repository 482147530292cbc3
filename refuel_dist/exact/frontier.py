"""The frontier of a layered search: its memory, and how its prefixes are written down and taken up again."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.bounds.primal_dual import TOLERANCE
from refuel_dist.exact import layers as kernels
from refuel_dist.exact.layers import LayerCursor, Layers
from refuel_dist.exact.rules import Rules
from refuel_dist.support.arrays import Array, Ints, ints
from refuel_dist.support.clock import Clock
from refuel_dist.support.records import record

BYTES_PER_PLANE = 1200
"""What the fleet, its prices and the rules take of the memory limit."""
RELEASE_DATES_PER_PREFIX = 64
TRAIL_PER_PREFIX = 256


class Trie(NamedTuple):
    """Prefixes of one length as a tree, parents first. Node 0 is the empty prefix."""

    parents: Array
    moves: Array
    width: int


ROOT = Trie(np.array([-1], np.int32), np.array([0], np.int32), 1)


def widest(planes: int, memory: float) -> int:
    """Count how many prefixes a layer may hold within `memory` bytes."""
    layer = 8 * (planes // 64 + 8) + 12 * min(planes, RELEASE_DATES_PER_PREFIX)
    memo, trail = 3 * 40 + 12 * 8, 20 * min(planes, TRAIL_PER_PREFIX)
    memory -= min(memory / 2, BYTES_PER_PLANE * planes)
    return max(2, int(memory // (2 * layer + memo + trail)))


class Frontier:
    """The prefixes of one length that may still beat `distance`."""

    def __init__(self, rules: Rules, width: int, distance: float, bound: float, beam: bool) -> None:
        self.rules, self.beam = rules, beam
        self.count = count = len(rules.rates)
        children, release_dates = 3 * width + count, width * min(count, RELEASE_DATES_PER_PREFIX) + count
        self._trail_limit = width * min(count, TRAIL_PER_PREFIX) + 2 * count + width
        trail, threshold = 4 * width + count, distance * (1 + TOLERANCE)
        self.layers = layers = Layers(
            at=record(LayerCursor, prefixes=1, trail=1, epoch=1, threshold=threshold, dropped=-np.inf),
            waiting=ints(2, width, (count + 63) // 64),
            time=np.zeros((2, width)),
            distance=np.zeros((2, width)),
            profit_left=np.zeros((2, width)),
            bound=np.zeros((2, width)),
            key=ints(2, width),
            node=ints(2, width),
            release_first=ints(2, width + 1),
            release_plane=np.empty((2, release_dates), np.int32),
            release_time=np.empty((2, release_dates)),
            slots=ints(2 << children.bit_length()),
            child_parent=ints(children),
            child_move=ints(children),
            child_distance=np.empty(children),
            child_bound=np.empty(children),
            trail_parent=np.full(trail, -1, np.int32),
            trail_move=np.zeros(trail, np.int32),
            scratch=np.empty(children),
            seen=ints(count),
            choices=ints(count),
            stamps=ints(count),
            new_plane=np.empty(count, np.int32),
            new_time=np.empty(count),
        )
        layers.waiting[0, 0] = -1
        layers.waiting[0, 0, -1] = (1 << count % 64) - 1 if count % 64 else -1
        layers.profit_left[0, 0], layers.bound[0, 0] = rules.profits.sum(), bound

    @property
    def size(self) -> int:
        """How many prefixes the present layer has."""
        return int(self.layers.at.prefixes)

    @property
    def depth(self) -> int:
        """How many planes each of them has."""
        return int(self.layers.at.depth)

    @property
    def visited(self) -> int:
        """How many prefixes have been expanded."""
        return int(self.layers.at.visited)

    @property
    def finished(self) -> bool:
        """Whether no prefix is left to extend."""
        return self.size == 0 or self.depth == self.count

    def _current(self, field: Array) -> Array:
        return field[self.depth & 1, : self.size]

    def replay(self, trie: Trie, bound: float) -> None:
        """Become the frontier that `pieces` wrote down. A trie does not depend on the prices."""
        self._resize_trail(len(trie.moves) + len(self.layers.trail_move))
        first, stop = 0, 1
        while stop < len(trie.moves):
            layers, end = self.layers, int(np.searchsorted(trie.parents, np.int32(stop)))
            layers.child_parent[: end - stop] = trie.parents[stop:end] - first
            layers.child_move[: end - stop] = trie.moves[stop:end]
            layers.child_bound[: end - stop] = bound
            layers.at.children, layers.at.building = end - stop, True
            kernels.advance(self.rules, layers, False, self.depth + 1, np.inf)
            first, stop = stop, end

    def run(self, clock: Clock, last_depth: int | None = None) -> bool:
        """Search until the end, `last_depth` or the deadline. False if the prefixes outgrow their room."""
        while True:
            status = kernels.advance(
                self.rules, self.layers, self.beam, last_depth or self.count, clock.slice()
            )
            if status == kernels.CROWDED or (status == kernels.TRAIL_FULL and not self._tidy_trail()):
                return False
            if status == kernels.FINISHED or clock.expired():
                return True

    def best_schedule(self) -> Ints | None:
        """Return the order found, if the search got to the last plane."""
        if self.size == 0 or self.depth < self.count:
            return None
        return self.best_prefix()

    def best_prefix(self) -> Ints:
        """Return the planes of the prefix with the highest bound."""
        best = self._current(self.layers.bound).argmax()
        return self._trie(self._current(self.layers.node)[best : best + 1]).moves[1:].astype(np.int64) >> 1

    def must_beat(self, distance: float) -> None:
        """From now on, cut the prefixes that cannot beat this distance."""
        self.layers.at.threshold = max(self.layers.at.threshold, distance * (1 + TOLERANCE))

    @property
    def has_dropped(self) -> bool:
        """Whether the width has cost a prefix that might beat the incumbent."""
        return bool(self.layers.at.dropped > self.layers.at.threshold)

    def upper_bound(self) -> float:
        """Bound the distance of any optimal order that begins with one of the first prefixes."""
        open_bounds = self._current(self.layers.distance if self.finished else self.layers.bound)
        at = self.layers.at
        found = open_bounds.max(initial=0.0) * (1 + TOLERANCE)
        return float(max(at.threshold, at.dropped, found))

    def pieces(self, parts: int) -> list[tuple[Trie, float]]:
        """Cut the prefixes into runs of neighbours, which are the likeliest to merge, each with its bound."""
        nodes, bounds = self._current(self.layers.node), self._current(self.layers.bound)
        runs = np.array_split(np.arange(self.size), min(parts, self.size))
        return [(self._trie(nodes[run]), float(bounds[run].max())) for run in runs]

    def _ancestors(self, nodes: Ints) -> Ints:
        used = np.zeros(self.layers.at.trail, np.bool_)
        kernels.trace(self.layers.trail_parent, nodes, used)
        return np.flatnonzero(used)

    def _trie(self, nodes: Ints) -> Trie:
        kept = self._ancestors(nodes)
        parents = np.searchsorted(kept, self.layers.trail_parent[kept]).astype(np.int32)
        parents[0] = -1
        return Trie(parents, self.layers.trail_move[kept], len(nodes))

    def _tidy_trail(self) -> bool:
        """Forget the nodes that lead to no live prefix, and make room for more."""
        nodes = self._current(self.layers.node)
        trie = self._trie(nodes)
        used, width = len(trie.moves), self.layers.time.shape[1]
        if used + width > self._trail_limit:
            return False
        self.layers.trail_parent[:used], self.layers.trail_move[:used] = trie.parents, trie.moves
        nodes[:] = np.arange(used - len(nodes), used)
        self.layers.at.trail = used
        self._resize_trail(max(len(self.layers.trail_move), 2 * used + 4 * width, 1 << 16))
        return True

    def _resize_trail(self, size: int) -> None:
        layers = self.layers
        self.layers = layers._replace(
            trail_parent=np.resize(layers.trail_parent, size), trail_move=np.resize(layers.trail_move, size)
        )
