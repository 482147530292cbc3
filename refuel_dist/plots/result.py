"""A result's picture: its order as a flight or a schedule, and the knapsacks of the guess behind it."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from refuel_dist.api.plan import flight_plan, view_of
from refuel_dist.errors import InputError
from refuel_dist.plots.style import BLUE, GREY, ORANGE, plain_log_labels, short
from refuel_dist.result import Result, question_in_words

MOST_NAMED = 40
MOST_DRAWN = 3000
LABELLED_IN_A_CROWD = 5

MOST_DRAWN_SINGLY = 44
MOST_PIECES = 60
"""A fuller knapsack is drawn as one piece."""
HALF_WIDTH = 0.42
AXES_POINTS, CHARACTER_POINTS, LINE_POINTS = (620.0, 190.0), 4.8, 8.5
"""About the panel's width and height, and the room that its small text takes."""
BINS = 40


def draw_schedule(axes: Axes, result: Result) -> None:
    """Draw a result's order as a schedule of jobs."""
    table, count = flight_plan(result), len(result.dropout_order)
    start, end, value = (table[name].to_numpy()[::-1] for name in ("start", "completion", "value_earned"))
    earned, shown = np.cumsum(value), np.unique(np.geomspace(1, count, MOST_DRAWN).round().astype(int)) - 1
    if count <= MOST_NAMED:
        ranks = np.arange(count)
        axes.hlines(ranks, start, end, color=BLUE, linewidth=5)
        for rank in ranks:
            axes.annotate(
                f"{value[rank]:.3g}", (end[rank], rank), (5, 0), textcoords="offset points", va="center"
            )
        axes.set_yticks(ranks, [short(name) for name in result.dropout_order[::-1]])
        axes.set(ylim=(count - 0.3, -0.7), xlabel="time, with the value that each job earns")
        axes.margins(x=0.08)
    else:
        axes.step(end[shown], earned[shown], color=ORANGE, where="post")
        axes.set(xscale="log", xlabel="completion time", ylabel="value earned so far")
        plain_log_labels(axes.xaxis)
    axes.set_title(title_of(result, "jobs earn"))


def title_of(result: Result, deed: str) -> str:
    share = f"at least {int(result.guarantee * 1e4) / 100}% of the optimum"
    notes = [
        short(result.method),
        "optimal" if result.status == "optimal" else share,
        short(question_in_words(result), 70),
    ]
    return f"{len(result.dropout_order):,} {deed} {result.distance:.6g} ({', '.join(filter(None, notes))})"


def draw_flight(axes: Axes, result: Result) -> None:
    """Rank 1 is the plane that flies farthest. A crowd gets a logarithmic axis, as the last few fly most."""
    count, names = len(result.dropout_order), result.dropout_order[::-1]
    reach = flight_plan(result)["distance"].to_numpy()[::-1]
    ranks = np.arange(1, count + 1)
    if count <= MOST_NAMED:
        axes.hlines(ranks, 0, reach, color=GREY, linewidth=2.5, label="kept full by others")
        axes.hlines(ranks, np.append(reach[1:], 0), reach, color=BLUE, linewidth=5, label="feeds the others")
        axes.set_yticks(ranks, [short(name) for name in names])
        axes.set_ylim(count + 0.7, 0.3)
    else:
        if count > MOST_DRAWN:
            ranks = np.unique(np.geomspace(1, count, MOST_DRAWN).round().astype(int))
        reach = reach[ranks - 1]
        axes.hlines(ranks, 0, reach, color=BLUE, linewidth=np.clip(12 / ranks, 0.3, 2.5), label="in the air")
        for rank in ranks[:LABELLED_IN_A_CROWD]:
            point = reach[rank - 1], rank
            axes.annotate(short(names[rank - 1]), point, (7, 0), textcoords="offset points", va="center")
        axes.set(yscale="log", ylim=(count * 1.1, 0.8), ylabel="planes in the air")
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    size = 34 if count <= MOST_NAMED else np.clip(150 / ranks, 2, 34)
    axes.scatter(reach, ranks, size, ORANGE, zorder=3, linewidths=0, label="drops out")
    axes.set(xlim=(0, 1.1 * reach[0] or 1), xlabel="distance")
    axes.set_title(title_of(result, "planes reach"))
    axes.legend(loc="lower right")


Knapsacks = list[dict[str, Any]]


def draw_knapsacks(axes: Axes, result: Result) -> None:
    """Draw the knapsacks of the guess that gave a result's order."""
    assert result.ptas is not None
    knapsacks = result.ptas.knapsacks
    rate = dict(zip(result.dropout_order, result.consumptions, strict=True))
    (_draw_each if len(knapsacks) <= MOST_DRAWN_SINGLY else _draw_in_bins)(axes, knapsacks, rate)
    axes.set_ylabel("consumption / capacity")
    kinds = [Patch(color=ORANGE, label="single-item"), Patch(color=BLUE, label="multi-item")]
    axes.legend(handles=kinds, loc="upper right", ncols=2)


