"""Run every kernel of the scheme once, which compiles it or loads it from the cache."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from refuel_dist.engine.driver import Driver, Engine
from refuel_dist.engine.pool import Pool
from refuel_dist.options import settings_of
from refuel_dist.planes import Planes
from refuel_dist.ptas.order.job import OrderJob
from refuel_dist.ptas.order.reduction import OrderSearch, quick_attempts
from refuel_dist.ptas.search.ranges import UNLIMITED, root
from refuel_dist.ptas.search.reduction import SCOUT_FROM
from refuel_dist.ptas.stages import GridRun
from refuel_dist.support.clock import Clock


def _tiny_run(count: int, prune: bool) -> GridRun:
    rates = np.linspace(1, 1.4, count)
    planes, settings = Planes(rates**2, rates), settings_of(eps="1/2", exhaustive=True, prune=prune)
    run = GridRun(planes, 2, np.arange(count), settings, Engine(Pool(1, None)), UNLIMITED)
    run.solve_first_guesses(Clock())
    return run


@cache
def compile_lp_search() -> None:
    _tiny_run(SCOUT_FROM, prune=True).close_lp_value(Clock())


@cache
def compile_order_kernels() -> None:
    run = _tiny_run(5, prune=False)
    problem, first = run.search.worker_side.problem, run.search.firsts[0]
    shards = [root(0), *quick_attempts({0: problem.items(0)})]
    search = OrderSearch(OrderJob(problem, False, 1e3), shards, [first or {}], UNLIMITED)
    Driver(run.engine, "order", search).run(Clock())


@dataclass(frozen=True)
class WarmUp:
    """Called on the driver, so that local workers find the kernels in the cache, and then on each worker."""

    exhaustive: bool

    def __call__(self) -> None:
        compile_lp_search()
        if self.exhaustive:
            compile_order_kernels()
