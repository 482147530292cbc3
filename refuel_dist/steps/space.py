"""`GuessSpace`: count, iterate, shard and sample the guesses, solve one LP, and round it."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from numbers import Integral
from typing import Any

import numpy as np

from refuel_dist.errors import InputError, check_positive, choice
from refuel_dist.files.locations import Readable
from refuel_dist.files.orders import Order, complete_order
from refuel_dist.fleet import Fleet, as_fleet
from refuel_dist.lp_solution import LpSolution
from refuel_dist.model.objective import objective_of
from refuel_dist.options import Eps, parse_eps
from refuel_dist.ptas.classes import items_of
from refuel_dist.ptas.estimate import (
    THOROUGH_SECONDS,
    BlockSize,
    counted_size,
    counter_of,
    most_draws,
    sampler_of,
)
from refuel_dist.ptas.every.walk import Batch, batches_of, new_walk, solve_at
from refuel_dist.ptas.grid import check_buckets, grid_for
from refuel_dist.ptas.guess import SMALL, GuessArrays, guess_of_order, padded_guess
from refuel_dist.ptas.lp.shares import LpSolver
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.space.counting import WHOLE_NUMBERS, equal_ranges
from refuel_dist.ptas.space.repeats import is_in_the_tree
from refuel_dist.ptas.space.tree import root_path
from refuel_dist.question import question_of
from refuel_dist.roundings import BUILT_IN
from refuel_dist.steps.guess import Guess
from refuel_dist.support.clock import Clock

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
        self._objective, self._lock = objective_of(decay, base_consumption), threading.RLock()
        planes = question_of(self.fleet, self._objective).whole
        check_buckets(planes, self._delta)
        self._items = items_of(planes, self._delta)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle leaves the work space and the counter behind."""
        base, decay = self._objective
        return partial(GuessSpace, decay=decay, base_consumption=base), (self.fleet, self._delta)

    def __repr__(self) -> str:
        return f"<GuessSpace of {len(self.fleet):,} planes on grid {self.grid}>"

    @cached_property
    def _solver(self) -> LpSolver:
        return LpSolver(self.fleet, self._objective, self._items)

    @cached_property
    def _size(self) -> BlockSize:
        return counted_size(self._items, THOROUGH_SECONDS, Clock()) or BlockSize("estimate", math.nan)

    def __iter__(self) -> Iterator[Guess]:
        return self._guesses_in(Range(0))

    def _guesses_in(self, shard: Range) -> Iterator[Guess]:
        for batch in batches_of(self._items, new_walk(self._items, shard), shard.path):
            yield from self._emptied(batch)

    def _emptied(self, batch: Batch) -> list[Guess]:
        rows, batch.filling.rows = int(batch.filling.rows), 0
        places = batch.places[:rows, self._solver.item_of]
        columns = batch.solved.crossings[:rows], batch.starts[:rows], batch.ends[:rows], places
        lists = zip(*(each.tolist() for each in columns), strict=True)
        return [self._guess(starts[:count], ends[:count], places) for count, starts, ends, places in lists]

    def _guess(self, starts: list[int], ends: list[int], places: list[int]) -> Guess:
        layout = tuple(starts), tuple(ends), tuple(places)
        return Guess(self.fleet, self.grid, *layout, None, self.delta, self.fleet.fingerprint)

    def _arrays_of(self, guess: Guess) -> GuessArrays | None:
        """Convert a guess for the kernels; None if they may not be given its numbers at all."""
        items, crossings, parts = self._items, len(guess.ends), guess.starts + guess.ends
        if not (
            0 < crossings == len(guess.starts) <= min(len(self.fleet), len(items.lows))
            and len(guess.places) == len(self.fleet)
            and guess.starts[0] == min(parts) == 0
            and max(parts) <= items.last_part
            and SMALL <= min(guess.places) <= max(guess.places) < 2 * crossings
        ):
            return None
        return padded_guess(items, guess.starts, guess.ends, np.array(guess.places, np.int64)[items.planes])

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
        if self._size.guesses is None or self._size.guesses > WHOLE_NUMBERS:
            raise InputError(
                "this space is too large to count; `estimate` gives its size, and `sample` its guesses."
            )
        return int(self._size.guesses)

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
        guesses = self.count()
        with self._lock:
            counter = counter_of(self._items, self._size)
            ranges = equal_ranges(counter, 0, guesses, min(int(count), guesses), Clock())
        sizes = np.diff([guesses * piece // len(ranges) for piece in range(len(ranges) + 1)]).tolist()
        return [GuessShard(self, size, each) for each, size in zip(ranges, sizes, strict=True)]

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
        walk, guesses, log_weights = new_walk(self._items, Range(0)), list[Guess](), list[float]()
        numbers, clock = range(most_draws(self._size, count)), Clock()
        with self._lock:
            for draw in sampler_of(self._items, self._size).draws(int(seed), int(block), numbers, clock):
                solve_at(self._items, walk, draw.path, clock)
                log_weights.append(draw.log_weight)
                guesses += self._emptied(walk.batch) if walk.batch.is_full else []
        guesses += self._emptied(walk.batch)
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
        own = guess_of_order(self._items, complete_order(row, self.fleet.names, "the order")[::-1])
        places = own.places[self._solver.item_of]
        return self._guess(own.starts[:-1].tolist(), own.ends.tolist(), places.tolist())

    def _guess_of_a_row(self, row: Any) -> Guess:
        if row.get("grid", self.grid) != self.grid:
            raise InputError(f"this row is of grid {row['grid']}, and the space has grid {self.grid}.")
        try:
            guess = self._guess(*([int(each) for each in row[key]] for key in ROW_KEYS))
        except (TypeError, ValueError):
            raise InputError(
                "a row's `starts`, `ends` and `places` must be lists of whole numbers."
            ) from None
        if not ((own := self._arrays_of(guess)) and is_in_the_tree(self._items, root_path(self._items), own)):
            raise InputError(
                "this row is no guess of this fleet. If the run had blocks, `shifts` gives their fleets."
            )
        if (stored := row.get("lp_value")) is not None and not math.isnan(stored):
            solution = self.solve(guess)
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
        if guess._fingerprint != self.fleet.fingerprint or not (own := self._arrays_of(guess)):
            raise InputError("this guess is of another fleet.")
        with self._lock:
            return self._solver.solve(own)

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
        return self.space._guesses_in(self._range)


def _check_count(count: int) -> None:
    check_positive("count", math.nan if count is None else count, whole=True)
