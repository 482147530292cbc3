"""A validated fleet, from numbers, a table or a file."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from refuel_dist.errors import InputError
from refuel_dist.files.fleets import Input, fleet_tables, planes_in
from refuel_dist.files.locations import Readable, is_readable, label
from refuel_dist.files.options import READING, ReadOptions, one_of
from refuel_dist.files.orders import Order, complete_order
from refuel_dist.files.table import Table
from refuel_dist.model.objective import objective_of
from refuel_dist.model.planes import Planes, check_names, check_numbers, check_size
from refuel_dist.progress.notices import long_step
from refuel_dist.support.arrays import Floats, Ints
from refuel_dist.support.keywords import takes_options


class Fleet:
    """Planes with tank volumes, consumption rates and distinct names.

    Parameters
    ----------
    volumes
        Each plane's tank, 0 or more: a list, or a column of NumPy, Arrow or pandas.
    consumptions
        The fuel that each burns in a unit of distance, above 0.
    names
        Each plane's own name. The default is P1, P2, and so on.

    Attributes
    ----------
    volumes, consumptions
        Read-only NumPy arrays.
    names
        A tuple of strings.
    input
        For a fleet from a table: which columns were read, and how many rows were left out. Else None.
    fingerprint
        The SHA-256 of the names and numbers, in the fleet's order.

    Raises
    ------
    InputError
        If there is no plane, the lengths differ, a number is out of range or masked, or a name is repeated.
    """

    def __init__(self, volumes: ArrayLike, consumptions: ArrayLike, names: Iterable[Any] | None = None):
        self.volumes: Floats = _column(volumes, "volumes")
        self.consumptions: Floats = _column(consumptions, "consumptions")
        self.input: Input | None = None
        """What was read, for a fleet from a table."""
        count = len(self.volumes)
        if names is not None:
            self.names = tuple(map(str, names))
        named = count if names is None else len(self.names)
        if not count == len(self.consumptions) == named:
            raise InputError(
                f"the fleet has {count} volumes, {len(self.consumptions)} consumptions and {named} names; "
                "each plane needs one of each."
            )
        if count == 0:
            raise InputError("the fleet has no planes; it needs at least one.")
        for role, given in (("volume", volumes), ("consumption", consumptions), ("name", names)):
            if isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given):
                k = int(np.ma.getmaskarray(given).argmax())
                name = f" ({self.names[k]!r})" * (role != "name")
                raise InputError(f"{_plane_number(k)}{name}: its {role} is masked; leave that plane out.")
        check_numbers(self.volumes, self.consumptions, _plane_number)
        if names is not None:
            check_names(self.names, _plane_number)

    @classmethod
    @takes_options(READING)
    def from_table(cls, table: Any, **keywords: Any) -> Fleet:
        """Read a fleet from a table in memory, finding its columns as in a file.

        Parameters
        ----------
        table
            An Arrow table, a pandas frame, a dict of columns, or a list of records. A frame's index may hold
            the names.

        Returns
        -------
        Fleet
            One plane for each row.

        Raises
        ------
        InputError
            If the columns cannot be told, or a cell cannot be used.
        """
        if is_readable(table) and not hasattr(table, "columns"):
            raise InputError("the table: is a file; `read_fleet` reads those.")
        reading = ReadOptions(**keywords)
        return fleet_of(fleet_tables(table, reading)[0], reading)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The planes' names, which are P1, P2 and so on unless others were given."""
        return tuple(f"P{k}" for k in range(1, len(self) + 1))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle forgets that the numbers are read-only."""
        vars(self).update(state)
        self.volumes.flags.writeable = self.consumptions.flags.writeable = False

    def __len__(self) -> int:
        return len(self.volumes)

    def __repr__(self) -> str:
        return f"<Fleet of {len(self)} planes>"

    def distance(
        self, dropout_order: Order, *, decay: float | str = 1.0, base_consumption: float = 0.0
    ) -> float:
        """Measure how far the last plane gets when the planes drop out in this order.

        Parameters
        ----------
        dropout_order
            Each plane once, the first to drop out first: names or indices from 0, a plan, a result or a file.
        decay, base_consumption
            The objective, as for `solve`.

        Returns
        -------
        float
            The distance.

        Raises
        ------
        InputError
            If the order does not name each plane once, or the objective is out of range.
        """
        planes = planes_of(self).under(objective_of(decay, base_consumption))
        return planes.distance(complete_order(dropout_order, self.names, "the dropout order")[::-1])

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 of the names and numbers, in the fleet's order."""
        digest = hashlib.sha256(json.dumps(self.names).encode())
        digest.update(self.volumes.astype("<f8").tobytes() + self.consumptions.astype("<f8").tobytes())
        return digest.hexdigest()


@takes_options(READING)
def read_fleet(source: Readable, **keywords: Any) -> Fleet:
    """Read a fleet from a text table, JSON, Parquet, Feather or a workbook, packed or not.

    Parameters
    ----------
    source
        A path, a URI such as s3://bucket/fleet.csv, an open file, or "-" for standard input.

    Returns
    -------
    Fleet
        Its `input` says which columns were read, and which rows were left out.

    Raises
    ------
    InputError
        If the file cannot be read, or can be read in two ways. The message names the option that settles it.
    """
    if not is_readable(source):
        raise InputError(f"a {type(source).__name__} cannot be read; give a path, a URI or an open file.")
    reading = ReadOptions(**keywords)
    with long_step(f"reading {label(source)}"):
        if len(tables := fleet_tables(source, reading)) > 1:
            cure = f"choose one, as with {one_of('instance', (1, 2))}"
            raise InputError(f"{label(source)}: has {len(tables)} instances; {cure}")
        return fleet_of(tables[0], reading)


def fleet_of(table: Table, options: ReadOptions) -> Fleet:
    """Make a fleet of a table. The reader has seen that its names differ, which takes long to see again."""
    volumes, rates, names, read = planes_in(table, options)
    fleet = Fleet(volumes, rates)
    fleet.input = read
    if names:
        fleet.names = tuple(names)
    return fleet


def as_fleet(fleet: Fleet | Readable) -> Fleet:
    """Return a fleet as it is, or read one from a location."""
    if isinstance(fleet, Fleet):
        return fleet
    if is_readable(fleet):
        return read_fleet(fleet)
    raise InputError(f"a {type(fleet).__name__} is no fleet; give a path, a Fleet, or Fleet.from_table(...).")


def without_names(fleet: Fleet) -> Fleet:
    """Return the same planes, named P1, P2 and so on."""
    return Fleet(fleet.volumes, fleet.consumptions)


def planes_of(fleet: Fleet) -> Planes:
    """Return a fleet's numbers, as the solvers take them."""
    # Writable copies, as Numba would compile every kernel a second time for read-only arrays.
    return Planes(fleet.volumes.copy(), fleet.consumptions.copy())


def schedule_of(fleet: Fleet, dropout_order: Sequence[str]) -> Ints:
    """Turn a dropout order of names into a schedule of indices."""
    index = {name: k for k, name in enumerate(fleet.names)}
    if len(dropout_order) != len(index) or index.keys() != set(dropout_order):
        raise InputError("the dropout order does not name each plane of this fleet exactly once.")
    return np.array([index[name] for name in reversed(dropout_order)], np.int64)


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
