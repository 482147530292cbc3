"""The sizes of a grid's blocks, for a run: worked out once, within its time limit, and kept in its folder."""

from __future__ import annotations

import contextlib
from functools import partial

from refuel_dist.errors import RunError
from refuel_dist.ptas.estimate import (
    QUICK_SECONDS,
    THOROUGH_SECONDS,
    BlockSize,
    Total,
    announce_counting,
    block_size,
    counted_size,
    counted_total,
    total_of,
)
from refuel_dist.ptas.grid_search import GridSearch

QUICK_SHARE, THOROUGH_SHARE = 0.1, 0.25
"""Of the time limit. Both buy a fixed amount of work, so the sizes are the same on every machine."""


REPORTED_SECONDS = 0.0015
"""The work for a count that is only reported. It is about a tenth of the shortest searches."""


def quick_count(search: GridSearch) -> Total | None:
    """Count the guesses for a search that only reports their number, if that takes next to no work."""
    blocks = map(search.problem.items, search.blocks)
    return counted_total(blocks, REPORTED_SECONDS / len(search.blocks), search.run.clock)


class Sizes:
    """The number of guesses in each block, for a search that divides or samples them."""

    def __init__(self, search: GridSearch) -> None:
        self._run, self._clock, self._name = search.run, search.run.clock, f"{search.name}-sizes"
        self._announce = partial(announce_counting, search.run.tell, self._clock)
        self._all_items = list(map(search.problem.items, search.blocks))
        if stored := search.run.engine.load(self._name):
            self.blocks, self.counted_for = [BlockSize(*each) for each in stored["blocks"]], stored["seconds"]
            return
        seconds = min(QUICK_SECONDS, QUICK_SHARE * search.options.seconds) / len(search.blocks)
        self.blocks = [block_size(items, seconds, self._clock) for items in self._all_items]
        self.counted_for = 0.0
        """The seconds that `count_thoroughly` has had."""
        self._save()

    @property
    def total(self) -> Total:
        """The size of all blocks together."""
        return total_of(self.blocks)

    def count_thoroughly(self) -> None:
        """Count the blocks that were only estimated, as `estimate` would."""
        seconds = min(THOROUGH_SECONDS, THOROUGH_SHARE * self._run.options.seconds)
        if seconds <= self.counted_for:
            return
        for block, items in enumerate(self._all_items):
            if self.blocks[block].guesses is None and not self._clock.expired():
                counted = counted_size(items, seconds / len(self.blocks), self._clock, self._announce)
                self.blocks[block] = counted or self.blocks[block]
        self.counted_for = seconds
        self._save()

    def _save(self) -> None:
        blocks = [[size.kind, size.log, size.relative_error, size.guesses] for size in self.blocks]
        if not self._clock.expired():
            with contextlib.suppress(RunError):  # The journal will meet the same fault, and report it.
                self._run.engine.save(self._name, {"blocks": blocks, "seconds": self.counted_for})
