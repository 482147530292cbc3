"""From a stored result or sweep to a picture file."""

from __future__ import annotations

import warnings

import matplotlib
from matplotlib.figure import Figure

from refuel_dist.errors import InputError
from refuel_dist.files.locations import Location, check_writable, label, read_bytes, suffix, writing
from refuel_dist.files.tables import FORMATS, read_table
from refuel_dist.result import Result
from refuel_dist.sweeps.table import SCHEMA
from refuel_dist.views.flight import draw_flight
from refuel_dist.views.knapsacks import draw_knapsacks
from refuel_dist.views.style import STYLE
from refuel_dist.views.sweep import COLUMNS, draw_sweep

PICTURES = (".png", ".svg", ".pdf")


def draw(source: Location, output: Location) -> None:
    if suffix(output) not in PICTURES:
        raise InputError(f"{label(output)}: a picture's name must end in {', '.join(PICTURES)}.")
    check_writable(output, source)
    is_table = suffix(source) in FORMATS and (
        suffix(source) != ".json" or read_bytes(source).startswith(b"[")
    )
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = _sweep_figure(source) if is_table else _result_figure(source)
        with writing(output) as file:
            figure.savefig(file, format=suffix(output)[1:], dpi=110)


def _result_figure(source: Location) -> Figure:
    result = Result.load(source)
    if not 0 < len(result.dropout_order) == len(result.volumes) == len(result.consumptions):
        raise InputError(f"{label(source)}: does not hold one volume and one consumption for each plane.")
    height = min(7.0, 2.4 + 0.17 * len(result.dropout_order))
    heights = [height, 4.0] if result.ptas and result.ptas.knapsacks else [height]
    figure = Figure(figsize=(10, sum(heights)), layout="constrained")
    axes = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    draw_flight(axes[0], result)
    if len(axes) > 1:
        try:
            draw_knapsacks(axes[1], result)
        except (KeyError, TypeError) as error:
            raise InputError(f"{label(source)}: its knapsacks are damaged ({error}).") from None
    return figure


def _sweep_figure(source: Location) -> Figure:
    table = read_table(source, SCHEMA)
    if missing := [name for name in COLUMNS if name not in table.column_names]:
        raise InputError(f"{label(source)}: is not a sweep's table, as it has no column {missing[0]!r}.")
    rows = [row for row in table.to_pylist() if row["true_ratio"] is not None]
    if not rows:
        raise InputError(f"{label(source)}: has no row with a result to draw.")
    figure = Figure(figsize=(12, 4.6), layout="constrained")
    draw_sweep(figure, rows)
    return figure
