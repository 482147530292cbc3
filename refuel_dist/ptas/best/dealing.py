"""How a layer's rows are dealt to the pieces. A unit of work takes about 40 ns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from refuel_dist.engine.teams import Teams
from refuel_dist.ptas.best.expansion import Expanded, Expansion
from refuel_dist.support.arrays import Floats, Ints, ints

DISPATCH_WORK, LARGEST_PIECE = 70_000, 6_000_000
"""What a piece costs the driver, and the most work that one should be for each of its cores."""
BRIEF_WORK = 150_000
"""A worker's report could not be back sooner than this is done."""
OVERRUN = 2.5
"""A piece that takes so many times its share hands the other rows back, so that the layer need not wait."""
LAST_SHARE = 0.08
"""Pieces shrink until this much of the layer is left. Smaller ones would mostly overrun."""
MEMORY = 0.9
"""What is kept of the earlier pieces' sums when another reports."""
MANY_CORES = 8
"""From so many on, much of a layer is dealt before any piece of it has reported."""
RUNS_PER_CORE, SHORTEST_RUN = 4, 16
GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
OVERLAP, LEAST_WIDTH = 3, 32
"""About so many pieces reach each state that is kept."""


class Share(NamedTuple):
    rows: int
    most_work: int
    """For each core."""


@dataclass
class Undealt:
    """Rows that nobody is working on. The last run is dealt first."""

    runs: list[Ints]

    @property
    def count(self) -> int:
        return sum(map(len, self.runs))

    def all(self) -> Ints:
        return np.concatenate([ints(0), *self.runs[::-1]])

    def take(self, count: int) -> Ints:
        """Take about so many. A small remainder is not worth a piece of its own."""
        wanted = count if self.count > count + count // 3 else self.count
        taken = []
        while wanted:
            rows = self.runs.pop()
            taken.append(rows[:wanted])
            self.give_back(rows[wanted:])
            wanted -= len(taken[-1])
        return np.concatenate(taken)

    def give_back(self, rows: Ints) -> None:
        if len(rows):
            self.runs.append(rows)


def dealing_order(bounds: Floats, teams: Teams) -> Ints:
    """Put the rows with these bounds into the sequence in which they are dealt.

    Neighbours lead to the same states, which a worker can merge before it sends them. But they also take
    similar work, so many workers get runs from all over. A team has rows enough to merge in any case. Its
    rows are spread evenly over the bounds, as a row's work rises steeply with its bound.
    """
    if teams.size > 1:
        return np.argsort(-bounds)[_scattered(len(bounds))]
    rows, runs = np.arange(len(bounds)), min(RUNS_PER_CORE * teams.cores, len(bounds) // SHORTEST_RUN)
    if teams.cores < MANY_CORES or runs < 2:
        return rows
    parts = np.array_split(rows, runs)
    return np.concatenate([parts[run] for run in _scattered(runs)])


def _scattered(count: int) -> Ints:
    """Permute so many numbers, so that every stretch is spread evenly over them all."""
    return np.argsort(np.arange(count) * GOLDEN_RATIO % 1)


@dataclass
class Dealer:
    """Knows what the last pieces took. The first values are assumed."""

    work: float = 500.0
    rows: float = 1.0
    crossing_work: float = 500.0

    @property
    def row_work(self) -> float:
        return 1 + self.work / self.rows

    def begin_layer(self) -> None:
        """The last layer's pieces count for one row from now on."""
        self.work, self.rows = self.work / self.rows, 1.0

    def learn(self, outcome: Expanded) -> None:
        self.work = MEMORY * self.work + outcome.work
        self.rows = MEMORY * self.rows + max(1, outcome.rows)
        self.crossing_work = outcome.crossing_work or self.crossing_work

    def next_share(self, rows: int, all_rows: int, teams: Teams) -> Share:
        """Of so many rows that are left. Work W ends soonest in √(W/d) pieces, if each costs the driver d."""
        return (
            self._shrinking_share(rows, all_rows, teams.number)
            if teams.size == 1
            else self._even_share(all_rows, teams)
        )

    def _shrinking_share(self, rows: int, all_rows: int, cores: int) -> Share:
        soonest = math.sqrt(self.row_work * max(rows, LAST_SHARE * all_rows) * DISPATCH_WORK)
        work = min(LARGEST_PIECE, max(self.row_work * rows / cores, soonest, DISPATCH_WORK))
        return Share(math.ceil(work / self.row_work), int(min(OVERRUN * work, 1.5 * LARGEST_PIECE)))

    def _even_share(self, all_rows: int, teams: Teams) -> Share:
        """Equal numbers of rows take about equal work, so the teams go through a layer in whole rounds."""
        work = self.row_work * all_rows / teams.size
        pieces = math.ceil(math.sqrt(work / DISPATCH_WORK))
        if pieces < teams.number:
            return Share(math.ceil(all_rows / pieces), int(OVERRUN * max(work / pieces, BRIEF_WORK)))
        rounds = math.ceil(work / teams.number / LARGEST_PIECE)
        return Share(math.ceil(all_rows / teams.number / rounds), int(OVERRUN * LARGEST_PIECE))


def own_width(width: int, part: float) -> int:
    """Give a piece with this part of the layer its share of the width, in a pass that is too narrow anyway.

    Pieces that run side by side cannot tell each other what is not worth reaching, so each finds that out.
    """
    return min(width, max(LEAST_WIDTH, int(OVERLAP * width * part)))


def is_brief(piece: Expansion) -> bool:
    return piece.rows.size * piece.row_work < BRIEF_WORK and piece.turn.work <= OVERRUN * BRIEF_WORK
