"""What a shard has found, as the driver and the journal get it.

A *solution* is a solved guess: its `lp` value, its rounded `distance`, its `path` in the tree, and the order
and knapsacks that a result shows.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from refuel_dist.engine.protocol import Json, Report
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import Guess
from refuel_dist.ptas.lp.candidate import Candidate, solve_guess_plainly
from refuel_dist.ptas.search.incumbents import update_incumbent
from refuel_dist.ptas.search.leaves import Solver
from refuel_dist.ptas.search.ranges import REPORTING, Trail
from refuel_dist.support.arrays import Ints, pack


def _with_copies_in_sequence(items: Items, schedule: Ints) -> Ints:
    """Which of two copies the LP takes is chance. This puts them in the sequence of the fleet."""
    is_new = np.append(True, (np.diff(items.volumes) != 0) | (np.diff(items.rates) != 0))
    if is_new.all():
        return schedule
    kinds, relabelled = np.empty_like(schedule), np.empty_like(schedule)
    kinds[items.planes] = np.cumsum(is_new)
    relabelled[np.argsort(kinds[schedule], kind="stable")] = items.planes
    return relabelled


def solution_of(items: Items, guess: Guess, candidate: Candidate, path: list[int]) -> Json:
    return {
        "lp": float(candidate.lp_value),
        "distance": float(candidate.distance),
        "path": path,
        "schedule": pack(_with_copies_in_sequence(items, candidate.schedule)),
        "counts": pack(np.bincount(candidate.knapsacks, minlength=len(guess.capacities))),
        "buckets": pack(guess.ends // items.grid),
        "capacities": pack(guess.capacities, "<f8"),
    }


@dataclass
class Findings:
    items: Items
    block: int
    logs: bool
    logged_as: int | None = None
    """The block's number in the log, if that is another."""
    solved: int = 0
    pruned: int = 0
    solutions: Json = field(default_factory=dict)
    """Under the journal's keys: "best" by distance, "leader" by LP value, and "first"."""
    rows: list[tuple[Any, ...]] = field(default_factory=list)

    def count(self, guess: Guess, candidate: Candidate | None, seconds: float) -> None:
        """For a guess that no walk has counted."""
        self.solved += 1
        self._log(guess, candidate, seconds)

    def _log(self, guess: Guess, candidate: Candidate | None, seconds: float) -> None:
        if self.logs:
            places = np.empty(len(guess.places), np.int32)
            places[self.items.planes] = guess.places
            values = (candidate.lp_value, self._undelayed(candidate)) if candidate else (None, None)
            layout = guess.starts[:-1].copy(), guess.ends.copy()
            block = self.block if self.logged_as is None else self.logged_as
            self.rows.append((self.items.grid, block, *layout, places, *values, seconds))

    def _undelayed(self, candidate: Candidate) -> float:
        """What the block's order flies on its own."""
        if not self.items.delay:
            return candidate.distance
        order = np.argsort(self.items.planes)[candidate.schedule]
        return self.items._replace(delay=0.0).as_planes().distance(order)

    def take_leaf(self, status: int, guess: Guess, trail: Trail, solver: Solver) -> Candidate | None:
        """The guess for which a walk has stopped. If the simplex failed on it, HiGHS takes over."""
        at, rounding = trail.at, solver.rounding
        if status == REPORTING:
            schedule, seconds = self.items.planes[rounding.order], at.last_seconds
            candidate = Candidate(at.last_lp, at.last_distance, rounding.knapsack, schedule)
            found = candidate if candidate.lp_value >= 0 else None
        else:
            started = time.perf_counter()
            found, seconds = solve_guess_plainly(self.items, guess), time.perf_counter() - started
            at.solved += 1
        self._log(guess, found, seconds)
        if found:
            path = trail.choices[: at.depth + 1].tolist()
            if update_incumbent(solver.by_lp, found.lp_value, path):
                self.solutions["leader"] = solution_of(self.items, guess, found, path)
            if update_incumbent(solver.by_distance, found.distance, path):
                self.solutions["best"] = solution_of(self.items, guess, found, path)
        return found

    def add_counts(self, trail: Trail) -> None:
        self.solved, self.pruned = self.solved + int(trail.at.solved), self.pruned + int(trail.at.pruned)

    def report(self, rest: list[Json], bound: float = math.inf, **more: object) -> Report:
        """With a `bound`, no guess of the block rounds farther than that and the incumbent."""
        if bound < math.inf:
            more["limit"] = bound
        findings = self.solutions | {"block": self.block, "solved": self.solved, "pruned": self.pruned} | more
        if not self.rows:
            return Report(findings, rest)
        from refuel_dist.ptas.search.guess_log import encode_rows

        return Report(findings, rest, encode_rows(self.rows))
