"""The method `ptas`: choose the search that was asked for, and run it."""

from __future__ import annotations

from collections.abc import Callable

from refuel_dist.exact.warming import compile_beams
from refuel_dist.ptas.every.run import EveryRun
from refuel_dist.ptas.every.warming import (
    compile_counting,
    compile_descents,
    compile_every,
    compile_first_guess,
)
from refuel_dist.ptas.grid import grid_for
from refuel_dist.ptas.grid_run import Grid, GridRun, Hint
from refuel_dist.ptas.hint import bound_and_hint
from refuel_dist.ptas.sample.run import SampleRun
from refuel_dist.ptas.scheme_run import SchemeRun
from refuel_dist.ptas.sizes import quick_count
from refuel_dist.request import Outcome, Request
from refuel_dist.settings import SearchKind
from refuel_dist.support.numba.compile_ahead import Step, WarmUp, compiling_ahead
from refuel_dist.support.numba.compiling import expecting

ALWAYS_COMPILED = "heuristics", "bounds", "exact", "ptas"
COMPILED_FOR = {
    SearchKind.EVERY: ("ptas.space", "ptas.every"),
    SearchKind.SAMPLE: ("ptas.space", "ptas.every"),
    SearchKind.BEST: ("ptas.space", "ptas.best"),
    SearchKind.LP: ("ptas.space", "ptas.best", "ptas.lp_value"),
    SearchKind.BEST_AND_LP: ("ptas.space", "ptas.best", "ptas.lp_value"),
    SearchKind.TARGET: ("ptas.lp_value",),
}


def solve_by_the_scheme(request: Request) -> Outcome:
    """The pruned searches are imported only if they run."""
    search, pool = request.settings.search, request.engine.pool
    assert search is not None
    steps = warming_steps(search, len(request.planes.rates))
    pool.prepare(WarmUp(steps), is_long=search != SearchKind.TARGET)
    with expecting(*ALWAYS_COMPILED, *COMPILED_FOR[search]), compiling_ahead(steps, pool.local_cores):
        scheme = SchemeRun(request)
        pool.start_early(request.clock)
        match search:
            case SearchKind.EVERY:
                return _exhaust_one_grid(scheme, EveryRun)
            case SearchKind.SAMPLE:
                return _exhaust_one_grid(scheme, SampleRun)
            case SearchKind.TARGET:
                from refuel_dist.ptas.target import TargetSearch

                return TargetSearch(scheme).reach_the_ratio()
            case _:
                from refuel_dist.ptas.pruned_run import PrunedRun

                return _exhaust_one_grid(scheme, PrunedRun)


def _exhaust_one_grid(scheme: SchemeRun, new_run: Callable[[Grid], GridRun]) -> Outcome:
    hint = bound_and_hint(scheme.request, scheme.primal_dual)
    is_a_sample = new_run is SampleRun
    run = scheme.begin(new_run, grid_for(scheme.eps), Hint(None, None) if is_a_sample else hint)
    if run.space is None and scheme.request.settings.counts_the_space:
        run.space = quick_count(run.grid)
    run.exhaust(scheme.request.clock)
    return scheme.outcome("limit" if not run.is_finished else "done" if is_a_sample else "exhausted")


def warming_steps(search: SearchKind | None, planes: int | None = None) -> list[Step]:
    """List what loads a search's kernels, the longest first. None stands for a fleet of any size."""
    if search == SearchKind.EVERY:
        return [compile_every, compile_first_guess, compile_counting, compile_beams]
    if search == SearchKind.SAMPLE:
        return [compile_every, compile_descents, compile_counting, compile_beams]
    from refuel_dist.ptas.warming import pruned_steps

    return pruned_steps(search != SearchKind.TARGET, search != SearchKind.BEST, planes)
