"""A fleet with its objective, as the planes that the solvers have to order.

A plane that must be last is first in the schedule, so for the others it is only more base consumption.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from refuel_dist.errors import InputError
from refuel_dist.files.cells import text_of
from refuel_dist.files.decoding import decode
from refuel_dist.files.locations import Location, label, read_bytes
from refuel_dist.fleet import Fleet, planes_of, schedule_of
from refuel_dist.model.objective import Objective
from refuel_dist.model.planes import Planes, check_range
from refuel_dist.result import Result, parse_result
from refuel_dist.support.arrays import Ints

Start = Result | Location | Sequence[str]


@dataclass(frozen=True)
class Question:
    whole: Planes
    planes: Planes
    fixed: Ints
    others: Ints
    """The fleet's indices of the plane that is fixed, if any, and of `planes`."""

    @property
    def earned(self) -> float:
        """By the fixed plane."""
        return self.whole.distance(self.fixed)

    def completed(self, schedule: Ints) -> Ints:
        return np.concatenate([self.fixed, self.others[schedule]])

    def reduced(self, schedule: Ints) -> Ints:
        return np.searchsorted(self.others, schedule[len(self.fixed) :])


def question_of(fleet: Fleet, objective: Objective, last: str | None) -> Question:
    whole, indices = planes_of(fleet).under(objective), np.arange(len(fleet))
    check_range(whole)
    if last is not None and last not in fleet.names:
        raise InputError(f"`last`: the fleet has no plane named {last!r}.")
    if last is None or len(fleet) == 1:
        return Question(whole, whole, indices[:0], indices)
    k = fleet.names.index(last)
    others, loaded = np.delete(indices, k), objective._replace(base=objective.base + float(whole.rates[k]))
    return Question(whole, whole.take(others).under(loaded), indices[k : k + 1], others)


def schedule_to_start_from(start: Start, fleet: Fleet, last: str | None, place: str = "`start`") -> Ints:
    """`start` is a result, names in dropout order, or a file with either."""
    if isinstance(start, str | os.PathLike):
        place = f"{place} {label(start)}"
        start = _read(start, fleet)
    if not isinstance(start, Result | Sequence | np.ndarray):
        raise InputError(f"{place}: give a result, a file, or a list of names.")
    names = start.dropout_order if isinstance(start, Result) else [str(name) for name in start]
    if strangers := set(names) - set(fleet.names):
        raise InputError(f"{place}: the fleet has no plane named {min(strangers)!r}.")
    if missing := set(fleet.names) - set(names):
        raise InputError(f"{place}: leaves out {min(missing)!r}; it must name each plane once.")
    if len(names) > len(fleet):
        raise InputError(
            f"{place}: has {len(names):,} names for {len(fleet):,} planes; it must name each once."
        )
    if last in fleet.names and names[-1] != last:
        raise InputError(f"{place}: ends with {names[-1]!r}, but `last` is {last!r}.")
    return schedule_of(fleet, names)


def read_order(order: Start, fleet: Fleet) -> Start:
    """What a file holds; anything else as it is."""
    return _read(order, fleet) if isinstance(order, str | os.PathLike) else order


def _read(location: Location, fleet: Fleet) -> Result | list[str]:
    content = read_bytes(location)
    lines = [name for line in decode(content, None, label(location)).splitlines() if (name := text_of(line))]
    is_result = bool(lines) and lines[0].startswith("{") and lines[0] not in fleet.names
    return parse_result(content, label(location)) if is_result else lines
