"""A sweep as one figure, with a panel for each family of fleets. Each view draws its own lines in them."""

from __future__ import annotations

import math
import textwrap
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from itertools import cycle
from operator import itemgetter
from statistics import fmean, stdev
from typing import Any, TypeVar

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator
from scipy.special import stdtrit

from refuel_dist.errors import InputError, choice
from refuel_dist.plots.style import short
from refuel_dist.result import OPTIMAL_WITHIN
from refuel_dist.studies.sweep.saved_tables import RUNG_COLUMNS, Row, open_gap, was_not_run
from refuel_dist.support.text import as_fraction, as_gap

COLUMNS = ("optimum_proved", "seconds", "sigma", *RUNG_COLUMNS)
"""What the figure needs, beyond the columns that every reader of a sweep gets."""
VIEWS = ("eps", "size", "profile", "ladder", "work")
COLUMN_INCHES, PANEL_INCHES, LINE_INCHES = 3.4, 1.55, 0.14
"""The width of a journal's column, and the heights of a panel and of a line of the legend."""
MOST_SIZES, MOST_TICKS, MOST_PANELS_IN_A_COLUMN = 8, 8, 3
CONFIDENCE = 0.95
MARKERS = "osD^vPX<>*h"
DASHES: tuple[Any, ...] = ("--", ":", "-.", (0, (6, 2, 1, 2, 1, 2)), (0, (1, 4)))
HOLLOW = {"markerfacecolor": "white", "markersize": 4.5}
SHORTFALL = "shortfall from the optimum (%)"
RUNGS = dict(zip(("blocks", "classes", "rounding", "answer"), (*RUNG_COLUMNS, "true_ratio"), strict=True))

Key = TypeVar("Key", bound=Hashable)
Value = Callable[[Row], float]
"""What a view draws of a row."""


