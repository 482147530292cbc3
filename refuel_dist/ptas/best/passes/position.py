"""What a pass is to do, where it stands, and what it proves although it leaves states out."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from refuel_dist.ptas.best.passes.dealing import Undealt, weights_of
from refuel_dist.ptas.best.states.rows import Reached
from refuel_dist.ptas.best.tracing.paths import History, LayerBatch, Paths, Suffix, bytes_of
from refuel_dist.ptas.best.tuning import WIDTHS
from refuel_dist.ptas.search.incumbents import cut_of
from refuel_dist.ptas.search.ranges import UNLIMITED
from refuel_dist.support.arrays import Floats, Ints

TIE = 1e-13
"""Ways whose distances differ by less than this share *tie*."""


@dataclass(frozen=True)
class Narrowing:
    """Works out a pass's cut, its width, and the bound that it has proved."""

    plan: Plan
    progress: PassCounters

    def bound(self, open_bound: float) -> float:
        """Return a distance that no guess rounds beyond, but for a step.

        Each guess was solved, cut or left out, or has an open state.

        A path that the tracing lacks has a sidetrack that loses the slack or more.
        """
        progress = self.progress
        bound = max(open_bound, progress.left_out, progress.threshold, progress.farthest - self._slack)
        return bound if bound > cut_of(progress.incumbent) else progress.incumbent

    @property
    def cut(self) -> float:
        """The bound up to which states are left out."""
        return max(cut_of(self.progress.incumbent), self.progress.threshold)

    @property
    def _slack(self) -> float:
        """A pass that will be done again has none, as sidetracks are most of what workers send."""
        return 0.0 if self.progress.was_too_narrow else self.plan.slack

    @property
    def slack_with_ties(self) -> float:
        """Ties are always kept. Of the guesses that have the best order as a path, only some round to it."""
        return max(self._slack, TIE * self.progress.incumbent)

    @property
    def must_be_done_again(self) -> bool:
        """Whether the pass has left out a state that could still beat the cut."""
        return self.progress.left_out > self.cut

    @property
    def width(self) -> int:
        """A pass that will be done again *dives*: it goes on mainly for a better incumbent, so it hurries."""
        width = self.plan.width
        if self.must_be_done_again and width > WIDTHS.width_without_a_dive:
            share = WIDTHS.dive_rows / max(WIDTHS.dive_rows, self.progress.layers_to_dive)
            return math.ceil(max(share, WIDTHS.least_dive_share) * width)
        return width

    @property
    def guesses_left(self) -> int:
        """A pass that will be done again solves only a few, for a better incumbent."""
        if not self.must_be_done_again:
            return UNLIMITED
        return math.ceil(WIDTHS.guesses_per_width * self.plan.width) - self.progress.guesses


class Plan(NamedTuple):
    """What a pass may leave out. It proves a bound on all of that."""

    width: int
    """The most rows of a layer."""
    row_work: int
    slack: float
    """As `Filled.slack`."""
    threshold: float = 0.0
    """Once a layer has paused, states whose bound is no higher are left out, even if they beat the incumbent.

    Pausing keeps the layers from overflowing. Without this, the pass would then prove nothing until its end.
    """


@dataclass
class PassCounters:
    """The numbers that a pass has come to."""

    rows: int = 0
    """Opened so far."""
    incumbent: float = 0.0
    left_out: float = 0.0
    """The highest bound of what the width or the work for a row has left out."""
    was_too_narrow: bool = False
    """Whether that beat the incumbent of the time."""
    layers_to_dive: int = 0
    """Those that were left then."""
    farthest: float = 0.0
    """The distance of the farthest path to the last layer."""
    guesses: int = 0
    has_paused: bool = False
    threshold: float = 0.0
    """The plan's, once it has."""


@dataclass
class OpenBatch:
    """The rows of a layer that are being expanded."""

    batch: LayerBatch
    undealt: Undealt
    """By their numbers."""
    cut: float = 0.0
    """Once the next layer has overflowed: the least bound that it has kept."""

    @cached_property
    def weights(self) -> Floats:
        """Each row's expected work, as a multiple of the mean."""
        return weights_of(self.batch.reached.rows.bounds)

    def weight_of(self, numbers: Ints) -> float:
        """Add up the weights of the rows with these numbers."""
        return float(self.weights[numbers - self.batch.first].sum())

    def copy(self) -> OpenBatch:
        """Copy the batch, so that dealing its rows leaves this one as it is."""
        return replace(self, undealt=Undealt(list(self.undealt.runs)))


class Waiting(NamedTuple):
    """What the pieces have reached of one layer. A state may be in several parts."""

    parts: tuple[Reached, ...] = ()
    rows: int = 0
    nbytes: int = 0

    def plus(self, part: Reached) -> Waiting:
        """Return the layer with one more part."""
        return Waiting((*self.parts, part), self.rows + part.rows.size, self.nbytes + part.nbytes)


@dataclass(frozen=True)
class PassPosition:
    """All that a pass needs to go on, from a checkpoint or with a greater width."""

    progress: PassCounters = field(default_factory=PassCounters)
    history: History = field(default_factory=list)
    stack: list[OpenBatch] = field(default_factory=list)
    """The last is being worked on, and the others have paused."""
    waiting: dict[int, Waiting] = field(default_factory=dict)
    """By layer: the states that have been reached, and are not yet open."""
    paths: Paths | None = None
    suffixes: list[Suffix] = field(default_factory=list)
    """While a batch of the last layer is open: its paths, and their suffixes that no piece has."""

    @property
    def nbytes(self) -> int:
        """The memory that its rows take."""
        return bytes_of(self.history) + sum(each.nbytes for each in self.waiting.values())
