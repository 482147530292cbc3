"""From a guess to an order: solve its LP, round it, and concatenate the knapsacks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import GuessArrays
from refuel_dist.ptas.lp.program import MAX_ARCS, Program, empty_program, solve_lp
from refuel_dist.ptas.lp.rounding import Rounding, concatenate, empty_rounding, round_solution
from refuel_dist.ptas.lp.simplex import INFEASIBLE, SOLVED, TIMED_OUT, TOO_LARGE, UNSTABLE
from refuel_dist.support.arrays import Floats, Ints
from refuel_dist.support.clock import Clock, Value, interruptibly
from refuel_dist.support.numba.jit import inlined, kernel, now

LONG_LPS_FROM = 1000
"""Items."""


@dataclass(frozen=True)
class Candidate:
    """A feasible guess, solved and rounded. `knapsacks` is by item; `schedule` lists planes."""

    lp_value: float
    distance: float
    knapsacks: Ints
    schedule: Ints
    x_of_highs: Floats | None = None
    """The LP's solution by item and knapsack, if HiGHS had to find it."""


@inlined
def solve_and_round_until(
    items: Items, guess: GuessArrays, crossings: int, program: Program, rounding: Rounding, deadline: float
) -> tuple[int, float, float]:
    """Return the status, the LP's value and the distance. The order stays in `rounding`."""
    status, value = solve_lp(items, guess, crossings, program, deadline)
    if status == SOLVED:
        status = round_solution(guess, program, rounding, float("inf"))
    return status, value, concatenate(items, 2 * crossings, rounding) if status == SOLVED else 0.0


@kernel
def solve_and_round(
    items: Items, guess: GuessArrays, crossings: int, program: Program, rounding: Rounding, seconds: float
) -> tuple[int, float, float]:
    """Solve and round a guess within so many seconds. Return the status, the LP value and the distance."""
    return solve_and_round_until(items, guess, crossings, program, rounding, now() + seconds)


@inlined
def work_of(items: Items, program: Program) -> int:
    """Give the work of the guess solved since the simplex's count was reset, in units of about 40 ns."""
    return 40 + 3 * len(items.rates) + program.net.tally.work


@kernel
def _concatenate(items: Items, knapsacks: int, rounding: Rounding) -> float:
    return concatenate(items, knapsacks, rounding)


def with_lps(kernel_call: Callable[[], Value], program: Program, clock: Clock) -> Value:
    """Run a kernel that solves LPs in `program`, so that Ctrl-C ends even a long one."""
    if len(program.item) < LONG_LPS_FROM:
        return kernel_call()
    return interruptibly(kernel_call, clock, lambda: setattr(program.net.tally, "is_cancelled", True))


def solve_guess(
    items: Items,
    guess: GuessArrays,
    clock: Clock | None = None,
    program: Program | None = None,
    rounding: Rounding | None = None,
) -> Candidate | None:
    """Solve and round a guess; None if it is infeasible. Raises TimeoutError if the clock expires first."""
    clock, program = clock or Clock(), program or empty_program(items, guess)
    rounding = rounding or empty_rounding(items, guess)
    solve = partial(solve_and_round, items, guess, len(guess.ends), program, rounding, clock.left())
    status, value, distance = with_lps(solve, program, clock)
    if status == TIMED_OUT:
        raise TimeoutError
    if status == TOO_LARGE:
        raise MemoryError(f"a guess's LP has over {MAX_ARCS:,} arcs; choose a larger eps")
    if status == UNSTABLE:
        return solve_guess_plainly(items, guess)
    return None if status == INFEASIBLE else _candidate(items, value, distance, rounding)


def solve_guess_plainly(items: Items, guess: GuessArrays) -> Candidate | None:
    """Solve a guess with HiGHS and round it; None if it is infeasible."""
    from refuel_dist.ptas.lp.plain import round_plain, solve_plain_lp  # SciPy's solvers are slow to import.

    solution = solve_plain_lp(items, guess)
    if solution is None:
        return None
    rounding = empty_rounding(items, guess)
    rounding.knapsack[:] = round_plain(items, guess, solution[1])
    distance = _concatenate(items, len(guess.capacities), rounding)
    return replace(_candidate(items, solution[0], distance, rounding), x_of_highs=solution[1])


def _candidate(items: Items, value: float, distance: float, rounding: Rounding) -> Candidate:
    return Candidate(value, distance, rounding.knapsack, items.planes[rounding.order])
