"""The price curve Λ, and the one that a good order suggests."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.model.objective import decline
from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import Floats, Ints, running_sum

WIDEST_CELL = 0.01
"""Relative to its time. A plane's span is cut into cells no wider than this."""
NARROWEST_CELL = 5e-5
"""Narrower spans are merged. The bound loses about a twelfth of its square."""


class Prices(NamedTuple):
    """Λ on cell k: the chord through `values`, plus bends[k] · (t − times[k]) · (times[k+1] − t)."""

    times: Floats
    values: Floats
    bends: Floats


def integrate(times: Floats, rates: Floats) -> Prices:
    """Return the curve whose derivative runs straight from node to node through `rates`."""
    widths = np.diff(times)
    values = np.concatenate([[0.0], running_sum(widths * (rates[:-1] + rates[1:]) / 2)])
    return Prices(times, values, (rates[:-1] - rates[1:]) / (2 * widths))


def price_of(prices: Prices, times: Floats) -> Floats:
    """Return Λ at each of the times."""
    cells = np.searchsorted(prices.times[1:-1], times, side="right")
    bent = prices.bends[cells] * (times - prices.times[cells]) * (prices.times[cells + 1] - times)
    return np.interp(times, prices.times, prices.values) + bent


def prices_of_order(planes: Planes, schedule: Ints, narrowest: float = NARROWEST_CELL) -> Prices:
    """Return the prices that an order suggests.

    Λ' is zero at C and falls as the running plane's earning rate does.
    """
    volumes, rates = planes.take(schedule)
    ends = running_sum(rates)
    starts = np.concatenate([[0.0], ends[:-1]])
    objective = planes.objective
    drops = decline(objective, volumes, ends)
    at_end = np.concatenate([running_sum(drops[:0:-1])[::-1], [0.0]])

    # Cells are geometric in t + offset, which gives those near 0 a width.
    offset = objective.base + rates.min()
    growth = np.log1p(rates / (starts + offset))
    cells = np.maximum(1, np.ceil(growth / WIDEST_CELL)).astype(np.int64)
    long = np.flatnonzero(cells > 1)
    cuts = cells[long] - 1
    span = np.repeat(long, cuts)
    step = np.arange(len(span)) - np.repeat(np.cumsum(cuts) - cuts, cuts) + 1
    inside = starts[span] + (starts[span] + offset) * np.expm1(growth[span] * step / cells[span])
    top, here, bottom = (
        _earning_shape((objective.base + t) / rates[span], objective.decay)
        for t in (starts[span], inside, ends[span])
    )

    times = np.concatenate([[0.0], inside, ends])
    slopes = np.concatenate(
        [[at_end[0] + drops[0]], at_end[span] + drops[span] * (here - bottom) / (top - bottom), at_end]
    )
    order = np.argsort(times, kind="stable")
    order = order[thinned(times[order], offset, narrowest)]
    return integrate(times[order], slopes[order])


def thinned(times: Floats, offset: float, width: float) -> Ints:
    """Pick sorted times about `width` apart, relative to t + offset, and return their indices.

    Both ends are kept.
    """
    level = np.floor(np.log((times[-1] + offset) / (times + offset)) / width)
    # Of times that nearly meet at the edge of a level, one is enough.
    kept = np.flatnonzero(np.diff(level, append=-1) != 0)
    kept = kept[np.diff(times[kept], append=np.inf) > width / 8 * (times[kept] + offset)]
    return np.union1d(kept, [0])


def _earning_shape(x: Floats, decay: float) -> Floats:
    """Nearly the sum of 1/(x + k)^(B + 1) over k ≥ 1. Any curve gives a true bound: three digits will do."""
    y = x + 1.5
    return 1 / (x + 1) ** (decay + 1) + 1 / decay / (y + (decay + 1) / (24 * y)) ** decay
