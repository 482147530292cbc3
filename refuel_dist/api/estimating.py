"""`estimate`: the size of a fleet's guess space, before a cluster is spent on it."""

from __future__ import annotations

from typing import Any

from refuel_dist.errors import choice
from refuel_dist.files.locations import Location
from refuel_dist.fleet import Fleet, as_fleet, planes_of
from refuel_dist.runs.options import SPLITS, Eps, parse_eps
from refuel_dist.support.clock import Clock

COUNTING_SECONDS, TIMING_SECONDS = 20.0, 0.2


def estimate(fleet: Fleet | Location, eps: Eps, *, split: str = "auto") -> dict[str, Any]:
    """The keys of `refuel estimate --json`."""
    fraction, split = parse_eps(eps), choice("--split", split, SPLITS)
    loaded = as_fleet(fleet)
    planes = planes_of(loaded)
    # Numba loads here, so that importing the package stays quick.
    from refuel_dist.api.prospects import prospects
    from refuel_dist.ptas.estimate import guesses_per_second, space_size
    from refuel_dist.ptas.grid import grid_for

    space = space_size(planes, grid_for(fraction), split, Clock(COUNTING_SECONDS))
    rate = guesses_per_second(planes, space.grid, split, TIMING_SECONDS)
    return vars(space) | {"guesses_per_second": rate} | prospects(loaded, space, split)
