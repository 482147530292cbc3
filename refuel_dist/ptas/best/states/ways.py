"""A *way* into a state, as one number: the state that it comes from, and what the guess chose in between."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items
from refuel_dist.support.arrays import Ints
from refuel_dist.support.numba.jit import inlined

NO_WAY = -1
BIG_ITEM = -1
"""Stands for the class of a crossing by any item of a closed class."""


class Ways(NamedTuple):
    parents: Ints
    """States of earlier layers, by their numbers in the pass."""
    starts: Ints
    """The part of the parent's bucket in which the crossing begins."""
    size_classes: Ints
    """Of the crossing plane."""


def ways_per_state(items: Items) -> int:
    return items.grid * (len(items.sizes) + 1)


@inlined
def way_from(items: Items, parent: int, part: int) -> int:
    """Begin a way whose crossing starts in this part of the timeline. `crossed_by` completes it."""
    return (parent * items.grid + part % items.grid) * (len(items.sizes) + 1)


@inlined
def crossed_by(way: int, size_class: int) -> int:
    return way + size_class - BIG_ITEM


def write_ways(items: Items, ways: Ways) -> Ints:
    crossers = ways.size_classes - BIG_ITEM
    return (ways.parents * items.grid + ways.starts) * (len(items.sizes) + 1) + crossers


def read_ways(items: Items, ways: Ints) -> Ways:
    rest, crossers = np.divmod(ways, len(items.sizes) + 1)
    parents, starts = np.divmod(rest, items.grid)
    return Ways(parents, starts, crossers + BIG_ITEM)
