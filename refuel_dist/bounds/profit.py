"""A plane's profit v/(s + c) − Λ(s + c) + Λ(s), and proved upper limits on it over ranges of starts s."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from refuel_dist.bounds.prices import Prices
from refuel_dist.model.earnings import convexity, earning
from refuel_dist.model.objective import Objective
from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import Floats, Ints, ints, running_sum
from refuel_dist.support.numba.jit import inlined, inner, kernel
from refuel_dist.support.records import Records, records


class CellRange:
    """A range of cells that a search over starts has yet to look at."""

    first: int
    last: int


class Floor(NamedTuple):
    """A falling curve φ that is nowhere above Λ', and for which (t + shift) φ(t) is convex.

    That product runs straight from node to node. Λ' falls much as 1/t does, so φ loses little.
    """

    shift: float
    times: Floats
    heights: Floats
    falls: Floats
    """By cell: −φ' at its beginning."""
    areas: Floats
    """By node: the integral of φ up to there."""


class SearchCurve(NamedTuple):
    """Prices with what a search over starts needs."""

    objective: Objective
    prices: Prices
    floor: Floor
    floor_cells: Ints
    """By cell of the prices: the floor's cell that holds it."""
    stack: Records[CellRange]

    def for_another_thread(self) -> SearchCurve:
        """Copy the curve with a stack of its own, as a search writes to that."""
        return self._replace(stack=records(CellRange, len(self.stack)))


def curve_of(prices: Prices, planes: Planes) -> SearchCurve:
    """Prepare prices for the search over these planes' starts.

    The shift must make (t + shift) times an earning convex, which takes more where the decay is below 1.
    Beyond that, any will do. With less than a plane's rate, the floor would sag under the earliest prices.
    """
    (base, decay), widths = planes.objective, np.diff(prices.times)
    shift = float(base + max(planes.rates.max(), (1 - decay) * (base + prices.times[-1])))
    chords, tilts = np.diff(prices.values) / widths, prices.bends * widths
    lowest = np.minimum(np.append(chords + tilts, np.inf), np.append(np.inf, chords - tilts))
    lowest, hull = np.minimum.accumulate(lowest), ints(len(lowest))
    hull = hull[: _lower_hull(prices.times, (prices.times + shift) * lowest, hull)]
    floor = Floor(shift, prices.times[hull], lowest[hull], np.empty(len(hull) - 1), np.zeros(len(hull)))
    _fit_cells(floor)
    floor.areas[:] = running_sum(floor.areas)
    cells = np.arange(len(hull) - 1).repeat(np.diff(hull))
    return SearchCurve(planes.objective, prices, floor, cells, records(CellRange, 128))


@inlined
def _floor_in_cell(floor: Floor, cell: int, time: float) -> tuple[float, float]:
    """Return the integral of φ from the cell's beginning to a time, and φ there."""
    since = time - floor.times[cell]
    x, drop = since / (floor.times[cell] + floor.shift), floor.falls[cell] * since
    if x > 0.1:
        bent = (x - math.log1p(x)) / (x * x)
    else:  # That difference would cancel, so this is the series of log(1 + x) = 2 artanh(z).
        z, zz = x / (2 + x), (x / (2 + x)) ** 2
        series = 1 / 3 + zz * (1 / 5 + zz * (1 / 7 + zz * (1 / 9 + zz / 11)))
        bent = (1 - z * (1 - z) * series) / (2 + x)
    return since * (floor.heights[cell] - drop * bent), floor.heights[cell] - drop / (1 + x)


@kernel
def _fit_cells(floor: Floor) -> None:
    """Write how steeply each cell begins to fall, and the area of that cell alone."""
    for k in range(len(floor.falls)):
        early, late = floor.times[k], floor.times[k + 1]
        chord = (floor.heights[k] - floor.heights[k + 1]) / (late - early)
        floor.falls[k] = chord * (late + floor.shift) / (early + floor.shift)
        floor.areas[k + 1] = _floor_in_cell(floor, k, late)[0]


@kernel
def _lower_hull(x: Floats, y: Floats, hull: Ints) -> int:
    size = 0
    for k in range(len(x)):
        while size >= 2:
            a, b = hull[size - 2], hull[size - 1]
            if (y[b] - y[a]) * (x[k] - x[b]) < (y[k] - y[b]) * (x[b] - x[a]):
                break
            size -= 1
        hull[size] = k
        size += 1
    return size


@inner
def cell_of(times: Floats, time: float) -> int:
    """Find the cell that holds `time`; the first or last one for a time outside."""
    low, size = 0, len(times) - 1
    while size > 1:
        half = size // 2
        low = low + half if times[low + half] <= time else low
        size -= half
    return low


@inlined
def _cell_from(times: Floats, cell: int, time: float) -> int:
    """Find the cell of a time that is no earlier than `cell`.

    Most planes end in the cell where they start.
    """
    return cell if time < times[cell + 1] else cell + cell_of(times[cell:], time)


@inlined
def _in_cell(prices: Prices, cell: int, time: float) -> tuple[float, float]:
    """Λ and Λ' by one cell's formula."""
    since, until = time - prices.times[cell], prices.times[cell + 1] - time
    chord = (prices.values[cell + 1] - prices.values[cell]) / (prices.times[cell + 1] - prices.times[cell])
    bend = prices.bends[cell]
    return prices.values[cell] + since * (chord + bend * until), chord + bend * (until - since)


