"""How a layer's rows and suffixes are dealt to the pieces, and how much work each is expected to be.

Rows whose keys begin alike reach many of the same states. If one piece has them all, it crosses from each of
those states once, and sends it once. So a layer is sorted by key, and pieces get long runs of it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from refuel_dist.engine.teams import FEWEST_TEAMS, Teams
from refuel_dist.ptas.best.expansion.expander import Expanded, Expansion
from refuel_dist.ptas.best.states.keys import CROSSING_BITS, PART_BITS, WORD_BITS
from refuel_dist.ptas.best.states.rows import Rows
from refuel_dist.ptas.best.tracing.paths import Suffix
from refuel_dist.ptas.best.tuning import DEALING
from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.numba.jit import kernel

GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def weights_of(bounds: Floats) -> Floats:
    """Foresee each row's work, as a multiple of the mean."""
    if len(bounds) <= DEALING.few_rows or not 0 < (span := np.ptp(bounds)) < np.inf:
        return np.ones(len(bounds))
    steep = ((bounds - bounds.min()) / span) ** DEALING.steepness
    return DEALING.least_weight + (1 - DEALING.least_weight) * steep / steep.mean()


def by_key(keys: Ints, rows: Ints) -> Ints:
    """Sort these rows by the first bits in which they often differ. Those are of the smallest items."""
    if len(rows) <= DEALING.few_rows:
        return rows
    place_bits = len(rows).bit_length()
    sample = keys[rows[:: math.ceil(len(rows) / DEALING.sampled_keys)]]
    words, shifts = (each[: WORD_BITS - place_bits].copy() for each in _telling_bits(sample))
    signatures = ints(len(rows))
    _gather_bits(keys, rows, words, shifts, signatures)
    in_order = np.sort(signatures << place_bits | np.arange(len(rows)))
    return rows[in_order & (1 << place_bits) - 1]


def _telling_bits(keys: Ints) -> tuple[Ints, ...]:
    """Give the word and the shift of each."""
    shares = (keys[:, :, None] >> np.arange(WORD_BITS) & 1).mean(axis=0)
    shares[0, : PART_BITS + CROSSING_BITS] = 0
    return np.nonzero(np.minimum(shares, 1 - shares) > DEALING.rare_share)


@kernel
def _gather_bits(keys: Ints, rows: Ints, words: Ints, shifts: Ints, signatures: Ints) -> None:
    for place in range(len(rows)):
        row, signature = rows[place], 0
        for bit in range(len(words)):
            signature = signature << 1 | keys[row, words[bit]] >> shifts[bit] & 1
        signatures[place] = signature


def in_runs(rows: Ints, weights: Floats, count: int) -> Ints:
    """Cut the rows into so many runs of equal weight, and mix those: any stretch has some from all over."""
    if len(rows) <= DEALING.few_rows:
        return rows
    sums = np.cumsum(weights)
    runs = np.split(rows, np.searchsorted(sums, sums[-1] * np.arange(1, count) / count))
    return np.concatenate([runs[run] for run in np.argsort(np.arange(count) * GOLDEN_RATIO % 1)])


def heavy_first(bounds: Floats) -> Ints:
    """Order a team's rows: the heavy ones by falling bound, and then the others as they are."""
    count = min(len(bounds), DEALING.heavy_per_root * math.isqrt(len(bounds)))
    heavy = np.argpartition(-bounds, count - 1)[:count]
    return np.append(heavy[np.argsort(-bounds[heavy])], np.delete(np.arange(len(bounds)), heavy))


class PieceSize(NamedTuple):
    """How much of a layer one piece gets, and the work after which it hands the rest back."""

    weight: float
    most_work: int
    """For each core."""


@dataclass
class Undealt:
    """Rows that nobody is working on. The last run is dealt first."""

    runs: list[Ints]

    def all(self) -> Ints:
        """List the rows in the sequence in which they will be dealt."""
        return np.concatenate([ints(0), *self.runs[::-1]])

    def take(self, wanted: int) -> Ints:
        """Remove the next so many rows, and return them."""
        taken = []
        while wanted:
            rows = self.runs.pop()
            taken.append(rows[:wanted])
            self.give_back(rows[wanted:])
            wanted -= len(taken[-1])
        return np.concatenate(taken)

    def give_back(self, rows: Ints) -> None:
        """Make these rows the next to be dealt."""
        if len(rows):
            self.runs.append(rows)


def rows_for(share: PieceSize, weights: Floats) -> int:
    """Count the first rows that make up the share. A small remainder is not worth a piece of its own."""
    if weights.sum() <= share.weight * 4 / 3:
        return len(weights)
    at_most = math.ceil(share.weight / DEALING.least_weight)
    return int(np.searchsorted(np.cumsum(weights[:at_most]), share.weight)) + 1


