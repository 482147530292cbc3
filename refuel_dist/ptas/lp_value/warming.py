"""Run the kernels of `lp` once, which compiles them or loads them from the cache."""

from __future__ import annotations

from functools import cache

from refuel_dist.ptas.best.warming import tiny_setting
from refuel_dist.ptas.lp_value.search import LpValueSearch
from refuel_dist.ptas.search.reduction import DIVING_FROM
from refuel_dist.support.numba.compile_ahead import Step


def _close_lp_value(planes: int) -> None:
    search = LpValueSearch(*tiny_setting(planes))
    search.solve_first_guesses()
    search.close_lp_value()


@cache
def compile_lp_walk() -> None:
    _close_lp_value(7)


@cache
def compile_diving() -> None:
    _close_lp_value(DIVING_FROM)


def lp_value_steps(planes: int | None) -> list[Step]:
    """List the steps for a fleet of so many planes, or of any size."""
    return [compile_lp_walk, compile_diving] if planes is None or planes >= DIVING_FROM else [compile_lp_walk]
