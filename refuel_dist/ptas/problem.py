"""What the searches work on: a fleet's blocks on one grid, and the first guess of each."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from refuel_dist.model.planes import Planes
from refuel_dist.ptas.blocks import DelayedBlock
from refuel_dist.ptas.classes import Items, items_of
from refuel_dist.ptas.every.walk import batches_of, new_walk
from refuel_dist.ptas.guess import GuessArrays, guess_of_order
from refuel_dist.ptas.lp.own_rounding import OwnRounding
from refuel_dist.ptas.search.ranges import UNLIMITED, Range
from refuel_dist.support.arrays import Ints
from refuel_dist.user_methods.reads import Read

FIRST_LEAF_WORK = 2_000_000


@dataclass
class Problem:
    """A fleet's blocks on one grid."""

    planes: Planes
    members: list[Ints]
    hint: Ints | None
    """The first guess is read off this schedule. With none, it is the tree's first feasible guess."""
    delta: Fraction
    hint_from: str | None = None
    """Where that schedule came from, as a result names it."""
    delayed: tuple[DelayedBlock, ...] = ()
    """Further blocks, numbered after `members`: each is one of those, begun later."""
    sorts_knapsacks: bool = True
    own_rounding: OwnRounding | None = None
    _items: dict[int, Items] = field(default_factory=dict)
    _first_guesses: dict[int, GuessArrays] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_items": {}, "_first_guesses": {}}

    def origin(self, block: int) -> int:
        """Return the undelayed block that has the same planes."""
        return block if block < len(self.members) else self.delayed[block - len(self.members)].block

    def delay(self, block: int) -> float:
        """Return the time at which a block begins."""
        return 0.0 if block < len(self.members) else self.delayed[block - len(self.members)].delay

    def items(self, block: int) -> Items:
        """Return a block's planes by size class. They are worked out once in each process."""
        if block not in self._items:
            planes = self.planes.take(self.members[self.origin(block)])
            self._items[block] = items_of(planes, self.delta, self.delay(block), self.sorts_knapsacks)
        return self._items[block]

    def rounding_reads(self) -> list[Read]:
        """List what the user's rounding has read in this process, for the driver."""
        return list(self.own_rounding.runner.reads) if self.own_rounding else []

    def hint_for(self, block: int) -> Ints | None:
        """Return the hint's order of a block's planes; None if there is no hint."""
        members = self.members[self.origin(block)]
        return None if self.hint is None else np.searchsorted(members, self.hint[np.isin(self.hint, members)])

    def first_guess(self, block: int) -> GuessArrays:
        """Return the guess that a block's search begins with."""
        if block not in self._first_guesses:
            items, hint = self.items(block), self.hint_for(block)
            self._first_guesses[block] = (
                _first_of_the_tree(items) if hint is None else guess_of_order(items, hint)
            )
        return self._first_guesses[block]


def _first_of_the_tree(items: Items) -> GuessArrays:
    """Find the tree's first feasible guess.

    If dead ends hide it for too long, take the guess of the order that has the classes rising.
    """
    walk = new_walk(items, Range(0), UNLIMITED, FIRST_LEAF_WORK, most_rows=1)
    for batch in batches_of(items, walk):
        if batch.filling.rows and batch.solved[0].lp_value >= 0:
            return batch.guess(items, 0)
    return guess_of_order(items, items.planes)
