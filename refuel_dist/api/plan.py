"""`plan`: who drops out where. Arrow loads only when it is called."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from refuel_dist.api.given_order import as_named_in, check_objective, read_order
from refuel_dist.checker.labels import order_problem
from refuel_dist.errors import InputError
from refuel_dist.files.locations import Readable, label
from refuel_dist.files.orders import Order, complete_order
from refuel_dist.fleet import Fleet, as_fleet
from refuel_dist.model.objective import objective_of
from refuel_dist.options import OBJECTIVE_OPTIONS
from refuel_dist.result import Result
from refuel_dist.support.keywords import takes_options

if TYPE_CHECKING:
    import pyarrow as pa


@takes_options(OBJECTIVE_OPTIONS)
def plan(
    fleet: Fleet | Result | Readable,
    result: Result | Order = None,
    *,
    decay: float | str = 1.0,
    base_consumption: float = 0.0,
) -> pa.Table:
    """Work out who drops out where, and the fuel that is handed over.

    Parameters
    ----------
    fleet
        A result, or its file. If `result` is given, the fleet that it is for.
    result
        A `Result`, which brings its own objective, or its file. Or an order, as `Fleet.distance` takes it.

    Returns
    -------
    pyarrow.Table
        One row for each `leg`, in which the plane that `drops_out` feeds the others as fast as they burn. A
        single handover would not do, as a plane of short range could run dry before it. `leg_distance` is the
        leg's length and `distance` its end; `planes_flying` fly it; and `fuel_burned` and `fuel_handed_over`
        empty that plane's tank. `position`, `start`, `completion` and `value_earned` show it as a job.

    Raises
    ------
    InputError
        If a file cannot be read, or the result or order is not one of this fleet.
    """
    from refuel_dist.api.flight_plan import flight_plan, legs_of

    objective = objective_of(decay, base_consumption)
    source: Any = fleet if result is None else result
    if isinstance(fleet, Fleet if result is None else Result):
        raise InputError("plan: give a result, or a fleet and then its result or an order.")
    if result is None or isinstance(fleet, Result):
        given = fleet if isinstance(fleet, Result) else Result.load(source)
        loaded = Fleet(given.volumes, given.consumptions, given.dropout_order)
    else:
        given = read_order(result, loaded := as_fleet(fleet))
    if not isinstance(given, Result):
        rows = complete_order(given, loaded.names, "the order")
        return legs_of(
            [loaded.names[k] for k in rows], loaded.volumes[rows], loaded.consumptions[rows], objective
        )
    check_objective(given, objective)
    if problem := order_problem(as_named_in(given, loaded), given):
        place = "the result" if isinstance(source, Result) else label(source)
        raise InputError(f"{place}: is not a result for this fleet: {problem}.")
    return flight_plan(given)
