"""Run every kernel of the scheme once, which compiles it or loads it from the cache."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from refuel_dist.engine.driver import Engine
from refuel_dist.engine.pool import Pool
from refuel_dist.engine.protocol import Task
from refuel_dist.model.planes import Planes
from refuel_dist.ptas.lp_value.reduction import DIVING_FROM
from refuel_dist.ptas.order.shared_memo import SharedMemo
from refuel_dist.ptas.search.ranges import UNLIMITED
from refuel_dist.ptas.stages import GridRun, Hint
from refuel_dist.runs.settings import settings_of
from refuel_dist.support.clock import Clock


def _tiny_run(count: int) -> GridRun:
    rates = np.linspace(1, 1.4, count)
    planes, settings = Planes(rates**2, rates), settings_of(eps="1/2", exhaustive=True)
    run = GridRun(planes, 2, Hint(np.arange(count), "start"), settings, Engine(Pool(1, None)), UNLIMITED)
    run.solve_first_guesses(Clock())
    return run


@cache
def compile_lp_search() -> None:
    _tiny_run(DIVING_FROM).close_lp_value(Clock())


@cache
def compile_order_kernels() -> None:
    """But for those that tune the prices, which only searches of some length need."""
    _tiny_run(3).order.prepare(Clock(), anneals_later=True)
    run = _tiny_run(7)
    run.order.prepare(Clock(), anneals_later=True)
    SharedMemo("warm-up", 0, 1, 1e3).take_in(())


def compile_tuning() -> None:
    _tiny_run(5).order.job.run(Task({"block": 0, "tune": True}, {}, math.inf, math.inf, 1))


@dataclass(frozen=True)
class WarmUp:
    """Called on the driver, so that local workers find the kernels in the cache, and then on each worker."""

    exhaustive: bool
    order_only: bool = False

    def __call__(self) -> None:
        if not self.order_only:
            compile_lp_search()
        if self.exhaustive:
            compile_order_kernels()
