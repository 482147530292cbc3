"""What a pass is to do, and where it stands. A checkpoint holds both."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from refuel_dist.ptas.best.passes.dealing import Undealt
from refuel_dist.ptas.best.passes.lineup import weights_of
from refuel_dist.ptas.best.states.rows import Reached
from refuel_dist.ptas.best.tracing.history import Batch, History, bytes_of
from refuel_dist.ptas.best.tracing.paths import Ending, Paths
from refuel_dist.support.arrays import Floats, Ints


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
class Progress:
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
    batch: Batch
    undealt: Undealt
    """By their numbers."""
    cut: float = 0.0
    """Once the next layer has overflowed: the least bound that it has kept."""

    @cached_property
    def weights(self) -> Floats:
        return weights_of(self.batch.reached.rows.bounds)

    def weight_of(self, numbers: Ints) -> float:
        return float(self.weights[numbers - self.batch.first].sum())

    def copy(self) -> OpenBatch:
        return replace(self, undealt=Undealt(list(self.undealt.runs)))


class Waiting(NamedTuple):
    """What the pieces have reached of one layer. A state may be in several parts."""

    parts: tuple[Reached, ...] = ()
    rows: int = 0
    nbytes: int = 0

    def plus(self, part: Reached) -> Waiting:
        return Waiting((*self.parts, part), self.rows + part.rows.size, self.nbytes + part.nbytes)


@dataclass(frozen=True)
class Position:
    progress: Progress = field(default_factory=Progress)
    history: History = field(default_factory=list)
    stack: list[OpenBatch] = field(default_factory=list)
    """The last is being worked on, and the others have paused."""
    waiting: dict[int, Waiting] = field(default_factory=dict)
    """By layer: the states that have been reached, and are not yet open."""
    paths: Paths | None = None
    endings: list[Ending] = field(default_factory=list)
    """While a batch of the last layer is open: its paths, and their endings that no piece has."""

    @property
    def nbytes(self) -> int:
        return bytes_of(self.history) + sum(each.nbytes for each in self.waiting.values())