def _grouped(rows: Iterable[Row], key: Callable[[Row], Key]) -> dict[Key, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def _shortfall(row: Row) -> float:
    return 100 * (1 - row["true_ratio"]) if 1 - row["true_ratio"] > OPTIMAL_WITHIN else 0.0


def _at_a_rung(row: Row, column: str) -> Row:
    """Give a row as if this rung's order were its answer. Only the last rung depends on the search."""
    return row if column == "true_ratio" else row | {"true_ratio": row[column], "status": "done"}


def _has_unfinished(rows: list[Row]) -> bool:
    return any(open_gap(row) is not None for row in rows)


def _name(row: Row) -> str:
    """Name a row's method, with its eps."""
    return short(row["method"], 34) + (f", eps {as_fraction(row['eps'])}" if row["eps"] else "")


def _mean_and_margin(rows: list[Row], value: Value) -> tuple[float, float]:
    """Give Student's confidence interval of the mean over fleets. The repeats of one fleet count once."""
    values = [fmean(map(value, own)) for own in _grouped(rows, lambda row: row["fleet"]).values()]
    count, level = len(values), (1 + CONFIDENCE) / 2
    return fmean(values), stdtrit(count - 1, level) * stdev(values) / math.sqrt(count) if count > 1 else 0.0


class SweepFigure:
    """The panels of one view, and the styles that their lines share."""

    def __init__(self, rows: list[Row], view: str | None) -> None:
        # Fleets that were not read are no method's fault, and nor are rows that never ran.
        self._rows = [row for row in rows if row["planes"] is not None and not was_not_run(row)]
        self._solved = [row for row in self._rows if row["true_ratio"] is not None]
        if not self._solved:
            raise InputError("plot: the table has no row with a result to draw.")
        self._scheme = [row for row in self._solved if row["eps"]]
        self._has_several_eps = len({row["delta"] for row in self._scheme}) > 1
        self._view = choice("view", view or ("eps" if self._has_several_eps else "size"), VIEWS)
        if self._view == "eps" and not self._scheme:
            raise InputError("`view='eps'`: the table has no row of the scheme.")
        if self._view == "ladder" and all(row[RUNG_COLUMNS[0]] is None for row in self._scheme):
            raise InputError("`view='ladder'`: the table has no row with a ladder.")
        self._keys: dict[str, dict[str, Any]] = {}
        """The legend: each line's style, by its label."""
        self._has_intervals = False
        self._values: list[float] = []
        """All that are drawn, which decide the scale."""

    def draw(self, figure: Figure) -> None:
        """Draw the view into an empty figure, and give that its size."""
        families = _grouped(self._rows, lambda row: row["family"] or "given fleets")
        columns = min(3, -(-len(families) // MOST_PANELS_IN_A_COLUMN))
        grid = figure.subplots(-(-len(families) // columns), columns, sharex=True, sharey=True, squeeze=False)
        for axes, (family, rows) in zip(grid.flat, families.items(), strict=False):
            labels = getattr(self, f"_draw_{self._view}")(axes, rows)
            is_pooled = len({row["sigma"] for row in rows}) > 1
            axes.set_title(short(family) + ", all sigma" * is_pooled, size=8, pad=3)
            axes.tick_params(labelsize=7)
            axes.grid(alpha=0.25, linewidth=0.5)
        for k, axes in enumerate(grid.flat):
            axes.set_visible(k < len(families))
            if k + columns >= len(families):
                axes.set_xlabel(labels[0], size=8)
                axes.tick_params(labelbottom=True)
        if self._view != "profile":
            _from_zero(grid[0, 0], "y", self._values)
        figure.supylabel(labels[1], size=8)
        width = COLUMN_INCHES * min(2, columns)
        lines = self._add_the_legend(figure, width)
        figure.set_size_inches(width, PANEL_INCHES * len(grid) + 0.6 + LINE_INCHES * lines)

    def _style(self, label: str, labels: list[str], is_ordered: bool) -> dict[str, Any]:
        """Choose the look of one of these lines. Those with an order, such as sizes, get shades in it."""
        k = labels.index(label)
        colour = colormaps["viridis"](0.85 * k / max(1, len(labels) - 1)) if is_ordered else f"C{k % 10}"
        style = {"color": colour, "marker": MARKERS[k % len(MARKERS)], "markersize": 3.2, "linewidth": 1.0}
        return self._keys.setdefault(label, style)

    def _line(self, axes: Axes, points: Mapping[Any, list[Row]], value: Value, style: dict[str, Any]) -> None:
        """Draw a mean at each place, with its interval. A point that has unfinished searches is hollow."""
        places = sorted(points)
        means, margins = np.array([_mean_and_margin(points[place], value) for place in places]).T
        self._values += means.tolist()
        self._has_intervals |= bool(margins.any())
        axes.plot(places, means, **style)
        lows, highs = np.maximum(0, means - margins), means + margins
        axes.vlines(places, lows, highs, color=style["color"], linewidth=0.6, alpha=0.6)
        if hollow := [k for k, place in enumerate(places) if _has_unfinished(points[place])]:
            look: Any = style | HOLLOW | {"linestyle": "", "label": "unfinished"}
            axes.plot(np.take(places, hollow), means[hollow], **look)

    def _by_eps(self, axes: Axes, rows: list[Row], value: Value) -> None:
        """Draw a line for each size of the scheme's rows, and each other method as a level line."""
        sizes, methods = self._size_labels(), list(dict.fromkeys(row["method"] for row in self._scheme))
        labels = list(dict.fromkeys(sizes.values()))
        solved = sorted((row for row in rows if row["true_ratio"] is not None), key=itemgetter("planes"))
        scheme = [row for row in solved if row["eps"]]
        for (method, size), own in _grouped(
            scheme, lambda row: (row["method"], sizes[row["planes"]])
        ).items():
            style = self._style(size, labels, is_ordered=True)
            if len(methods) > 1:
                dashed = {"linestyle": ("-", *DASHES)[methods.index(method) % (1 + len(DASHES))]}
                self._keys.setdefault(short(method, 34), {"color": "black", "linewidth": 1.0} | dashed)
                style = style | dashed
            self._line(axes, _grouped(own, itemgetter("delta")), value, style)
        others = _grouped((row for row in self._solved if not row["eps"]), _name)
        for name, dashes in zip(others, cycle(DASHES)):
            if own := [row for row in solved if not row["eps"] and _name(row) == name]:
                label = f"{name}, all sizes" + ", unfinished" * _has_unfinished(others[name])
                look = self._keys.setdefault(label, {"color": "grey", "linestyle": dashes, "linewidth": 1.0})
                self._values.append(mean := _mean_and_margin(own, value)[0])
                axes.axhline(mean, **look)
        deltas = sorted({row["delta"] for row in self._scheme})
        axes.set_xscale("log")
        _set_ticks(axes, deltas[:: -(-len(deltas) // MOST_TICKS)], as_fraction)
        axes.set_xlim(1.08 * deltas[-1], deltas[0] / 1.08)

    def _size_labels(self) -> dict[int, str]:
        """Name each size of the scheme's fleets. Too many are pooled into ranges."""
        sizes = sorted({row["planes"] for row in self._scheme})
        ranges = [each.tolist() for each in np.array_split(sizes, min(len(sizes), MOST_SIZES))]
        return {
            size: f"{own[0]:,}{f' to {own[-1]:,}' * (len(own) > 1)} planes" for own in ranges for size in own
        }

    def _by_size(self, axes: Axes, rows: list[Row], value: Value) -> None:
        """Draw a line for each method and eps."""
        names = list(_grouped(self._solved, _name))
        for name, own in _grouped((row for row in rows if row["true_ratio"] is not None), _name).items():
            style = self._style(name, names, is_ordered=False)
            self._line(axes, _grouped(own, itemgetter("planes")), value, style)
        sizes = sorted({row["planes"] for row in self._solved})
        axes.set_xscale("log" if sizes[-1] >= 20 * sizes[0] else "linear")
        _set_ticks(axes, sizes[:: -(-len(sizes) // MOST_TICKS)], lambda size: f"{size:,.0f}")

    def _draw_eps(self, axes: Axes, rows: list[Row]) -> tuple[str, str]:
        self._by_eps(axes, rows, _shortfall)
        return "eps", SHORTFALL

    def _draw_size(self, axes: Axes, rows: list[Row]) -> tuple[str, str]:
        self._by_size(axes, rows, _shortfall)
        return "planes", SHORTFALL

    def _draw_work(self, axes: Axes, rows: list[Row]) -> tuple[str, str]:
        draw = self._by_eps if self._has_several_eps else self._by_size
        draw(axes, rows, lambda row: row["seconds"] or 0.0)
        return "eps" if self._has_several_eps else "planes", "seconds"

    def _draw_ladder(self, axes: Axes, rows: list[Row]) -> tuple[str, str]:
        by_falling_eps = sorted(self._scheme, key=lambda row: -row["eps"])
        names = list(_grouped(by_falling_eps, _name))
        is_one_method = len({row["method"] for row in self._scheme}) == 1
        for name in names:
            if own := [row for row in rows if _name(row) == name and row[RUNG_COLUMNS[0]] is not None]:
                points = {
                    k: [_at_a_rung(row, column) for row in own]
                    for k, column in enumerate(RUNGS.values())
                    if all(row[column] is not None for row in own)
                }
                self._line(axes, points, _shortfall, self._style(name, names, is_ordered=is_one_method))
        _set_ticks(axes, list(range(len(RUNGS))), lambda k: list(RUNGS)[round(k)])
        axes.set_xlim(-0.25, len(RUNGS) - 0.75)
        return "the order after each step, over all sizes", SHORTFALL

    def _draw_profile(self, axes: Axes, rows: list[Row]) -> tuple[str, str]:
        """Dolan and Moré's profile of the distance. A fleet on which a method failed is never reached."""
        names, everyones = list(_grouped(self._rows, _name)), list(map(_shortfall, self._solved))
        for name, own in _grouped(rows, _name).items():
            shortfalls = np.sort([_shortfall(row) for row in own if row["true_ratio"] is not None])
            steps = np.unique([0.0, *shortfalls, 1.2 * max(everyones) or 1.0])
            style: Any = self._style(name, names, is_ordered=False) | {"markevery": [0]}
            style |= HOLLOW if _has_unfinished(own) else {}
            shares = np.searchsorted(shortfalls, steps, side="right") / len(own)
            axes.step(steps, shares, where="post", **style)
        _from_zero(axes, "x", everyones)
        axes.set_ylim(-0.04, 1.04)
        return "shortfall allowed (%)", "share of the fleets"

    def _add_the_legend(self, figure: Figure, width: float) -> int:
        """Add the keys with the notes above them, and count their lines."""
        gaps = [gap for gap in map(open_gap, self._solved) if gap is not None]
        unproved = {row["fleet"] for row in self._solved if not row["optimum_proved"]}
        objectives = sorted({(row["decay"], row["base_consumption"]) for row in self._solved} - {(1, 0)})
        failed = Counter(_name(row) for row in self._rows if row["true_ratio"] is None)
        notes = [f"Means, with {CONFIDENCE:.0%} confidence intervals."] * self._has_intervals
        if gaps:
            notes.append(
                f"Hollow: {len(gaps):,} searches had not finished; their gap is at most {as_gap(max(gaps))}."
            )
        notes += [f"For {len(unproved):,} fleets, the optimum is only the best order known."] * bool(unproved)
        notes += ["Decay {:g}, base consumption {:g}.".format(*each) for each in objectives]
        notes += [
            f"{name}: {count:,} of {len(_grouped(self._rows, _name)[name]):,} failed."
            for name, count in failed.items()
        ]
        text = textwrap.wrap(" ".join(notes), int(17.5 * width))
        columns = max(1, min(len(self._keys), int(18 * width // (7 + max(map(len, self._keys))))))
        figure.legend(
            [Line2D([], [], **style) for style in self._keys.values()],
            list(self._keys),
            loc="outside lower center",
            ncols=columns,
            title="\n".join(text) or None,
            fontsize=7,
            title_fontsize=7,
            columnspacing=1.0,
            labelspacing=0.3,
        )
        return len(text) + -(-len(self._keys) // columns)


def _set_ticks(axes: Axes, places: list[Any], name: Callable[[float], str]) -> None:
    axes.xaxis.set_major_locator(FixedLocator(places))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: name(value)))


def _from_zero(axes: Axes, side: str, values: list[float]) -> None:
    """Begin an axis at 0.

    If most values would then be too small to tell apart, it is logarithmic beyond that.
    """
    positive, axis = sorted(filter(None, values)) or [1.0], axes.xaxis if side == "x" else axes.yaxis
    least = positive[-1] / 20
    if positive[-1] > 15 * positive[len(positive) // 3]:
        least = 10.0 ** math.floor(math.log10(positive[len(positive) // 10]))
        (axes.set_xscale if side == "x" else axes.set_yscale)("symlog", linthresh=least, linscale=0.5)
        axis.set_minor_locator(NullLocator())
    else:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.autoscale_view(scalex=side == "x", scaley=side == "y")
    (axes.set_xlim if side == "x" else axes.set_ylim)(-0.3 * least, None)
