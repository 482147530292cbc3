"""Bound the optimum by the prices alone, or by building every optimal order, one plane at a time.

The invariant: for each optimal order (copies flying by rising index), either its distance is at most `bound`,
or the layer has a prefix with the same planes as its own, a `high` no less than its own prefix's distance,
and no `earliest` later than that plane's start in it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from refuel_dist.checker.trusted.intervals import (
    Interval,
    Vector,
    compiled,
    down,
    minus,
    over,
    plus,
    point,
    power,
    summed,
    times,
    up,
)
from refuel_dist.checker.trusted.profits import (
    Curve,
    best_profits,
    earning,
    last_at_most,
    late_profits,
    most_charged,
    price,
)

FLOWN, FOREVER = np.inf, 1e200
Tick = Callable[[float], object]
"""Told the share that is done. It ends the work by raising an exception."""

PREFIX = np.dtype(
    [(name, "f8") for name in ("early", "late", "low", "high", "bound")] + [("parent", "i8"), ("plane", "i8")]
)
"""Its time lies from `early` to `late`, and its distance from `low` to `high`."""


class PricedFleet(NamedTuple):
    """A fleet with its prices, and a table of each plane's best profit from each time on."""

    volumes: Vector
    rates: Vector
    curve: Curve
    grid: Vector
    profits: Vector
    """[g, j] limits plane j's profit from a start at grid[g] or later."""
    final_price: float
    least_rate: float


