"""The context of a run, which every method is given, and the outcome that a method hands back."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from refuel_dist.engine.driver import Engine
from refuel_dist.options import Options
from refuel_dist.progress import Callback, ignore
from refuel_dist.result import ExactStats, SchemeStats
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import Clock

if TYPE_CHECKING:
    from refuel_dist.bounds.primal_dual import PrimalDual


@dataclass(frozen=True)
class Run:
    """The options of a run, and its means. By default it has one process, no limit and no folder."""

    options: Options
    engine: Engine = field(default_factory=Engine)
    clock: Clock = field(default_factory=Clock)
    tell: Callback = ignore
    """It is told the progress."""
    has_fixed_work: bool = False
    """Whether `best` gives up after the fixed amount of work that `lp` spends on the order."""


@dataclass(frozen=True)
class Outcome:
    """What a method has found, before it is made into a `Result`."""

    schedule: Ints
    primal_dual: PrimalDual
    """Its dual bound goes into the result."""
    order_from: str
    status: str
    """Before the bound is looked at: `done`, `exhausted`, `within_gap`, `proven` or `limit`."""
    ratio: float = 0.0
    """What a theorem proves of this order."""
    ptas: SchemeStats | None = None
    exact: ExactStats | None = None
    failure: str | None = None
    """Why the search could not go on."""
    logs: list[tuple[Path, int]] = field(default_factory=list)
    """The spool files of solved guesses, with their lengths."""
