"""The method `ptas`: choose the search that was asked for, and run it."""

from __future__ import annotations

from dataclasses import replace
from pkgutil import resolve_name

from refuel_dist.bounds.primal_dual import first_bounds
from refuel_dist.options import SearchKind
from refuel_dist.ptas.grid import check_buckets
from refuel_dist.ptas.grid_search import GridSearch
from refuel_dist.ptas.hint import bound_and_hint
from refuel_dist.ptas.outcome import outcome_of
from refuel_dist.question import Question
from refuel_dist.run import Outcome, Run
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
