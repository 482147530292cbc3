"""The search for the best order without a fixed end. Two activities share the workers and the incumbents.

- *Passes* of the dynamic program find better guesses and lower the bound. One that is wide enough ends it.
- *Annealing* finds better guesses where no pass is wide enough yet. It keeps its share only while it gains.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from pathlib import Path

from refuel_dist.engine.dispatch import Dispatched, run_side_by_side
from refuel_dist.engine.folder import writing_to
from refuel_dist.errors import RunError
from refuel_dist.ptas.best.annealing import endless_chain
from refuel_dist.ptas.best.checkpoint import load_pass, save_pass
from refuel_dist.ptas.best.reduction import OrderStage
from refuel_dist.ptas.best.run import OrderRun
from refuel_dist.ptas.best.widening import Widening
from refuel_dist.ptas.grid_run import Stage
from refuel_dist.support.clock import Clock

REVIEW_SECONDS = 0.1
"""How often it is worked out which blocks are left."""
FIRST_WIDTH = 128
"""A narrower pass would end no sooner."""
GAINING_SHARE, STALLED_SHARE, PATIENCE_SECONDS = 0.3, 0.04, 0.3
"""Annealing has stalled once it has found nothing for this long, and for half of its time.

It also has while the passes are ahead of it in every block.
"""
CHECKPOINT_SECONDS, CHECKPOINT_SHARE = 30.0, 0.03
"""The least time between two checkpoints of the passes, and the most of the run that they may take."""


class AnytimeSearch:
    """A stage's seconds are those of all workers together, so it runs much the same on any number."""

    def __init__(self, run: OrderRun, is_enough: Callable[[], bool] = lambda: False) -> None:
        self._run, self._is_enough = run, is_enough
        self._annealing, self._proof = run.stages["annealing"], run.stages["passes"]
        self._passes = self._proof.search.passes
        self._proof.search.teams_elsewhere = self._teams_kept_for_annealing
        self._blocks: list[int] = []
        """Those that are not yet proved."""
        self._first_distances: dict[int, float] = {}
        """By block: the incumbent's, when its passes began."""
        self._next_checkpoint = Clock(CHECKPOINT_SECONDS)

    def until_proved(self, clock: Clock) -> None:
        self._begin_passes()
        while self._run.unproved() and self._run.may_go_on(clock):
            self._search([self._proof, self._annealing], clock, Clock())
        try:
            self._note_bounds()
            self._save_passes()
        except RunError as error:
            self._proof.driver.failure = self._proof.driver.failure or str(error)
        self._passes.clear()
        self._proof.driver.ledger.open.clear()
        self._proof.driver.end()

    def anneal(self, clock: Clock, seconds: float) -> None:
        """Only look for better guesses, for about so long."""
        self._search([self._annealing], clock, Clock(seconds))

    def _begin_passes(self) -> None:
        run, unproved = self._run, self._run.unproved()
        blocks = list(filter(run.job.has_room_for_passes, unproved))
        if blocks != unproved:
            message = "a block has too many planes for a proof of its best order within `memory_limit`."
            warnings.warn(message, stacklevel=3)
        if blocks and run.has_old_ranges and not self._proof.driver.ledger.shards:
            message = "an earlier release began this run. Its order, bound and counts are kept"
            warnings.warn(f"{message}, and its open shards are searched afresh.", stacklevel=3)
        run.job.make_bounds_for_all_workers(blocks, run.own_team())
        self._blocks = unproved
        # What the passes prove is relative to their incumbents, so those must be in the same journal.
        self._proof.search.begin_with(run.incumbents())
        for block in blocks:
            memory, items = run.grid.settings.memory / len(blocks), run.job.problem.items(block)
            self._passes[block] = Widening(block, items, memory, run.bound_on(block), FIRST_WIDTH)
            self._first_distances[block] = run.distance_of(block)
            if path := self._checkpoint_of(block):
                load_pass(path, self._passes[block])
            self._proof.driver.ledger.add(self._proof.search.next_pieces(block))

    def _search(self, stages: list[OrderStage], clock: Clock, turn: Clock) -> None:
        """Run until the turn ends, or there is a change in which blocks are left."""
        self._blocks, next_review = self._run.unproved(), Clock(0)

        def is_over() -> bool:
            nonlocal next_review
            if not self._blocks or turn.expired() or not self._run.may_go_on(clock) or self._is_enough():
                return True
            if not next_review.expired() and (self._proof.driver.open_shards or not self._passes):
                return False
            next_review = Clock(REVIEW_SECONDS)
            self._note_bounds()
            if self._next_checkpoint.expired():
                self._save_passes()
            return self._run.unproved() != self._blocks

        run_side_by_side(
            [stage.driver for stage in stages],
            clock,
            is_over,
            self._by_priority,
            announce=lambda: self._run.grid.report(Stage("best order" if self._passes else "better guesses")),
            only=lambda shard: shard.block in self._blocks,
        )

    def _note_bounds(self) -> None:
        """A bound is journalled before it is shown, so that it never gets worse across a resume."""
        search, before = self._proof.search, dict(self._proof.search.bounds)
        for block, passes in self._passes.items():
            search.tighten(block, passes.bound)
        if search.bounds != before:
            search.begin_with(self._run.incumbents())
            self._proof.driver.snapshot()

    def _checkpoint_of(self, block: int) -> Path | None:
        return self._run.grid.engine.file(f"{self._run.grid.name}-pass{block}.npz")

    def _save_passes(self) -> None:
        timer, unproved = Clock(), self._run.unproved()
        with writing_to(self._run.grid.engine.folder):
            for block, passes in self._passes.items():
                if (path := self._checkpoint_of(block)) and block in unproved:
                    save_pass(path, passes)
                elif path:
                    path.unlink(missing_ok=True)
        self._next_checkpoint = Clock(max(CHECKPOINT_SECONDS, timer.elapsed() / CHECKPOINT_SHARE))

    def _by_priority(self) -> list[Dispatched]:
        proof = [self._proof.driver] if self._passes else []
        if not self._may_anneal():
            return list(proof)
        stage, pacing = self._annealing, self._annealing.search.pacing
        if stage.driver.queue.peek() is None:  # All chains are running, so each block gets another.
            pacing.lanes += 1
            stage.driver.add([endless_chain(block, pacing.lanes - 1) for block in self._blocks])
        return [*proof, stage.driver] if self._only_fills_gaps() else [stage.driver, *proof]

    def _may_anneal(self) -> bool:
        return self._annealing_teams() > len(self._annealing.driver.queue.running)

    def _only_fills_gaps(self) -> bool:
        """A team that begins a chain is lost to a whole layer, so stalled annealing gets only idle ones."""
        return self._run.teams().size > 1 and self._has_stalled()

    def _teams_kept_for_annealing(self) -> int:
        return (
            len(self._annealing.driver.queue.running) if self._only_fills_gaps() else self._annealing_teams()
        )

    def _has_stalled(self) -> bool:
        stage, pacing = self._annealing, self._annealing.search.pacing
        if stage.search.solved > pacing.gains:  # A chain counts only a guess that beats the incumbent.
            pacing.gains, pacing.last_gain = stage.search.solved, stage.seconds
        is_barren = stage.seconds > 2 * pacing.last_gain + PATIENCE_SECONDS / self._run.teams().size
        return is_barren or all(map(self._are_passes_ahead, self._blocks))

    def _are_passes_ahead(self, block: int) -> bool:
        if block not in self._passes:
            return False
        by_passes, by_annealing = (stage.search.best[block].value for stage in (self._proof, self._annealing))
        return by_passes > max(by_annealing, self._first_distances[block])

    def _annealing_teams(self) -> int:
        """Count the chains that are to run now: within their share of the teams, and of the time so far."""
        stage, teams, has_stalled = self._annealing, self._run.teams(), self._has_stalled()
        if self._passes.keys().isdisjoint(self._blocks):
            return teams.number
        share = STALLED_SHARE if has_stalled else GAINING_SHARE
        running = stage.driver.queue.running.values()
        seconds = stage.seconds + sum(task.seconds for task in running)
        has_time_left = seconds < share * (seconds + self._proof.seconds)
        return min(math.ceil(share * teams.number), len(running) + has_time_left)
