"""When a plane may end in an optimal order, going by the time prices.

An order flies Λ(C) plus its planes' profits, and the price bound gives each plane its best profit. So in an
order as good as the incumbent, no plane falls short of its best by more than the bound's lead.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.bounds.bound import Bound
from refuel_dist.bounds.prices import Prices
from refuel_dist.bounds.profit import price_at
from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import Floats
from refuel_dist.support.numba.jit import inner


class Windows(NamedTuple):
    """The times at which each plane can fly. They are known only for B = 1."""

    volumes: Floats
    rates: Floats
    base: float
    prices: Prices
    least_profits: Floats


def windows_of(planes: Planes, bound: Bound, incumbent: float) -> Windows:
    """The allowance is for the rounding of the incumbent's distance, and of a profit."""
    lead = max(0.0, bound.value - incumbent) + 2 * bound.allowance
    return Windows(*planes, float(planes.objective.base), bound.prices, bound.profits - lead)


def no_windows(planes: Planes) -> Windows:
    prices = Prices(np.array([0.0, 1.0]), np.zeros(2), np.zeros(1))
    return Windows(*planes, float(planes.objective.base), prices, np.full(len(planes.rates), -np.inf))


@inner
def is_in_window(windows: Windows, plane: int, load: float) -> bool:
    """`load` is the plane's end, with the base consumption."""
    if windows.least_profits[plane] == -np.inf:
        return True
    end = load - windows.base
    paid = price_at(windows.prices, end) - price_at(windows.prices, end - windows.rates[plane])
    return windows.volumes[plane] / load - paid >= windows.least_profits[plane]