@inner
def price_at(prices: Prices, time: float) -> float:
    """Return Λ at a time."""
    return _in_cell(prices, cell_of(prices.times, time), time)[0]


@inner
def latest_start(prices: Prices, rate: float) -> float:
    """C − c, rounded up: beside a very long plane, the others can vanish in the rounding of C."""
    return prices.times[-1] * (1 + 2e-15) - rate


@inlined
def _range_limit(curve: SearchCurve, volume: float, rate: float, node: int, low: float, high: float) -> float:
    """Bound the profit of the starts from `low` to `high`, between which lies a `node` of the prices.

    Times s + c + shift, both the earning and the floor's charge are convex in s. So the charge may give way
    to its tangent at the node, and what is left peaks at an end.
    """
    floor, middle, early = curve.floor, curve.prices.times[node], curve.floor_cells[node]
    late, offset = _cell_from(floor.times, early, middle + rate), rate + floor.shift
    paid, paid_slope = _floor_in_cell(floor, late, middle + rate)
    back, back_slope = _floor_in_cell(floor, early, middle)
    before = (middle - low) * (middle + offset) / (low + offset)
    after = (high - middle) * (middle + offset) / (high + offset)
    at_low = earning(curve.objective, volume, low + rate) + (paid_slope - back_slope) * before
    at_high = earning(curve.objective, volume, high + rate) - (paid_slope - back_slope) * after
    charge = floor.areas[late] - floor.areas[early] + paid - back
    # Under a dip in Λ', the floor can be many orders of magnitude larger than Λ, and so can its rounding.
    size = abs(floor.areas[late]) + abs(floor.areas[late + 1]) + abs(floor.areas[early]) + abs(back)
    return max(at_low, at_high) - charge + 1e-15 * (size + abs(back_slope) * (before + after))


@inlined
def _cell_limit(
    objective: Objective, prices: Prices, volume: float, rate: float, cell: int, low: float, high: float
) -> tuple[float, float]:
    """The limit for starts within one cell, and where it is reached."""
    last = len(prices.bends) - 1
    end_cell = _cell_from(prices.times, cell, low + rate)
    best, best_start = -np.inf, low
    while True:
        stop = high if end_cell == last else max(low, min(high, prices.times[end_cell + 1] - rate))
        left = earning(objective, volume, low + rate) - _in_cell(prices, end_cell, low + rate)[0]
        left += _in_cell(prices, cell, low)[0]
        right = earning(objective, volume, stop + rate) - _in_cell(prices, end_cell, stop + rate)[0]
        right += _in_cell(prices, cell, stop)[0]
        value, start = (left, low) if left >= right else (right, stop)
        # The profit is most concave at `stop`, so it stays under the parabola with that curvature.
        concavity = prices.bends[cell] - prices.bends[end_cell] - convexity(objective, volume, stop + rate)
        bulge = concavity * (stop - low) ** 2
        if bulge > abs(right - left):
            share = 0.5 + (right - left) / (2 * bulge)
            value, start = left + bulge * share * share, low + share * (stop - low)
        if value > best:
            best, best_start = value, start
        if stop >= high:
            return best, best_start
        low, end_cell = stop, end_cell + 1


@inlined
def best_profit(
    curve: SearchCurve, volume: float, rate: float, low: float, high: float, known: float, hint: float
) -> tuple[float, float]:
    """Bound the profit of any start in [low, high] by at least `known`, and find the start that gives it.

    Branch and bound over the cells, beginning with the one that holds `hint`.
    """
    times, stack = curve.prices.times, curve.stack
    best, best_start = known, hint
    stack[0].first, stack[0].last = cell_of(times, low), cell_of(times, high)
    stack[1].first = stack[1].last = cell_of(times, min(max(hint, low), high))
    size = 2
    while size:
        size -= 1
        first, last = stack[size].first, stack[size].last
        a, b, middle = max(low, times[first]), min(high, times[last + 1]), (first + last) // 2
        holds_the_best = best > known and a <= best_start <= b
        if first == last:
            value, start = _cell_limit(curve.objective, curve.prices, volume, rate, first, a, max(a, b))
            if value > best:
                best, best_start = value, start
        elif holds_the_best or _range_limit(curve, volume, rate, middle + 1, a, b) > best:
            stack[size].first, stack[size].last = middle + 1, last
            stack[size + 1].first, stack[size + 1].last = first, middle
            size += 2
    return best, best_start


@kernel
def best_profits(
    curve: SearchCurve, volumes: Floats, rates: Floats, low: float, high: float, starts: Floats, out: Floats
) -> None:
    """Write each plane's bound over the starts in [low, high] that end by C.

    `starts` goes in as the hints.
    """
    for j in range(len(volumes)):
        latest = min(high, latest_start(curve.prices, rates[j]))
        if latest < low:
            out[j] = -np.inf
        else:
            out[j], starts[j] = best_profit(curve, volumes[j], rates[j], low, latest, -np.inf, starts[j])
