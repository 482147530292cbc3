"""`worst`: search for the fleet on which a method does worst."""

from __future__ import annotations

import math
from dataclasses import replace
from numbers import Integral
from typing import Any

from refuel_dist.api.launch import as_begun, launch, loaded
from refuel_dist.api.watch import WATCHING, Watch
from refuel_dist.errors import InputError, check_positive, choice
from refuel_dist.options import DEFAULT_SECONDS, MOST_GUESSES, Options, SearchKind
from refuel_dist.roundings import BUILT_IN
from refuel_dist.studies.choice import Methods, checked_options, choose_methods
from refuel_dist.studies.worst.finding import WorstFleet
from refuel_dist.support.clock import Clock
from refuel_dist.support.keywords import keywords_of, takes_options

DEFAULT_PLANES, MOST_PLANES = 4, 1000
BASES = 1e-10, 1e10
"""Rates are searched around the base consumption, and must stay within the range of every decay."""
WORST_OPTIONS = keywords_of(
    Options, "eps", "split", "polish", "decay", "base_consumption", "workers", "address", "run_dir"
)


@takes_options(WORST_OPTIONS | WATCHING)
def worst(
    method: Methods = "ptas",
    *,
    planes: int = DEFAULT_PLANES,
    seed: int = 0,
    max_fleets: int | None = None,
    time_limit: float | None = None,
    **keywords: Any,
) -> WorstFleet:
    """Search over fleets for the lowest ratio of a method's distance to the optimum.

    Parameters
    ----------
    method
        One method, as `sweep` takes it: ours by name, or your own. "ptas" stands for the scheme's best order.
    planes
        The size of the fleets that are searched. The answer may have fewer planes.
    seed
        With `max_fleets`, the same seed gives the same answer on any number of workers.
    max_fleets
        Stop after trying so many fleets.
    time_limit
        Seconds; inf for no limit. The default is 60, or none if `max_fleets` is given.

    Returns
    -------
    WorstFleet
        The worst fleet found, as simple as its ratio allows. Ctrl-C or `stop` still returns it.

    Raises
    ------
    InputError
        If the method, an option or the run folder cannot be used.
    ClusterError
        If the cluster at `address` cannot be reached, or runs another release.
    RunError
        If no fleet could be counted, the search could not go on, or a ratio is below the proved one. Its
        `result` has the worst fleet, if there is one.
    """
    chosen, *others = choose_methods(method)
    if others:
        raise InputError("`method`: give one method.")
    if (keywords.get("eps") is None) == (chosen.name == "ptas"):
        raise InputError("`eps`: the scheme needs one, such as 1/2, and no other `method` takes one.")
    _check_numbers(planes, seed, max_fleets, time_limit)
    watch = Watch.taken_from(keywords)
    own = checked_options(chosen, ("split", "polish", "rounding") if chosen.name == "ptas" else ("polish",))
    if choice("rounding", own.get("rounding", "sorted"), BUILT_IN) != "sorted":
        own["search"] = "every"  # The search for the best order holds only for the default.
    options = Options(method=chosen.name or "greedy", time_limit=math.inf, **keywords | own)
    options = as_begun(options.searching_by_default(SearchKind.BEST))
    if options.base_consumption and not BASES[0] <= options.base_consumption <= BASES[1]:
        raise InputError(f"`base_consumption`: must be 0, or lie between {BASES[0]:g} and {BASES[1]:g}.")
    with watch, loaded(chosen.runner, watch, "method"):
        # Numba loads here, so that importing the package stays quick.
        from refuel_dist.studies.worst.judge import Judge
        from refuel_dist.studies.worst.run import WorstRun
        from refuel_dist.studies.worst.search import ClimbJob

        identity = options.identity() | {"command": "worst", "planes": int(planes), "seed": int(seed)}
        identity |= {"method": chosen.runner.method.digest} if chosen.runner else {}
        job = ClimbJob(Judge(options, chosen.runner), int(planes), int(seed))
        clock = Clock(time_limit or (math.inf if max_fleets else DEFAULT_SECONDS), watch.stopping)
        with launch(options, watch, identity) as run:
            most = max_fleets and min(int(max_fleets), MOST_GUESSES)
            found = WorstRun(chosen.label, job, most, replace(run, clock=clock)).find()
            run.engine.note_the_end(found.status)
            return watch.keep(found)


def _check_numbers(planes: int, seed: int, max_fleets: int | None, time_limit: float | None) -> None:
    if not (isinstance(planes, Integral) and 2 <= planes <= MOST_PLANES):
        raise InputError(f"`planes`: {planes!r} must be a whole number from 2 to {MOST_PLANES:,}.")
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"`seed`: {seed!r} must be a whole number, 0 or more.")
    check_positive("max_fleets", max_fleets, whole=True)
    check_positive("time_limit", time_limit)
