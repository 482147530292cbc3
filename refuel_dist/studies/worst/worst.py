"""`worst`: search for the fleet on which a method does worst."""

from __future__ import annotations

import math
import threading
from contextlib import ExitStack
from numbers import Integral
from typing import Unpack

from refuel_dist.api.watch import WatchOptions, watch_and_rest, watched
from refuel_dist.engine.launch import launch, resources_of
from refuel_dist.errors import InputError, check_positive, choice
from refuel_dist.options import ObjectiveOptions, ResourceOptions
from refuel_dist.progress import Callback
from refuel_dist.roundings import BUILT_IN
from refuel_dist.settings import DEFAULT_SECONDS, MOST_GUESSES, Eps, SearchKind, settings_of
from refuel_dist.studies.choice import Methods, checked_options, choose_methods
from refuel_dist.studies.worst.finding import WorstFleet
from refuel_dist.support.clock import Clock
from refuel_dist.support.keywords import takes_options

DEFAULT_PLANES, MOST_PLANES = 4, 1000
BASES = 1e-10, 1e10
"""Rates are searched around the base consumption, and must stay within the range of every decay."""


class WorstOptions(ObjectiveOptions, ResourceOptions, total=False):
    pass


class WatchedWorstOptions(WorstOptions, WatchOptions, total=False):
    pass


@takes_options(WatchedWorstOptions)
def worst(
    method: Methods = "ptas",
    *,
    eps: Eps | None = None,
    planes: int = DEFAULT_PLANES,
    seed: int = 0,
    max_fleets: int | None = None,
    time_limit: float | None = None,
    split: str = "auto",
    polish: bool = False,
    **options: Unpack[WatchedWorstOptions],
) -> WorstFleet:
    """Search over fleets for the lowest ratio of a method's distance to the optimum.

    Parameters
    ----------
    method
        One method, as `sweep` takes it: ours by name, or your own. "ptas" stands for the scheme's best order.
    eps
        For the scheme, such as 0.25 or "1/4". It sets the grid.
    planes
        The size of the fleets that are searched. The answer may have fewer planes.
    seed
        With `max_fleets`, the same seed gives the same answer on any number of workers.
    max_fleets
        Stop after trying so many fleets.
    time_limit
        Seconds; inf for no limit. The default is 60, or none if `max_fleets` is given.
    split
        Whether the scheme splits a fleet into blocks: "auto", "always" or "never".
    polish
        Improve the method's order by local search.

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
    if (eps is None) == (chosen.name == "ptas"):
        raise InputError("`eps`: the scheme needs one, such as 1/2, and no other `method` takes one.")
    _check_numbers(planes, seed, max_fleets, time_limit)
    watch, rest = watch_and_rest(options)
    own = checked_options(chosen, ("split", "polish", "rounding") if chosen.name == "ptas" else ("polish",))
    if choice("rounding", own.get("rounding", "sorted"), BUILT_IN) != "sorted":
        own["search"] = "every"  # The search for the best order holds only for the default.
    rest |= {"split": split, "polish": polish} | own
    settings = settings_of(method=chosen.name or "greedy", eps=eps, default_search=SearchKind.BEST, **rest)
    if settings.objective.base and not BASES[0] <= settings.objective.base <= BASES[1]:
        raise InputError(f"`base_consumption`: must be 0, or lie between {BASES[0]:g} and {BASES[1]:g}.")
    resources = resources_of(options["workers"], options["address"], options["run_dir"])
    identity = {"command": "worst", "--planes": int(planes), "--seed": int(seed)} | settings.identity()

    def run(stop: threading.Event, tell: Callback) -> WorstFleet:
        with ExitStack() as stack:
            if chosen.runner:
                stack.callback(chosen.runner.close)
                chosen.runner.load(stop)
                identity["--method"] = chosen.runner.method.digest
            # Numba loads here, so that importing the package stays quick.
            from refuel_dist.studies.worst.judge import Judge
            from refuel_dist.studies.worst.run import WorstRun
            from refuel_dist.studies.worst.search import ClimbJob

            clock = Clock(time_limit or (math.inf if max_fleets else DEFAULT_SECONDS), stop)
            engine = stack.enter_context(launch(resources, lambda: identity, needs_folder=False))
            job = ClimbJob(Judge(settings, chosen.runner), int(planes), int(seed))
            search = WorstRun(
                chosen.label,
                job,
                max_fleets and min(int(max_fleets), MOST_GUESSES),
                clock,
                engine.noting(tell),
            )
            found = search.find(engine)
            engine.note_the_end(found.status)
            return found

    return watched(run, watch)


def _check_numbers(planes: int, seed: int, max_fleets: int | None, time_limit: float | None) -> None:
    if not (isinstance(planes, Integral) and 2 <= planes <= MOST_PLANES):
        raise InputError(f"`planes`: {planes!r} must be a whole number from 2 to {MOST_PLANES:,}.")
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"`seed`: {seed!r} must be a whole number, 0 or more.")
    check_positive("max_fleets", max_fleets, whole=True)
    check_positive("time_limit", time_limit)
