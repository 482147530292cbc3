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

from refuel_dist.engine.journal import Json
from refuel_dist.engine.protocol import Advice, Note, Report, Task
from refuel_dist.studies.worst.climb import Climb, length_of, planes_at
from refuel_dist.studies.worst.judge import CALL_SECONDS, Judge, NotCounted
from refuel_dist.support.arrays import Floats
from refuel_dist.support.clock import Clock

LEAST_NEW_CLIMBS = 4


@dataclass(frozen=True)
class LaterClimbs:
    """A shard that hands back the next few climbs, and a shard like itself for those after them."""

    number: int
    before: int


@dataclass(frozen=True)
class OneClimb:
    """A shard that goes on with a climb. It has no state before it has begun."""

    number: int
    before: int
    state: Climb | None = None


Shard = LaterClimbs | OneClimb


@dataclass(frozen=True, kw_only=True)
class ClimbAdvice(Advice):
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
    worst: Lowest | None = None
    tried: int = 0
    not_counted: int = 0
    reason: str | None = None
    """Why the first fleet that was not counted had no ratio."""
    parked: tuple[Shard, ...] = ()
    """The shards beyond `max_fleets`, for a later run with more."""


@dataclass
class ClimbJob:
    judge: Judge
    planes: int
    seed: int

    def run(self, task: Task[Shard, ClimbAdvice]) -> Report[Shard, ClimbFindings]:
        if task.shard.before >= task.advice.max_fleets:
            return Report(ClimbFindings(parked=(task.shard,)))
        match task.shard:
            case LaterClimbs() as shard:
                return Report(ClimbFindings(), self._new_climbs(shard, task.advice))
            case OneClimb() as shard:
                return self._climb(shard, task)

    def _new_climbs(self, shard: LaterClimbs, advice: ClimbAdvice) -> list[Shard]:
        number, before, climbs = shard.number, shard.before, list[OneClimb]()
        while len(climbs) < advice.wanted_climbs and before < advice.max_fleets:
            climbs.append(OneClimb(number, before))
            number, before = number + 1, before + length_of(number, self.planes)
        return [LaterClimbs(number, before), *reversed(climbs)]

    def _climb(self, shard: OneClimb, task: Task[Shard, ClimbAdvice]) -> Report[Shard, ClimbFindings]:
        clock, turn, reasons = task.clock(), Clock(task.seconds, task.stop), list[str]()

        def ratio_at(point: Floats) -> float:
            try:
                return self.judge.verdict(planes_at(point, self.judge.settings.objective), clock).ratio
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
            planes = planes_at(point, self.judge.settings.objective)
            if self.judge.is_stable(planes, ratio, clock):
                return Lowest(ratio, number, planes.volumes.tolist(), planes.rates.tolist())
        return None


@dataclass
class ClimbSearch:
    worker_side: ClimbJob
    max_fleets: int
    found: ClimbFindings = field(default_factory=ClimbFindings)
    """The sum of all findings."""

    def job(self) -> ClimbJob:
        return self.worker_side

    def roots(self) -> list[Shard]:
        return [LaterClimbs(0, 0)]

    def advise(self, shard: Shard, running: Iterable[ClimbAdvice], slots: int) -> ClimbAdvice:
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

    def unpark(self) -> list[Shard]:
        """Take out the shards that an earlier run left beyond its `max_fleets`, the earliest last."""
        parked, self.found = self.found.parked, replace(self.found, parked=())
        return sorted(parked, key=lambda shard: -shard.before)

    def describe(self, shard: Shard, findings: ClimbFindings) -> Note:
        return Note("climb")

    def is_settled(self) -> bool:
        return False


@dataclass
class ClimbForm:
    """The stored form of the climbs."""

    search: ClimbSearch

    def write_shard(self, shard: Shard) -> Json:
        if isinstance(shard, LaterClimbs):
            return {"next": shard.number, "before": shard.before}
        state = {"state": shard.state.to_json()} if shard.state else {}
        return {"climb": shard.number, "before": shard.before, **state}

    def read_shard(self, stored: Json) -> Shard:
        if "next" in stored:
            return LaterClimbs(stored["next"], stored["before"])
        state = Climb.from_json(stored["state"]) if "state" in stored else None
        return OneClimb(stored["climb"], stored["before"], state)

    def write_findings(self, findings: ClimbFindings) -> Json:
        return {
            "worst": findings.worst._asdict() if findings.worst else None,
            "tried": findings.tried,
            "not_counted": findings.not_counted,
            "reasons": [findings.reason] if findings.reason else [],
            "parked": [self.write_shard(shard) for shard in findings.parked],
        }

    def read_findings(self, stored: Json) -> ClimbFindings:
        return ClimbFindings(
            worst=Lowest(**stored["worst"]) if stored.get("worst") else None,
            tried=stored.get("tried", 0),
            not_counted=stored.get("not_counted", 0),
            reason=next(iter(stored.get("reasons", [])), None),
            parked=tuple(map(self.read_shard, stored.get("parked", []))),
        )

    def write_state(self) -> Json:
        return self.write_findings(self.search.found)

    def read_state(self, stored: Json) -> None:
        self.search.absorb(self.read_findings(stored))
