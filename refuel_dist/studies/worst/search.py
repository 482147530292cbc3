"""The climbs as shards.

Climbs are numbered, and share nothing. If they ran one after another, `before` fleets would be tried before
each. So `max_fleets` cuts them at the same fleet on any number of workers.

| shard                        | what the worker does                                         |
|------------------------------|--------------------------------------------------------------|
| {"next", "before"}           | hands back the next few climbs, and a shard for those after  |
| {"climb", "before", "state"} | goes on with that climb; it has no state before it has begun |
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from refuel_dist.engine.protocol import Json, Report, Task
from refuel_dist.studies.worst.climb import Climb, length_of, planes_at
from refuel_dist.studies.worst.judge import CALL_SECONDS, Judge, NotCounted
from refuel_dist.support.arrays import Floats
from refuel_dist.support.clock import Clock

LEAST_NEW_CLIMBS = 4


@dataclass
class ClimbJob:
    judge: Judge
    planes: int
    seed: int

    def run(self, task: Task) -> Report:
        if task.shard["before"] >= task.advice["max_fleets"]:
            return Report({"parked": [task.shard]})
        return self._new_climbs(task) if "next" in task.shard else self._climb(task)

    def _new_climbs(self, task: Task) -> Report:
        number, before, climbs = task.shard["next"], task.shard["before"], list[Json]()
        while len(climbs) < task.advice["wanted"] and before < task.advice["max_fleets"]:
            climbs.append({"climb": number, "before": before})
            number, before = number + 1, before + length_of(number, self.planes)
        return Report({}, [{"next": number, "before": before}, *climbs[::-1]])

    def _climb(self, task: Task) -> Report:
        shard, clock, turn = task.shard, task.clock(), Clock(task.seconds, task.stop)
        number, reasons = shard["climb"], list[str]()

        def ratio_at(point: Floats) -> float:
            try:
                return self.judge.verdict(planes_at(point, self.judge.settings.objective), clock).ratio
            except NotCounted as reason:
                reasons.append(str(reason))
                return math.inf

        climb = (
            Climb.from_json(shard["state"])
            if "state" in shard
            else Climb.begun(self.seed, number, self.planes)
        )
        length, tried_before = length_of(number, self.planes), climb.tried
        allowed, records = min(length, task.advice["max_fleets"] - shard["before"]), []
        try:
            while climb.tried < allowed and (climb.tried == tried_before or not turn.expired()):
                if climb.step(ratio_at):
                    records.append((climb.ratio, climb.point))
            findings = self._lowest_stable(records, number, task.advice["ratio"], clock)
        except TimeoutError:  # The slice is done again, so that a resumed run tries the same fleets.
            return Report({}, [shard])
        findings |= {"tried": climb.tried - tried_before, "not_counted": len(reasons), "reasons": reasons[:1]}
        paused = [shard | {"state": climb.to_json()}] if climb.tried < length else []
        return Report(findings, paused) if climb.tried < allowed else Report(findings | {"parked": paused})

    def _lowest_stable(
        self, records: list[tuple[float, Floats]], number: int, lowest: float, clock: Clock
    ) -> Json:
        for ratio, point in reversed(records):
            if ratio > lowest:
                break
            planes = planes_at(point, self.judge.settings.objective)
            if self.judge.is_stable(planes, ratio, clock):
                numbers = {"volumes": planes.volumes.tolist(), "consumptions": planes.rates.tolist()}
                return {"worst": {"ratio": ratio, "climb": number} | numbers}
        return {}


@dataclass
class ClimbSearch:
    worker_side: ClimbJob
    max_fleets: int
    report: Callable[[], object] = bool
    worst: Json | None = None
    tried: int = 0
    not_counted: int = 0
    reasons: list[str] = field(default_factory=list)
    """Why the first fleet that was not counted had no ratio."""
    parked: list[Json] = field(default_factory=list)
    """The shards beyond `max_fleets`, for a later run with more."""

    def job(self) -> ClimbJob:
        return self.worker_side

    def roots(self) -> list[Json]:
        return [{"next": 0, "before": 0}]

    def advise(self, shard: Json, running: Collection[Task], slots: int) -> Json:
        return {
            "max_fleets": self.max_fleets,
            "ratio": self.worst["ratio"] if self.worst else math.inf,
            "wanted": max(LEAST_NEW_CLIMBS, 2 * slots),
            "may_overrun": 6 * CALL_SECONDS,
        }

    def absorb(self, findings: Json) -> None:
        self.tried += findings.get("tried", 0)
        self.not_counted += findings.get("not_counted", 0)
        self.reasons = self.reasons or findings.get("reasons", [])
        self.parked += findings.get("parked", [])
        known = filter(None, (self.worst, findings.get("worst")))
        self.worst = min(known, key=lambda each: (each["ratio"], each["climb"]), default=None)

    def is_settled(self) -> bool:
        return False

    def state(self) -> Json:
        return {name: getattr(self, name) for name in ("worst", "tried", "not_counted", "reasons", "parked")}

    def restore(self, state: Json) -> None:
        self.absorb(state)

    def announce(self, open_shards: Collection[Json]) -> None:
        self.report()
