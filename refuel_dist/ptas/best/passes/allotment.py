"""How a pass keeps within its memory: when a layer must pause, and what is worth freeing."""

from __future__ import annotations

import math
from collections.abc import Iterable

from refuel_dist.engine.teams import Teams
from refuel_dist.ptas.best.passes.position import PassPosition, Waiting
from refuel_dist.ptas.best.states.rows import Reached
from refuel_dist.ptas.best.tracing.paths import History, bytes_of
from refuel_dist.ptas.best.tuning import MEMORY


def _bytes_to_merge(waiting: Iterable[Waiting]) -> int:
    return MEMORY.overhead * sum(layer.nbytes for layer in waiting)


def _bytes_per_row(like: Reached) -> float:
    return MEMORY.overhead * like.nbytes / like.rows.size


def is_worth_merging(layer: Waiting) -> bool:
    """Say whether a layer has grown enough since it was last merged."""
    return layer.nbytes > MEMORY.worth_merging * layer.parts[0].nbytes


class Allotment:
    """Divides a pass's memory between its history and the layers that wait."""

    def __init__(self, memory: float, layers: int) -> None:
        self._memory, self._layers = memory, layers
        self._pause_at, self._left_of_the_history = 0.0, 0

    def allot(
        self, history: History, waiting: Iterable[Waiting], open_layers: int, restart: PassPosition | None
    ) -> None:
        """Give the open layer its share. Layers that pause keep their rows, so later ones get less."""
        kept = bytes_of(history) + (restart.nbytes if restart else 0)
        to_merge = _bytes_to_merge(waiting)
        free = (self._memory - kept - to_merge) / max(1, open_layers) ** 2
        self._pause_at = to_merge + max(free, self._memory / (4 * self._layers))

    def is_used_up(self, waiting: Iterable[Waiting]) -> bool:
        """Say whether the waiting layers have filled the open layer's share, so that it must pause."""
        return _bytes_to_merge(waiting) >= self._pause_at

    def rows_for_a_core(self, waiting: Iterable[Waiting], like: Reached, teams: Teams) -> int:
        """Say how many rows a core may reach before it hands the rest of its piece back."""
        tables = teams.number * math.sqrt(teams.size)  # Those of one team's cores have much in common.
        return math.ceil((self._pause_at - _bytes_to_merge(waiting)) / _bytes_per_row(like) / tables)

    def widest_table(self, like: Reached) -> int:
        """Count the rows like these that all of the memory could hold."""
        return max(MEMORY.least_room, int(self._memory / _bytes_per_row(like)))

    def has_room_for(self, restart: PassPosition) -> bool:
        """Say whether this position may be kept for the next pass."""
        return restart.nbytes < MEMORY.restart_share * self._memory

    def is_overgrown(self, history: History) -> bool:
        """Say whether it is time to forget the history's dead ends."""
        most = max(MEMORY.history_share * self._memory, MEMORY.history_growth * self._left_of_the_history)
        return bytes_of(history) > most

    def note_what_is_left(self, history: History) -> None:
        """Note the size of a history that has just lost its dead ends."""
        self._left_of_the_history = bytes_of(history)
