"""`plan` and `plot`. Arrow and Matplotlib load only when they are called."""

from __future__ import annotations

from typing import TYPE_CHECKING

from refuel_dist.checking.labels import order_problem
from refuel_dist.errors import InputError
from refuel_dist.explaining.explanation import Explanation
from refuel_dist.files.locations import Location, label, suffix
from refuel_dist.fleet import Fleet, as_fleet
from refuel_dist.result import Result
from refuel_dist.runs.given_order import as_named_in
from refuel_dist.sweeps.joining import Tables

if TYPE_CHECKING:
    import pyarrow as pa
    from matplotlib.figure import Figure

PICTURES = (".png", ".svg", ".pdf")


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
    from refuel_dist.views.flight_plan import flight_plan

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


def check_picture_name(output: Location) -> None:
    if suffix(output) not in PICTURES:
        raise InputError(f"{label(output)}: a picture's name must end in {', '.join(PICTURES)}.")


def plot(
    source: Result | Explanation | Location | Tables,
    output: Location | None = None,
    *,
    view: str | None = None,
) -> Figure:
    """Draw a result's flight and knapsacks, an explanation's timeline, or the methods of sweeps.

    Parameters
    ----------
    source
        A `Result`; or a sweep's table, as Arrow or a pandas frame; or the path or URI of either; or a list of
        tables; or an `Explanation`.
    output
        Also write the picture here, as .png, .svg or .pdf.
    view
        For a result: "flight" or "schedule". The default is the flight, if the decay is 1.

    Returns
    -------
    matplotlib.figure.Figure
        It shows in a notebook.

    Raises
    ------
    InputError
        If the source is neither, or the output's name cannot be used.
    RunError
        If the picture cannot be written.
    """
    from refuel_dist.views.picture import draw

    if output is not None:
        check_picture_name(output)
    return draw(source, output, view)
