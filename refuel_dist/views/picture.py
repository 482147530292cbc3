"""From a stored result or sweep to a picture file."""

from __future__ import annotations

import io
import os
import warnings

import matplotlib
import pyarrow as pa
from matplotlib.figure import Figure

from refuel_dist.errors import InputError
from refuel_dist.files.locations import Location, check_writable, label, read_bytes, suffix, writing
from refuel_dist.files.tables import FORMATS, read_table
from refuel_dist.result import Result
from refuel_dist.sweeps.table import SCHEMA
from refuel_dist.views.flight import draw_flight
from refuel_dist.views.knapsacks import draw_knapsacks
from refuel_dist.views.schedule import draw_schedule
from refuel_dist.views.style import STYLE
from refuel_dist.views.sweep import COLUMNS, draw_sweep

PICTURES = (".png", ".svg", ".pdf")


class Picture(Figure):
    def _repr_png_(self) -> bytes:
        """Shows in a notebook without pyplot, which would keep every figure alive."""
        self.savefig(file := io.BytesIO(), format="png")
        return file.getvalue()


def draw(source: Result | pa.Table | Location, output: Location | None = None) -> Figure:
    if output is not None:
        if suffix(output) not in PICTURES:
            raise InputError(f"{label(output)}: a picture's name must end in {', '.join(PICTURES)}.")
        check_writable(output, *([source] if isinstance(source, str | os.PathLike) else []))
    loaded, place = _loaded(source)
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = _result_figure(loaded, place) if isinstance(loaded, Result) else _sweep_figure(loaded, place)
        if output is not None:
            with writing(output) as file:
                figure.savefig(file, format=suffix(output)[1:], dpi=110)
    return figure


def _loaded(source: Result | pa.Table | Location) -> tuple[Result | pa.Table, str]:
    if isinstance(source, Result | pa.Table):
        return source, "the result" if isinstance(source, Result) else "the table"
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"plot: a {type(source).__name__} cannot be drawn; give a result or a sweep's table."
        )
    is_table = suffix(source) in FORMATS and (
        suffix(source) != ".json" or read_bytes(source).startswith(b"[")
    )
    return read_table(source, SCHEMA) if is_table else Result.load(source), label(source)


def _result_figure(result: Result, place: str) -> Figure:
    if not 0 < len(result.dropout_order) == len(result.volumes) == len(result.consumptions):
        raise InputError(f"{place}: does not hold one volume and one consumption for each plane.")
    height = min(7.0, 2.4 + 0.17 * len(result.dropout_order))
    heights = [height, 4.0] if result.ptas and result.ptas.knapsacks else [height]
    figure = Picture(figsize=(10, sum(heights)), layout="constrained")
    axes = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    (draw_flight if result.decay == 1 else draw_schedule)(axes[0], result)
    if len(axes) > 1:
        try:
            draw_knapsacks(axes[1], result)
        except (KeyError, TypeError) as error:
            raise InputError(f"{place}: its knapsacks are damaged ({error}).") from None
    return figure


def _sweep_figure(table: pa.Table, place: str) -> Figure:
    if missing := [name for name in COLUMNS if name not in table.column_names]:
        raise InputError(f"{place}: is not a sweep's table, as it has no column {missing[0]!r}.")
    rows = [row for row in table.to_pylist() if row["true_ratio"] is not None]
    if not rows:
        raise InputError(f"{place}: has no row with a result to draw.")
    figure = Picture(figsize=(12, 4.6), layout="constrained")
    draw_sweep(figure, rows)
    return figure
