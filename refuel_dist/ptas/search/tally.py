"""What a shard has solved so far, while it runs: its counts, its best solutions, and its rows of the log."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import GuessArrays
from refuel_dist.ptas.lp.candidate import Candidate
from refuel_dist.ptas.search.incumbents import Solution
from refuel_dist.ptas.search.ranges import Trail


@dataclass
class Tally:
    """The counts, the best solutions and the log of a shard that is running."""

    items: Items
    logged_as: int | None
    """The block's number in the log; None if no log is kept."""
    solved: int = 0
    pruned: int = 0
    by_lp: Solution | None = None
    by_distance: Solution | None = None
    """The best of those that beat the advice's incumbents."""
    largest_lp_value: float = -1.0
    """Of all that were counted."""
    _rows: list[tuple[Any, ...]] = field(default_factory=list)

    def count(self, guess: GuessArrays, candidate: Candidate | None, seconds: float) -> None:
        """Count and log a guess that was solved outside a walk."""
        self.solved += 1
        self.largest_lp_value = max(self.largest_lp_value, candidate.lp_value if candidate else -1.0)
        self.note(guess, candidate, seconds)

    def add_counts(self, trail: Trail) -> None:
        """Add the guesses that a walk has solved and the subtrees that it has pruned."""
        self.solved += int(trail.at.solved)
        self.pruned += int(trail.at.pruned)

    def log(self) -> bytes:
        """Return the shard's rows of the log, encoded."""
        if not self._rows:
            return b""
        from refuel_dist.ptas.search.guess_log import encode_rows  # Arrow is slow to import.

        return encode_rows(self._rows)

    def note(self, guess: GuessArrays, candidate: Candidate | None, seconds: float) -> None:
        """Log a guess that has been counted."""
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
