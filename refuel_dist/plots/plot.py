"""`plot`: draw a result, an explanation or sweeps. Matplotlib loads only when it is called."""

from __future__ import annotations

from typing import TYPE_CHECKING

from refuel_dist.files.locations import Location
from refuel_dist.files.outputs import PICTURES, plan_output
from refuel_dist.files.usage import tracks_files
from refuel_dist.result import Result
from refuel_dist.studies.explain.explanation import Explanation
from refuel_dist.studies.sweep.joined_tables import Tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@tracks_files
def plot(
    source: Result | Explanation | Location | Tables,
    output: Location | None = None,
    *,
    view: str | None = None,
) -> Figure:
    """Draw a result's flight, an explanation, a run's workers or guesses, or the methods of sweeps.

    Parameters
    ----------
    source
        A `Result`; or a table of a sweep, of shards or of guesses, as Arrow or a pandas frame; or the path or
        URI of any of these; or a list of sweeps' tables; or a run folder; or an `Explanation`.
    output
        Also write the picture here, as .png, .svg or .pdf.
    view
        For a result: "flight" or "schedule". The default is the flight, if the decay is 1.
        For sweeps: "eps", "size", "profile", "ladder" or "work". The default is "eps", or with one eps
        "size".

    Returns
    -------
    matplotlib.figure.Figure
        It shows in a notebook.

    Raises
    ------
    InputError
        If the source is none of these, or the output's name cannot be used.
    RunError
        If the picture cannot be written.
    """
    from refuel_dist.plots.picture import draw

    plan_output(output, PICTURES)
    return draw(source, output, view)
