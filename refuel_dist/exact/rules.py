"""What an optimal order obeys: precedence between planes, and the times at which each may end.

Of two adjacent planes that start at t, the one lower on the line (c/v)(t + c) goes first. The rule extends to
planes that are not adjacent (Vásquez, doi:10.1007/s11590-014-0758-2): if j starts while a steeper plane i is
still lower, then i cannot start until c_j after the time at which their lines cross. That is its *release
date*.

An order flies Λ(C) plus its planes' profits, and the price bound gives each plane its best profit. So in an
order as good as the incumbent, no plane falls short of its best by more than the bound's lead.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from refuel_dist.bounds.bound import Bound
from refuel_dist.bounds.prices import Prices
from refuel_dist.bounds.profit import SearchCurve, best_profit, curve_of, latest_start, price_at
from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import Array, Floats, Ints
from refuel_dist.support.numba.jit import inner, lowest_bit

LINE_MARGIN = 1e-12
"""Lines this close count as level, so that rounding never forbids an optimal order."""
TIME_MARGIN = 1e-9
"""Release dates are this much early, for the error in a long sum of rates."""


class TimeWindows(NamedTuple):
    """The times at which each plane can fly. They are known only for B = 1."""

    volumes: Floats
    rates: Floats
    base: float
    prices: Prices
    least_profits: Floats


def windows_of(planes: Planes, bound: Bound, incumbent: float) -> TimeWindows:
    """Work out when each plane can end in an order that beats the incumbent.

    The allowance is for the rounding of the incumbent's distance, and of a profit.
    """
    lead = max(0.0, bound.value - incumbent) + 2 * bound.allowance
    return TimeWindows(*planes, float(planes.objective.base), bound.prices, bound.profits - lead)


def no_windows(planes: Planes) -> TimeWindows:
    """Make time windows that rule nothing out."""
    prices = Prices(np.array([0.0, 1.0]), np.zeros(2), np.zeros(1))
    return TimeWindows(*planes, float(planes.objective.base), prices, np.full(len(planes.rates), -np.inf))


@inner
def is_in_window(windows: TimeWindows, plane: int, load: float) -> bool:
    """Say whether a plane may end at `load`, which includes the base consumption."""
    if windows.least_profits[plane] == -np.inf:
        return True
    end = load - windows.base
    paid = price_at(windows.prices, end) - price_at(windows.prices, end - windows.rates[plane])
    return windows.volumes[plane] / load - paid >= windows.least_profits[plane]


class Rules(NamedTuple):
    """Planes by rising slope, then rising rate, with what the prices say of each."""

    volumes: Floats
    rates: Floats
    slopes: Floats
    next_kind: Ints
    """The next plane that is no copy of this one. Copies fly in the order of their indices."""
    least_rate: Floats
    """Among this plane and the steeper ones."""
    keys: Ints
    curve: SearchCurve
    profits: Floats
    peaks: Floats
    lateness: Array
    """Per plane, 1 + the profit lost by starting after each of a series of times; 0 until first needed."""
    step_scale: Floats
    gap: float
    """The bound's lead over the best order. A greater loss need not be known exactly."""
    allowance: float


def rules_of(planes: Planes, bound: Bound, distance: float) -> Rules:
    """Work out the rules that prune a search for orders beyond `distance`.

    `planes` must come in the order of `by_slope`.
    """
    volumes, rates = planes
    slopes, count = rates / volumes, len(rates)
    kinds = np.flatnonzero((np.diff(slopes) != 0) | (np.diff(rates) != 0)) + 1
    steps = 256 if count <= 8000 else 48
    room = np.maximum(bound.prices.times[-1] - bound.peaks, rates)
    return Rules(
        volumes,
        rates,
        slopes,
        np.append(kinds, count)[np.searchsorted(kinds, np.arange(count), side="right")],
        np.minimum.accumulate(rates[::-1])[::-1].copy(),
        np.random.default_rng(0).integers(0, 2**63, count),
        curve_of(bound.prices, planes),
        bound.profits.copy(),
        bound.peaks.copy(),
        np.zeros((count, steps)),
        (steps - 1) / np.log1p(4 * room / rates),
        2 * max(bound.value - distance, 0.0),
        bound.allowance,
    )


@inner
def next_waiting(waiting: Ints, plane: int) -> int:
    """Find the first plane from `plane` on in a bit set; past the last plane if there is none."""
    word = plane >> 6
    if word >= len(waiting):
        return plane
    bits = waiting[word] & (-1 << (plane & 63))
    while bits == 0:
        word += 1
        if word == len(waiting):
            return word << 6
        bits = waiting[word]
    return (word << 6) + lowest_bit(bits)


@inner
def has_dominance_rule(rules: Rules) -> bool:
    """Lines and the dominance rule are proved for B = 1 alone."""
    return rules.curve.objective.decay == 1


@inner
def loss_if_late(rules: Rules, plane: int, time: float) -> float:
    """Profit that the plane surely loses by starting at `time` or later, for a time past its peak."""
    rate, peak, scale = rules.rates[plane], rules.peaks[plane], rules.step_scale[plane]
    step = min(int(math.log(1 + 4 * (time - peak) / rate) * scale), rules.lateness.shape[1] - 1)
    if rules.lateness[plane, step] == 0:
        latest = latest_start(rules.curve.prices, rate)
        low = min(latest, (peak + rate / 4 * math.expm1(step / scale)) * (1 - TIME_MARGIN))
        profit = rules.profits[plane]
        late = best_profit(rules.curve, rules.volumes[plane], rate, low, latest, profit - rules.gap, low)[0]
        rules.lateness[plane, step] = 1 + max(0.0, profit - late) / rules.gap
    return (rules.lateness[plane, step] - 1) * rules.gap


@inner
def release_dates_after(
    rules: Rules,
    waiting: Ints,
    time: float,
    plane: int,
    old_planes: Array,
    old_times: Floats,
    new_planes: Array,
    new_times: Floats,
) -> int:
    """Write the release dates in force once `plane` has started at `time`, by index. Returns how many.

    Release dates that find no room are left out, which only weakens the search.
    """
    count, rate, slope = len(rules.rates), rules.rates[plane], rules.slopes[plane]
    load = rules.curve.objective.base + time
    line = slope * (load + rate) * (1 - LINE_MARGIN)
    if not has_dominance_rule(rules):
        return 0
    size, old = 0, 0
    other = next_waiting(waiting, rules.next_kind[plane])
    while size < len(new_planes):
        if other < count and (
            rules.least_rate[other] >= rate or rules.slopes[other] * (load + rules.least_rate[other]) >= line
        ):
            other = count
        delayed = min(other, old_planes[old] if old < len(old_planes) else count)
        if delayed >= count:
            break
        until = 0.0
        if old < len(old_planes) and old_planes[old] == delayed:
            until = old_times[old]
            old += 1
        if other == delayed:
            lead = line - rules.slopes[other] * (load + rules.rates[other])
            if lead > 0:
                until = max(until, (time + rate + lead / (rules.slopes[other] - slope)) * (1 - TIME_MARGIN))
            other = next_waiting(waiting, rules.next_kind[other])
        if until > time + rate:
            new_planes[size], new_times[size] = delayed, until
            size += 1
    return size
