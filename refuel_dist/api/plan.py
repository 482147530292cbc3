"""`plan`: who drops out where, as a flight and as a schedule."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa

from refuel_dist.api.given_order import as_named_in, check_objective, read_order
from refuel_dist.checker.labels import order_problem
from refuel_dist.errors import InputError, choice
from refuel_dist.files.locations import Readable, label
from refuel_dist.files.orders import Order, complete_order
from refuel_dist.fleet import Fleet, as_fleet
from refuel_dist.model.objective import Objective, earning, objective_of
from refuel_dist.options import OBJECTIVE_OPTIONS
from refuel_dist.result import Result
from refuel_dist.support.arrays import Floats, running_sum
from refuel_dist.support.keywords import takes_options

FLIGHT_COLUMNS = [
    "leg",
    "drops_out",
    "planes_flying",
    "leg_distance",
    "distance",
    "fuel_burned",
    "fuel_handed_over",
]
SCHEDULE_COLUMNS = ["position", "drops_out", "start", "completion", "value_earned"]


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


def check_view(view: str | None) -> None:
    """Refuse a view that is neither the flight nor the schedule."""
    if view is not None:
        choice("view", view, ("flight", "schedule"))


def view_of(view: str | None, has_flight: bool) -> str:
    """Return the view that was asked for, or else the flight where there is one."""
    if view == "flight" and not has_flight:
        raise InputError("`view='flight'`: with a decay other than 1 there is only the schedule.")
    return view or ("flight" if has_flight else "schedule")


def flight_plan(result: Result) -> pa.Table:
    """Give the legs of a result, under its own objective."""
    objective = objective_of(result.decay, result.base_consumption)
    return legs_of(
        result.dropout_order, np.array(result.volumes, float), np.array(result.consumptions, float), objective
    )


def legs_of(names: list[str], volumes: Floats, rates: Floats, objective: Objective) -> pa.Table:
    """Give one row for each leg of planes that drop out in this order.

    During a leg, the plane that will drop out feeds the others as fast as they burn, so their tanks stay
    full and its own is empty at the end. One handover at the end would not do: a plane of short range
    could run dry before it. A base consumption is fed like a plane. With another decay there is no flight,
    and only the schedule's columns are given.
    """
    times = running_sum(rates[::-1])[::-1]
    completion, start = objective.base + times, objective.base + np.append(times[1:], 0.0)
    length, leg = earning(objective, volumes, times), np.arange(1, len(rates) + 1)
    table = pa.table(
        {
            "leg": leg,
            "drops_out": names,
            "planes_flying": leg[::-1],
            "leg_distance": length,
            "distance": running_sum(length),
            "fuel_burned": length * rates,
            "fuel_handed_over": length * start,
            "position": leg[::-1],
            "start": start,
            "completion": completion,
            "value_earned": length,
        }
    )
    return table if objective.decay == 1 else table.select(SCHEDULE_COLUMNS)
