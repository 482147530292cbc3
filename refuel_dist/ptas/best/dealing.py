"""How many rows of a layer a piece gets. A unit of work takes about 40 ns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from refuel_dist.ptas.best.expansion import Expanded

DISPATCH_WORK, LARGEST_PIECE = 60_000, 5_000_000
"""What a piece costs the driver, and the most work that one should be."""
OVERRUN = 1.5
"""A piece that takes so many times its share hands the other rows back, so that the layer need not wait."""
MEMORY = 0.7
"""What is kept of the earlier pieces' sums when another reports."""


class Share(NamedTuple):
    rows: int
    most_work: int


@dataclass
class Estimates:
    """What the last pieces took. The first values are assumed."""

    work: float = 500.0
    rows: float = 1.0
    crossing_work: float = 500.0

    def learn(self, outcome: Expanded) -> None:
        self.work = MEMORY * self.work + outcome.work
        self.rows = MEMORY * self.rows + max(1, outcome.rows)
        self.crossing_work = outcome.crossing_work or self.crossing_work

    def share_of(self, rows: int, slots: int) -> Share:
        """Rows of work W are done soonest in about √(W/d) pieces, if each costs the driver d."""
        row_work = 1 + self.work / self.rows
        work = row_work * rows
        piece_work = min(LARGEST_PIECE, max(work / slots, math.sqrt(work * DISPATCH_WORK), DISPATCH_WORK))
        return Share(math.ceil(piece_work / row_work), int(OVERRUN * piece_work))
