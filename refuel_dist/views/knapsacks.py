"""The winning guess: its knapsacks, and the planes that rounding put into them."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from refuel_dist.result import Result
from refuel_dist.views.style import BLUE, GREY, ORANGE, short

MOST_NAMED = 44
MOST_PIECES = 60
"""A fuller knapsack is drawn as one piece."""
NAMED_SHARE = 0.05


def draw_knapsacks(axes: Axes, result: Result) -> None:
    """Capacities grow geometrically, so each knapsack is drawn at full height, with its planes as shares."""
    assert result.ptas is not None
    knapsacks = result.ptas.knapsacks
    rate = dict(zip(result.dropout_order, result.consumptions, strict=True))
    roomy, pieces, colours, top = len(knapsacks) <= MOST_NAMED, [], [], 1.0
    half = 0.42 if roomy else 0.5
    for x, knapsack in enumerate(knapsacks):
        names = knapsack["planes"]
        shares = [rate[name] / knapsack["capacity"] for name in names]
        if len(names) > MOST_PIECES or not roomy:
            names, shares = [f"{len(names):,} planes"], [sum(shares)]
        for name, share, end in zip(names, shares, np.cumsum(shares), strict=True):
            pieces.append(
                [(x - half, end - share), (x + half, end - share), (x + half, end), (x - half, end)]
            )
            colours.append(ORANGE if knapsack["name"].startswith("S") else BLUE)
            top = max(top, end)
            if roomy and share > NAMED_SHARE:
                upright = share > 0.3 and len(name) * len(knapsacks) > 110
                text = short(name, int(share * 42) if upright else max(4, 130 // len(knapsacks)))
                axes.text(
                    x, end - share / 2, text, rotation=90 * upright, ha="center", va="center", size=7, c="w"
                )
    if roomy:
        axes.bar(range(len(knapsacks)), 1, 2 * half, fill=False, edgecolor=GREY, linewidth=0.6)
    else:
        axes.axhline(1, color=GREY, linewidth=0.6)
    axes.add_collection(PolyCollection(pieces, facecolors=colours, edgecolors="w", linewidths=0.6 * roomy))
    for last in np.flatnonzero(np.diff([knapsack["block"] for knapsack in knapsacks])):
        axes.axvline(last + 0.5, color="k", linewidth=0.8, linestyle=":")
    ticks = range(0, len(knapsacks), 1 if roomy else len(knapsacks) // 12 | 1)
    labels = [f"{short(knapsacks[x]['name'])}\n{knapsacks[x]['capacity']:.3g}" for x in ticks]
    axes.set_xticks(ticks, labels, size=7, rotation=90 * (len(ticks) > 26))
    axes.set(xlim=(-0.6, len(knapsacks) - 0.4), ylim=(0, 1.14 * top))
    axes.set(xlabel="knapsack and its capacity", ylabel="consumption / capacity")
    axes.set_title("The winning guess's knapsacks")
    kinds = [Patch(color=ORANGE, label="single-item"), Patch(color=BLUE, label="multi-item")]
    axes.legend(handles=kinds, loc="upper right", ncols=2)
