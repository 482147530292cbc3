"""What a method hands back, before it is made into a `Result`."""

from __future__ import annotations

from dataclasses import dataclass

from refuel_dist.result import ExactStats, SchemeStats
from refuel_dist.support.arrays import Ints


@dataclass(frozen=True)
class Outcome:
    schedule: Ints
    order_from: str
    status: str
    """Before the bound is looked at: `done`, `exhausted`, `proven` or `limit`."""
    ratio: float = 0.0
    """What a theorem proves of this order."""
    ptas: SchemeStats | None = None
    exact: ExactStats | None = None
    failure: str | None = None
