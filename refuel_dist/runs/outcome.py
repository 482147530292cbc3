"""What a method hands back, before it is made into a `Result`."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from refuel_dist.bounds.primal_dual import PrimalDual
from refuel_dist.result import ExactStats, SchemeStats
from refuel_dist.support.arrays import Ints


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
