"""The history of a pass, which is the rows that it has opened, and the paths in it that beat the incumbent.

Those paths form a small graph, which is followed from their end back to their guesses.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.dominance.assignment import Ranks
from refuel_dist.ptas.best.states.keys import read_keys
from refuel_dist.ptas.best.states.rows import NO_WAY, Reached, Ways, read_ways, ways_per_state, write_ways
from refuel_dist.ptas.classes import Items
from refuel_dist.support.arrays import Floats, Ints, ints

PART, START, SIZE_CLASS, USED = range(4)
"""The fields of a *mark*, which is what the guess alone decides of a state and of the way out of it.

They are the state's part, the part in which the next crossing begins, that crossing's class, and then the
state's count of placed items for each class.
"""
THE_END = np.iinfo(np.int64).max
"""Stands for a state after all others."""


class LayerBatch(NamedTuple):
    """Rows of one layer that were opened together."""

    layer: int
    numbers: Ints
    """Of its rows in the pass, rising. A later batch has higher ones."""
    reached: Reached

    @property
    def first(self) -> int:
        """The number of its first row in the pass."""
        return int(self.numbers[0])

    @property
    def nbytes(self) -> int:
        """The memory that the batch takes."""
        return self.numbers.nbytes + self.reached.nbytes

    def index_of(self, states: Ints) -> Ints:
        """Turn the numbers of some of its states in the pass into their places among its own."""
        numbers, columns = np.divmod(states, self.reached.rows.columns)
        return np.searchsorted(self.numbers, numbers) * self.reached.rows.columns + columns


History = list[LayerBatch]


def bytes_of(history: History) -> int:
    """Measure the memory that a history takes."""
    return sum(batch.nbytes for batch in history)


def parent_rows(items: Items, reached: Reached) -> Ints:
    """List the rows that the ways into these states come from, by their numbers in the pass."""
    ways = np.concatenate([reached.ways.ravel(), reached.sidetracks.ways])
    return ways[ways != NO_WAY] // (reached.rows.columns * ways_per_state(items))


def ancestors(items: Items, history: History, wanted: Ints) -> History:
    """Keep the rows with these numbers, and all that lead to them."""
    kept = []
    for batch in reversed(history):
        is_here = wanted >= batch.first
        is_kept = np.zeros(len(batch.numbers), bool)
        is_kept[np.searchsorted(batch.numbers, wanted[is_here])] = True
        index = np.flatnonzero(is_kept)
        if len(index) == len(is_kept):
            kept.append(batch)
        elif len(index):
            kept.append(LayerBatch(batch.layer, batch.numbers[index], batch.reached.take(index)))
        else:
            continue
        wanted = np.concatenate([wanted[~is_here], parent_rows(items, kept[-1].reached)])
    return kept[::-1]


class Paths(NamedTuple):
    """The nodes are states, and the last is the end of all paths. An arc leads back to a node's parent."""

    first_arc: Ints
    """By node, and one more."""
    parents: Ints
    mark_numbers: Ints
    losses: Floats
    """By arc. A loss is how much less far a path flies for not taking the node's best way."""
    marks: Ints

    @property
    def end(self) -> int:
        """The node at which all paths end."""
        return len(self.first_arc) - 2


class Suffix(NamedTuple):
    """The end of a guess, from some layer on."""

    distance: float
    """Of the farthest path that ends so."""
    marks: tuple[int, ...]
    """By their numbers in `Paths.marks`."""
    nodes: tuple[tuple[int, float], ...]
    """Those with the first mark, each with the distance of its farthest path that ends so."""


class Guesses(NamedTuple):
    """Whole guesses, by the numbers of their marks."""

    marks: Ints
    first: Ints
    """By guess, and one more: where its marks begin."""

    @property
    def size(self) -> int:
        """How many guesses there are."""
        return len(self.first) - 1


def joined(lots: list[Guesses]) -> Guesses:
    """Put several lots of guesses into one."""
    lengths = np.concatenate([ints(1), *(np.diff(lot.first) for lot in lots)])
    return Guesses(np.concatenate([ints(0), *(lot.marks for lot in lots)]), np.cumsum(lengths))


