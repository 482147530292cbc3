"""A sweep: the true, proved and theorem's ratios, and the work, against eps."""

from __future__ import annotations

from fractions import Fraction
from math import log10
from pathlib import PurePath
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from refuel_dist.views.style import short

COLUMNS = (
    "fleet",
    "eps",
    "status",
    "true_ratio",
    "guarantee",
    "theorem_ratio",
    "guesses_solved",
    "guess_space_log10",
)
MOST_IN_LEGEND = 12


def draw_sweep(figure: Figure, rows: list[dict[str, Any]]) -> None:
    reached, promised, work = figure.subplots(1, 3, sharex=True)
    fleets = list(dict.fromkeys(row["fleet"] for row in rows))
    stems = [PurePath(str(fleet)).stem for fleet in fleets]
    keys = []
    for k, fleet in enumerate(fleets):
        own = sorted((row for row in rows if row["fleet"] == fleet), key=lambda row: row["eps"])
        eps, colour = [row["eps"] for row in own], f"C{k}"
        lines = (
            (reached, [row["true_ratio"] for row in own], "o-"),
            (reached, [row["guarantee"] for row in own], "x--"),
            (promised, [row["theorem_ratio"] for row in own], "s:"),
            (work, [log10(max(1, row["guesses_solved"])) for row in own], "o-"),
            (work, [row["guess_space_log10"] for row in own], "s:"),
        )
        for axes, values, form in lines:
            axes.plot(eps, values, form, color=colour, markersize=8 if "x" in form else 4, linewidth=1.2)
        cut = [row for row in own if row["status"] != "exhausted"]
        reached.scatter(
            [row["eps"] for row in cut], [row["true_ratio"] for row in cut], 190, "none", edgecolors="k"
        )
        keys.append(
            (Line2D([], [], color=colour), short(stems[k] if stems.count(stems[k]) == 1 else str(fleet)))
        )

    reached.set_title("True ratio (dots), proved ratio (crosses)")
    promised.set(title="The theorem's ratio", ylim=(0, 1))
    work.set_title("Guesses solved (solid), of all (dotted)")
    work.yaxis.set_major_locator(MaxNLocator(integer=True))
    work.yaxis.set_major_formatter(FuncFormatter(lambda power, _: f"1e{power:g}"))
    values = sorted({row["eps"] for row in rows})
    work.set_xticks(values, [str(Fraction(value).limit_denominator(10**5)) for value in values])
    work.invert_xaxis()
    for axes in (reached, promised, work):
        axes.set_xlabel("eps")
        axes.grid(alpha=0.25)
    keys = keys[:MOST_IN_LEGEND]
    if any(row["status"] != "exhausted" for row in rows):
        keys.append(
            (Line2D([], [], color="k", marker="o", fillstyle="none", linestyle=""), "search cut short")
        )
    figure.legend(*zip(*keys, strict=True), loc="outside lower center", ncols=min(6, len(keys)))
