"""Optimise the prices: Newton's method on a smoothed bound, cooled step by step.

The unknown is a piecewise-linear correction to Λ over the early times, where planes are long against the
time gone by and nearly all of the gap arises. Starts are sampled here; the caller then evaluates the
bound in full.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from refuel_dist.bounds.bound import Bound, profits_within, starts_of
from refuel_dist.bounds.prices import Prices, thinned
from refuel_dist.bounds.profit import SearchCurve, best_profits, cell_of, curve_of, latest_start, price_at
from refuel_dist.model.earnings import earning as kernel_earning
from refuel_dist.model.objective import earning
from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import Floats, Ints, ints, running_sum
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.jit import kernel

MAX_PLANES = 1200
"""Planes that take part; the others are taken to stay late."""
LONG_SPAN = 0.004
"""The correction ends after the last plane that takes up this share of its completion time."""
SMOOTHNESS = 30.0
"""Of equally good corrections, prefer a smooth one: dips in Λ' make the bound slow to evaluate."""
COOLING = 0.3
STEPS_PER_HEAT = 25
NEGLIGIBLE = 18.0
"""Starts this many temperatures below a plane's best have no weight."""

_NO_DERIVATIVES = np.empty((0, 0)), np.empty((0, 0))


class Samples(NamedTuple):
    """Sampled starts, grouped by plane. A time is held as its node's index plus the share of the cell."""

    first: Ints
    profit: Floats
    start: Floats
    end: Floats
    near: Ints
    weights: Floats


