"""Run the climbs, simplify the worst fleet, and measure it once more as `solve` would."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from refuel_dist.engine.driver import Driver
from refuel_dist.errors import RunError
from refuel_dist.files.usage import file_usage
from refuel_dist.fleet import Fleet
from refuel_dist.model.planes import Planes
from refuel_dist.progress import Forecast, Progress
from refuel_dist.run import Run
from refuel_dist.studies.worst.climb import Simplifier
from refuel_dist.studies.worst.finding import WorstFleet
from refuel_dist.studies.worst.judge import Judge, NotCounted
from refuel_dist.studies.worst.search import ClimbFindings, ClimbJob, ClimbSearch, Lowest
from refuel_dist.support.clock import Clock
from refuel_dist.version import __version__

SIMPLIFYING_SECONDS, SIMPLIFYING_SHARE = 3.0, 0.1
"""The lesser of these is set aside from the time limit."""
GRACE_SECONDS = 1.5
"""Simplifying gets so long even after Ctrl-C."""
LAST_CHANCE_SECONDS = 0.2
ROUNDING = 1 - 1e-9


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
            warnings.warn(f"{self.label}: {left_out}; on one, {climbs.reason}.", stacklevel=4)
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
