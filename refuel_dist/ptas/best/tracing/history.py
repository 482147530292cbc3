"""The rows that a pass has opened, kept so that its best paths can be traced back to their guesses."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.states.rows import Reached
from refuel_dist.ptas.best.states.ways import NO_WAY, ways_per_state
from refuel_dist.ptas.classes import Items
from refuel_dist.support.arrays import Ints


class Batch(NamedTuple):
    """Rows of one layer that were opened together."""

    layer: int
    numbers: Ints
    """Of its rows in the pass, rising. A later batch has higher ones."""
    reached: Reached

    @property
    def first(self) -> int:
        return int(self.numbers[0])

    @property
    def nbytes(self) -> int:
        return self.numbers.nbytes + self.reached.nbytes

    def index_of(self, states: Ints) -> Ints:
        """Turn the numbers of some of its states in the pass into their places among its own."""
        numbers, lanes = np.divmod(states, self.reached.rows.lanes)
        return np.searchsorted(self.numbers, numbers) * self.reached.rows.lanes + lanes


History = list[Batch]


def bytes_of(history: History) -> int:
    return sum(batch.nbytes for batch in history)


def parent_rows(items: Items, reached: Reached) -> Ints:
    ways = np.concatenate([reached.ways.ravel(), reached.detours.ways])
    return ways[ways != NO_WAY] // (reached.rows.lanes * ways_per_state(items))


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
            kept.append(Batch(batch.layer, batch.numbers[index], batch.reached.take(index)))
        else:
            continue
        wanted = np.concatenate([wanted[~is_here], parent_rows(items, kept[-1].reached)])
    return kept[::-1]
