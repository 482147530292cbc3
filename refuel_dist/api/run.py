"""Run one method on one fleet, and make the `Result`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from refuel_dist.api.question import Question, question_of
from refuel_dist.bounds.primal_dual import PrimalDual
from refuel_dist.engine.driver import Engine
from refuel_dist.fleet import Fleet
from refuel_dist.heuristics.local_search import improve
from refuel_dist.methods import METHODS
from refuel_dist.model.planes import Planes
from refuel_dist.progress import Callback, Progress
from refuel_dist.request import Outcome, Request
from refuel_dist.result import OPTIMAL_WITHIN, Certificate, Result, SchemeStats
from refuel_dist.settings import Settings
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import Clock
from refuel_dist.version import __version__

RESULT_SECONDS_PER_PLANE = 4e-7
"""Set aside from the time limit for writing down the answer."""
BOUND_ROUNDING = 1 + 1e-12
"""For what a plane that must be last adds to a bound."""
POLISH_SECONDS = 0.3
"""What `polish` gets when the search has used up the limit."""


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
    reduced_start = None if start is None else question.reduced(start)
    working = clock.within(clock.left() - len(fleet) * RESULT_SECONDS_PER_PLANE)
    method = METHODS[settings.method]
    if method.is_search:
        tell_whole = partial(_tell, tell, question.earned)
        names = [fleet.names[j] for j in question.others.tolist()] if settings.rounding.runner else []
        outcome = method.function(
            Request(question.planes, settings, engine, working, tell_whole, reduced_start, names)
        )
    else:
        outcome = _one_pass(settings.method, question.planes, working)
    if settings.polish and settings.method != "exact":
        polishing = Clock(max(POLISH_SECONDS, working.left()), clock.stop)
        outcome = _polished(question.planes, outcome, reduced_start, polishing)
    outcome = replace(outcome, schedule=question.completed(outcome.schedule))
    if start is not None and settings.method == "exact":  # It may be ahead by a rounding error.
        outcome = replace(outcome, schedule=max(outcome.schedule, start, key=question.whole.distance))
    result = _result(fleet, question, settings, outcome, clock)
    if start is not None:
        result = replace(result, start_distance=question.whole.distance(start))
    return Finished(result, outcome.failure, outcome.logs)


def _tell(tell: Callback, earned: float, now: Progress) -> None:
    """Add what a plane that must be last earns."""
    now = replace(now, upper_bound=now.upper_bound + earned, order_bound=_plus(now.order_bound, earned))
    tell(replace(now, distance=now.distance and now.distance + earned))


def _plus(distance: float | None, earned: float) -> float | None:
    return None if distance is None else distance + earned


def _polished(planes: Planes, outcome: Outcome, own: Ints | None, clock: Clock) -> Outcome:
    """The scheme's order stays its own. After greedy, the user's order is polished too, and may win."""
    starts = {outcome.order_from: outcome.schedule}
    if own is not None and not outcome.ptas:
        starts["start"] = own
    polished = {source: improve(planes, schedule, clock) for source, schedule in starts.items()}
    source = max(polished, key=lambda each: planes.distance(polished[each]))
    return replace(outcome, schedule=polished[source], order_from=f"{source}+polish")


def _one_pass(name: str, planes: Planes, clock: Clock) -> Outcome:
    """The pass itself has no time limit. The bound has."""
    method = METHODS[name]
    schedule = method.function(planes, Clock(None, clock.stop))
    # The bound begins with the greedy order, which need not be found twice.
    primal_dual = PrimalDual(planes, clock, schedule if name == "greedy" else None)
    return Outcome(schedule, primal_dual, name, "done", method.ratio(len(planes.rates)))


def _scheme_of(scheme: SchemeStats, question: Question, names: Sequence[str]) -> SchemeStats:
    """With the planes' names, and with distances of the whole fleet."""

    def named(rows: list[dict[str, Any]], key: str) -> list[dict[str, Any]]:
        return [row | {key: [names[j] for j in question.others[row[key]].tolist()]} for row in rows]

    by_shift = named(scheme.by_shift, "deleted")
    for row in by_shift:
        row |= {key: _plus(row[key], question.earned) for key in ("kept_distance", "distance")}
    return replace(
        scheme,
        knapsacks=named(scheme.knapsacks, "planes"),
        by_shift=by_shift,
        by_block=named(scheme.by_block, "planes"),
        order_bound=_plus(scheme.order_bound, question.earned * BOUND_ROUNDING),
        first_distance=_plus(scheme.first_distance, question.earned),
        lp_order_distance=_plus(scheme.lp_order_distance, question.earned),
    )


def _result(fleet: Fleet, question: Question, settings: Settings, outcome: Outcome, clock: Clock) -> Result:
    distance, status = question.whole.distance(outcome.schedule), outcome.status
    primal_dual, earned = outcome.primal_dual, question.earned * BOUND_ROUNDING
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
        version=__version__,
        seconds=clock.elapsed(),
    )
