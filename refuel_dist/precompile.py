"""`python -m refuel_dist.precompile` fills the kernel cache, so that no run has to wait for the compiler."""

from __future__ import annotations

import compileall
import math
from pathlib import Path

from refuel_dist.api.check import check
from refuel_dist.api.generate import generate
from refuel_dist.api.solve import solve
from refuel_dist.engine.machine import usable_cores
from refuel_dist.exact.pivots import PivotSearch
from refuel_dist.exact.subsets import optimal_schedule
from refuel_dist.exact.warming import compile_exact, compile_hint
from refuel_dist.options import SearchKind
from refuel_dist.progress.notices import giving_notices
from refuel_dist.ptas.best.warming import compile_tuning
from refuel_dist.ptas.method import warming_steps
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.compile_ahead import WarmUp, compiling_ahead


def _compile_exact_searches() -> None:
    compile_exact()
    primal_dual = compile_hint()
    PivotSearch(primal_dual.planes, primal_dual.bound, Clock(), math.inf, math.inf).order_above(0.0)
    optimal_schedule(primal_dual.planes)


def _compile_checker() -> None:
    """Pivots prove the first result, and layers the second."""
    fleet = generate("heavy", 12)
    for decay in (1, 2):
        check(fleet, solve(fleet, decay=decay, workers=1))


def main() -> None:
    compileall.compile_dir(Path(__file__).parent, quiet=2)
    scheme = WarmUp([*warming_steps(SearchKind.BEST_AND_LP), *warming_steps(SearchKind.SAMPLE)])
    with giving_notices(), compiling_ahead(scheme.steps, usable_cores()):
        _compile_exact_searches()
        _compile_checker()
        compile_tuning()
        scheme()


if __name__ == "__main__":
    main()
