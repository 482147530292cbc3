"""What a pass leaves out, and what it proves all the same."""

from __future__ import annotations

import math
from dataclasses import dataclass

from refuel_dist.ptas.best.passes.position import Plan, Progress
from refuel_dist.ptas.search.incumbents import cut_of
from refuel_dist.ptas.search.ranges import UNLIMITED

GUESSES_PER_WIDTH = 0.1
WIDTH_WITHOUT_A_DIVE = 1024
DIVE_ROWS, LEAST_DIVE_SHARE = 2.5, 0.25
"""The layers of a dive together have so many times the pass's width, but each has at least this share."""
TIE = 1e-13
"""Ways whose distances differ by less than this share *tie*."""


@dataclass(frozen=True)
class Narrowing:
    plan: Plan
    progress: Progress

    def bound(self, open_bound: float) -> float:
        """No guess rounds farther, but for a step: each was solved, cut, left out, or has an open state.

        A path that the tracing lacks has a detour that loses the slack or more.
        """
        progress = self.progress
        bound = max(open_bound, progress.left_out, progress.threshold, progress.farthest - self._slack)
        return bound if bound > cut_of(progress.incumbent) else progress.incumbent

    @property
    def cut(self) -> float:
        return max(cut_of(self.progress.incumbent), self.progress.threshold)

    @property
    def _slack(self) -> float:
        """Detours are most of what workers send, and a pass that will be done again has no use for them."""
        return 0.0 if self.progress.was_too_narrow else self.plan.slack

    @property
    def slack_with_ties(self) -> float:
        """Ties are always kept. Of the guesses that have the best order as a path, only some round to it."""
        return max(self._slack, TIE * self.progress.incumbent)

    @property
    def must_be_done_again(self) -> bool:
        return self.progress.left_out > self.cut

    @property
    def width(self) -> int:
        """A pass that will be done again *dives*: it goes on mainly for a better incumbent, so it hurries."""
        width = self.plan.width
        if self.must_be_done_again and width > WIDTH_WITHOUT_A_DIVE:
            share = DIVE_ROWS / max(DIVE_ROWS, self.progress.layers_to_dive)
            return math.ceil(max(share, LEAST_DIVE_SHARE) * width)
        return width

    @property
    def guesses_left(self) -> int:
        """A pass that will be done again solves only a few, for a better incumbent."""
        if not self.must_be_done_again:
            return UNLIMITED
        return math.ceil(GUESSES_PER_WIDTH * self.plan.width) - self.progress.guesses
