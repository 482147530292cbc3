"""A run's workers: a lane for each over time, and beside it the best distance and the bounds."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from refuel_dist.plots.style import BLUE, GREY, ORANGE, short

COLUMNS = ("kind", "worker", "start", "seconds")
MOST_NAMED_LANES, MOST_OUTLINED_SHARDS, MOST_COLOURS = 24, 2000, 10
CURVES = {
    "upper_bound": ("bound on the optimum", GREY),
    "order_bound": ("bound on the guesses", ORANGE),
    "best_distance": ("best order", BLUE),
}


def _column(table: pa.Table, name: str) -> list[Any]:
    return table[name].to_pylist() if name in table.column_names else [None] * len(table)


def _labels(table: pa.Table) -> list[str]:
    """Colour by block where the shards are all of a kind, but for first guesses; otherwise by kind."""
    kinds, blocks = _column(table, "kind"), _column(table, "block")
    if len(set(kinds) - {"first guess"}) <= 1 and None not in blocks and 1 < len(set(blocks)) <= MOST_COLOURS:
        return [f"block {block:.0f}" for block in blocks]
    return [short(str(kind)) for kind in kinds]


def _draw_lanes(axes: Axes, table: pa.Table, starts: np.ndarray, ends: np.ndarray) -> None:
    workers, lanes = np.unique(np.array(_column(table, "worker"), str), return_inverse=True)
    labels, colours = np.unique(_labels(table), return_inverse=True)
    palette = colormaps["tab10"](np.arange(len(labels)) % MOST_COLOURS)
    times = np.column_stack([starts, starts, ends, ends])
    heights = lanes[:, None] + np.array([-0.4, 0.4, 0.4, -0.4])
    is_outlined = len(table) <= MOST_OUTLINED_SHARDS
    boxes: Any = np.stack([times, heights], axis=2)
    outline: Any = {"edgecolors": "white", "linewidths": 0.5 * is_outlined}
    axes.add_collection(
        PolyCollection(boxes, facecolors=palette[colours], rasterized=not is_outlined, **outline)
    )
    axes.set_ylim(len(workers) - 0.4, -0.6)
    if len(workers) <= MOST_NAMED_LANES:
        axes.set_yticks(range(len(workers)), [short(str(worker)) for worker in workers])
    axes.set_ylabel("worker")
    handles = [Patch(color=colour, label=label) for label, colour in zip(labels, palette, strict=True)]
    axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1))
    solved = sum(filter(None, _column(table, "guesses_solved")))
    title = f"{len(table):,} shards on {len(workers):,} worker{'s' * (len(workers) > 1)}"
    axes.set_title(f"{title} solved {solved:,.0f} guesses" if solved else title)


def _draw_curves(axes: Axes, ends: np.ndarray, curves: dict[str, np.ndarray]) -> None:
    by_time = np.argsort(ends, kind="stable")
    for name, values in curves.items():
        label, colour = CURVES[name]
        axes.step(
            ends[by_time],
            values[by_time],
            where="post",
            color=colour,
            label=label,
            marker=".",
            markevery=[-1],
        )
    axes.set_ylabel("distance")
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def draw_shards(figure: Figure, table: pa.Table) -> None:
    starts = np.array(_column(table, "start"), float)
    ends = starts + np.array(_column(table, "seconds"), float)
    curves = {name: np.array(_column(table, name), float) for name in CURVES}
    curves = {name: values for name, values in curves.items() if np.isfinite(values).any()}
    if "order_bound" in curves and "upper_bound" in curves:  # Until it is lower, it says nothing of its own.
        curves["order_bound"][curves["order_bound"] >= curves["upper_bound"]] = np.nan
        curves = {name: values for name, values in curves.items() if np.isfinite(values).any()}
    lanes_height = min(7.0, 1.3 + 0.3 * len(set(_column(table, "worker"))))
    heights = [lanes_height, 2.2] if curves else [lanes_height + 0.5]
    figure.set_size_inches(10, sum(heights))
    axes = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    _draw_lanes(axes[0], table, starts, ends)
    if curves:
        _draw_curves(axes[1], ends, curves)
    margin = 0.01 * max(np.nanmax(ends) - np.nanmin(starts), 1e-3)
    axes[-1].set_xlim(np.nanmin(starts) - margin, np.nanmax(ends) + margin)
    axes[-1].set_xlabel("seconds since the run began")
