"""From a result, a run or a sweep to a picture file."""

from __future__ import annotations

import io
import os
import warnings
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Text

from refuel_dist.api.flight_plan import check_view, view_of
from refuel_dist.errors import InputError
from refuel_dist.files.locations import Location, label, read_bytes, suffix
from refuel_dist.files.outputs import TABLES, writing
from refuel_dist.plots.flight import draw_flight, draw_schedule
from refuel_dist.plots.knapsacks import draw_knapsacks
from refuel_dist.plots.runs import draw_run_folder, draw_table_of_a_run
from refuel_dist.plots.style import STYLE
from refuel_dist.plots.sweep import COLUMNS, SweepFigure
from refuel_dist.plots.timeline import draw_timeline
from refuel_dist.result import Result
from refuel_dist.studies.explain.explanation import Explanation
from refuel_dist.studies.standing import run_folder_of
from refuel_dist.studies.sweep.joined_tables import rows_of


class Picture(Figure):
    """A figure that a notebook shows as an image."""

    def _repr_png_(self) -> bytes:
        """Shows in a notebook without pyplot, which would keep every figure alive."""
        self.savefig(file := io.BytesIO(), format="png")
        return file.getvalue()


def draw(source: Any, output: Location | None = None, view: str | None = None) -> Figure:
    """Draw the picture that suits the source, and write it to `output` if that is given."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = _figure_of(source, view)
        if output is not None:
            with writing(output) as file:
                figure.savefig(file, format=suffix(output)[1:], dpi=max(110, 900 / figure.get_figwidth()))
    _warn_of_missing_letters(figure)
    return figure


def _warn_of_missing_letters(figure: Figure) -> None:
    letters = {letter for text in figure.findobj(Text) for letter in text.get_text() if not letter.isascii()}
    fonts = [
        get_font(findfont(FontProperties(family=[family]))) for family in matplotlib.rcParams["font.family"]
    ]
    if missing := sorted(
        each for each in letters if not any(font.get_char_index(ord(each)) for font in fonts)
    ):
        warnings.warn(
            f"the font lacks letters such as {' '.join(missing[:5])}, so some names are drawn as boxes. "
            "Add a font that has them to Matplotlib's font.family.",
            stacklevel=4,
        )


def _is_result(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, Result)
    return suffix(source) not in filter(None, TABLES) or (
        suffix(source) == ".json" and not read_bytes(source).startswith(b"[")
    )


def _figure_of(source: Any, view: str | None) -> Figure:
    sources = list(source) if isinstance(source, list | tuple) else [source]
    folder = run_folder_of(sources)
    figure, has_a_result = Picture(layout="constrained"), not folder and any(map(_is_result, sources))
    if folder:
        draw_run_folder(figure, folder)
    elif isinstance(source, Explanation):
        figure.set_size_inches(12, 5.4)
        draw_timeline(figure, source)
    elif not has_a_result and not (len(sources) == 1 and draw_table_of_a_run(figure, sources[0])):
        SweepFigure(rows_of(sources, COLUMNS), view).draw(figure)
        return figure
    if not has_a_result:
        if view is not None:
            raise InputError("`view`: applies only to a result or a sweep.")
        return figure
    check_view(view)
    if len(sources) > 1:
        raise InputError("plot: give one result, or the tables of sweeps.")
    if isinstance(sources[0], Result):
        return _result_figure(sources[0], "the result", view)
    return _result_figure(Result.load(sources[0]), label(sources[0]), view)


def _result_figure(result: Result, place: str, view: str | None) -> Figure:
    if not 0 < len(result.dropout_order) == len(result.volumes) == len(result.consumptions):
        raise InputError(f"{place}: does not hold one volume and one consumption for each plane.")
    height = min(7.0, 2.4 + 0.17 * len(result.dropout_order))
    heights = [height, 4.0] if result.ptas and result.ptas.knapsacks else [height]
    figure = Picture(figsize=(10, sum(heights)), layout="constrained")
    axes = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    (draw_flight if view_of(view, has_flight=result.decay == 1) == "flight" else draw_schedule)(
        axes[0], result
    )
    if len(axes) > 1:
        try:
            draw_knapsacks(axes[1], result)
        except (KeyError, TypeError) as error:
            raise InputError(f"{place}: its knapsacks are damaged ({error}).") from None
    return figure
