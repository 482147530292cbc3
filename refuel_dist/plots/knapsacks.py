"""The winning guess: its knapsacks, and the planes that rounding put into them."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from refuel_dist.plots.style import BLUE, GREY, ORANGE, short
from refuel_dist.result import Result

MOST_DRAWN_SINGLY = 44
MOST_PIECES = 60
"""A fuller knapsack is drawn as one piece."""
HALF_WIDTH = 0.42
AXES_POINTS, CHARACTER_POINTS, LINE_POINTS = (620.0, 190.0), 4.8, 8.5
"""About the panel's width and height, and the room that its small text takes."""
BINS = 40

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
