"""The climbs as shards.

Climbs are numbered, and share nothing. If they ran one after another, `before` fleets would be tried before
each. So `max_fleets` cuts them at the same fleet on any number of workers.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from refuel_dist.engine.protocol import Advice, Form, Report, Search, Task
from refuel_dist.studies.worst.climb import Climb, length_of, planes_at
from refuel_dist.studies.worst.judge import CALL_SECONDS, Judge, NotCounted
from refuel_dist.support.arrays import Floats
from refuel_dist.support.clock import Clock

LEAST_NEW_CLIMBS = 4


@dataclass(frozen=True)
class Climbs:
    """A shard: the climb with this number, and unless it `is_alone`, all those after it."""

    number: int
    before: int
    is_alone: bool
    state: Climb | None = None
    """Once the climb has begun."""


@dataclass(frozen=True, kw_only=True)
class ClimbAdvice(Advice):
    """How many fleets a shard of climbs may try, and the ratio that it has to beat."""

    max_fleets: int
    lowest_ratio: float
    wanted_climbs: int


class Lowest(NamedTuple):
    """The fleet with the lowest ratio. Of equals, that of the earlier climb sorts first."""

    ratio: float
    climb: int
    volumes: list[float]
    consumptions: list[float]


@dataclass(frozen=True)
class ClimbFindings:
    """The worst fleet that a shard of climbs has found, and its counts."""

    worst: Lowest | None = None
    tried: int = 0
    not_counted: int = 0
    reason: str | None = None
    """Why the first fleet that was not counted had no ratio."""
    parked: tuple[Climbs, ...] = ()
    """The shards beyond `max_fleets`, for a later run with more."""


@dataclass
class ClimbJob:
    """A worker's side of the search for a worst fleet."""

    judge: Judge
    planes: int
    seed: int

    def run(self, task: Task[Climbs, ClimbAdvice]) -> Report[Climbs, ClimbFindings]:
        """Work on a shard of climbs, or park it if the fleets that were asked for end before it."""
        if task.shard.before >= task.advice.max_fleets:
            return Report(ClimbFindings(parked=(task.shard,)))
        if task.shard.is_alone:
            return self._climb(task.shard, task)
        return Report(ClimbFindings(), self._new_climbs(task.shard, task.advice))

    def _new_climbs(self, shard: Climbs, advice: ClimbAdvice) -> list[Climbs]:
        number, before, climbs = shard.number, shard.before, list[Climbs]()
        while len(climbs) < advice.wanted_climbs and before < advice.max_fleets:
            climbs.append(Climbs(number, before, is_alone=True))
            number, before = number + 1, before + length_of(number, self.planes)
        return [Climbs(number, before, is_alone=False), *reversed(climbs)]

    def _climb(self, shard: Climbs, task: Task[Climbs, ClimbAdvice]) -> Report[Climbs, ClimbFindings]:
        clock, turn, reasons = task.clock(), Clock(task.seconds, task.stop), list[str]()

        def ratio_at(point: Floats) -> float:
            try:
                return self.judge.verdict(planes_at(point, self.judge.options.objective), clock).ratio
            except NotCounted as reason:
                reasons.append(str(reason))
                return math.inf

        climb = deepcopy(shard.state) or Climb.begun(self.seed, shard.number, self.planes)
        length, tried_before = length_of(shard.number, self.planes), climb.tried
        allowed, records = min(length, task.advice.max_fleets - shard.before), []
        try:
            while climb.tried < allowed and (climb.tried == tried_before or not turn.expired()):
                if climb.step(ratio_at):
                    records.append((climb.ratio, climb.point))
            worst = self._lowest_stable(records, shard.number, task.advice.lowest_ratio, clock)
        except TimeoutError:  # The slice is done again, so that a resumed run tries the same fleets.
            return Report(ClimbFindings(), [shard])
        findings = ClimbFindings(worst, climb.tried - tried_before, len(reasons), next(iter(reasons), None))
        paused = (replace(shard, state=climb),) if climb.tried < length else ()
        return Report(findings, paused) if climb.tried < allowed else Report(replace(findings, parked=paused))

    def _lowest_stable(
        self, records: list[tuple[float, Floats]], number: int, lowest: float, clock: Clock
    ) -> Lowest | None:
        for ratio, point in reversed(records):
            if ratio > lowest:
                break
            planes = planes_at(point, self.judge.options.objective)
            if self.judge.is_stable(planes, ratio, clock):
                return Lowest(ratio, number, planes.volumes.tolist(), planes.rates.tolist())
        return None


@dataclass
class ClimbSearch(Search[Climbs, ClimbAdvice, ClimbFindings]):
    """The driver's side of the climbs."""

    kind = "climb"
    form = Form((Climbs,), ClimbFindings, ClimbFindings)

    worker_side: ClimbJob
    max_fleets: int
    found: ClimbFindings = field(default_factory=ClimbFindings)
    """The sum of all findings."""

    def job(self) -> ClimbJob:
        return self.worker_side

    def roots(self) -> list[Climbs]:
        return [Climbs(0, 0, is_alone=False)]

    def advise(self, shard: Climbs, running: Iterable[ClimbAdvice], slots: int) -> ClimbAdvice:
        return ClimbAdvice(
            max_fleets=self.max_fleets,
            lowest_ratio=self.found.worst.ratio if self.found.worst else math.inf,
            wanted_climbs=max(LEAST_NEW_CLIMBS, 2 * slots),
            may_overrun=6 * CALL_SECONDS,
        )

    def absorb(self, findings: ClimbFindings) -> None:
        found = self.found
        self.found = ClimbFindings(
            worst=min(filter(None, (found.worst, findings.worst)), key=lambda each: each[:2], default=None),
            tried=found.tried + findings.tried,
            not_counted=found.not_counted + findings.not_counted,
            reason=found.reason or findings.reason,
            parked=found.parked + findings.parked,
        )

    def unpark(self) -> list[Climbs]:
        """Take out the shards that an earlier run left beyond its `max_fleets`, the earliest last."""
        parked, self.found = self.found.parked, replace(self.found, parked=())
        return sorted(parked, key=lambda shard: -shard.before)

    def state(self) -> ClimbFindings:
        return self.found
