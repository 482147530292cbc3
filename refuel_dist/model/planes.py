"""The numbers of a fleet, the values that they may take, and the distance of a schedule."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from refuel_dist.errors import CellError, InputError
from refuel_dist.model.objective import PLAIN, Objective, earning
from refuel_dist.support.arrays import Floats, Ints, running_sum

MAX_PLANES = 10_000_000
# The bound divides a volume by the cube of a sum of rates, which must stay a normal double.
SMALLEST, LARGEST = 1e-50, 1e50


class _Numbers(NamedTuple):
    """The two columns of a fleet."""

    volumes: Floats
    rates: Floats


class Planes(_Numbers):
    """The numbers of a fleet, as the solvers take them, and what they are to maximise."""

    objective: Objective = PLAIN

    def under(self, objective: Objective) -> Planes:
        """Return the same planes with another objective."""
        planes = Planes(self.volumes, self.rates)
        planes.objective = objective
        return planes

    def take(self, indices: Ints) -> Planes:
        """Return some of the planes, with the same objective."""
        return Planes(self.volumes[indices], self.rates[indices]).under(self.objective)

    def distance(self, schedule: Ints) -> float:
        """Return the value of a schedule (π), in which the plane that flies farthest is first."""
        return float(
            np.sum(earning(self.objective, self.volumes[schedule], running_sum(self.rates[schedule])))
        )


def check_range(planes: Planes) -> None:
    """Refuse numbers that a higher power of the time would take beyond SMALLEST and LARGEST."""
    decay, rates = planes.objective.decay, planes.rates
    largest = LARGEST ** (3 / (decay + 2))
    is_within = 1 / largest <= rates.min() and max(rates.max(), planes.objective.base) <= largest
    if decay > 1 and not (is_within and max(rates.max(), planes.objective.base) <= largest * rates.min()):
        raise InputError(
            f"`decay`: with {decay:g}, the consumptions, the base and their ratios must lie between "
            f"{1 / largest:.0e} and {largest:.0e}."
        )


def check_size(count: float, place: str) -> None:
    """Refuse more planes than the limit. `place` names the input."""
    if count > MAX_PLANES:
        raise InputError(f"{place}: {count:,.0f} planes are more than the limit of {MAX_PLANES:,}.")


def check_numbers(volumes: Floats, rates: Floats, place: Callable[[int], str], hint: str = "") -> None:
    """Refuse the first volume or rate that the problem or the arithmetic does not allow."""
    bad_volume = ~((volumes == 0) | ((volumes >= SMALLEST) & (volumes <= LARGEST)))
    bad = bad_volume | ~((rates >= SMALLEST) & (rates <= LARGEST))
    if not bad.any():
        return
    k = int(bad.argmax())
    role, value = ("volume", volumes[k]) if bad_volume[k] else ("consumption", rates[k])
    if not np.isfinite(value):
        cure = "be a finite number"
    elif value <= 0:
        cure = "be 0 or more" if bad_volume[k] else "be positive"
    else:
        cure = f"lie between {SMALLEST:g} and {LARGEST:g}, so choose another unit"
    cure += hint if np.isnan(value) or value == 0 else ""
    shown = "NaN" if np.isnan(value) else f"{value:g}"
    raise CellError(f"{place(k)}: {role} is {shown}; it must {cure}.", role)


def check_names(names: Sequence[str], place: Callable[[int], str], hint: str = "") -> None:
    """Refuse the first name that is repeated. `place` names a plane by its index."""
    if len(set(names)) == len(names):
        return
    seen: dict[str, int] = {}
    for k, name in enumerate(names):
        if seen.setdefault(name, k) != k:
            raise CellError(
                f"{place(k)}: the name {name!r} is repeated (first at {place(seen[name])}); "
                f"each plane needs its own{hint}.",
                "name",
            )
