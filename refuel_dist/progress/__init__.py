"""A run's progress: what a callback is told here, and in the modules how people see it."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

SURE_SECONDS, SURE_SHARE = 2.0, 0.01
"""A forecast needs a step to have run this long, and to have got this far."""


@dataclass(frozen=True)
class Progress:
    """A snapshot of a run, as a `progress` function receives it.

    Attributes
    ----------
    stage, step
        What the run is doing, such as "grid 2" and, within that, "best order".
    seconds
        Since the run began.
    distance
        Of the best order so far; 0 until the method has one of its own.
    upper_bound
        No order flies farther.
    guesses_solved, guesses_pruned
        The scheme's guesses solved, and its subtrees cut.
    share, seconds_left
        How much of the step, or of a whole sweep, is done, and a forecast for the rest. None if unknown.
    lp_gap
        1 − the largest LP value so far / a bound on all; None outside that search.
    order_bound
        No guess rounds farther; None for other methods.
    rows_done, rows
        Of a sweep.
    guesses
        How many the search will solve in all, if that is known.
    """

    stage: str
    seconds: float
    distance: float
    upper_bound: float
    guesses_solved: int = 0
    guesses_pruned: int = 0
    step: str = ""
    share: float | None = None
    seconds_left: float | None = None
    lp_gap: float | None = None
    order_bound: float | None = None
    rows_done: int = 0
    rows: int = 0
    guesses: int | None = None


Callback = Callable[[Progress], object]


def ignore(_: Progress) -> None:
    """Take a run's progress, and show nothing."""


class Forecast:
    """The time left, if the rest of a step goes as fast as what this process has seen of it."""

    def __init__(self) -> None:
        self._step: object = None
        self._began = self._first_share = 0.0

    def seconds_left(self, step: object, share: float | None) -> float | None:
        """Note how much of a step is done, and forecast the rest; None while that is too uncertain."""
        if step != self._step:
            self._step, self._began, self._first_share = step, time.monotonic(), share or 0.0
        seconds, gained = time.monotonic() - self._began, (share or 0.0) - self._first_share
        if (
            share is None
            or seconds < SURE_SECONDS
            or gained < SURE_SHARE * (1 - self._first_share)
            or gained <= 0
        ):
            return None
        return max(0.0, seconds * (1 - share) / gained)
