"""What a progress callback is told."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """A snapshot of a run. `distance` is 0 until the method has an order of its own."""

    stage: str
    seconds: float
    distance: float
    upper_bound: float
    guesses_solved: int = 0
    guesses_pruned: int = 0


Callback = Callable[[Progress], object]
