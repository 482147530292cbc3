"""The methods of a sweep side by side: their shortfall by size and by eps, and a performance profile."""

from __future__ import annotations

import math
from collections import defaultdict
from itertools import cycle
from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from refuel_dist.plots.style import METHOD_COLOURS, short
from refuel_dist.result import OPTIMAL_WITHIN
from refuel_dist.studies.sweep.joined_tables import Row
from refuel_dist.support.text import as_fraction

MARKERS = "osD^vPX<>*h"
MOST_TICKS = 8

Series = tuple[str, float | None]
"""A method's label, and its eps."""


def _shortfall(row: Row) -> float:
    shortfall = 1 - row["true_ratio"]
    return shortfall if shortfall > OPTIMAL_WITHIN else 0.0


def _mean_shortfalls(rows: list[Row], column: str) -> dict[float, float]:
    by_value = defaultdict(list)
    for row in rows:
        if row["true_ratio"] is not None:
            by_value[row[column]].append(_shortfall(row))
    return {value: fmean(by_value[value]) for value in sorted(by_value)}


def _label(series: Series, rows: list[Row]) -> str:
    method, eps = series
    failed = sum(row["true_ratio"] is None for row in rows)
    name = short(method, 44) + (f", eps {as_fraction(eps)}" if eps else "")
    return f"{name} ({failed:,} of {len(rows):,} failed)" if failed else name


def _zero_for(values: list[float]) -> float:
    """A logarithmic axis has no 0, so that is drawn a step beyond the smallest value."""
    return 10.0 ** (math.floor(math.log10(min(filter(None, values), default=0.01))) - 1)


def _log_ticks(axis: Axis, zero: float) -> None:
    powers = range(round(math.log10(zero)), 1)
    axis.set_major_locator(FixedLocator([10.0**power for power in powers[:: -(-len(powers) // MOST_TICKS)]]))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: "0" if value < 2 * zero else f"{value:g}"))


def by_family(rows: list[Row]) -> dict[str, list[Row]]:
    """Methods may rank quite differently on two families, so those are never pooled."""
    families = defaultdict(list)
    for row in rows:
        families[row["family"] or "given fleets"].append(row)
    return {name: own for name, own in families.items() if any(row["true_ratio"] is not None for row in own)}


def _by_series(rows: list[Row]) -> dict[Series, list[Row]]:
    all_series = defaultdict(list)
    for row in rows:
        all_series[row["method"], row["eps"]].append(row)
    return all_series


def draw_comparison(figure: FigureBase, rows: list[Row]) -> None:
    all_series, families = _by_series(rows), by_family(rows)
    styles: dict[Series, Any] = {
        series: {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.3}
        for series, colour, marker in zip(all_series, cycle(METHOD_COLOURS), cycle(MARKERS))
    }
    has_eps = any(eps for _, eps in all_series)
    all_panels = figure.subplots(len(families), 2 + has_eps, squeeze=False)
    for (family, own), panels in zip(families.items(), all_panels, strict=True):
        _draw_family(list(panels), _by_series(own), styles)
        for axes in panels if len(families) > 1 else ():
            axes.set_title(f"{short(family)}: {axes.get_title('left').lower()}")
    unproved = {row["fleet"] for row in rows if row["true_ratio"] is not None and not row["optimum_proved"]}
    note = f"For {len(unproved):,} fleets, the optimum is only the best order known" if unproved else None
    figure.legend(
        handles=[Line2D([], [], **style) for style in styles.values()],
        labels=[_label(*each) for each in all_series.items()],
        loc="outside lower center",
        ncols=min(4, len(all_series)),
        title=note,
    )


def _draw_family(panels: list[Axes], all_series: dict[Series, list[Row]], styles: dict[Series, Any]) -> None:
    by_size, *by_eps, profile = panels
    zero = _draw_by_size(by_size, all_series, styles)
    for axes in by_eps:
        axes.set(yscale="log", ylim=by_size.get_ylim())
        _log_ticks(axes.yaxis, zero)
        _draw_by_eps(axes, all_series, styles, zero)
    _draw_profile(profile, all_series, styles)
    for axes in (by_size, *by_eps, profile):
        axes.grid(alpha=0.25)


def _draw_by_size(axes: Axes, all_series: dict[Series, list[Row]], styles: dict[Series, Any]) -> float:
    """Returns where 0 is drawn."""
    means = {series: _mean_shortfalls(rows, "planes") for series, rows in all_series.items()}
    overall = [each for rows in all_series.values() for each in _mean_shortfalls(rows, "method").values()]
    zero = _zero_for([*overall, *(value for each in means.values() for value in each.values())])
    for series, by_size in means.items():
        axes.plot(list(by_size), np.maximum(zero, list(by_size.values())), **styles[series])
    axes.set(yscale="log", xlabel="planes", ylabel="1 − distance / optimum")
    has_zero = any(0 in each.values() for each in means.values())
    axes.set_ylim(bottom=zero / 1.5 if has_zero else 10 * zero)
    axes.set_title("Mean shortfall from the optimum, by size")
    _log_ticks(axes.yaxis, zero)
    sizes = sorted({size for each in means.values() for size in each})
    if sizes[-1] >= 20 * sizes[0]:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    if len(sizes) <= MOST_TICKS:
        axes.xaxis.set_major_locator(FixedLocator(sizes))
    elif axes.get_xscale() == "linear":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda size, _: f"{size:,.0f}"))
    return zero


def _draw_by_eps(
    axes: Axes, all_series: dict[Series, list[Row]], styles: dict[Series, Any], zero: float
) -> None:
    """A method that has no eps is a level line."""
    curves: dict[str, dict[float, float]] = defaultdict(dict)
    for (method, eps), rows in all_series.items():
        for mean in _mean_shortfalls(rows, "method").values():
            if eps:
                curves[method][eps] = max(zero, mean)
                axes.plot(eps, max(zero, mean), **styles[method, eps] | {"markersize": 6, "zorder": 3})
            else:
                axes.axhline(max(zero, mean), **styles[method, eps] | {"marker": "", "linestyle": "--"})
    for curve in curves.values():
        axes.plot(sorted(curve), [curve[eps] for eps in sorted(curve)], color="k", linewidth=0.8)
    values = sorted({eps for _, eps in all_series if eps})
    axes.set_xticks(values, list(map(as_fraction, values)))
    axes.invert_xaxis()
    axes.set_xlabel("eps")
    axes.set_title("The same over all sizes, by eps")


def _draw_profile(axes: Axes, all_series: dict[Series, list[Row]], styles: dict[Series, Any]) -> None:
    """Dolan and Moré's profile of the distance. A fleet on which a method failed is never reached."""
    shortfalls = {
        series: np.sort([_shortfall(row) for row in rows if row["true_ratio"] is not None])
        for series, rows in all_series.items()
    }
    zero = _zero_for(np.concatenate(list(shortfalls.values())).tolist())
    for series, own in shortfalls.items():
        steps = np.unique([zero, *np.maximum(zero, own), 1.0])
        shares = np.searchsorted(own, steps, side="right") / len(all_series[series])
        axes.step(steps, shares, where="post", **styles[series] | {"markevery": [0]})
    axes.set(xscale="log", ylim=(-0.02, 1.02), xlabel="shortfall allowed", ylabel="share of the fleets")
    axes.set_title("Performance profile")
    _log_ticks(axes.xaxis, zero)
