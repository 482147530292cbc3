"""How a layer's rows are dealt to the pieces. A unit of work takes about 40 ns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.expansion import Expanded
from refuel_dist.support.arrays import Ints

DISPATCH_WORK, LARGEST_PIECE = 70_000, 6_000_000
"""What a piece costs the driver, and the most work that one should be."""
OVERRUN = 2.5
"""A piece that takes so many times its share hands the other rows back, so that the layer need not wait."""
LAST_SHARE = 0.08
"""Pieces shrink until this much of the layer is left. Smaller ones would mostly overrun."""
MEMORY = 0.9
"""What is kept of the earlier pieces' sums when another reports."""
MANY_SLOTS = 8
"""From so many workers on, much of a layer is dealt before any piece of it has reported."""
PROBES, PROBED_FROM = 6, 60 * DISPATCH_WORK
"""So a layer of this much work then begins with a few short pieces, and waits for half of them."""
RUNS_PER_SLOT, SHORTEST_RUN = 4, 16
GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
OVERLAP, LEAST_WIDTH = 3, 32
"""About so many pieces reach each state that is kept."""


class Share(NamedTuple):
    rows: int
    most_work: int


@dataclass
class Dealer:
    """Knows what the last pieces took. The first values are assumed."""

    work: float = 500.0
    rows: float = 1.0
    crossing_work: float = 500.0
    probes: int = 0
    awaited: int = 0
    """The short pieces that are still to be dealt, and the reports that the others wait for."""

    def begin_layer(self, rows: Ints, slots: int) -> Ints:
        """Put its rows into the sequence in which they are dealt.

        Neighbours lead to the same states, which a worker can merge before it sends them. But they also take
        similar work, and some stretches five times as much as others. So many workers get runs from all over.
        """
        self.work, self.rows = self.work / self.rows, 1.0
        is_probed = slots >= MANY_SLOTS and self.work * len(rows) >= PROBED_FROM and len(rows) > 10 * PROBES
        self.probes, self.awaited = (PROBES, PROBES // 2) if is_probed else (0, 0)
        runs = min(RUNS_PER_SLOT * slots, len(rows) // SHORTEST_RUN)
        if slots < MANY_SLOTS or runs < 2:
            return rows
        parts = np.array_split(rows, runs)
        return np.concatenate([parts[run] for run in np.argsort(np.arange(runs) * GOLDEN_RATIO % 1)])

    @property
    def is_waiting(self) -> bool:
        return self.awaited > 0 and self.probes == 0

    def learn(self, outcome: Expanded) -> None:
        self.work = MEMORY * self.work + outcome.work
        self.rows = MEMORY * self.rows + max(1, outcome.rows)
        self.crossing_work = outcome.crossing_work or self.crossing_work
        self.awaited -= 1

    def next_share(self, rows: int, all_rows: int, slots: int) -> Share:
        """Of so many rows that are left. Work W ends soonest in √(W/d) pieces, if each costs the driver d."""
        row_work = 1 + self.work / self.rows
        soonest = math.sqrt(row_work * max(rows, LAST_SHARE * all_rows) * DISPATCH_WORK)
        piece_work = min(LARGEST_PIECE, max(row_work * rows / slots, soonest, DISPATCH_WORK))
        if self.probes:
            self.probes -= 1
            return Share(math.ceil(min(piece_work / row_work, rows / (4 * PROBES))), 2 * DISPATCH_WORK)
        return Share(math.ceil(piece_work / row_work), int(min(OVERRUN * piece_work, 1.5 * LARGEST_PIECE)))


def own_width(width: int, part: float, slots: int) -> int:
    """Give a piece with this part of the layer its share of the width, in a pass that is too narrow anyway.

    Pieces that run side by side cannot tell each other what is not worth reaching, so each finds that out.
    """
    return min(width, max(LEAST_WIDTH, int(OVERLAP * width * max(part, 1 / slots))))