def _draw_each(axes: Axes, knapsacks: Knapsacks, rate: dict[str, float]) -> None:
    """Capacities grow geometrically, so each knapsack is drawn at full height, with its planes as shares."""
    pieces, colours, top = [], [], 1.0
    width = AXES_POINTS[0] / len(knapsacks)
    for x, knapsack in enumerate(knapsacks):
        names = knapsack["planes"]
        shares = [rate[name] / knapsack["capacity"] for name in names]
        if len(names) > MOST_PIECES:
            names, shares = [f"{len(names):,} planes"], [sum(shares)]
        left, right = x - HALF_WIDTH, x + HALF_WIDTH
        for name, share, end in zip(names, shares, np.cumsum(shares), strict=True):
            pieces.append([(left, end - share), (right, end - share), (right, end), (left, end)])
            colours.append(ORANGE if knapsack["name"].startswith("S") else BLUE)
            top = max(top, end)
            _label(axes, name, (x, end - share / 2), 2 * HALF_WIDTH * width, share * AXES_POINTS[1])
    axes.bar(range(len(knapsacks)), 1, 2 * HALF_WIDTH, fill=False, edgecolor=GREY, linewidth=0.6)
    axes.add_collection(PolyCollection(pieces, facecolors=colours, edgecolors="w", linewidths=0.6))
    for last in np.flatnonzero(np.diff([knapsack["block"] for knapsack in knapsacks])):
        axes.axvline(last + 0.5, color="k", linewidth=0.8, linestyle=":")
    lines = [(short(each["name"]), f"{each['capacity']:.3g}") for each in knapsacks]
    lie_flat = max(len(line) for each in lines for line in each) * CHARACTER_POINTS + 3 < width
    labels = [("\n" if lie_flat else "  ").join(each) for each in lines]
    axes.set_xticks(range(len(knapsacks)), labels, size=7, rotation=0 if lie_flat else 90)
    axes.set(xlim=(-0.6, len(knapsacks) - 0.4), ylim=(0, 1.14 * top), xlabel="knapsack and its capacity")
    axes.set_title("The winning guess's knapsacks")


def _label(axes: Axes, name: str, middle: tuple[float, float], width: float, height: float) -> None:
    """Along the longer side of its piece if need be, and not at all if the piece is too small."""
    stands = len(name) * CHARACTER_POINTS > width and height > width
    length, thickness = (height, width) if stands else (width, height)
    characters = int(length / CHARACTER_POINTS)
    if thickness >= LINE_POINTS and characters >= min(4, len(name)):
        text = short(name, max(4, characters))
        axes.text(*middle, text, rotation=90 * stands, ha="center", va="center", size=7, c="w")


def _draw_in_bins(axes: Axes, knapsacks: Knapsacks, rate: dict[str, float]) -> None:
    """Neighbours are pooled, and each kind gets a line."""
    loads = np.array([sum(rate[name] for name in each["planes"]) for each in knapsacks]).reshape(-1, 2)
    capacities = np.array([each["capacity"] for each in knapsacks]).reshape(-1, 2)
    bins = np.array_split(np.arange(len(loads)), min(BINS, len(loads)))
    fills = np.array([(loads[each] / capacities[each]).mean(axis=0) for each in bins])
    for kind, colour in enumerate((ORANGE, BLUE)):
        axes.plot([each.mean() for each in bins], fills[:, kind], "o-", color=colour, markersize=3.5)
    axes.axhline(1, color=GREY, linewidth=0.6)
    ticks = np.linspace(0, len(loads) - 1, 9).astype(int)
    axes.set_xticks(ticks, [short(knapsacks[2 * each]["name"][1:]) for each in ticks])
    axes.set(ylim=(0, 1.14 * max(1.0, fills.max())), xlabel="bucket")
    axes.set_title(
        f"The winning guess's {len(knapsacks):,} knapsacks: how full they are, as means of neighbours"
    )


def draw_result(figure: Figure, result: Result, place: str, view: str | None) -> None:
    """Draw a result into an empty figure. `place` names the result in a refusal."""
    if not 0 < len(result.dropout_order) == len(result.volumes) == len(result.consumptions):
        raise InputError(f"{place}: does not hold one volume and one consumption for each plane.")
    height = min(7.0, 2.4 + 0.17 * len(result.dropout_order))
    heights = [height, 4.0] if result.ptas and result.ptas.knapsacks else [height]
    figure.set_size_inches(10, sum(heights))
    axes = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    draw_order = draw_flight if view_of(view, has_flight=result.decay == 1) == "flight" else draw_schedule
    draw_order(axes[0], result)
    if len(axes) > 1:
        try:
            draw_knapsacks(axes[1], result)
        except (KeyError, TypeError) as error:
            raise InputError(f"{place}: its knapsacks are damaged ({error}).") from None
