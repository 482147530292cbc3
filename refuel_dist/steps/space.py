"""`GuessSpace`: count, iterate, shard and sample the guesses, solve one LP, and round it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from refuel_dist.errors import InputError, check_positive, choice
from refuel_dist.files.locations import Readable
from refuel_dist.files.orders import Order, complete_order
from refuel_dist.fleet import Fleet, as_fleet
from refuel_dist.lp_solution import LpSolution
from refuel_dist.model.objective import objective_of
from refuel_dist.options import Eps, parse_eps
from refuel_dist.ptas.grid import grid_for
from refuel_dist.question import question_of
from refuel_dist.roundings import BUILT_IN
from refuel_dist.steps.guess import Guess

if TYPE_CHECKING:
    from refuel_dist.ptas.search.ranges import Range
    from refuel_dist.steps.tree import Tree

ROW_KEYS = ("starts", "ends", "places")


class GuessSpace:
    """All the scheme's guesses for a fleet that is taken as one block. Iterating over it gives each once.

    Parameters
    ----------
    fleet
        A `Fleet`, such as a block of a `Shift`, or the path or URI of a file that holds one.
    eps
        Such as 0.25 or "1/4". It is the scheme's δ.
    decay, base_consumption
        The objective, as for `solve`. It changes the LPs, and not the guesses.

    Attributes
    ----------
    fleet, delta, grid
        The `Fleet`, δ and K.

    Raises
    ------
    InputError
        If the fleet or an option cannot be used.
    """

    def __init__(
        self, fleet: Fleet | Readable, eps: Eps, *, decay: float | str = 1.0, base_consumption: float = 0.0
    ):
        self.fleet, self._delta = as_fleet(fleet), parse_eps(eps)
        self.delta, self.grid = float(self._delta), grid_for(self._delta)
        self._planes = question_of(self.fleet, objective_of(decay, base_consumption), None).whole

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_tree"}

    def __repr__(self) -> str:
        return f"<GuessSpace of {len(self.fleet):,} planes on grid {self.grid}>"

    @cached_property
    def _tree(self) -> Tree:
        from refuel_dist.steps.tree import Tree

        return Tree(self.fleet, self._planes, self._delta)

    def __iter__(self) -> Iterator[Guess]:
        return self._tree.guesses_in(None)

    def count(self) -> int:
        """Count the guesses, without listing them. That may take up to 20 s.

        Returns
        -------
        int
            Their exact number.

        Raises
        ------
        InputError
            If there are too many. `estimate` then gives their number roughly.
        """
        return self._tree.count()

    def shards(self, count: int) -> list[GuessShard]:
        """Cut the space into disjoint shards that together have every guess.

        Parameters
        ----------
        count
            The most shards. There are fewer only if there are fewer guesses.

        Returns
        -------
        list of GuessShard
            Their sizes differ by at most one.

        Raises
        ------
        InputError
            If the space is too large to count.
        """
        _check_count(count)
        return [GuessShard(self, size, each) for each, size in self._tree.ranges(int(count))]

    def sample(self, count: int, seed: int = 0, *, block: int = 0) -> list[Guess]:
        """Draw the random guesses that `search="sample"` would.

        Parameters
        ----------
        count
            How many. A space with fewer gives each of its guesses once.
        seed
            The same seed gives the same guesses.
        block
            The fleet's number as a block of a larger one, as each block of a search has draws of its own.

        Returns
        -------
        list of Guess
            They are uniform if the space can be counted. Either way, their weights add up to 1.
        """
        _check_count(count)
        for name, number in (("seed", seed), ("block", block)):
            if not (isinstance(number, Integral) and number >= 0):
                raise InputError(f"`{name}`: {number!r} must be a whole number, 0 or more.")
        guesses, log_weights = self._tree.sample(int(count), int(seed), int(block))
        weights = np.exp(np.array(log_weights) - np.logaddexp.reduce(log_weights)).tolist()
        return [replace(guess, weight=weight) for guess, weight in zip(guesses, weights, strict=True)]

    def guess_of(self, source: Order | Mapping[str, Any]) -> Guess:
        """Read the guess off an order, or turn a row of a table of guesses back into one.

        Parameters
        ----------
        source
            A dropout order, as `Fleet.distance` takes it; or a row, as a dict or a pandas series.

        Returns
        -------
        Guess
            That of an order is always feasible.

        Raises
        ------
        InputError
            If the order is not this fleet's, or the row is of another fleet, block, grid or objective.
        """
        row: Any = source
        if hasattr(row, "keys") and all(key in row.keys() for key in ROW_KEYS):  # noqa: SIM118
            return self._guess_of_a_row(row)
        return self._tree.guess_of(complete_order(row, self.fleet.names, "the order")[::-1])

    def _guess_of_a_row(self, row: Any) -> Guess:
        if row.get("grid", self.grid) != self.grid:
            raise InputError(f"this row is of grid {row['grid']}, and the space has grid {self.grid}.")
        try:
            guess = self._tree.guess(*([int(each) for each in row[key]] for key in ROW_KEYS))
        except (TypeError, ValueError):
            raise InputError(
                "a row's `starts`, `ends` and `places` must be lists of whole numbers."
            ) from None
        if not self._tree.has(guess):
            raise InputError(
                "this row is no guess of this fleet. If the run had blocks, `shifts` gives their fleets."
            )
        if (stored := row.get("lp_value")) is not None and not math.isnan(stored):
            solution = self._tree.solve(guess)
            if solution is None or not math.isclose(solution.value, stored, rel_tol=1e-6):
                raise InputError(
                    "this row is of another fleet, eps or objective, as its LP has another value here."
                )
        return guess

    def solve(self, guess: Guess) -> LpSolution | None:
        """Solve a guess's LP.

        Parameters
        ----------
        guess
            A guess of this fleet and grid.

        Returns
        -------
        LpSolution or None
            None if the guess is infeasible.

        Raises
        ------
        InputError
            If the guess is of another fleet or grid.
        """
        if not isinstance(guess, Guess):
            raise InputError(
                f"a {type(guess).__name__} is no guess; `guess_of` makes one of an order or a row."
            )
        if guess.grid != self.grid:
            raise InputError(f"this guess is of grid {guess.grid}, and the space has grid {self.grid}.")
        if guess.delta != self.delta:
            raise InputError(f"this guess is of eps {guess.delta:g}, and the space has eps {self.delta:g}.")
        if guess._fingerprint != self.fleet.fingerprint or not self._tree.is_in_range(guess):
            raise InputError("this guess is of another fleet.")
        return self._tree.solve(guess)

    def round(self, lp: LpSolution, rounding: str = "sorted") -> list[str]:
        """Round an LP's solution to an order.

        Parameters
        ----------
        lp
            What `solve` returned.
        rounding
            "sorted" or "paper", as for `refuel_dist.solve`.

        Returns
        -------
        list of str
            The planes' names, the first to drop out first.

        Raises
        ------
        InputError
            If the solution is of another fleet, or has been altered.
        """
        if not isinstance(lp, LpSolution) or lp._sorted is None:
            raise InputError("only what `solve` returned for a feasible guess can be rounded.")
        if lp.fleet.fingerprint != self.fleet.fingerprint:
            raise InputError("this solution is of another fleet.")
        is_sorted = choice("rounding", rounding, BUILT_IN) == "sorted"
        schedule = lp._sorted if is_sorted else np.argsort(lp.assignment, kind="stable")
        return [self.fleet.names[j] for j in schedule.tolist()[::-1]]


@dataclass(frozen=True)
class GuessShard:
    """A range of a `GuessSpace`. It is small to pickle, and iterating over it gives its guesses.

    Attributes
    ----------
    space
        The space that it was cut from.
    size
        Its number of guesses, which `len` gives too.
    """

    space: GuessSpace
    size: int
    _range: Range = field(repr=False)

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Iterator[Guess]:
        return self.space._tree.guesses_in(self._range)


def _check_count(count: int) -> None:
    check_positive("count", math.nan if count is None else count, whole=True)