@dataclass
class Dealer:
    """Knows what the last pieces took. The first values are assumed."""

    work: float = 500.0
    weight: float = 1.0
    sent_rows: float = 1.0
    crossing_work: float = 500.0

    @property
    def row_work(self) -> float:
        """Of a row of weight 1."""
        return 1 + self.work / self.weight

    def begin_layer(self) -> None:
        """Begin a new layer, for which all that was learned so far weighs as much as one row."""
        self.work, self.sent_rows, self.weight = self.work / self.weight, self.sent_rows / self.weight, 1.0

    def learn(self, outcome: Expanded, weight: float) -> None:
        """Update the estimates with a piece's outcome. `weight` is that of the rows that are done."""
        sent_rows = sum(reached.rows.size for reached in outcome.reached.values())
        self.work = DEALING.smoothing * self.work + outcome.work
        self.weight = DEALING.smoothing * self.weight + max(1.0, weight)
        self.sent_rows = DEALING.smoothing * self.sent_rows + max(1, sent_rows)
        self.crossing_work = outcome.crossing_work or self.crossing_work

    def lined_up(self, layer: Rows, rows: Ints, teams: Teams) -> Ints:
        """Put these rows of a layer into the sequence in which they are dealt."""
        rows = by_key(layer.keys, rows)
        pieces = self._teams_for(len(rows), teams) if teams.size > 1 else teams.number
        is_long = pieces == teams.number and self.row_work * len(rows) > DEALING.one_round * teams.cores
        if teams.cores < DEALING.many_cores or is_long:
            return rows
        return in_runs(rows, weights_of(layer.bounds[rows]), DEALING.runs_per_piece * pieces)

    def next_share(
        self, weight: float, all_rows: int, teams: Teams, is_too_narrow: bool = False
    ) -> PieceSize:
        """Choose the next piece's share of the weight that is left.

        Work W ends soonest in √(W/d) pieces, if each costs the driver d.

        Pieces do not shrink in a pass that is too narrow. There, most of their work goes into finding a cut.
        """
        if teams.size > 1:
            return self._share_of_a_team(weight, all_rows, teams)
        weight = all_rows if is_too_narrow else weight
        work_left = self.row_work * max(weight, DEALING.last_share * all_rows)
        soonest = max(DEALING.dispatch_work, math.sqrt(work_left * DEALING.dispatch_work))
        work = min(DEALING.largest_piece, max(self.row_work * weight / teams.number, soonest))
        return PieceSize(work / self.row_work, int(min(DEALING.overrun * work, 1.5 * DEALING.largest_piece)))

    def _share_of_a_team(self, weight: float, all_rows: int, teams: Teams) -> PieceSize:
        """A team gets one piece of all but a long layer."""
        if self.row_work * all_rows < DEALING.brief_work:
            return PieceSize(all_rows, int(DEALING.overrun * DEALING.brief_work))
        row_work, pieces = self.row_work / teams.size, self._teams_for(all_rows, teams)
        share = all_rows / pieces
        if pieces < teams.number:
            most_work = max(DEALING.worth_dealing_again, 2 * DEALING.underestimate * row_work * share)
            return PieceSize(share, int(most_work))
        if row_work * share > DEALING.one_round:
            shrinking = max(DEALING.first_round * weight, DEALING.last_round * all_rows) / teams.number
            share = min(shrinking, DEALING.largest_round / row_work)
        return PieceSize(share, 2 * DEALING.largest_round)

    def _teams_for(self, rows: int, teams: Teams) -> int:
        """Count those that end a layer soonest. More would wait for the driver, to deal or to merge."""
        work = self.row_work * rows / teams.size
        served = math.sqrt(DEALING.underestimate * work / DEALING.dispatch_work)
        merged = DEALING.underestimate * self.work / teams.size / (DEALING.merging_work * self.sent_rows)
        soonest = max(FEWEST_TEAMS, min(served, merged), work / DEALING.largest_round)
        return math.ceil(min(work / DEALING.worth_a_team, soonest, teams.number))


def own_width(width: int, part: float) -> int:
    """Give a piece with this part of the layer its share of the width, in a pass that is too narrow anyway.

    Pieces that run side by side cannot tell each other what is not worth reaching, so each finds that out.
    """
    return min(width, max(DEALING.least_width, int(DEALING.overlap * width * part)))


def take_suffixes(suffixes: list[Suffix], free_cores: int) -> list[Suffix]:
    """Take a piece's suffixes off the list. Most are soon done, so it gets a good share of them."""
    shares = max(1, min(DEALING.most_shares, free_cores))
    own = suffixes[::shares]
    del suffixes[::shares]
    return own


def own_guesses(left: int, cores: int) -> int:
    """Give a piece its share of the guesses that the pass may still solve."""
    return max(min(left, DEALING.guesses_worth_a_piece), left // cores, 1)


def is_brief(piece: Expansion) -> bool:
    """Say whether a piece is done sooner by the driver than it could be sent to a worker."""
    most = DEALING.brief_work
    return piece.rows.size * piece.row_work < most and piece.turn.work <= DEALING.overrun * most
