"""`max_guesses`: what is left of it, and how it is divided among the shards that run at once."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from refuel_dist.engine.protocol import Advice
from refuel_dist.ptas.search.ranges import UNLIMITED


@dataclass(frozen=True, kw_only=True)
class Quota(Advice):
    """Advice that limits the guesses that a shard may solve."""

    quota: int = UNLIMITED
    """The most guesses that the shard may solve."""


@dataclass
class GuessBudget:
    """All the searches of a run draw on one. None is no limit."""

    most: int | None = None
    spent: int = 0

    @property
    def is_spent(self) -> bool:
        """Whether no more guesses may be solved."""
        return self.most is not None and self.spent >= self.most

    def quota(self, running: Iterable[Quota], slots: int, needs_only_one: bool) -> int:
        """Say how many guesses a shard may solve, so that all together never solve more than are left."""
        if self.most is None:
            return UNLIMITED
        promised = [advice.quota for advice in running]
        left = min(self.most, UNLIMITED) - self.spent - sum(promised)
        if needs_only_one:
            return min(left, 1)
        free_slots = max(1, slots - len(promised))
        return -(-left // free_slots)
