"""Run one method on one fleet, and make the `Result`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from refuel_dist.bounds.primal_dual import LOCAL_SEARCH_SHARE, PrimalDual
from refuel_dist.engine.driver import Engine
from refuel_dist.exact.method import solve_exactly
from refuel_dist.fleet import Fleet
from refuel_dist.heuristics import constant, logarithmic
from refuel_dist.heuristics.greedy import greedy_schedule
from refuel_dist.heuristics.local_search import improve
from refuel_dist.model.planes import Planes
from refuel_dist.progress import Callback, Progress
from refuel_dist.result import OPTIMAL_WITHIN, Certificate, Result, SchemeStats
from refuel_dist.runs.options import Settings
from refuel_dist.runs.outcome import Outcome
from refuel_dist.runs.question import Question, question_of
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import Clock

RESULT_SECONDS_PER_PLANE = 4e-7
"""Set aside from the time limit for writing down the answer."""
BOUND_ROUNDING = 1 + 1e-12
"""For what a plane that must be last adds to a bound."""
POLISH_SECONDS = 0.3
"""What `--polish` gets when the search has used up the limit."""


@dataclass(frozen=True)
class Finished:
    result: Result
    failure: str | None
    logs: list[tuple[Path, int]] = field(default_factory=list)


def run_method(
    fleet: Fleet, settings: Settings, engine: Engine, clock: Clock, tell: Callback, start: Ints | None = None
) -> Finished:
    """`start` is the user's own schedule of the whole fleet."""
    question = question_of(fleet, settings.objective, settings.last)
    own, earned = None if start is None else question.reduced(start), question.earned
    working = clock.within(clock.left() - len(fleet) * RESULT_SECONDS_PER_PLANE)
    outcome, primal_dual, logs = _search(
        question.planes, settings, engine, working, partial(_tell, tell, earned), own
    )
    if settings.polish and settings.method != "exact":
        outcome = _polished(
            question.planes, outcome, own, Clock(max(POLISH_SECONDS, working.left()), clock.stop)
        )
    outcome = replace(outcome, schedule=question.completed(outcome.schedule))
    if start is not None and settings.method == "exact":  # It may be ahead by a rounding error.
        outcome = replace(outcome, schedule=max(outcome.schedule, start, key=question.whole.distance))
    result = _result(fleet, question, settings, outcome, primal_dual, clock)
    flown = None if start is None else question.whole.distance(start)
    return Finished(replace(result, start_distance=flown), outcome.failure, logs)


def _tell(tell: Callback, earned: float, now: Progress) -> None:
    """Add what a plane that must be last earns."""
    now = replace(now, upper_bound=now.upper_bound + earned, order_bound=_plus(now.order_bound, earned))
    tell(replace(now, distance=now.distance and now.distance + earned))


def _plus(distance: float | None, earned: float) -> float | None:
    return None if distance is None else distance + earned


def _search(
    planes: Planes, settings: Settings, engine: Engine, clock: Clock, tell: Callback, own: Ints | None
) -> tuple[Outcome, PrimalDual, list[tuple[Path, int]]]:
    if settings.method not in ("ptas", "exact"):
        outcome = _one_pass(planes, settings.method, Clock(None, clock.stop))
        return (
            outcome,
            PrimalDual(planes, clock, outcome.schedule if settings.method == "greedy" else None),
            [],
        )
    primal_dual = PrimalDual(planes, clock if settings.method == "exact" else clock.within(math.inf, 0.5))
    if own is not None and len(primal_dual.order):
        searching = clock.within(math.inf, LOCAL_SEARCH_SHARE)
        primal_dual.offer(improve(primal_dual.planes, primal_dual.order_of(own), searching))
    if settings.method == "exact":
        return (
            solve_exactly(primal_dual, settings.memory, settings.eps_value, engine, clock, tell),
            primal_dual,
            [],
        )
    from refuel_dist.ptas.method import SchemeRun  # The other methods need not pay for this import.

    run = SchemeRun(primal_dual, settings, engine, clock, tell, own)
    return run.solve(), primal_dual, run.logs()


def _polished(planes: Planes, outcome: Outcome, own: Ints | None, clock: Clock) -> Outcome:
    """The scheme's order stays its own. After greedy, the user's order is polished too, and may win."""
    starts = {outcome.order_from: outcome.schedule} | (
        {"start": own} if own is not None and not outcome.ptas else {}
    )
    polished = {source: improve(planes, schedule, clock) for source, schedule in starts.items()}
    source = max(polished, key=lambda each: planes.distance(polished[each]))
    return replace(outcome, schedule=polished[source], order_from=f"{source}+polish")


def _one_pass(planes: Planes, method: str, clock: Clock) -> Outcome:
    if method == "constant":
        return Outcome(constant.constant_schedule(planes), method, "done", constant.RATIO)
    if method == "log":
        return Outcome(
            logarithmic.logarithmic_schedule(planes), method, "done", logarithmic.ratio(len(planes.rates))
        )
    return Outcome(greedy_schedule(planes, 0.0, clock), method, "done")


def _scheme_of(scheme: SchemeStats, question: Question, names: Sequence[str]) -> SchemeStats:
    """With the planes' names, and with distances of the whole fleet."""
    knapsacks = [
        each | {"planes": [names[j] for j in question.others[each["planes"]].tolist()]}
        for each in scheme.knapsacks
    ]
    return replace(
        scheme,
        knapsacks=knapsacks,
        order_bound=_plus(scheme.order_bound, question.earned * BOUND_ROUNDING),
        first_distance=_plus(scheme.first_distance, question.earned),
        lp_order_distance=_plus(scheme.lp_order_distance, question.earned),
    )


def _result(
    fleet: Fleet,
    question: Question,
    settings: Settings,
    outcome: Outcome,
    primal_dual: PrimalDual,
    clock: Clock,
) -> Result:
    distance, status, earned = (
        question.whole.distance(outcome.schedule),
        outcome.status,
        question.earned * BOUND_ROUNDING,
    )
    certified, upper_bound = primal_dual.bound.value + earned, primal_dual.upper_bound + earned
    proved = distance / upper_bound if upper_bound else 1.0
    if status == "proven" and proved >= 1 - OPTIMAL_WITHIN:
        status = "optimal"
    elif clock.stop.is_set() and status in ("limit", "done"):
        status = "interrupted"
    dropouts = outcome.schedule[::-1]
    names = fleet.names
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
        certificate=Certificate(certified, *(column.tolist() for column in primal_dual.bound.prices)),
        ptas=outcome.ptas and _scheme_of(outcome.ptas, question, names),
        decay=settings.objective.decay,
        base_consumption=settings.objective.base,
        last=settings.last,
        exact=outcome.exact,
        input=fleet.input,
        seconds=clock.elapsed(),
    )
