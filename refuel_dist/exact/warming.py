"""Run the exact search's kernels once, which compiles them or loads them from the cache."""

from __future__ import annotations

from functools import cache

from refuel_dist.bounds.primal_dual import PrimalDual
from refuel_dist.exact.recursion import quick_optimum
from refuel_dist.exact.steps import run_beam
from refuel_dist.model.families import draw
from refuel_dist.support.clock import Clock


@cache
def compile_hint() -> PrimalDual:
    """Load the kernels of the bound and of the recursion, and return the bounds of a tiny fleet."""
    primal_dual = PrimalDual(draw("heavy", 12, 0), Clock())
    quick_optimum(primal_dual.planes, Clock())
    return primal_dual


@cache
def compile_exact() -> None:
    """Load the kernels that the exact method nearly always needs: those, and the beam search's."""
    run_beam(compile_hint(), 16, Clock())
