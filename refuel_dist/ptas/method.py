"""The method `ptas`: choose the search that was asked for, and run it."""

from __future__ import annotations

from collections.abc import Callable

from refuel_dist.exact.warming import compile_beams
from refuel_dist.ptas.every.run import EveryRun, compile_every
from refuel_dist.ptas.grid import grid_for
from refuel_dist.ptas.grid_run import Grid, GridRun
from refuel_dist.ptas.hint import bound_and_hint
from refuel_dist.ptas.scheme_run import SchemeRun
from refuel_dist.request import Outcome, Request
from refuel_dist.settings import SearchKind
from refuel_dist.support.numba.compile_ahead import Step, WarmUp, compiling_ahead


def solve_by_the_scheme(request: Request) -> Outcome:
    """The pruned searches are imported only if they run."""
    search, pool = request.settings.search, request.engine.pool
    steps = warming_steps(search, len(request.planes.rates))
    pool.prepare(WarmUp(steps), is_long=search != SearchKind.TARGET)
    with compiling_ahead(steps, pool.local_cores):
        scheme = SchemeRun(request)
        pool.start_early(request.clock)
        match search:
            case SearchKind.EVERY:
                return _exhaust_one_grid(scheme, EveryRun)
            case SearchKind.TARGET:
                from refuel_dist.ptas.target import TargetSearch

                return TargetSearch(scheme).reach_the_ratio()
            case _:
                from refuel_dist.ptas.pruned_run import PrunedRun

                return _exhaust_one_grid(scheme, PrunedRun)


def _exhaust_one_grid(scheme: SchemeRun, new_run: Callable[[Grid], GridRun]) -> Outcome:
    hint = bound_and_hint(scheme.request, scheme.primal_dual)
    run = scheme.begin(new_run, grid_for(scheme.eps), hint)
    run.exhaust(scheme.request.clock)
    return scheme.outcome("exhausted" if run.is_finished else "limit")


def warming_steps(search: SearchKind | None, planes: int | None = None) -> list[Step]:
    """List what loads a search's kernels, the longest first. None stands for a fleet of any size."""
    if search == SearchKind.EVERY:
        return [compile_every, compile_beams]
    from refuel_dist.ptas.warming import pruned_steps

    return pruned_steps(search != SearchKind.TARGET, search != SearchKind.BEST, planes)
