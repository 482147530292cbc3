"""Run one method on one fleet, and make the `Result`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from refuel_dist.bounds.primal_dual import PrimalDual
from refuel_dist.heuristics.local_search import improve
from refuel_dist.methods import METHODS
from refuel_dist.model.planes import Planes
from refuel_dist.options import Options
from refuel_dist.progress import Callback, Progress
from refuel_dist.question import Question
from refuel_dist.result import OPTIMAL_WITHIN, Certificate, Result, SchemeStats
from refuel_dist.run import Outcome, Run
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import Clock
from refuel_dist.version import __version__

RESULT_SECONDS_PER_PLANE = 4e-7
"""Set aside from the time limit for writing down the answer."""
BOUND_ROUNDING = 1 + 1e-12
"""For what a plane that must be last adds to a bound."""
POLISH_SECONDS = 0.3
"""What `polish` gets when the search has used up the limit."""


def answer(question: Question, run: Run) -> tuple[Result, Outcome]:
    """Run the method that the options name, and return its result, with the outcome behind that."""
    options, method = run.options, METHODS[run.options.method]
    clock = run.clock.within(run.clock.left() - len(question.fleet) * RESULT_SECONDS_PER_PLANE)
    working = replace(run, clock=clock, tell=partial(_tell, run.tell, question.earned))
    outcome = (method.function if method.is_search else _one_pass_with_a_bound)(question, working)
    if options.polish and options.method != "exact":
        outcome = _polished(question, outcome, Clock(max(POLISH_SECONDS, clock.left()), clock.stop))
    return _result(question, run, outcome), outcome


def one_pass(
    planes: Planes, options: Options, clock: Clock, own: Callable[[], tuple[Ints, float]] | None = None
) -> tuple[Ints, float]:
    """Return the schedule of a one-pass method, polished if that is asked for, and the seconds that it took.

    `own` calls the user's method, in place of the one that the options name. The pass has no time limit.
    """
    function, timer = METHODS[options.method].function, Clock(None, clock.stop)
    schedule, seconds = own() if own else (function(planes, timer), timer.elapsed())
    if not options.polish:
        return schedule, seconds
    polishing = Clock(max(POLISH_SECONDS, options.seconds - seconds), clock.stop)
    return improve(planes, schedule, polishing), seconds + polishing.elapsed()


def _tell(tell: Callback, earned: float, now: Progress) -> None:
    """Add what a plane that must be last earns."""
    now = replace(now, upper_bound=now.upper_bound + earned, order_bound=_plus(now.order_bound, earned))
    tell(replace(now, distance=now.distance and now.distance + earned))


def _plus(distance: float | None, earned: float) -> float | None:
    return None if distance is None else distance + earned


def _polished(question: Question, outcome: Outcome, clock: Clock) -> Outcome:
    """The scheme's order stays its own. After greedy, the user's order is polished too, and may win."""
    planes, starts = question.planes, {outcome.order_from: outcome.schedule}
    if question.start is not None and not outcome.ptas:
        starts["start"] = question.start
    polished = {source: improve(planes, schedule, clock) for source, schedule in starts.items()}
    source = max(polished, key=lambda each: planes.distance(polished[each]))
    return replace(outcome, schedule=polished[source], order_from=f"{source}+polish")


def _one_pass_with_a_bound(question: Question, run: Run) -> Outcome:
    planes, name, clock = question.planes, run.options.method, run.clock
    schedule, _ = one_pass(planes, replace(run.options, polish=False), clock)
    # The bound begins with the greedy order, which need not be found twice.
    primal_dual = PrimalDual(planes, clock, schedule if name == "greedy" else None)
    return Outcome(schedule, primal_dual, name, "done", METHODS[name].ratio(len(planes.rates)))


def _scheme_of(scheme: SchemeStats, question: Question) -> SchemeStats:
    """With the planes' names, and with distances of the whole fleet."""

    def named(rows: list[dict[str, Any]], key: str) -> list[dict[str, Any]]:
        return [row | {key: [question.names[j] for j in row[key].tolist()]} for row in rows]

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


def _result(question: Question, run: Run, outcome: Outcome) -> Result:
    fleet = question.fleet
    options = run.options
    clock = run.clock
    schedule = question.completed(outcome.schedule)
    start = None if question.start is None else question.completed(question.start)
    if start is not None and options.method == "exact":  # It may be ahead by a rounding error.
        schedule = max(schedule, start, key=question.whole.distance)
    distance, status = question.whole.distance(schedule), outcome.status
    primal_dual, earned = outcome.primal_dual, question.earned * BOUND_ROUNDING
    certified, upper_bound = primal_dual.bound.value + earned, primal_dual.upper_bound + earned
    proved = distance / upper_bound if upper_bound else 1.0
    if status == "proven" and proved >= 1 - OPTIMAL_WITHIN:
        status = "optimal"
    elif clock.stop.is_set() and status in ("limit", "done"):
        status = "interrupted"
    dropouts, names = schedule[::-1], fleet.names
    return Result(
        method=options.method,
        status=status,
        distance=distance,
        upper_bound=upper_bound,
        guarantee=max(proved, outcome.ratio),
        eps=options.eps_value,
        order_from=outcome.order_from,
        bound_from="search" if upper_bound < certified else "certificate",
        dropout_order=[names[j] for j in dropouts.tolist()],
        volumes=fleet.volumes[dropouts].tolist(),
        consumptions=fleet.consumptions[dropouts].tolist(),
        certificate=Certificate(certified, *(column.tolist() for column in primal_dual.bound.prices)),
        ptas=outcome.ptas and _scheme_of(outcome.ptas, question),
        decay=options.decay,
        base_consumption=options.base_consumption,
        last=options.last,
        start_distance=None if start is None else question.whole.distance(start),
        exact=outcome.exact,
        input=fleet.input,
        version=__version__,
        seconds=clock.elapsed(),
    )
