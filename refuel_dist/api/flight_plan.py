"""The flight plan of a result, and the same order as a schedule."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from refuel_dist.errors import InputError, choice
from refuel_dist.model.objective import Objective, earning, objective_of
from refuel_dist.result import Result
from refuel_dist.support.arrays import Floats, running_sum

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
