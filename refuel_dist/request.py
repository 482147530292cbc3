"""What a method is given, and what it hands back before that is made into a `Result`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from refuel_dist.bounds.primal_dual import LOCAL_SEARCH_SHARE, PrimalDual
from refuel_dist.engine.driver import Engine
from refuel_dist.heuristics.local_search import improve
from refuel_dist.model.planes import Planes
from refuel_dist.progress import Callback
from refuel_dist.result import ExactStats, SchemeStats
from refuel_dist.settings import Settings
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import Clock


@dataclass(frozen=True)
class Request:
    planes: Planes
    settings: Settings
    engine: Engine
    clock: Clock
    tell: Callback
    start: Ints | None
    """The user's own schedule."""
    names: Sequence[str] = ()
    """Of the planes. Only the user's own rounding needs them."""

    def first_bounds(self, share: float = 1.0) -> PrimalDual:
        """From a heuristic with at most this share of the time, and from the user's schedule."""
        primal_dual = PrimalDual(self.planes, self.clock.within(math.inf, share))
        if self.start is not None and len(primal_dual.order):
            searching = self.clock.within(math.inf, LOCAL_SEARCH_SHARE)
            primal_dual.offer(improve(primal_dual.planes, primal_dual.order_of(self.start), searching))
        return primal_dual


@dataclass(frozen=True)
class Outcome:
    schedule: Ints
    primal_dual: PrimalDual
    """Its dual bound goes into the result."""
    order_from: str
    status: str
    """Before the bound is looked at: `done`, `exhausted`, `proven` or `limit`."""
    ratio: float = 0.0
    """What a theorem proves of this order."""
    ptas: SchemeStats | None = None
    exact: ExactStats | None = None
    failure: str | None = None
    logs: list[tuple[Path, int]] = field(default_factory=list)
    """The spool files of solved guesses, with their lengths."""