class Arcs(NamedTuple):
    """States are named by their numbers in the pass."""

    children: Ints
    parents: Ints
    starts: Ints
    size_classes: Ints
    losses: Floats
    distances: Floats
    """Of the farthest path through the arc."""


def paths_above(items: Items, ranks: Ranks, history: History, cut: float) -> Paths:
    """Gather the paths that beat the cut, from a history that ends with a batch of the last layer."""
    arcs = [_arcs_from_the_end(history[-1], cut)]
    wanted, distances = arcs[0].parents, arcs[0].distances
    states, places = [], []
    for batch in reversed(history):
        is_here = wanted >= batch.first * batch.reached.rows.columns
        if not is_here.any():
            continue
        own, index = np.unique(wanted[is_here], return_inverse=True)
        farthest = np.full(len(own), -np.inf)
        np.maximum.at(farthest, index, distances[is_here])
        arcs.append(_arcs_from(items, batch, own, farthest, cut))
        wanted = np.concatenate([wanted[~is_here], arcs[-1].parents])
        distances = np.concatenate([distances[~is_here], arcs[-1].distances])
        states.append(own)
        places.append(_places_of(items, ranks, batch, own))
    nodes = np.concatenate([ints(0), *states[::-1]])
    by_node = np.concatenate([ints(0, USED + len(items.sizes)), *places[::-1]])
    return _graph_of(items, nodes, by_node, Arcs(*map(np.concatenate, zip(*arcs, strict=True))))


def _arcs_from_the_end(last: LayerBatch, cut: float) -> Arcs:
    """A path begins with a distance of 0 there, and loses the negative of its own."""
    distances = last.reached.rows.distances
    rows, columns = np.nonzero(distances > cut)
    states, zeros = last.numbers[rows] * distances.shape[1] + columns, ints(len(rows))
    return Arcs(zeros + THE_END, states, zeros, zeros, -distances[rows, columns], distances[rows, columns])


def _arcs_from(items: Items, batch: LayerBatch, states: Ints, farthest: Floats, cut: float) -> Arcs:
    """`farthest` has the distance of the farthest path through each of these states of the batch."""
    rows, ways, sidetracks = batch.reached
    own = batch.index_of(states)
    is_wanted = np.zeros(ways.size, bool)
    is_wanted[own] = True
    sidetracks = sidetracks.take(np.flatnonzero(is_wanted[sidetracks.states]))
    index = np.concatenate([np.arange(len(own)), np.searchsorted(own, sidetracks.states)])
    ways = np.concatenate([ways.ravel()[own], sidetracks.ways])
    losses = np.concatenate(
        [np.zeros(len(own)), rows.distances.ravel()[sidetracks.states] - sidetracks.distances]
    )
    distances = farthest[index] - losses
    kept = (distances > cut) & (ways != NO_WAY)
    return Arcs(states[index[kept]], *read_ways(items, ways[kept]), losses[kept], distances[kept])


def _places_of(items: Items, ranks: Ranks, batch: LayerBatch, states: Ints) -> Ints:
    """Give the marks of these states, without the ways out of them."""
    index, columns = np.divmod(batch.index_of(states), batch.reached.rows.columns)
    rows, marks = batch.reached.rows.take(index), ints(len(states), USED + len(items.sizes))
    marks[:, PART], marks[:, USED:] = rows.first_parts + columns, read_keys(items, ranks, rows.keys)[1]
    return marks


def _graph_of(items: Items, nodes: Ints, by_node: Ints, arcs: Arcs) -> Paths:
    by_child = np.argsort(arcs.children, kind="stable")
    arcs = Arcs._make(array[by_child] for array in arcs)
    parents = np.searchsorted(nodes, arcs.parents)
    places = np.unique(by_node, axis=0, return_inverse=True)[1].ravel()[parents]
    codes = write_ways(items, Ways(places, arcs.starts, arcs.size_classes))
    _, examples, mark_numbers = np.unique(codes, return_index=True, return_inverse=True)
    marks = by_node[parents[examples]]
    marks[:, START] = marks[:, PART] // items.grid * items.grid + arcs.starts[examples]
    marks[:, SIZE_CLASS] = arcs.size_classes[examples]
    first_arc = np.searchsorted(arcs.children, np.append(nodes, THE_END))
    return Paths(np.append(first_arc, len(parents)), parents, mark_numbers, arcs.losses, marks)
