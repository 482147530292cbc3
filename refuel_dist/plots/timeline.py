"""One guess on a logarithmic time axis: its buckets, its knapsacks, and the order that it rounds to."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from refuel_dist.plots.style import BLUE, GREY, ORANGE, plain_log_labels, short
from refuel_dist.studies.explain.explanation import Explanation, Rows
from refuel_dist.support.text import as_fraction

RED, PALE, PALER = "#b23a3a", "#d9dce1", "#eef0f3"
BUCKETS, KNAPSACKS, ORDER = 4.0, 2.0, 0.0
"""The lower edges of the three lanes, each 1 high."""
ORIGIN = 0.5
"""The axis has no 0, so a block begins at this share of its least rate."""
AXIS_POINTS, FONT_POINTS, CHARACTER_POINTS = 740.0, 10.0, 6.4
THINNEST_POINTS, POOL_POINTS = 2.5, 4.0
"""Narrower pieces are drawn together."""
MOST_LINKED = 60


class Piece(NamedTuple):
    """A coloured and labelled stretch of the time axis."""

    start: float
    end: float
    colour: str
    label: str = ""


class Canvas:
    """Draws lanes, and links between them, on a logarithmic time axis."""

    def __init__(self, axes: Axes, low: float, high: float) -> None:
        self._axes, self._points_per_log = axes, AXIS_POINTS / math.log(high / low)

    def points(self, start: float, end: float) -> float:
        return math.log(end / start) * self._points_per_log

    def lane(self, pieces: list[Piece], bottom: float, height: float = 1.0, ink: str = "w") -> None:
        pieces, top = list(self._legible(pieces)), bottom + height
        corners = [
            [(each.start, bottom), (each.end, bottom), (each.end, top), (each.start, top)] for each in pieces
        ]
        widths = [0.8 * (self.points(each.start, each.end) > 2 * THINNEST_POINTS) for each in pieces]
        colours = [each.colour for each in pieces]
        self._axes.add_collection(
            PolyCollection(corners, facecolors=colours, edgecolors="w", linewidths=widths)
        )
        for piece in pieces:
            self._label(piece, bottom + height / 2, ink, may_stand=height == 1)

    def _legible(self, pieces: list[Piece]) -> Iterator[Piece]:
        """Neighbouring slivers are pooled into short pieces, each in the mean of their colours."""
        for is_sliver, run in groupby(
            pieces, lambda each: self.points(each.start, each.end) < THINNEST_POINTS
        ):
            if not is_sliver:
                yield from run
                continue
            for _, group in groupby(run, lambda each: self.points(1.0, each.start) // POOL_POINTS):
                slivers = list(group)
                widths = [self.points(each.start, each.end) + 1e-12 for each in slivers]
                colour = np.average([to_rgb(each.colour) for each in slivers], axis=0, weights=widths)
                yield Piece(slivers[0].start, slivers[-1].end, to_hex(tuple(colour.clip(0, 1))))

    def _label(self, piece: Piece, y: float, ink: str, may_stand: bool) -> None:
        """Only where it fits, so that no two collide."""
        room, label = self.points(piece.start, piece.end), short(piece.label, 16)
        lies_flat = len(label) * CHARACTER_POINTS + 2 < room
        if label and (lies_flat or (may_stand and room > FONT_POINTS + 2)):
            text, rotation = (label, 0) if lies_flat else (short(label, 8), 90)
            middle = math.sqrt(piece.start * piece.end)
            self._axes.text(
                middle, y, text, rotation=rotation, ha="center", va="center", size=FONT_POINTS, c=ink
            )

    def link(self, above: Piece, upper_edge: float, below: Piece, lower_edge: float) -> None:
        corners = [
            (above.start, upper_edge),
            (above.end, upper_edge),
            (below.end, lower_edge),
            (below.start, lower_edge),
        ]
        self._axes.add_collection(
            PolyCollection([corners], facecolors=above.colour, alpha=0.16, linewidths=0)
        )


def _colour_of(knapsack: dict) -> str:
    return ORANGE if knapsack["name"].startswith("S") else BLUE


def draw_timeline(figure: Figure, explanation: Explanation) -> None:
    """Draw an explanation along the timeline."""
    figure.set_size_inches(12, 5.4)
    axes, units = figure.subplots(), {row["block"]: row["least_rate"] for row in explanation.blocks}
    low = ORIGIN * min(explanation.consumptions)
    high = 1.03 * max(sum(explanation.consumptions), *(each["e"] for each in explanation.knapsacks))
    canvas = Canvas(axes, low, high)
    spans = _spans_of_planes(explanation, low)
    for block, unit in units.items():
        buckets, knapsacks = (
            [row for row in rows if row["block"] == block]
            for rows in (explanation.buckets, explanation.knapsacks)
        )
        crossings = _draw_buckets(canvas, buckets, ORIGIN * unit, explanation.grid)
        _draw_knapsacks(canvas, knapsacks, crossings, spans, ORIGIN * unit)
    canvas.lane(_order_pieces(explanation, spans), ORDER)
    _frame(figure, axes, explanation, low, high)


def _spans_of_planes(explanation: Explanation, low: float) -> dict[str, tuple[float, float]]:
    ends = list(accumulate(explanation.consumptions[::-1]))
    return dict(zip(explanation.dropout_order[::-1], zip([low, *ends], ends, strict=False), strict=True))


def _draw_buckets(canvas: Canvas, buckets: Rows, origin: float, grid: int) -> list[Piece]:
    """Returns the crossings. Each is drawn from the middle of its first part to that of its last."""

    def middle(part: int) -> float:
        bucket = buckets[part // grid]
        return bucket["low"] + (bucket["high"] - bucket["low"]) * (part % grid + 0.5) / grid

    bands = [
        Piece(max(origin, row["low"]), row["high"], (PALER, PALE)[row["bucket"] % 2], f"I{row['bucket']}")
        for row in buckets
    ]
    canvas.lane(bands, BUCKETS + 1.0, 0.45, ink="k")
    crossings = [
        Piece(
            middle(row["start_part"]) if row["start_part"] else origin,
            middle(row["end_part"]),
            ORANGE,
            row["crossing_plane"] or "",
        )
        for row in buckets
        if row["end_part"] is not None
    ]
    between = [Piece(a.end, b.start, PALER) for a, b in pairwise(crossings) if a.end < b.start]
    canvas.lane(sorted(crossings + between), BUCKETS)
    return crossings


def _draw_knapsacks(
    canvas: Canvas,
    knapsacks: Rows,
    crossings: list[Piece],
    spans: dict[str, tuple[float, float]],
    origin: float,
) -> None:
    starts = [origin, *(row["e"] for row in knapsacks)]
    pieces = [
        Piece(start, row["e"], _colour_of(row), row["name"])
        for start, row in zip(starts, knapsacks, strict=False)
    ]
    canvas.lane(pieces, KNAPSACKS)
    if len(knapsacks) > MOST_LINKED:
        return
    for crossing, single in zip(crossings, pieces[::2], strict=True):
        canvas.link(crossing, BUCKETS, single, KNAPSACKS + 1)
    for piece, row in zip(pieces, knapsacks, strict=True):
        if planes := row["planes"]:
            canvas.link(piece, KNAPSACKS, Piece(spans[planes[0]][0], spans[planes[-1]][1], ""), ORDER + 1)


def _order_pieces(explanation: Explanation, spans: dict[str, tuple[float, float]]) -> list[Piece]:
    colours = {name: _colour_of(row) for row in explanation.knapsacks for name in row["planes"]}
    colours |= {row["overflow"]: RED for row in explanation.knapsacks if row["overflow"] is not None}
    return [Piece(*span, colours.get(name, GREY), name) for name, span in spans.items()]


def _frame(figure: Figure, axes: Axes, explanation: Explanation, low: float, high: float) -> None:
    axes.set(xscale="log", xlim=(low, high), ylim=(-0.15, BUCKETS + 1.55))
    axes.set_xlabel("time: the sum of the consumptions so far", size=11)
    lanes = {
        BUCKETS + 1.22: "buckets",
        BUCKETS + 0.5: "crossing\nplanes",
        KNAPSACKS + 0.5: "knapsacks,\nto their e",
        ORDER + 0.5: "rounded\nschedule",
    }
    axes.set_yticks(list(lanes), list(lanes.values()), size=11)
    axes.tick_params(left=False, labelsize=11)
    axes.spines["left"].set_visible(False)
    plain_log_labels(axes.xaxis)
    values = " → ".join(f"{row['step']} {row['distance']:.5g}" for row in explanation.ladder)
    planes = len(explanation.dropout_order)
    axes.set_title(
        f"One guess for {planes:,} planes at δ = {as_fraction(explanation.delta)}\n{values}",
        size=12 if len(values) < 110 else 9.5,
    )
    kinds = {ORANGE: "single-item knapsack", BLUE: "multi-item knapsack"}
    if any(row["overflow"] is not None for row in explanation.knapsacks):
        kinds[RED] = "overflow item"
    if explanation.deleted or explanation.last is not None:
        kinds[GREY] = "in no knapsack"
    handles = [Patch(color=colour, label=label) for colour, label in kinds.items()]
    note = (
        "Pieces too narrow to draw are blended with their neighbours"
        if len(explanation.knapsacks) > MOST_LINKED
        else None
    )
    figure.legend(title=note, handles=handles, loc="outside lower center", ncols=len(handles), fontsize=11)
