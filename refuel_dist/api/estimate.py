"""`estimate`: the size of a fleet's guess space, before a cluster is spent on it."""

from __future__ import annotations

from functools import partial
from typing import Any

from refuel_dist.errors import choice
from refuel_dist.files.locations import Location
from refuel_dist.fleet import Fleet, as_fleet, planes_of
from refuel_dist.options import SPLITS, Eps, parse_eps
from refuel_dist.progress import Callback
from refuel_dist.progress.outlets import shown
from refuel_dist.support.clock import Clock

TIMING_SECONDS = 0.2


def estimate(
    fleet: Fleet | Location, eps: Eps, *, split: str = "auto", progress: Callback | bool | None = None
) -> dict[str, Any]:
    """Size up a fleet's guess space, and try whether its searches will end. This takes up to half a minute.

    Parameters
    ----------
    fleet
        A `Fleet`, or the path or URI of a file that holds one.
    eps
        Such as 0.25 or "1/4". It is the scheme's δ.
    split
        Whether to split the fleet into blocks: "auto", "always" or "never".
    progress
        True shows a progress bar. A function is called with a `Progress`.

    Returns
    -------
    dict
        The keys of `refuel estimate --json`, such as "guesses" and "best_order_verdict".

    Raises
    ------
    InputError
        If the fleet or an option cannot be used.
    """
    fraction, split = parse_eps(eps), choice("split", split, SPLITS)
    loaded = as_fleet(fleet)
    planes = planes_of(loaded)
    # Numba loads here, so that importing the package stays quick.
    from refuel_dist.api.prospects import guesses_per_second, prospects
    from refuel_dist.ptas.estimate import THOROUGH_SECONDS, announce_counting, space_size

    with shown(progress) as tell:
        clock = Clock(THOROUGH_SECONDS)
        space = space_size(planes, fraction, split, clock, partial(announce_counting, tell, clock))
        rate = guesses_per_second(planes, fraction, split, TIMING_SECONDS)
        return vars(space) | {"guesses_per_second": rate} | prospects(loaded, space, fraction, split, tell)
