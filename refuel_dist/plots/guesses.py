"""A table of guesses: how far they round to, and how that goes with the LP value.

The table may have many millions of rows, so it is gone through in batches, twice.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from refuel_dist.errors import InputError
from refuel_dist.plots.style import BLUE, ORANGE, short
from refuel_dist.support.arrays import Floats

COLUMNS = ("grid", "block", "lp_value", "distance")
OPTIONAL_COLUMNS = ("fleet", "method", "weight")
BINS, MOST_BLOCKS = 60, 6
FAINTEST_SHARE = 1e-9

Batches = Callable[[], Iterable[pa.RecordBatch]]


class Block(NamedTuple):
    """Names one block of one search in a table of guesses."""

    fleet: str | None
    grid: int
    number: int


@dataclass
class GuessPoints:
    """Points are (distance, LP value)."""

    rows: int = 0
    is_a_sample: bool = False
    weight: float = 0.0
    squared_weights: float = 0.0
    least: Floats = field(default_factory=lambda: np.full(2, np.inf))
    farthest: tuple[float, float] = (-np.inf, -np.inf)
    of_the_largest_lp_value: tuple[float, float] = (-np.inf, -np.inf)
    cells: Floats = field(default_factory=lambda: np.zeros((BINS, BINS)))

    def edges(self) -> list[Floats]:
        most = np.array([self.farthest[0], self.of_the_largest_lp_value[1]])
        margins = np.where(most - self.least > 1e-9 * most, 0.0, 0.01 * np.maximum(most, 1e-300))
        return [
            np.linspace(*ends, BINS + 1) for ends in zip(self.least - margins, most + margins, strict=True)
        ]

    def measure(self, points: Floats, weights: Floats) -> None:
        self.rows += len(points)
        self.weight += weights.sum()
        self.squared_weights += float(weights @ weights)
        self.is_a_sample |= bool((weights != 1).any())
        self.least = np.minimum(self.least, points.min(axis=0))
        farthest, largest = (tuple(points[row].tolist()) for row in points.argmax(axis=0))
        self.farthest = max(self.farthest, farthest)
        self.of_the_largest_lp_value = max(self.of_the_largest_lp_value, largest, key=lambda point: point[1])


def _by_block(batches: Batches) -> Iterator[tuple[Block, Floats, Floats]]:
    """Yield the feasible guesses of each block in each batch, with their weights."""
    for batch in batches():
        names = batch.schema.names
        points = np.column_stack([_numbers(batch["distance"]), _numbers(batch["lp_value"])])
        weights = (
            np.nan_to_num(_numbers(batch["weight"]), nan=1.0) if "weight" in names else np.ones(len(batch))
        )
        texts = [batch[name].cast(pa.string()) for name in ("fleet", "method") if name in names]
        texts = [text.fill_null("") for text in texts if text.null_count < len(batch)]
        fleets = pc.binary_join_element_wise(*texts, ", ") if texts else pa.nulls(len(batch), pa.string())
        fleets = fleets.dictionary_encode(null_encoding="encode")
        keys = np.column_stack([_numbers(each) for each in (fleets.indices, batch["grid"], batch["block"])])
        changes = np.flatnonzero((keys[1:] != keys[:-1]).any(axis=1)) + 1
        for rows in np.split(np.arange(len(batch)), changes):
            if len(rows := rows[np.isfinite(points[rows]).all(axis=1)]):
                fleet, grid, block = map(int, keys[rows[0]])
                yield Block(fleets.dictionary[fleet].as_py(), grid, block), points[rows], weights[rows]


def _numbers(column: Any) -> Floats:
    return column.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _title(block: Block, tally: GuessPoints) -> str:
    name = f"{short(block.fleet, 40)}, block" if block.fleet else "Block"
    title = f"{name} {block.number} on grid {block.grid}: {tally.rows:,} feasible guesses"
    worth = tally.weight**2 / tally.squared_weights if tally.squared_weights else 0.0
    is_uneven = tally.is_a_sample and worth < 0.99 * tally.rows
    return f"{title}, weighted, and worth about {worth:,.0f}" if is_uneven else title


def _draw_block(left: Axes, right: Axes, block: Block, tally: GuessPoints) -> None:
    (distances, lp_values), shares = tally.edges(), tally.cells / (tally.weight or 1.0)
    left.stairs(100 * shares.sum(axis=1), distances, fill=True, color=BLUE)
    left.axvline(tally.farthest[0], color=ORANGE)
    left.set(title=_title(block, tally), xlabel="distance of the rounded order", ylabel="% of the guesses")
    faintest = max(FAINTEST_SHARE, shares[shares > 0].min(initial=0.1) / 10)
    shown = np.ma.masked_equal(shares.T, 0)
    mesh = right.pcolormesh(
        distances, lp_values, shown, cmap="Blues", norm=LogNorm(faintest, max(shares.max(), 2 * faintest))
    )
    bar = right.figure.colorbar(mesh, ax=right, label="% of the guesses")
    bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}"))
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    right.plot(*tally.farthest, "o", color=ORANGE, label="best order", clip_on=False)
    right.plot(*tally.of_the_largest_lp_value, "x", color="black", label="largest LP value", clip_on=False)
    right.set(xlabel="distance of the rounded order", ylabel="LP value")
    right.legend(loc="upper left")


def draw_guesses(figure: Figure, batches: Batches) -> None:
    """Each block has its own row of panels, as its distances are its own."""
    tallies: dict[Block, GuessPoints] = {}
    for block, points, weights in _by_block(batches):
        tallies.setdefault(block, GuessPoints()).measure(points, weights)
    if not tallies:
        raise InputError("plot: the table has no feasible guess to draw.")
    largest = sorted(tallies, key=lambda block: -tallies[block].rows)[:MOST_BLOCKS]
    for block, points, weights in _by_block(batches):
        if block in largest:
            tallies[block].cells += np.histogramdd(points, tallies[block].edges(), weights=weights)[0]
    figure.set_size_inches(11, 0.4 + 2.9 * len(largest))
    in_order = sorted(largest, key=lambda block: (block.fleet or "", block.grid, block.number))
    for block, (left, right) in zip(in_order, figure.subplots(len(largest), 2, squeeze=False), strict=True):
        _draw_block(left, right, block, tallies[block])
    if len(tallies) > len(largest):
        figure.suptitle(f"The {len(largest)} largest of {len(tallies):,} blocks")
