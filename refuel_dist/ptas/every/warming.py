"""Run the kernels of `every` and `sample` once, which compiles them or loads them from the cache."""

from __future__ import annotations

from fractions import Fraction
from functools import cache

import numpy as np

from refuel_dist.engine.protocol import Task
from refuel_dist.exact.warming import compile_hint
from refuel_dist.model.planes import Planes
from refuel_dist.ptas.estimate import QUICK_SECONDS, counted_size
from refuel_dist.ptas.every.walk import batches_of, new_walk
from refuel_dist.ptas.problem import Problem
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.reduction import FirstGuess, TreeAdvice, TreeJob
from refuel_dist.ptas.space.descents import Descender
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.compile_ahead import Step


def _tiny_problem() -> Problem:
    rates = np.linspace(1, 1.4, 3)
    return Problem(Planes(rates**2, rates), [np.arange(3)], np.arange(3), Fraction(1, 2))


@cache
def compile_every() -> None:
    """Load the kernel that solves every guess."""
    items = _tiny_problem().items(0)
    next(batches_of(items, new_walk(items, Range(0)))).guess(items, 0)


@cache
def compile_first_guess() -> None:
    TreeJob(_tiny_problem(), logs=False).run(Task(FirstGuess(0), TreeAdvice()))


@cache
def compile_counting() -> None:
    counted_size(_tiny_problem().items(0), QUICK_SECONDS, Clock())


@cache
def compile_descents() -> None:
    Descender(_tiny_problem().items(0)).descend(0, 1.0, Clock())


EVERY_STEPS: list[Step] = [compile_every, compile_first_guess, compile_counting, compile_hint]
SAMPLE_STEPS: list[Step] = [compile_every, compile_descents, compile_counting, compile_hint]
