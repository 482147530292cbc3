"""`plan` and `plot`. Arrow and Matplotlib load only when they are called."""

from __future__ import annotations

from typing import TYPE_CHECKING

from refuel_dist.checking.labels import order_problem
from refuel_dist.errors import InputError
from refuel_dist.files.locations import Location, label
from refuel_dist.fleet import Fleet, as_fleet
from refuel_dist.result import Result

if TYPE_CHECKING:
    import pyarrow as pa
    from matplotlib.figure import Figure


def plan(fleet: Fleet | Result | Location, result: Result | Location | None = None) -> pa.Table:
    """Who drops out where: `plan(result)`, or `plan(fleet, result)`, which makes sure that they match."""
    from refuel_dist.views.flight_plan import flight_plan

    source = fleet if result is None else result
    if isinstance(source, Fleet) or (result is not None and isinstance(fleet, Result)):
        raise InputError("plan: give a result, or a fleet and then its result.")
    loaded = source if isinstance(source, Result) else Result.load(source)
    if result is None or isinstance(fleet, Result):
        fleet = Fleet(loaded.volumes, loaded.consumptions, loaded.dropout_order)
    if problem := order_problem(as_fleet(fleet), loaded):
        place = "the result" if isinstance(source, Result) else label(source)
        raise InputError(f"{place}: is not a result for this fleet: {problem}.")
    return flight_plan(loaded)


def plot(source: Result | pa.Table | Location, output: Location | None = None) -> Figure:
    """A result's flight and knapsacks, or a sweep's ratios and work. It is also written to `output`."""
    from refuel_dist.views.picture import draw

    return draw(source, output)
