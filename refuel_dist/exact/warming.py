"""Run the exact search's kernels once, which compiles them or loads them from the cache."""

from __future__ import annotations

from functools import cache

from refuel_dist.bounds.primal_dual import PrimalDual
from refuel_dist.exact.recursion import solve_by_recursion
from refuel_dist.exact.steps import run_beam
from refuel_dist.model.families import draw
from refuel_dist.support.clock import Clock


@cache
def compile_beams() -> PrimalDual:
    """Load the kernels of the bound and of the beam search, and return the bounds of a tiny fleet."""
    primal_dual = PrimalDual(draw("heavy", 12, 0), Clock())
    run_beam(primal_dual, 16, Clock())
    return primal_dual


@cache
def compile_exact() -> None:
    """Load the kernels that the exact method nearly always needs."""
    primal_dual = compile_beams()
    solve_by_recursion(primal_dual.planes, 100, Clock())
