"""`python -m refuel_dist.precompile` fills the kernel cache, so that no run has to wait for the compiler."""

from __future__ import annotations

import compileall
import math
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from refuel_dist.api.checking import check
from refuel_dist.api.generating import generate
from refuel_dist.api.solving import solve
from refuel_dist.bounds.optimise import optimise
from refuel_dist.exact.pivots import PivotSearch
from refuel_dist.exact.subsets import optimal_schedule
from refuel_dist.exact.warming import compile_exact
from refuel_dist.fleet import planes_of
from refuel_dist.ptas.estimate import space_size
from refuel_dist.ptas.warming import compile_lp_search, compile_order_kernels, compile_tuning
from refuel_dist.support.clock import Clock


def compile_checker() -> None:
    """Pivots prove the first result, and layers the second."""
    fleet = generate("heavy", 12)
    for decay in (1, 2):
        check(fleet, solve(fleet, decay=decay, workers=1))


def main() -> None:
    compileall.compile_dir(Path(__file__).parent, quiet=2)
    with ProcessPoolExecutor(1) as helper:
        scheme = helper.submit(compile_lp_search)
        primal_dual = compile_exact()
        PivotSearch(primal_dual.planes, primal_dual.bound, Clock(), math.inf, math.inf).order_above(0.0)
        optimise(primal_dual.planes, primal_dual.order, primal_dual.bound, 20, Clock())
        for count in (4, 200):  # One is counted, and the other sampled.
            space_size(planes_of(generate("classic", count)), 2, "never", Clock(0.1))
        checker = helper.submit(compile_checker)
        compile_order_kernels()
        compile_tuning()
        optimal_schedule(primal_dual.planes)
        scheme.result()
        checker.result()


if __name__ == "__main__":
    main()
