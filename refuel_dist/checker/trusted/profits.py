"""A price curve Λ, and upper limits on a plane's profit over ranges of starts s.

The profit is v/(X + s + c)^B − Λ(s + c) + Λ(s).
On cell k, from nodes[k] to nodes[k+1], Λ is the chord through `values` plus bends[k] times the product of the
distances to the two nodes. The last cell's formula holds beyond its end too.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.checker.trusted.intervals import (
    Interval,
    Vector,
    allocating,
    compiled,
    down,
    minus,
    over,
    plus,
    point,
    power,
    times,
    up,
)

SHORT_PIECES, STRIDES = 16, 64
LEEWAY, NEGLIGIBLE = 0.002, 1e-6
"""A table of profits may understate a loss by the first share of it, and by the second of the greatest."""


class Curve(NamedTuple):
    """A price curve, with the lines under its derivative that let a search skip cells."""

    nodes: Vector
    values: Vector
    bends: Vector
    end: float
    """No plane ends later."""
    base: float
    decay: float
    lines: Vector
    """[level, w] has the height and slope of a line under Λ' on the 2^(level+1) cells from w · 2^level."""


def is_a_curve(nodes: Vector, values: Vector, bends: Vector, total: float, scale: float) -> bool:
    """Say whether these columns are a price curve from 0 to `total`.

    Within these limits, no number that is computed from the curve can overflow.
    """
    if not (len(nodes) == len(values) == len(bends) + 1 > 1 and nodes[0] == 0 and nodes[1] > 1e-70):
        return False
    with np.errstate(all="ignore"):
        widths = np.diff(nodes)
        sizes = np.abs(np.append(values, bends * widths**2))
        return bool(
            (widths > 0).all() and abs(nodes[-1] / total - 1) < 1e-11 and (sizes <= 100 * scale).all()
        )


def curve_of(
    nodes: Vector, values: Vector, bends: Vector, end: float, base: float = 0.0, decay: float = 1.0
) -> Curve:
    """Make a curve of columns that `is_a_curve` has accepted, and draw its lines."""
    curve = Curve(
        nodes, values, bends, end, base, decay, np.empty((len(bends).bit_length() + 1, len(bends), 2))
    )
    draw_lines(curve)
    return curve


@compiled
def last_at_most(rising: Vector, x: float) -> int:
    """Find the last entry that is at most x, or else the first."""
    low, high = 0, len(rising)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if rising[middle] <= x else (low, middle)
    return low


@compiled
def cell_of(curve: Curve, time: float) -> int:
    return min(last_at_most(curve.nodes, time), len(curve.bends) - 1)


@compiled
def earning(curve: Curve, volume: float, time: Interval) -> Interval:
    """Enclose what a plane of this volume earns if it ends at `time`."""
    return over(point(volume), power(plus(point(curve.base), time), curve.decay))


@compiled
def _cell_end(curve: Curve, k: int) -> float:
    return curve.nodes[k + 1] if k + 1 < len(curve.bends) else max(curve.end, curve.nodes[k + 1])


@compiled
def _chord(curve: Curve, k: int) -> Interval:
    rise = minus(point(curve.values[k + 1]), point(curve.values[k]))
    return over(rise, minus(point(curve.nodes[k + 1]), point(curve.nodes[k])))


@compiled
def _rise(curve: Curve, k: int, time: Interval) -> Interval:
    """Λ(time) − values[k], by the formula of cell k."""
    since, until = minus(time, point(curve.nodes[k])), minus(point(curve.nodes[k + 1]), time)
    return times(since, plus(_chord(curve, k), times(point(curve.bends[k]), until)))


@compiled
def price(curve: Curve, time: Interval) -> Interval:
    """Enclose Λ over a short range of times, which may still hold nodes."""
    low, high = np.inf, -np.inf
    for k in range(cell_of(curve, time[0]), cell_of(curve, time[1]) + 1):
        within = max(time[0], curve.nodes[k]), min(time[1], _cell_end(curve, k))
        value = plus(point(curve.values[k]), _rise(curve, k, within))
        low, high = min(low, value[0]), max(high, value[1])
    return low, high


@compiled
def _slope(curve: Curve, k: int, time: float) -> Interval:
    since, until = minus(point(time), point(curve.nodes[k])), minus(point(curve.nodes[k + 1]), point(time))
    return plus(_chord(curve, k), times(point(curve.bends[k]), minus(until, since)))


@compiled
def draw_lines(curve: Curve) -> None:
    """Any slope will do. Λ' is straight within a cell, so the height need only clear each cell's two ends."""
    cells = len(curve.bends)
    for level in range(len(curve.lines)):
        for first in range(0, cells, 1 << level):
            last, origin = min(cells, first + (2 << level)) - 1, curve.nodes[first]
            fall = _slope(curve, last, curve.nodes[last + 1])[0] - _slope(curve, first, origin)[0]
            slope, height = fall / (curve.nodes[last + 1] - origin), np.inf
            for k in range(first, last + 1):
                for time in (curve.nodes[k], _cell_end(curve, k)):
                    along = times(point(slope), minus(point(time), point(origin)))
                    height = min(height, minus(_slope(curve, k, time), along)[0])
            curve.lines[level, first >> level, 0], curve.lines[level, first >> level, 1] = height, slope


