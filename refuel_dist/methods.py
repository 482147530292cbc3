"""Run one method on one fleet, and make the `Result`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

from refuel_dist.bounds.bracket import Bracket
from refuel_dist.engine.driver import Engine
from refuel_dist.exact.method import solve_exactly
from refuel_dist.fleet import Fleet, planes_of
from refuel_dist.heuristics import constant, logarithmic
from refuel_dist.heuristics.greedy import greedy_schedule
from refuel_dist.heuristics.local_search import improve
from refuel_dist.options import Settings
from refuel_dist.outcome import Outcome
from refuel_dist.planes import Planes
from refuel_dist.progress import Callback
from refuel_dist.result import OPTIMAL_WITHIN, Certificate, Result
from refuel_dist.support.clock import Clock

RESULT_SECONDS_PER_PLANE = 4e-7
"""Set aside from the time limit for writing down the answer."""
POLISH_SECONDS = 0.3
"""What `--polish` gets when the search has used up the limit."""


@dataclass(frozen=True)
class Finished:
    result: Result
    failure: str | None
    logs: list[tuple[Path, int]] = field(default_factory=list)


def run_method(fleet: Fleet, settings: Settings, engine: Engine, clock: Clock, tell: Callback) -> Finished:
    planes, logs = planes_of(fleet), []
    working = clock.within(clock.left() - len(fleet) * RESULT_SECONDS_PER_PLANE)
    if settings.method == "ptas":
        from refuel_dist.ptas.method import SchemeRun  # The other methods need not pay for this import.

        bracket = Bracket(planes, working.within(math.inf, 0.5))
        run = SchemeRun(bracket, settings, engine, working, tell)
        outcome, logs = run.solve(), run.logs()
    elif settings.method == "exact":
        bracket = Bracket(planes, working)
        outcome = solve_exactly(bracket, settings.memory, settings.eps_value, engine, working, tell)
    else:
        outcome = _one_pass(planes, settings.method, Clock(None, clock.stop))
        bracket = Bracket(planes, working, outcome.schedule if settings.method == "greedy" else None)
    if settings.polish and settings.method != "exact":
        polished = improve(planes, outcome.schedule, Clock(max(POLISH_SECONDS, working.left()), clock.stop))
        outcome = replace(outcome, schedule=polished, order_from=f"{outcome.order_from}+polish")
    return Finished(_result(fleet, settings, outcome, bracket, clock), outcome.failure, logs)


def _one_pass(planes: Planes, method: str, clock: Clock) -> Outcome:
    if method == "constant":
        return Outcome(constant.constant_schedule(planes), method, "done", constant.RATIO)
    if method == "log":
        return Outcome(
            logarithmic.logarithmic_schedule(planes), method, "done", logarithmic.ratio(len(planes.rates))
        )
    return Outcome(greedy_schedule(planes, 0.0, clock), method, "done")


def _result(fleet: Fleet, settings: Settings, outcome: Outcome, bracket: Bracket, clock: Clock) -> Result:
    distance, certified = bracket.fleet.distance(outcome.schedule), bracket.bound.value
    upper_bound, status = bracket.upper_bound, outcome.status
    proved = distance / upper_bound if upper_bound else 1.0
    if status == "proven" and proved >= 1 - OPTIMAL_WITHIN:
        status = "optimal"
    elif clock.stop.is_set() and status in ("limit", "done"):
        status = "interrupted"
    dropouts = outcome.schedule[::-1]
    names = fleet.names
    scheme = outcome.ptas
    if scheme:
        knapsacks = [
            each | {"planes": [names[j] for j in each["planes"].tolist()]} for each in scheme.knapsacks
        ]
        scheme = replace(scheme, knapsacks=knapsacks)
    return Result(
        method=settings.method,
        status=status,
        distance=distance,
        upper_bound=upper_bound,
        guarantee=max(proved, outcome.ratio),
        eps=settings.eps_value,
        order_from=outcome.order_from,
        bound_from="search" if upper_bound < certified else "certificate",
        dropout_order=[names[j] for j in dropouts.tolist()],
        volumes=fleet.volumes[dropouts].tolist(),
        consumptions=fleet.consumptions[dropouts].tolist(),
        certificate=Certificate(certified, *(column.tolist() for column in bracket.bound.prices)),
        ptas=scheme,
        exact=outcome.exact,
        input=fleet.input,
        seconds=clock.elapsed(),
    )
