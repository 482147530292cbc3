"""Turn traced marks into guesses, and solve them. Nearly all fall short, and those never leave the kernel."""

from __future__ import annotations

import numpy as np

from refuel_dist.ptas.best.states.rows import BIG_ITEM
from refuel_dist.ptas.best.tracing.paths import PART, SIZE_CLASS, START, USED, Guesses
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import BIG, SMALL, GuessArrays, empty_guess, is_same, pad, trimmed
from refuel_dist.ptas.lp.candidate import LONG_LPS_FROM, solve_and_round_until, solve_guess
from refuel_dist.ptas.lp.program import Program, empty_program
from refuel_dist.ptas.lp.rounding import Rounding, empty_rounding
from refuel_dist.ptas.lp.simplex import INFEASIBLE, SOLVED
from refuel_dist.ptas.search.incumbents import cut_of, solution_of
from refuel_dist.ptas.search.tally import Tally
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.jit import inlined, inner, kernel, now


class Sieve:
    """Solves the guesses that tracing gives, and keeps the best."""

    def __init__(self, tally: Tally, marks: Ints, known: GuessArrays, cut: float) -> None:
        """The `known` guess is passed over. The tally gets the counts, and the best guess above the cut."""
        self.cut = cut
        self._tally, self._marks, self._known, self._room = tally, marks, known, empty_guess(tally.items)
        self._program = empty_program(tally.items, self._room)
        self._rounding = empty_rounding(tally.items, self._room)

    def solve(self, guesses: Guesses, clock: Clock) -> None:
        """Solve and round those of the guesses that may still beat the cut.

        Raises TimeoutError if the clock expires.
        """
        tally, (numbers, first), place = self._tally, guesses, 0
        # A log needs each guess, and Ctrl-C must be able to end a long LP.
        shows_each = tally.logged_as is not None or len(tally.items.rates) >= LONG_LPS_FROM
        rooms = self._known, self._room, self._program, self._rounding
        while True:
            cut = -np.inf if shows_each else self.cut
            passed, solved, lp_value = _sift(
                tally.items, self._marks, numbers, first[place:], *rooms, cut, clock.left()
            )
            tally.solved += solved
            tally.largest_lp_value = max(tally.largest_lp_value, lp_value)
            place += passed
            if place == guesses.size:
                return
            self._solve_in_full(trimmed(self._room, first[place + 1] - first[place] - 2), clock)
            place += 1

    def _solve_in_full(self, guess: GuessArrays, clock: Clock) -> None:
        tally, timer = self._tally, Clock()
        candidate = solve_guess(tally.items, guess, clock, self._program, self._rounding)
        tally.count(guess, candidate, timer.elapsed())
        if candidate and candidate.distance > self.cut:
            tally.by_distance = solution_of(tally.items, guess, candidate, [0])
            self.cut = cut_of(candidate.distance)


@inlined
def _place(items: Items, guess: GuessArrays, k: int, first: int, stop: int, knapsack: int) -> None:
    """Put a run of class k's items into a knapsack, or into the small group."""
    is_small = guess.ends[knapsack // 2] // items.grid <= items.small_until[k]
    for j in range(items.first[k] + first, items.first[k] + stop):
        guess.places[j] = SMALL if is_small else knapsack


@inner
def _write_guess(items: Items, marks: Ints, numbers: Ints, guess: GuessArrays) -> int:
    """The first mark is the root's, the last the last layer's, and each one between follows a crossing."""
    crossings = len(numbers) - 2
    for j in range(len(guess.places)):
        guess.places[j] = BIG
    for s in range(crossings):
        before, mark, after = marks[numbers[s]], marks[numbers[s + 1]], marks[numbers[s + 2]]
        guess.starts[s], guess.ends[s], guess.starts[s + 1] = before[START], mark[PART], mark[START]
        pad(items, guess, s)
        used, crosser = mark[USED:], before[SIZE_CLASS]
        if crosser != BIG_ITEM:
            _place(items, guess, crosser, used[crosser] - 1, used[crosser], 2 * s)
        for k in range(len(used)):
            _place(items, guess, k, used[k], after[USED + k] - (k == mark[SIZE_CLASS]), 2 * s + 1)
    return crossings


@kernel
def _sift(
    items: Items,
    marks: Ints,
    numbers: Ints,
    first: Ints,
    known: GuessArrays,
    guess: GuessArrays,
    program: Program,
    rounding: Rounding,
    cut: float,
    seconds: float,
) -> tuple[int, int, float]:
    """Stop at the first guess that may beat the cut.

    Return how many came before it, how many of those were new, and their largest LP value.
    """
    solved, largest, deadline = 0, -1.0, now() + seconds
    for place in range(len(first) - 1):
        crossings = _write_guess(items, marks, numbers[first[place] : first[place + 1]], guess)
        if is_same(guess, crossings, known):
            continue
        if cut == -np.inf:
            return place, solved, largest
        status, value, distance = solve_and_round_until(items, guess, crossings, program, rounding, deadline)
        falls_short = status == INFEASIBLE or (status == SOLVED and distance <= cut)
        if not falls_short:
            return place, solved, largest
        solved += 1
        largest = max(largest, value if status == SOLVED else -1.0)
    return len(first) - 1, solved, largest
