"""How the teams are divided between annealing and the passes. Annealing keeps its share only while it gains.

A fixed share does as well on a large cluster, but closes fewer gaps on one core.
A stage's seconds are those of all workers together, so it runs much the same on any number.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from refuel_dist.engine.dispatch import Dispatched
from refuel_dist.engine.teams import Teams
from refuel_dist.ptas.best.annealing import endless_chain
from refuel_dist.ptas.best.stage import Stage
from refuel_dist.ptas.best.tuning import ANNEALING


class AnnealingShare:
    """Decides which stage a free team works for."""

    def __init__(self, annealing: Stage, proof: Stage, teams: Callable[[], Teams]) -> None:
        """`teams` gives those of the whole cluster, as it is now."""
        self._annealing, self._proof, self._teams = annealing, proof, teams
        self.blocks: list[int] = []
        """Those that are searched now."""
        self._first_distances: dict[int, float] = {}
        """By block that has passes: the incumbent's, when they began."""

    def note_passes_over(self, block: int) -> None:
        """Note that the passes over a block begin."""
        self._first_distances[block] = self._proof.best[block].value

    def by_priority(self) -> list[Dispatched]:
        """List the stages that a free team may work for."""
        stage, pacing = self._annealing, self._annealing.pacing
        proof = [self._proof.driver] if self._proof.passes else []
        if self._chains_wanted() <= len(stage.driver.queue.running):
            return list(proof)
        if stage.driver.queue.peek() is None:  # All chains are running, so each block gets another.
            pacing.chains += 1
            stage.driver.add([endless_chain(block, pacing.chains - 1) for block in self.blocks])
        return [*proof, stage.driver] if self._only_fills_gaps() else [stage.driver, *proof]

    def teams_for_the_passes(self) -> Teams:
        """Return the teams that annealing leaves to the passes.

        A team's pieces are of one size, so one too many would double a layer's time.
        """
        teams = self._teams()
        if teams.size == 1:
            return teams
        running = len(self._annealing.driver.queue.running)
        annealing = running if self._only_fills_gaps() else self._chains_wanted()
        return Teams(max(1, teams.number - annealing), teams.size)

    def _only_fills_gaps(self) -> bool:
        """A team that begins a chain is lost to a whole layer, so stalled annealing gets only idle ones."""
        return self._teams().size > 1 and self._has_stalled()

    def _has_stalled(self) -> bool:
        return self._finds_nothing() or all(map(self._are_passes_ahead, self.blocks))

    def _finds_nothing(self) -> bool:
        """For half of its time so far, and a little more."""
        stage, pacing = self._annealing, self._annealing.pacing
        if stage.solved > pacing.gains:  # A chain counts only a guess that beats the incumbent.
            pacing.gains, pacing.last_gain = stage.solved, stage.seconds
        return stage.seconds > 2 * pacing.last_gain + ANNEALING.patience_seconds / self._teams().size

    def _are_passes_ahead(self, block: int) -> bool:
        by_passes, by_annealing = (stage.best[block].value for stage in (self._proof, self._annealing))
        return by_passes > max(by_annealing, self._first_distances.get(block, math.inf))

    def _chains_wanted(self) -> int:
        """Count the chains that are to run now: within their share of the teams, and of the time so far."""
        stage, teams, has_stalled = self._annealing, self._teams(), self._has_stalled()
        if self._proof.passes.keys().isdisjoint(self.blocks):
            return teams.number
        share = ANNEALING.stalled_share / math.sqrt(teams.size) if has_stalled else ANNEALING.gaining_share
        running = stage.driver.queue.running.values()
        seconds = stage.seconds + sum(task.seconds for task in running)
        has_time_left = seconds < share * (seconds + self._proof.seconds)
        return min(math.ceil(share * teams.number), len(running) + has_time_left)
