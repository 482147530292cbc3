"""How a layer's rows and endings are dealt to the pieces. A unit of work takes about 40 ns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from refuel_dist.engine.teams import FEWEST_TEAMS, Teams
from refuel_dist.ptas.best.expansion import Expanded, Expansion
from refuel_dist.ptas.best.paths import Ending
from refuel_dist.ptas.best.states import Reached
from refuel_dist.support.arrays import Floats, Ints, ints

DISPATCH_WORK, LARGEST_PIECE = 70_000, 6_000_000
"""What a piece costs the driver, and the most work that one should be."""
ONE_ROUND, LARGEST_ROUND = 10_000_000, 25_000_000
"""For each core of a team: the most work of a layer that it does in one piece, and of any piece."""
FIRST_ROUND, LAST_ROUND = 0.7, 0.15
"""In a longer layer its pieces shrink, between these parts of its share."""
UNDERESTIMATE = 4
"""A layer often has so many times the work that the one before suggests."""
WORTH_A_TEAM = 20_000
"""For each core: the expected work for which one of the first few teams is called."""
WORTH_DEALING_AGAIN = 1_000_000
"""For each core. While other teams are idle, one that has done so much hands its other rows back."""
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
RUNS_PER_CORE, RUNS_PER_TEAM, SHORTEST_RUN = 4, 2, 16
HEAVY_PER_ROOT = 4
"""Of n rows, so many times √n count as *heavy*: those with the highest bounds."""
GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
OVERLAP, LEAST_WIDTH = 3, 32
"""About so many pieces reach each state that is kept."""
GUESSES_WORTH_A_PIECE, MOST_SHARES = 500, 4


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


def dealing_order(reached: Reached, rows: Ints, teams: Teams) -> Ints:
    """Put these rows of a layer into the sequence in which they are dealt.

    Rows with neighbouring parents lead to the same states, which a worker can merge before it sends them. But
    they also take similar work, so many workers get runs from all over. Teams must end together, so the few
    heavy rows are spread evenly among those runs.
    """
    if teams.cores < MANY_CORES:
        return rows
    first_ways = np.full(reached.rows.size, np.iinfo(np.uint64).max)
    for lane in reached.ways.view(np.uint64).T:  # Without its sign, NO_WAY is the highest.
        np.minimum(first_ways, lane, out=first_ways)
    by_parent = rows[np.argsort(first_ways[rows])]
    if teams.size == 1:
        return _in_runs(by_parent, RUNS_PER_CORE * teams.cores)
    heavy, light = _heavy_and_light(reached.rows.bounds[by_parent])
    places = (_spread(len(heavy)) * len(light)).astype(np.int64)
    return by_parent[np.insert(_in_runs(light, RUNS_PER_TEAM * teams.number), places, heavy)]


def order_within_a_team(bounds: Floats) -> Ints:
    """Its heavy rows must not come last."""
    return np.append(*_heavy_and_light(bounds))


def _heavy_and_light(bounds: Floats) -> tuple[Ints, Ints]:
    """List the heavy rows by falling bound, and the others as they are. Work rises steeply with the bound."""
    count = min(len(bounds), HEAVY_PER_ROOT * math.isqrt(len(bounds)))
    heavy = np.argpartition(-bounds, count - 1)[:count]
    return heavy[np.argsort(-bounds[heavy])], np.delete(np.arange(len(bounds)), heavy)


def _in_runs(rows: Ints, most_runs: int) -> Ints:
    runs = np.array_split(rows, max(1, min(most_runs, len(rows) // SHORTEST_RUN)))
    return np.concatenate([runs[run] for run in np.argsort(_spread(len(runs)))])


def _spread(count: int) -> Floats:
    """Give so many places from 0 to 1. Those of any stretch of the list are spread evenly."""
    return np.arange(count, dtype=np.float64) * GOLDEN_RATIO % 1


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
        if teams.size > 1:
            return self._share_of_a_team(rows, all_rows, teams)
        soonest = math.sqrt(self.row_work * max(rows, LAST_SHARE * all_rows) * DISPATCH_WORK)
        work = min(LARGEST_PIECE, max(self.row_work * rows / teams.number, soonest, DISPATCH_WORK))
        return Share(math.ceil(work / self.row_work), int(min(OVERRUN * work, 1.5 * LARGEST_PIECE)))

    def _share_of_a_team(self, rows: int, all_rows: int, teams: Teams) -> Share:
        """Equal numbers of rows take about equal work, so a team gets one piece of all but a long layer."""
        if self.row_work * all_rows < BRIEF_WORK:
            return Share(all_rows, int(OVERRUN * BRIEF_WORK))
        row_work = self.row_work / teams.size
        work = row_work * all_rows
        soonest = max(FEWEST_TEAMS, math.sqrt(UNDERESTIMATE * work / DISPATCH_WORK))
        pieces = math.ceil(min(work / WORTH_A_TEAM, soonest))
        if pieces < teams.number:
            return Share(math.ceil(all_rows / pieces), WORTH_DEALING_AGAIN)
        count = all_rows / teams.number
        if row_work * count > ONE_ROUND:
            shrinking = max(FIRST_ROUND * rows, LAST_ROUND * all_rows) / teams.number
            count = min(shrinking, LARGEST_ROUND / row_work)
        return Share(math.ceil(count), 2 * LARGEST_ROUND)


def own_width(width: int, part: float) -> int:
    """Give a piece with this part of the layer its share of the width, in a pass that is too narrow anyway.

    Pieces that run side by side cannot tell each other what is not worth reaching, so each finds that out.
    """
    return min(width, max(LEAST_WIDTH, int(OVERLAP * width * part)))


def take_endings(endings: list[Ending], free_cores: int) -> list[Ending]:
    """Take a piece's endings off the list. Most are soon done, so it gets a good share of them."""
    shares = max(1, min(MOST_SHARES, free_cores))
    own = endings[::shares]
    del endings[::shares]
    return own


def own_guesses(left: int, cores: int) -> int:
    """Give a piece its share of the guesses that the pass may still solve."""
    return max(min(left, GUESSES_WORTH_A_PIECE), left // cores, 1)


def is_brief(piece: Expansion) -> bool:
    return piece.rows.size * piece.row_work < BRIEF_WORK and piece.turn.work <= OVERRUN * BRIEF_WORK
