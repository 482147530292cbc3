"""What a `GuessSpace` does with the kernels. It is a module of its own, as importing it loads Numba."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property

import numpy as np

from refuel_dist.errors import InputError
from refuel_dist.fleet import Fleet
from refuel_dist.lp_solution import LpSolution
from refuel_dist.model.planes import Planes
from refuel_dist.ptas import guess as kernels
from refuel_dist.ptas.classes import items_of
from refuel_dist.ptas.estimate import (
    THOROUGH_SECONDS,
    BlockSize,
    counted_size,
    counter_of,
    most_draws,
    sampler_of,
)
from refuel_dist.ptas.every.walk import Batch, new_walk, solve_at, solve_next_guesses
from refuel_dist.ptas.grid import check_buckets
from refuel_dist.ptas.lp.shares import LpSolver
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.space.counting import WHOLE_NUMBERS
from refuel_dist.ptas.space.cuts import equal_ranges
from refuel_dist.ptas.space.repeats import is_in_the_tree
from refuel_dist.ptas.space.tree import root_path
from refuel_dist.steps.guess import Guess
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import SLICE_SECONDS, Clock


class Tree:
    """The guess tree of one block, and the compiled steps that a `GuessSpace` calls."""

    def __init__(self, fleet: Fleet, planes: Planes, delta: Fraction) -> None:
        check_buckets(planes, delta)
        self._fleet, self._items = fleet, items_of(planes, delta)
        self._solver, self._lock = LpSolver(fleet, planes.objective, self._items), threading.RLock()

    @cached_property
    def _size(self) -> BlockSize:
        return counted_size(self._items, THOROUGH_SECONDS, Clock()) or BlockSize("estimate", math.nan)

    def count(self) -> int:
        """Return the number of guesses, and refuse a tree that is too large to count."""
        if self._size.guesses is None or self._size.guesses > WHOLE_NUMBERS:
            raise InputError(
                "this space is too large to count; `estimate` gives its size, and `sample` its guesses."
            )
        return int(self._size.guesses)

    def ranges(self, pieces: int) -> list[tuple[Range, int]]:
        """Cut the tree, and give each range with its number of guesses."""
        count = self.count()
        with self._lock:
            ranges = equal_ranges(counter_of(self._items, self._size), 0, count, min(pieces, count), Clock())
        sizes = np.diff([count * piece // len(ranges) for piece in range(len(ranges) + 1)]).tolist()
        return list(zip(ranges, sizes, strict=True))

    def guesses_in(self, shard: Range | None) -> Iterator[Guess]:
        """Go through the guesses of a shard, or of the whole tree."""
        shard = shard or Range(0)
        walk, resume, is_done = new_walk(self._items, shard), np.array(shard.path, np.int64), False
        while not is_done:
            is_done = solve_next_guesses(self._items, walk, kernels.NO_GUESS, resume, SLICE_SECONDS, np.inf)
            resume = resume[:0]
            yield from self._emptied(walk.batch)

    def sample(self, count: int, seed: int, block: int) -> tuple[list[Guess], list[float]]:
        """Draw guesses, and give the logarithms of their weights."""
        walk, guesses, log_weights = new_walk(self._items, Range(0)), list[Guess](), list[float]()
        numbers, clock = range(most_draws(self._size, count)), Clock()
        with self._lock:
            for draw in sampler_of(self._items, self._size).draws(seed, block, numbers, clock):
                solve_at(self._items, walk, draw.path, clock)
                log_weights.append(draw.log_weight)
                guesses += self._emptied(walk.batch) if walk.batch.is_full else []
        return guesses + self._emptied(walk.batch), log_weights

    def _emptied(self, batch: Batch) -> list[Guess]:
        rows, batch.filling.rows = int(batch.filling.rows), 0
        columns = batch.starts[:rows], batch.ends[:rows], batch.places[:rows, self._solver.item_of]
        return [
            self.guess(starts[:crossings], ends[:crossings], places)
            for crossings, starts, ends, places in zip(
                batch.solved.crossings[:rows].tolist(), *(each.tolist() for each in columns), strict=True
            )
        ]

    def guess(self, starts: list[int], ends: list[int], places: list[int]) -> Guess:
        """Make a public guess of these parts and places."""
        fleet = self._fleet
        return Guess(
            fleet,
            self._items.grid,
            tuple(starts),
            tuple(ends),
            tuple(places),
            None,
            self._items.delta,
            fleet.fingerprint,
        )

    def guess_of(self, schedule: Ints) -> Guess:
        """Read the guess off a schedule."""
        own = kernels.guess_of_order(self._items, schedule)
        return self.guess(
            own.starts[:-1].tolist(), own.ends.tolist(), own.places[self._solver.item_of].tolist()
        )

    def is_in_range(self, guess: Guess) -> bool:
        """Say whether the kernels may be given these numbers at all."""
        crossings, parts = len(guess.ends), guess.starts + guess.ends
        return (
            0 < crossings == len(guess.starts) <= min(len(self._fleet), len(self._items.lows))
            and len(guess.places) == len(self._fleet)
            and guess.starts[0] == min(parts) == 0
            and max(parts) <= self._items.last_part
            and min(guess.places) >= kernels.SMALL
            and max(guess.places) < 2 * crossings
        )

    def has(self, guess: Guess) -> bool:
        """Say whether a guess is one of this tree's."""
        return self.is_in_range(guess) and is_in_the_tree(
            self._items, root_path(self._items), self._own(guess)
        )

    def _own(self, guess: Guess) -> kernels.GuessArrays:
        places = np.array(guess.places, np.int64)[self._items.planes]
        return kernels.padded_guess(self._items, guess.starts, guess.ends, places)

    def solve(self, guess: Guess) -> LpSolution | None:
        """Solve and round a guess; None if it is infeasible."""
        with self._lock:
            return self._solver.solve(self._own(guess))
