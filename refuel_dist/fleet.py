"""A validated fleet, and the distance of an order."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from refuel_dist.arrays import Floats, Ints, running_sum
from refuel_dist.errors import InputError

MAX_PLANES = 10_000_000
# The bound divides a volume by the cube of a sum of rates, which must stay a normal double.
SMALLEST, LARGEST = 1e-50, 1e50


class Planes(NamedTuple):
    """The numbers of a fleet, as the solvers take them."""

    volumes: Floats
    rates: Floats

    def take(self, indices: Ints) -> Planes:
        return Planes(self.volumes[indices], self.rates[indices])

    def distance(self, schedule: Ints) -> float:
        """Σ v_j/C_j for a schedule (π): the plane that flies farthest comes first."""
        return float(np.sum(self.volumes[schedule] / running_sum(self.rates[schedule])))


class Fleet:
    """Planes with tank volumes, consumption rates and distinct names (P1, P2, ... by default)."""

    def __init__(self, volumes: ArrayLike, consumptions: ArrayLike, names: Iterable[Any] | None = None):
        self.volumes: Floats = _column(volumes, "volumes")
        self.consumptions: Floats = _column(consumptions, "consumptions")
        count = len(self.volumes)
        self.names: tuple[str, ...] = (
            tuple(f"P{k}" for k in range(1, count + 1)) if names is None else tuple(map(str, names))
        )
        if not count == len(self.consumptions) == len(self.names):
            raise InputError(
                f"the fleet has {count} volumes, {len(self.consumptions)} consumptions and "
                f"{len(self.names)} names; each plane needs one of each."
            )
        if count == 0:
            raise InputError("the fleet has no planes; it needs at least one.")
        check_numbers(self.volumes, self.consumptions, _plane_number)
        if names is not None:
            check_names(self.names, _plane_number)

    @classmethod
    def from_table(
        cls,
        table: Any,
        *,
        name_column: str | None = None,
        volume_column: str | None = None,
        consumption_column: str | None = None,
        economy_column: str | None = None,
    ) -> Fleet:
        """Read an Arrow table, a pandas frame or a dict of columns, finding the columns as in a file."""
        from refuel_dist.files.fleets import fleet_from_table
        from refuel_dist.files.sheet import ReadOptions

        return fleet_from_table(
            table, ReadOptions(name_column, volume_column, consumption_column, economy_column)
        )

    def __len__(self) -> int:
        return len(self.volumes)

    def __repr__(self) -> str:
        return f"<Fleet of {len(self)} planes>"

    def distance(self, dropout_order: Sequence[str]) -> float:
        """How far the last plane gets when the planes drop out in this order."""
        return planes_of(self).distance(schedule_of(self, dropout_order))

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 of the names and numbers, in the fleet's order."""
        digest = hashlib.sha256(json.dumps(self.names).encode())
        digest.update(self.volumes.astype("<f8").tobytes() + self.consumptions.astype("<f8").tobytes())
        return digest.hexdigest()


def planes_of(fleet: Fleet) -> Planes:
    # Writable copies, as Numba would compile every kernel a second time for read-only arrays.
    return Planes(fleet.volumes.copy(), fleet.consumptions.copy())


def schedule_of(fleet: Fleet, dropout_order: Sequence[str]) -> Ints:
    """The plane indices of a dropout order, reversed."""
    index = {name: k for k, name in enumerate(fleet.names)}
    if len(dropout_order) != len(index) or index.keys() != set(dropout_order):
        raise InputError("the dropout order does not name each plane of this fleet exactly once.")
    return np.array([index[name] for name in reversed(dropout_order)], np.int64)


def check_size(count: float, place: str) -> None:
    if count > MAX_PLANES:
        raise InputError(f"{place}: {count:,.0f} planes are more than the limit of {MAX_PLANES:,}.")


def check_numbers(volumes: Floats, rates: Floats, place: Callable[[int], str]) -> None:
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
    raise InputError(f"{place(k)}: {role} is {'NaN' if np.isnan(value) else f'{value:g}'}; it must {cure}.")


def check_names(names: Sequence[str], place: Callable[[int], str]) -> None:
    if len(set(names)) == len(names):
        return
    seen: dict[str, int] = {}
    for k, name in enumerate(names):
        if seen.setdefault(name, k) != k:
            raise InputError(
                f"{place(k)}: the name {name!r} is repeated (first at {place(seen[name])}); "
                "each plane needs its own."
            )


def _plane_number(index: int) -> str:
    return f"plane {index + 1}"


def _column(values: Any, role: str) -> Floats:
    try:
        check_size(len(values), role)
        column = np.array(values, dtype=np.float64)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{role} must be a list of numbers ({error}).") from None
    if column.ndim != 1:
        raise InputError(f"{role} must be a flat list of numbers.")
    column += 0.0  # -0.0 becomes 0.0
    column.flags.writeable = False
    return column
