"""What a shard has solved so far, while it runs: its counts, its best solutions, and its rows of the log."""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import Guess
from refuel_dist.ptas.lp.candidate import Candidate, solve_guess_plainly
from refuel_dist.ptas.search.incumbents import update_incumbent
from refuel_dist.ptas.search.leaves import Solver
from refuel_dist.ptas.search.ranges import REPORTING, Trail
from refuel_dist.ptas.search.solutions import Solution, solution_of


@dataclass
class Tally:
    items: Items
    logged_as: int | None
    """The block's number in the log; None if no log is kept."""
    solved: int = 0
    pruned: int = 0
    by_lp: Solution | None = None
    by_distance: Solution | None = None
    """The best of those that beat the advice's incumbents."""
    _rows: list[tuple[Any, ...]] = field(default_factory=list)

    def count(self, guess: Guess, candidate: Candidate | None, seconds: float) -> None:
        """Count and log a guess that was solved outside a walk."""
        self.solved += 1
        self._note(guess, candidate, seconds)

    def take_leaf(self, status: int, guess: Guess, trail: Trail, solver: Solver) -> None:
        """Take the guess for which a walk has stopped. If the simplex failed on it, HiGHS takes over."""
        at, rounding = trail.at, solver.rounding
        if status == REPORTING:
            schedule, seconds = self.items.planes[rounding.order], at.last_seconds
            candidate = Candidate(at.last_lp, at.last_distance, rounding.knapsack, schedule)
            found = candidate if candidate.lp_value >= 0 else None
        else:
            started = time.perf_counter()
            found, seconds = solve_guess_plainly(self.items, guess), time.perf_counter() - started
            at.solved += 1
        self._note(guess, found, seconds)
        if found:
            path = trail.choices[: at.depth + 1].tolist()
            if update_incumbent(solver.by_lp, found.lp_value, path):
                self.by_lp = solution_of(self.items, guess, found, path)
            if update_incumbent(solver.by_distance, found.distance, path):
                self.by_distance = solution_of(self.items, guess, found, path)

    def add_counts(self, trail: Trail) -> None:
        self.solved += int(trail.at.solved)
        self.pruned += int(trail.at.pruned)

    def log(self) -> bytes:
        if not self._rows:
            return b""
        from refuel_dist.ptas.search.guess_log import encode_rows  # Arrow is slow to import.

        return encode_rows(self._rows)

    def _note(self, guess: Guess, candidate: Candidate | None, seconds: float) -> None:
        if self.logged_as is None:
            return
        places = np.empty(len(guess.places), np.int32)
        places[self.items.planes] = guess.places
        values = (candidate.lp_value, self._undelayed(candidate)) if candidate else (None, None)
        layout = guess.starts[:-1].copy(), guess.ends.copy()
        self._rows.append((self.items.grid, self.logged_as, *layout, places, *values, seconds))

    def _undelayed(self, candidate: Candidate) -> float:
        """Measure what the block's order flies on its own."""
        if not self.items.delay:
            return candidate.distance
        order = np.argsort(self.items.planes)[candidate.schedule]
        return self.items._replace(delay=0.0).as_planes().distance(order)
