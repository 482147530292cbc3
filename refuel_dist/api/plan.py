"""`plan`: who drops out where. Arrow loads only when it is called."""

from __future__ import annotations

from typing import TYPE_CHECKING

from refuel_dist.api.given_order import as_named_in
from refuel_dist.checker.labels import order_problem
from refuel_dist.errors import InputError
from refuel_dist.files.locations import Location, label
from refuel_dist.fleet import Fleet, as_fleet
from refuel_dist.result import Result

if TYPE_CHECKING:
    import pyarrow as pa


def plan(fleet: Fleet | Result | Location, result: Result | Location | None = None) -> pa.Table:
    """Work out who drops out where, and the fuel that is handed over.

    Parameters
    ----------
    fleet
        A result, or its file. If `result` is given, the fleet that it must match.
    result
        A `Result`, or the path or URI of its JSON.

    Returns
    -------
    pyarrow.Table
        One row for each leg of the flight. docs/reference/cli.md describes the columns.

    Raises
    ------
    InputError
        If a file cannot be read, or the result is not one of this fleet.
    """
    from refuel_dist.api.flight_plan import flight_plan

    source = fleet if result is None else result
    if isinstance(source, Fleet) or (result is not None and isinstance(fleet, Result)):
        raise InputError("plan: give a result, or a fleet and then its result.")
    loaded = source if isinstance(source, Result) else Result.load(source)
    if result is None or isinstance(fleet, Result):
        fleet = Fleet(loaded.volumes, loaded.consumptions, loaded.dropout_order)
    if problem := order_problem(as_named_in(loaded, as_fleet(fleet)), loaded):
        place = "the result" if isinstance(source, Result) else label(source)
        raise InputError(f"{place}: is not a result for this fleet: {problem}.")
    return flight_plan(loaded)
