"""`worst`: run the climbs, simplify the worst fleet, and measure it once more as `solve` would."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from refuel_dist.api.launch import as_begun, launch, loaded
from refuel_dist.api.watch import WATCHING, Watch
from refuel_dist.engine.driver import Driver
from refuel_dist.errors import InputError, RunError, check_positive, choice, warn
from refuel_dist.files.usage import file_usage
from refuel_dist.fleet import Fleet
from refuel_dist.model.planes import Planes
from refuel_dist.options import DEFAULT_SECONDS, MOST_GUESSES, WORST_OPTIONS, Options, SearchKind
from refuel_dist.progress import Forecast, Progress
from refuel_dist.roundings import BUILT_IN
from refuel_dist.run import Run
from refuel_dist.studies.choice import Methods, checked_options, choose_methods
from refuel_dist.studies.worst.climb import Simplifier
from refuel_dist.studies.worst.finding import WorstFleet
from refuel_dist.studies.worst.judge import Judge, NotCounted
from refuel_dist.studies.worst.search import ClimbFindings, ClimbJob, ClimbSearch, Lowest
from refuel_dist.support.clock import Clock
from refuel_dist.support.keywords import takes_options
from refuel_dist.version import __version__

MOST_PLANES = 1000
BASES = 1e-10, 1e10
"""Rates are searched around the base consumption, and must stay within the range of every decay."""

SIMPLIFYING_SECONDS, SIMPLIFYING_SHARE = 3.0, 0.1
"""The lesser of these is set aside from the time limit."""
GRACE_SECONDS = 1.5
"""Simplifying gets so long even after Ctrl-C."""
LAST_CHANCE_SECONDS = 0.2
ROUNDING = 1 - 1e-9


@takes_options(WORST_OPTIONS | WATCHING)
def worst(
    method: Methods = "ptas",
    *,
    planes: int = 4,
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


def _warm_up(judge: Judge) -> None:
    """Load the kernels, without calling a user's method."""
    rates = np.array([1.0, 2.0, 3.0])
    Judge(judge.options).verdict(Planes(rates**2, rates), Clock())


@dataclass
class WorstRun:
    """One search for the worst fleet of the method with this label."""

    label: str
    job: ClimbJob
    max_fleets: int | None
    run: Run
    _forecast: Forecast = field(default_factory=Forecast)

    def find(self) -> WorstFleet:
        """Run the climbs, and return the worst fleet in its simplest form."""
        engine, search = self.run.engine, ClimbSearch(self.job, self.max_fleets or 1 << 62)
        driver = Driver(engine, "worst", search)
        driver.ledger.add(search.unpark())
        engine.pool.prepare(partial(_warm_up, self.job.judge), is_long=True)
        engine.pool.start_early(self.run.clock)
        set_aside = min(SIMPLIFYING_SECONDS, SIMPLIFYING_SHARE * self.run.clock.seconds)
        driver.run(
            self.run.clock.within(self.run.clock.left() - set_aside),
            announce=lambda: self._report(search.found),
        )
        if search.found.tried == 0 and self.run.clock.stop.is_set():
            driver.run_a_last_chance(LAST_CHANCE_SECONDS)
        climbs = search.found
        self._report(climbs)
        if climbs.worst is None:
            raise RunError(driver.failure or f"{self.label}: {_why_none_counts(climbs)}")
        if climbs.not_counted:
            left_out = f"{climbs.not_counted:,} of {climbs.tried:,} fleets were not counted"
            warn(f"{self.label}: {left_out}; on one, {climbs.reason}.")
        simplest = self._simplified(climbs.worst, lambda: self._report(climbs, "; simplifying"))
        status = "interrupted" if self.run.clock.stop.is_set() else "done" if driver.is_exhausted else "limit"
        file_usage().is_unfinished = bool(driver.failure) or status == "interrupted"
        found = self._measured(simplest, climbs.tried, status)
        if found.ratio < (found.proved_ratio or 0) * ROUNDING:
            message = f"the ratio {found.ratio:.9g} is below the proved {found.proved_ratio:.9g}"
            raise RunError(
                f"{message}. That is a fault in refuel-dist, or in the proof: please report this fleet.",
                found,
            )
        if driver.failure:
            raise RunError(driver.failure, found)
        return found

    def _simplified(self, worst: Lowest, report: Callable[[], object]) -> Planes:
        planes = Planes(np.array(worst.volumes), np.array(worst.consumptions))
        clock = Clock(GRACE_SECONDS) if self.run.clock.left() < GRACE_SECONDS else self.run.clock
        return Simplifier(self.job.judge, planes, worst.ratio, clock, report).simplest()

    def _measured(self, numbers: Planes, tried: int, status: str) -> WorstFleet:
        judge, names = self.job.judge, Fleet(*numbers).names
        objective = judge.options.objective
        planes = numbers.under(objective)
        try:
            schedule, optimal = judge.schedule(planes, Clock()), judge.optimal_schedule(planes, Clock())
        except NotCounted as reason:
            raise RunError(f"on the worst fleet found, {reason}, although it did not at first.") from None
        distance = planes.distance(schedule)
        optimum = max(distance, planes.distance(optimal))
        return WorstFleet(
            ratio=distance / optimum,
            distance=distance,
            optimum=optimum,
            volumes=planes.volumes.tolist(),
            consumptions=planes.rates.tolist(),
            dropout_order=[names[j] for j in schedule[::-1]],
            optimal_order=[names[j] for j in optimal[::-1]],
            proved_ratio=judge.proved_ratio(planes) or None,
            fleets_tried=tried,
            status=status,
            method=self.label,
            eps=judge.options.eps_value,
            decay=objective.decay,
            base_consumption=objective.base,
            seed=self.job.seed,
            seconds=self.run.clock.elapsed(),
            version=__version__,
        )

    def _report(self, climbs: ClimbFindings, doing: str = "") -> None:
        share = max(
            climbs.tried / (self.max_fleets or math.inf), self.run.clock.elapsed() / self.run.clock.seconds
        )
        lowest = f", lowest ratio {climbs.worst.ratio:.5f}" if climbs.worst else ""
        self.run.tell(
            Progress(
                stage=self.label,
                seconds=self.run.clock.elapsed(),
                distance=0.0,
                upper_bound=0.0,
                step=f"{climbs.tried:,} fleets{lowest}{doing}",
                share=min(1.0, share),
                seconds_left=self._forecast.seconds_left("worst", min(1.0, share)),
            )
        )


def _why_none_counts(climbs: ClimbFindings) -> str:
    if climbs.reason:
        return f"none of the {climbs.tried:,} fleets tried could be counted; on one, {climbs.reason}."
    if climbs.tried:
        return "no fleet kept its ratio when its numbers were nudged; a random method needs a fixed seed."
    return "the search ended before the method had answered for any fleet; does it hang?"