def optimise(planes: Planes, schedule: Ints, bound: Bound, nodes: int, clock: Clock) -> Prices:
    """Return the prices of `bound`, plus a correction with about so many nodes."""
    distance, times = planes.distance(schedule), bound.prices.times
    ends = running_sum(planes.rates[schedule])
    long = np.flatnonzero(planes.rates[schedule] >= LONG_SPAN * ends)
    cut, offset = ends[min(long[-1], MAX_PLANES // 4)], planes.objective.base + planes.rates.min()
    early = times[: max(2, np.searchsorted(times, cut, side="right"))]
    grid = early[thinned(early, offset, math.log1p(early[-1] / offset) / nodes)]
    starts = starts_of(planes, schedule)
    chosen = _choose(planes, bound, starts, float(grid[-1]), clock.within(math.inf, 0.4))
    samples = _sample(planes, bound, starts, grid, chosen)

    # A plane's temperature follows what it earns, so that late planes are not blurred by early ones.
    earned = earning(planes.objective, planes.volumes, np.minimum(starts, bound.peaks) + planes.rates)[chosen]
    scale = earned + 0.1 * earned.mean()
    heat = (bound.value - distance) / scale.sum()
    correction = np.zeros(len(grid))
    best, best_excess = correction, 0.0
    with threadpool_limits(1):
        while not clock.expired():
            tension = SMOOTHNESS * heat * scale.sum() * len(grid) / distance**2
            correction = _minimise(samples, correction, heat * scale, tension, clock)
            excess = _smoothed(samples, correction, 1e-9 * heat * scale, *_NO_DERIVATIVES)
            if excess < best_excess:
                best, best_excess = correction, excess
            heat *= COOLING
            if heat * scale.sum() < max(0.02 * (bound.value + best_excess - distance), 1e-8 * distance):
                break
    return bound.prices._replace(values=bound.prices.values + np.interp(times, grid, best))


def _choose(planes: Planes, bound: Bound, starts: Floats, cut: float, clock: Clock) -> Ints:
    """The planes that start early, and for each narrow band of rates the others most drawn to do so."""
    if len(starts) <= MAX_PLANES:
        return np.arange(len(starts))
    logs = np.log(planes.rates / planes.rates.min())
    bands = (logs * (MAX_PLANES / 4) / (logs.max() or 1.0)).astype(np.int64)
    bands[starts < cut] = -1
    attraction = planes.volumes / planes.rates  # A stand-in, if time runs out.
    curve = curve_of(bound.prices, planes)
    if early := profits_within(planes, curve, np.minimum(bound.peaks, cut), cut, clock):
        ends = starts + planes.rates
        times, values = bound.prices.times, bound.prices.values
        charge = np.interp(ends, times, values) - np.interp(starts, times, values)
        attraction = early[0] - (earning(planes.objective, planes.volumes, ends) - charge)
    order = np.lexsort((-attraction, bands))
    rank = np.arange(len(order)) - np.searchsorted(bands[order], bands[order])
    return order[np.argsort(np.where(bands[order] < 0, -1, rank), kind="stable")[:MAX_PLANES]]


def _sample(planes: Planes, bound: Bound, starts: Floats, grid: Floats, chosen: Ints) -> Samples:
    curve, cut = curve_of(bound.prices, planes), float(grid[-1])
    volumes, rates = planes.take(chosen)
    late, ignored = bound.peaks[chosen], np.empty(len(chosen))
    best_profits(curve, volumes, rates, cut, math.inf, late, ignored)
    own = np.stack([starts[chosen], bound.peaks[chosen], late], axis=1)
    each = 2 * len(grid) + own.shape[1]
    profit, start, end = np.empty((3, len(chosen) * each))
    samples = Samples(ints(len(chosen) + 1), profit, start, end, ints(each), np.empty(each))
    _fill_samples(curve, volumes, rates, bound.profits[chosen], grid, own, samples)
    return samples


@kernel
def _fill_samples(
    curve: SearchCurve,
    volumes: Floats,
    rates: Floats,
    profits: Floats,
    grid: Floats,
    own: Floats,
    out: Samples,
) -> None:
    """Sample the starts that begin or end on a node, and each plane's `own`."""
    prices, size, nodes = curve.prices, 0, len(grid)
    for j in range(len(volumes)):
        latest = latest_start(prices, rates[j])
        for k in range(2 * nodes + own.shape[1]):
            if k < 2 * nodes:
                start = grid[k // 2] - (k % 2) * rates[j]
                if not 0 <= start <= latest:
                    continue
            else:
                start = min(own[j, k - 2 * nodes], latest)
            end = start + rates[j]
            earned = kernel_earning(curve.objective, volumes[j], end)
            out.profit[size] = earned - price_at(prices, end) + price_at(prices, start) - profits[j]
            for time, place in ((start, out.start), (end, out.end)):
                cell = cell_of(grid, time)
                place[size] = cell + min(1 - 1e-11, (time - grid[cell]) / (grid[cell + 1] - grid[cell]))
            size += 1
        out.first[j + 1] = size


@kernel
def _smoothed(samples: Samples, correction: Floats, heats: Floats, usage: Floats, moments: Floats) -> float:
    """The change in the bound, each maximum softened by its plane's temperature.

    If `usage` has rows, each gets its plane's gradient, and `moments` the second moments over temperature.
    """
    total = correction[-1]
    for j in range(len(heats)):
        top, weight, near = -np.inf, 0.0, 0
        for k in range(samples.first[j], samples.first[j + 1]):
            a, b = int(samples.start[k]), int(samples.end[k])
            x, y = samples.start[k] - a, samples.end[k] - b
            profit = samples.profit[k] + correction[a] + x * (correction[a + 1] - correction[a])
            profit -= correction[b] + y * (correction[b + 1] - correction[b])
            if profit > top - NEGLIGIBLE * heats[j]:
                top = max(top, profit)
                samples.near[near], samples.weights[near] = k, profit
                near += 1
        for i in range(near):
            behind = (top - samples.weights[i]) / heats[j]
            samples.weights[i] = math.exp(-behind) if behind < NEGLIGIBLE else 0.0
            weight += samples.weights[i]
        for i in range(near if len(usage) else 0):
            if samples.weights[i] > 0:
                start, end = samples.start[samples.near[i]], samples.end[samples.near[i]]
                a, b = int(start), int(end)
                nodes, signs = (a, a + 1, b, b + 1), (1 + a - start, start - a, end - b - 1, b - end)
                for p in range(4):
                    part = samples.weights[i] / weight * signs[p]
                    usage[j, nodes[p]] += part
                    for q in range(4):
                        moments[nodes[p], nodes[q]] += part / heats[j] * signs[q]
        total += top + heats[j] * math.log(weight)
    return total


def _minimise(samples: Samples, correction: Floats, heats: Floats, tension: float, clock: Clock) -> Floats:
    """Damped Newton steps at one temperature. The correction stays 0 at time 0."""
    nodes, typical, damping = len(correction), float(heats.mean()), 0.1

    def cost(at: Floats, derivatives: tuple[Floats, Floats] = _NO_DERIVATIVES) -> float:
        return _smoothed(samples, at, heats, *derivatives) + tension / 2 * float(np.sum(np.diff(at) ** 2))

    for _ in range(STEPS_PER_HEAT):
        if clock.expired():
            break
        usage, hessian = np.zeros((len(heats), nodes)), np.zeros((nodes, nodes))
        value = cost(correction, (usage, hessian))
        gradient = usage.sum(axis=0) - tension * np.diff(np.diff(correction), prepend=0, append=0)
        gradient[-1] += 1
        usage /= np.sqrt(heats)[:, None]
        hessian -= usage.T @ usage
        # Damping holds back differences between neighbours, so that whole stretches can rise together.
        stiffness, k = tension + (damping * np.abs(gradient).max() + 1e-6) / typical, np.arange(nodes - 1)
        hessian[k, k] += stiffness
        hessian[k + 1, k + 1] += stiffness
        hessian[k, k + 1] -= stiffness
        hessian[k + 1, k] -= stiffness
        step = np.zeros(nodes)
        try:
            # SciPy's Cholesky is quicker, but importing it takes longer than most whole corrections.
            step[1:] = -np.linalg.solve(hessian[1:, 1:], gradient[1:])
        except np.linalg.LinAlgError:
            break
        promised, length = -float(gradient @ step), 1.0
        if not promised > 0:  # Rounding has made the Hessian indefinite.
            break
        while length > 1e-3 and not cost(correction + length * step) <= value - 0.1 * length * promised:
            length /= 3
        damping *= 0.5 if length == 1 else 4
        if length > 1e-3:
            correction = correction + length * step
        if promised < 0.003 * heats.sum():
            break
    return correction