def price_bound(
    curve: Curve, volumes: Vector, rates: Vector, hints: Vector, tick: Tick
) -> tuple[float, Vector]:
    """Return Λ(C) − Λ(0) plus every plane's best profit, and those profits.

    That bounds the optimum, as the prices cancel along any order.
    """
    _, first, copy_of = np.unique(volumes + 1j * rates, return_index=True, return_inverse=True)
    profits, step = np.empty(len(first)), max(1, 300_000 // len(curve.nodes))
    for done in range(0, len(first), step):
        tick(done / len(first))
        some = first[done : done + step]
        profits[done : done + step] = best_profits(curve, volumes[some], rates[some], hints[some])
    terms = np.append(profits[copy_of], [most_charged(curve, summed(rates)), -curve.values[0]])
    return summed(terms)[1], profits[copy_of]


def problem_of(
    curve: Curve, volumes: Vector, rates: Vector, grid: Vector, hints: Vector, gap: float, tick: Tick
) -> PricedFleet:
    """Tabulate the profits. `grid` may be any rising times from 0, and `hints` and `gap` only save time.

    A loss of twice the gap cuts by itself, so no greater one is worked out.
    """
    most = price_bound(curve, volumes, rates, hints, tick)[1]
    profits = np.empty((len(grid), len(rates)))
    for j in range(len(rates)):
        tick(j / len(rates))
        profits[:, j] = late_profits(curve, volumes[j], rates[j], grid, most[j] - 2 * gap, most[j])
    return PricedFleet(volumes, rates, curve, grid, profits, most_charged(curve, summed(rates)), rates.min())


@compiled
def _release_date_by_lines(
    volumes: Vector, rates: Vector, base: float, time: Interval, j: int, i: int
) -> float:
    """With B = 1, plane i is lower than j at t while v_i c_j (X + t + c_j) exceeds v_j c_i (X + t + c_i)."""
    # Most planes are not lower, and for a date of 0 that needs no proof.
    now = base + time[0]
    if volumes[i] * rates[j] * (now + rates[j]) < volumes[j] * rates[i] * (now + rates[i]):
        return 0.0
    load = plus(point(base), time)
    of_i, of_j = times(point(volumes[i]), point(rates[j])), times(point(volumes[j]), point(rates[i]))
    lead = minus(times(of_i, plus(load, point(rates[j]))), times(of_j, plus(load, point(rates[i]))))[0]
    if lead <= 0:
        return 0.0
    loss_rate = minus(of_j, of_i)[1]
    lasts = min(lead / loss_rate, FOREVER) if loss_rate > 0 else FOREVER
    return down(down(time[0] + rates[j]) + down(lasts))


@compiled
def _release_date(problem: PricedFleet, time: Interval, j: int, i: int) -> float:
    """If j starts at `time` in an optimal order, and i comes later, then i starts no earlier than this."""
    volumes, rates, curve = problem.volumes, problem.rates, problem.curve
    if curve.decay == 1:
        return _release_date_by_lines(volumes, rates, curve.base, time, j, i)
    end = plus(time, point(rates[j]))
    of_i, of_j = times(point(volumes[i]), point(rates[j])), times(point(volumes[j]), point(rates[i]))
    range_ratio = over(of_i, of_j)[0]
    if rates[i] <= rates[j] and range_ratio > 1:
        return FOREVER
    if range_ratio > 1:
        growth = plus(point(1.0), over(point(rates[i]), plus(point(curve.base), end)))
        if range_ratio > times(growth, power(growth, curve.decay))[1]:
            return FOREVER
    both = plus(end, point(rates[i]))
    as_it_is = plus(earning(curve, volumes[j], end), earning(curve, volumes[i], both))
    swapped = plus(earning(curve, volumes[i], plus(time, point(rates[i]))), earning(curve, volumes[j], both))
    return down(end[0] + problem.least_rate) if swapped[0] > as_it_is[1] else 0.0


@compiled
def _bound_rest(
    problem: PricedFleet, time: Interval, j: int, before: Vector, after: Vector, bound: float
) -> float:
    """Write the earliest starts once j has started at `time`, and add the others' profits to `bound`."""
    rates, grid = problem.rates, problem.grid
    end = down(time[0] + rates[j])
    now, size = last_at_most(grid, end), abs(bound)
    for i in range(len(rates)):
        after[i] = FLOWN if i == j else before[i]
        if after[i] != FLOWN:
            after[i] = max(after[i], _release_date(problem, time, j, i))
            if down(after[i] + rates[i]) > problem.curve.end:
                return -np.inf
            profit = problem.profits[last_at_most(grid, after[i]) if after[i] > end else now, i]
            bound, size = bound + profit, size + abs(profit)
    return up(bound + up(size * len(rates) * 2.0**-52))  # No addition is off by more than 2^−53 of `size`.


@compiled
def extend(
    problem: PricedFleet,
    layer: Vector,
    earliest: Vector,
    p: int,
    cut: float,
    children: Vector,
    starts: Vector,
) -> tuple[int, int]:
    """Write the children above `cut` of the prefixes from p on. Returns the next p, and their number."""
    volumes, rates, count = problem.volumes, problem.rates, 0
    while p < len(layer) and count + len(rates) <= len(children):
        time, rival, lowest = (layer[p].early, layer[p].late), -1, np.inf
        for j in range(len(rates)):
            if earliest[p, j] == FLOWN:
                continue
            # Testing the lowest plane so far first only saves time: `_bound_rest` would find the same.
            is_last = rival >= 0 and _release_date(problem, time, j, rival) > problem.curve.end
            if rates[j] / volumes[j] * (time[0] + rates[j]) < lowest:
                rival, lowest = j, rates[j] / volumes[j] * (time[0] + rates[j])
            is_copy = j > 0 and volumes[j - 1] == volumes[j] and rates[j - 1] == rates[j]
            if is_last or earliest[p, j] > time[1] or (is_copy and earliest[p, j - 1] != FLOWN):
                continue
            child, end = children[count], plus(time, point(rates[j]))
            child.early, child.late, child.parent, child.plane = end[0], end[1], p, j
            child.low, child.high = plus(
                (layer[p].low, layer[p].high), earning(problem.curve, volumes[j], end)
            )
            to_pay = up(
                problem.final_price - price(problem.curve, (end[0], min(end[1], problem.curve.end)))[0]
            )
            child.bound = _bound_rest(problem, time, j, earliest[p], starts[count], up(child.high + to_pay))
            count += child.bound > cut
        p += 1
    return p, count


def _merged(children: Vector, starts: Vector) -> tuple[Vector, Vector]:
    """One prefix for each set of planes. It keeps the weakest claims of those that may be the best."""
    if len(children) < 2:
        return children, starts
    bits = np.packbits(starts == FLOWN, axis=1)
    group = np.unique(bits.view(f"V{bits.shape[1]}").ravel(), return_inverse=True)[1]
    surely = np.full(group.max() + 1, -np.inf)
    np.maximum.at(surely, group, children["low"])
    order = np.lexsort((-children["high"], group))
    order = order[children["high"][order] >= surely[group[order]]]
    first = np.flatnonzero(np.diff(group[order], prepend=-1))
    merged = children[order[first]]
    merged["bound"] = np.maximum.reduceat(children["bound"][order], first)
    return merged, starts[order] if len(first) == len(order) else np.minimum.reduceat(starts[order], first)


def search(problem: PricedFleet, cut: float, width: int, tick: Tick) -> tuple[float, list[int] | None]:
    """Return a bound of at least `cut`, and the best order met above that.

    A layer keeps only `width` prefixes.
    """
    count, bound, trail = len(problem.rates), cut, []
    layer, earliest = np.zeros(1, PREFIX), np.zeros((1, count))
    room = np.zeros(count + min(width, 1_000_000 // count), PREFIX)
    room_for_starts = np.empty((len(room), count))
    for depth in range(count):
        p, children, starts = 0, [], []
        while p < len(layer):
            tick(depth / count)
            p, made = extend(problem, layer, earliest, p, cut, room, room_for_starts)
            children.append(room[:made].copy())
            starts.append(room_for_starts[:made].copy())
            if p == len(layer) or sum(map(len, children)) > 2 * width:
                merged, merged_starts = _merged(np.concatenate(children), np.concatenate(starts))
                ranked = np.argsort(-merged["bound"])
                bound = max(bound, merged["bound"][ranked[width:]].max(initial=cut))
                children, starts = [merged[ranked[:width]]], [merged_starts[ranked[:width]]]
        layer, earliest = children[0], starts[0]
        if len(layer) == 0:
            return bound, None
        trail.append((layer["parent"].astype(np.int32), layer["plane"].astype(np.int32)))
    order, p = [], 0
    for parents, planes in reversed(trail):
        order.append(int(planes[p]))
        p = parents[p]
    return max(bound, layer["high"][0]), order[::-1]