@compiled
def _over_many_cells(curve: Curve, volume: float, rate: float, first: int, low: float, high: float) -> float:
    """With Λ' replaced by a line under it, the profit is convex in s, and so is greatest at an end."""
    level, last = 0, cell_of(curve, up(high + rate))
    while (1 << level) < last - first:
        level += 1
    height, slope = curve.lines[level, first >> level, 0], curve.lines[level, first >> level, 1]
    origin, best = curve.nodes[first >> level << level], -np.inf
    for start in (low, high):
        middle = plus(minus(point(start), point(origin)), point(rate / 2))
        charge = times(point(rate), plus(point(height), times(point(slope), middle)))
        best = max(best, minus(earning(curve, volume, plus(point(start), point(rate))), charge)[1])
    return best


@compiled
def _profit(curve: Curve, volume: float, rate: float, k: int, m: int, start: float) -> float:
    """Work out a profit, by the formulas of cell k for the start and of cell m for the end."""
    end = plus(point(start), point(rate))
    between = minus(point(curve.values[m]), point(curve.values[k]))
    charge = plus(between, minus(_rise(curve, m, end), _rise(curve, k, point(start))))
    return minus(earning(curve, volume, end), charge)[1]


@compiled
def _over_a_piece(curve: Curve, volume: float, rate: float, k: int, m: int, a: float, b: float) -> Interval:
    """The profit lies under a parabola with its greatest concavity. Returns the higher end, and the apex."""
    left, right = _profit(curve, volume, rate, k, m, a), _profit(curve, volume, rate, k, m, b)
    end, width = plus(point(b), point(rate)), minus(point(b), point(a))
    load = plus(point(curve.base), end)
    factor = times(point(curve.decay / 2), plus(point(curve.decay), point(1.0)))
    convexity = times(factor, over(over(earning(curve, volume, end), load), load))
    concavity = minus(minus(point(curve.bends[k]), point(curve.bends[m])), convexity)
    bulge = times(times(concavity, width), width)[1]
    excess, higher = up(bulge - down(abs(right - left))), max(left, right)
    if bulge <= 0 or excess <= 0:
        return higher, higher
    return higher, up(higher + up(up(excess / bulge) * excess) / 4)


@compiled
def _over_one_cell(
    curve: Curve, volume: float, rate: float, k: int, low: float, high: float, best: float
) -> float:
    for m in range(cell_of(curve, down(low + rate)), cell_of(curve, up(high + rate)) + 1):
        a, b = max(low, down(curve.nodes[m] - rate)), min(high, up(_cell_end(curve, m) - rate))
        higher, apex = _over_a_piece(curve, volume, rate, k, m, a, b) if a <= b else point(best)
        if apex > max(best, higher):  # Short pieces have tighter parabolas.
            apex, start = higher, a
            for step in range(1, SHORT_PIECES + 1):
                stop = min(b, a + (b - a) * step / SHORT_PIECES) if step < SHORT_PIECES else b
                apex, start = max(apex, _over_a_piece(curve, volume, rate, k, m, start, stop)[1]), stop
        best = max(best, apex)
    return best


@compiled
def best_profit(
    curve: Curve, volume: float, rate: float, low: float, high: float, best: float, stack: Vector
) -> float:
    """At least `best`, and at least the profit of each start in [low, high] that ends by `curve.end`."""
    high, size = min(high, up(curve.end - rate)), 1
    stack[0, 0], stack[0, 1] = cell_of(curve, low), cell_of(curve, high)
    while size and low <= high:
        size -= 1
        first, last = stack[size, 0], stack[size, 1]
        a, b = max(low, curve.nodes[first]), min(high, _cell_end(curve, last))
        if first == last:
            best = _over_one_cell(curve, volume, rate, first, a, b, best)
        elif _over_many_cells(curve, volume, rate, first, a, b) > best:
            middle = (first + last) // 2
            stack[size, 0], stack[size, 1] = middle + 1, last
            stack[size + 1, 0], stack[size + 1, 1] = first, middle
            size += 2
    return best


@allocating
def best_profits(curve: Curve, volumes: Vector, rates: Vector, hints: Vector) -> Vector:
    """Bound each plane's profit over all starts. The profit at its hint only lets the search skip more."""
    profits, stack = np.empty(len(rates)), np.empty((64, 2), np.int64)
    for j in range(len(rates)):
        known = best_profit(curve, volumes[j], rates[j], hints[j], hints[j], -np.inf, stack)
        profits[j] = best_profit(curve, volumes[j], rates[j], 0.0, np.inf, known, stack)
    return profits


@allocating
def late_profits(curve: Curve, volume: float, rate: float, grid: Vector, least: float, most: float) -> Vector:
    """For each time of the grid, bound the profit of any start from then on, by at least `least`.

    `most` must bound the profit of every start. Any `best` may go into `best_profit`, and one that is a
    little too high lets it skip more.
    """
    profits, stack = np.full(len(grid), most), np.empty((64, 2), np.int64)
    best, until, stride = least, np.inf, 1 + len(grid) // STRIDES
    for stop in range(len(grid), 0, -stride):
        first = max(0, stop - stride)
        is_level = best_profit(curve, volume, rate, grid[first], grid[first], best, stack) == best
        is_level = is_level and best_profit(curve, volume, rate, grid[first], until, best, stack) == best
        for g in range(stop - 1, first - 1, -1):
            if most - best <= NEGLIGIBLE * (most - least):
                return profits
            if not is_level:
                here = best_profit(curve, volume, rate, grid[g], grid[g], best, stack)
                best = here + LEEWAY * (most - here) if best < here < most else here
                best = best_profit(curve, volume, rate, grid[g], until, best, stack)
            profits[g], until = best, grid[g]
    return profits


@compiled
def most_charged(curve: Curve, total: Interval) -> float:
    """Return Λ(C), rounded up."""
    return price(curve, total)[1]
