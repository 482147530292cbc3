"""A fleet with its objective, as the planes that the solvers have to order.

A plane that must be last is first in the schedule, so for the others it is only more base consumption.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from refuel_dist.errors import InputError
from refuel_dist.fleet import Fleet, planes_of
from refuel_dist.model.objective import PLAIN, Objective
from refuel_dist.model.planes import Planes, check_range
from refuel_dist.support.arrays import Ints


@dataclass(frozen=True)
class Question:
    """What a method is asked: to order `planes`, which are the fleet's but for one that must be last."""

    fleet: Fleet
    whole: Planes
    planes: Planes
    fixed: Ints
    others: Ints
    """The fleet's indices of the plane that is fixed, if any, and of `planes`."""
    start: Ints | None = None
    """The user's own schedule of `planes`."""

    @cached_property
    def names(self) -> list[str]:
        """The names of `planes`."""
        return [self.fleet.names[j] for j in self.others.tolist()]

    @cached_property
    def earned(self) -> float:
        """What the fixed plane earns."""
        return self.whole.distance(self.fixed)

    def completed(self, schedule: Ints) -> Ints:
        """Turn a schedule of `planes` into one of the whole fleet."""
        return np.concatenate([self.fixed, self.others[schedule]])

    def distance(self, schedule: Ints) -> float:
        """Measure what the whole fleet flies with a schedule of `planes`."""
        return self.whole.distance(self.completed(schedule))

    def reduced(self, schedule: Ints) -> Ints:
        """Turn a schedule of the whole fleet into one of `planes`."""
        return np.searchsorted(self.others, schedule[len(self.fixed) :])


def question_of(fleet: Fleet, objective: Objective = PLAIN, last: str | None = None) -> Question:
    """Pose the question, or refuse a fleet that is out of range for the objective."""
    whole, indices = planes_of(fleet).under(objective), np.arange(len(fleet))
    check_range(whole)
    if last is not None and last not in fleet.names:
        raise InputError(f"`last`: the fleet has no plane named {last!r}.")
    if last is None or len(fleet) == 1:
        return Question(fleet, whole, whole, indices[:0], indices)
    k = fleet.names.index(last)
    others, loaded = np.delete(indices, k), objective._replace(base=objective.base + float(whole.rates[k]))
    return Question(fleet, whole, whole.take(others).under(loaded), indices[k : k + 1], others)
