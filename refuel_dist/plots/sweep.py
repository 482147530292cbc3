"""The scheme in a sweep: the true, proved and theorem's ratios, and the work, against eps."""

from __future__ import annotations

from collections.abc import Callable
from math import log10
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from refuel_dist.plots.groups import grouped
from refuel_dist.plots.style import GREY, GROUP_COLOURS, short
from refuel_dist.studies.sweep.joined_tables import Row
from refuel_dist.support.text import as_fraction

COLUMNS = (
    *("guarantee", "theorem_ratio", "guesses_solved", "guess_space_log10", "guess_space_kind"),
    *("first_distance", "optimum", "optimum_proved", "decay", "base_consumption"),
)
"""What the pictures need, beyond the columns that every reader of a sweep gets."""
SPACE_MARKERS = {"estimate": ("s", "estimated"), "upper limit": ("v", "only an upper limit")}
"""These are drawn hollow."""
BAND = (10, 90)
"""Percentiles."""


def _draw(
    axes: Axes, group: dict[float, list[Row]], value: Callable[[Row], Any], colour: str, form: str
) -> None:
    """The median of the rows that have a value; for a solid line, with a band."""
    values = {eps: [each for each in map(value, rows) if each is not None] for eps, rows in group.items()}
    eps = [each for each in values if values[each]]
    if eps:
        low, median, high = np.array([np.percentile(values[each], [BAND[0], 50, BAND[1]]) for each in eps]).T
        axes.plot(eps, median, form, color=colour, markersize=7 if "x" in form else 4, linewidth=1.3)
        if form == "o-":
            axes.fill_between(eps, low, high, color=colour, alpha=0.13, linewidth=0)
            axes.vlines(eps if len(eps) == 1 else [], low[0], high[0], color=colour, alpha=0.3, linewidth=5)


def _draw_space(axes: Axes, group: dict[float, list[Row]], colour: str) -> set[str]:
    """A median is no surer than the least sure of its counts. Returns the kinds drawn."""
    kinds = set()
    for eps, rows in group.items():
        if counted := [row for row in rows if row["guess_space_log10"] is not None]:
            own = {row["guess_space_kind"] for row in counted}
            kinds.add(kind := next((each for each in ("upper limit", "estimate") if each in own), "exact"))
            marker, fill = (SPACE_MARKERS[kind][0], "none") if kind in SPACE_MARKERS else ("s", "full")
            median = np.median([row["guess_space_log10"] for row in counted])
            axes.plot(eps, median, marker=marker, fillstyle=fill, color=colour, markersize=6)
    return kinds


def _first_ratio(row: Row) -> float | None:
    return row["first_distance"] / row["optimum"] if row.get("first_distance") else None


def draw_sweep(figure: FigureBase, rows: list[Row]) -> None:
    reached, promised, work = figure.subplots(1, 3, sharex=True)
    groups, keys, kinds = grouped(rows), [], set[str]()
    for k, (name, group) in enumerate(groups.items()):
        colour = GROUP_COLOURS[k]
        _draw(reached, group, lambda row: row["true_ratio"], colour, "o-")
        _draw(reached, group, _first_ratio, colour, "x:")
        _draw(promised, group, lambda row: row["guarantee"], colour, "o-")
        _draw(promised, group, lambda row: row["theorem_ratio"], GREY, "s:")
        _draw(work, group, lambda row: log10(max(1, row["guesses_solved"] or 0)), colour, "o-")
        kinds |= _draw_space(work, group, colour)
        cut = {
            eps: own
            for eps, own in group.items()
            if any(row["status"] not in ("exhausted", "done", "proven", "optimal") for row in own)
        }
        medians = [np.median([row["true_ratio"] for row in own]) for own in cut.values()]
        reached.scatter(list(cut), medians, 190, "none", edgecolors="k")
        fleets = max(map(len, group.values()))
        keys.append(
            (Line2D([], [], color=colour), short(name, 36) + (f" ({fleets} fleets)" if fleets > 1 else ""))
        )

    reached.set_title("True ratio: best order (dots), first guess (crosses)")
    promised.set(title="Proved ratio (dots), the theorem's (squares)", ylim=(0, 1.02))
    work.set_title("Guesses solved (dots), of all (squares)")
    work.yaxis.set_major_locator(MaxNLocator(integer=True))
    work.yaxis.set_major_formatter(FuncFormatter(lambda power, _: f"1e{power:g}"))
    values = sorted({row["eps"] for row in rows})
    work.set_xticks(values, list(map(as_fraction, values)))
    work.invert_xaxis()
    for axes in (reached, promised, work):
        axes.set_xlabel("eps")
        axes.grid(alpha=0.25)
    if any(row["status"] not in ("exhausted", "done", "proven", "optimal") for row in rows):
        keys.append(
            (Line2D([], [], color="k", marker="o", fillstyle="none", linestyle=""), "a search cut short")
        )
    for kind, (marker, meaning) in SPACE_MARKERS.items():
        if kind in kinds:
            keys.append(
                (
                    Line2D([], [], color="k", marker=marker, fillstyle="none", linestyle=""),
                    f"all guesses: {meaning}",
                )
            )
    is_banded = any(len(own) > 1 for group in groups.values() for own in group.values())
    title = f"Medians; a band holds the middle {BAND[1] - BAND[0]}% of its group" if is_banded else None
    figure.legend(*zip(*keys, strict=True), loc="outside lower center", ncols=min(4, len(keys)), title=title)
