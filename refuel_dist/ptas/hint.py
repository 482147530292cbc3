"""Before one grid is searched to its end: bound the optimum, and choose the order for the first guess."""

from __future__ import annotations

import contextlib

from refuel_dist.bounds.primal_dual import PrimalDual
from refuel_dist.errors import RunError
from refuel_dist.exact.recursion import quick_optimum
from refuel_dist.exact.steps import Steps, restore, state_of, steady_bounds
from refuel_dist.heuristics.greedy import greedy_schedule
from refuel_dist.ptas.grid_search import Hint
from refuel_dist.question import Question
from refuel_dist.run import Run
from refuel_dist.support.arrays import pack, unpack
from refuel_dist.support.clock import Clock

WANTED_GAP, BOUND_SECONDS = 1e-4, 1.0
"""How tight a bound the search asks for before it starts, and how long it waits for it."""
STEADY_UP_TO = 2000
"""A larger fleet's search begins with the greedy order, as local search would take too long."""
UNAIDED = Hint(None, "tree")


def bound_and_hint(question: Question, run: Run, primal_dual: PrimalDual) -> Hint:
    """Tighten `primal_dual`, and return the hint. Both are saved, so that a resumed run has the same."""
    engine, clock = run.engine, run.clock
    steps, saved = Steps(primal_dual, run.options.memory), engine.load("bracket")
    if saved:
        restore(steps, saved, clock)
        hint = Hint(unpack(saved["hint"]), saved.get("hint_from", "search"))
    elif question.start is not None:
        hint = Hint(question.start, "start")
    else:
        hint = steady_hint(primal_dual, clock)
    is_handed_over = saved and engine.memory
    is_tight = saved and primal_dual.gap <= WANTED_GAP
    if not (is_handed_over or is_tight):
        steps.tighten(WANTED_GAP, clock.within(BOUND_SECONDS, 0.1))
        if primal_dual.distance and hint.schedule is not None:
            with contextlib.suppress(RunError):  # The journal will meet the same fault, and report it.
                engine.save(
                    "bracket", state_of(steps) | {"hint": pack(hint.schedule), "hint_from": hint.source}
                )
    return (UNAIDED if run.options.unaided else hint)._replace(upper_bound=primal_dual.upper_bound)


def steady_hint(primal_dual: PrimalDual, clock: Clock) -> Hint:
    """Find a good order that depends on no clock, so that neither does the search's answer."""
    if len(primal_dual.fleet.rates) > STEADY_UP_TO:
        return Hint(greedy_schedule(primal_dual.fleet, 0.0, Clock(None, clock.stop)), "greedy")
    if (order := quick_optimum(primal_dual.planes, Clock()).order) is not None:
        primal_dual.offer(order)
        primal_dual.close_the_gap()
        return Hint(primal_dual.schedule_of(order), "search")
    steady = steady_bounds(primal_dual.fleet)
    primal_dual.offer(steady.order)
    primal_dual.cap(steady.upper_bound)
    return Hint(steady.schedule, "search")
