"""The method `ptas`: bound the optimum, choose the order for the first guess, and run the search."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from pkgutil import resolve_name

from refuel_dist.bounds.primal_dual import PrimalDual, first_bounds
from refuel_dist.errors import RunError
from refuel_dist.exact.recursion import quick_optimum
from refuel_dist.exact.steps import Steps, restore, state_of, steady_bounds
from refuel_dist.heuristics.greedy import greedy_schedule
from refuel_dist.options import SearchKind
from refuel_dist.ptas.grid import check_buckets
from refuel_dist.ptas.grid_search import UNAIDED, GridSearch, Hint
from refuel_dist.ptas.outcome import outcome_of
from refuel_dist.question import Question
from refuel_dist.run import Outcome, Run
from refuel_dist.support.arrays import pack, unpack
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.compile_ahead import Step, WarmUp, compiling_ahead
from refuel_dist.support.numba.compiling import expecting

SEARCHES = {
    SearchKind.EVERY: "refuel_dist.ptas.every.search:solve_every_guess",
    SearchKind.SAMPLE: "refuel_dist.ptas.sample.search:solve_a_sample",
    SearchKind.BEST: "refuel_dist.ptas.best.anytime:search_for_the_best_order",
    SearchKind.LP: "refuel_dist.ptas.lp_value.search:search_for_the_largest_lp_value",
    SearchKind.BEST_AND_LP: "refuel_dist.ptas.lp_value.search:search_for_the_largest_lp_value",
}
"""The searches of one grid. Each is imported only if it runs."""
ALWAYS_COMPILED = "heuristics", "bounds", "exact", "ptas"
_FOR_THE_ORDER = "ptas.space", "ptas.every", "ptas.best"
COMPILED_FOR = {
    SearchKind.EVERY: ("ptas.space", "ptas.every"),
    SearchKind.SAMPLE: ("ptas.space", "ptas.every"),
    SearchKind.BEST: _FOR_THE_ORDER,
    SearchKind.LP: (*_FOR_THE_ORDER, "ptas.lp_value"),
    SearchKind.BEST_AND_LP: (*_FOR_THE_ORDER, "ptas.lp_value"),
    SearchKind.TARGET: ("ptas.lp_value",),
}

WANTED_GAP, BOUND_SECONDS = 1e-4, 1.0
"""How tight a bound the search asks for before it starts, and how long it waits for it."""
STEADY_UP_TO = 2000
"""A larger fleet's search begins with the greedy order, as local search would take too long."""


def solve_by_the_scheme(question: Question, run: Run) -> Outcome:
    """Run the scheme. The heuristics and the exact search give its bound and its hint, never its answer."""
    options, kind, pool = run.options, run.options.search, run.engine.pool
    assert kind is not None
    check_buckets(question.planes, options.delta)
    steps = warming_steps(kind, len(question.planes.rates))
    pool.prepare(WarmUp(steps), is_long=kind != SearchKind.TARGET)
    with expecting(*ALWAYS_COMPILED, *COMPILED_FOR[kind]), compiling_ahead(steps, pool.local_cores):
        primal_dual = first_bounds(question.planes, question.start, run.clock, share=0.5)
        pool.start_early(run.clock)
        search: GridSearch | None = None
        if kind != SearchKind.TARGET:
            search = resolve_name(SEARCHES[kind])(question, run, bound_and_hint(question, run, primal_dual))
            assert search is not None
            if not (options.is_a_promise and search.is_finished and search.missing_distance() > 0):
                return outcome_of(search, primal_dual, _status_of(search))

        from refuel_dist.ptas.target import reach_the_ratio

        targeting = replace(run, options=replace(options, search=SearchKind.TARGET, gap=0.0))
        return reach_the_ratio(question, targeting, primal_dual, search)


def _status_of(search: GridSearch) -> str:
    if not search.is_finished:
        return "limit"
    if search.options.search == SearchKind.SAMPLE:
        return "done"
    return "within_gap" if search.options.gap and not search.is_proved else "exhausted"


def warming_steps(kind: SearchKind | None, planes: int | None = None) -> list[Step]:
    """List what loads a search's kernels, the longest first. With no `planes`, the fleet has any size."""
    if kind in (SearchKind.EVERY, SearchKind.SAMPLE):
        from refuel_dist.ptas.every.warming import EVERY_STEPS, SAMPLE_STEPS

        return EVERY_STEPS if kind == SearchKind.EVERY else SAMPLE_STEPS
    from refuel_dist.ptas.best.warming import ORDER_STEPS

    if kind == SearchKind.BEST:
        return ORDER_STEPS
    from refuel_dist.ptas.lp_value.warming import lp_value_steps

    return ORDER_STEPS * (kind != SearchKind.TARGET) + lp_value_steps(planes)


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
        if engine.keeps_checkpoints and primal_dual.distance and hint.schedule is not None:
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
