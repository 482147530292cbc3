"""The search for the best order without a fixed end. Three activities share the workers.

- *Annealing* finds better guesses.
- *Thresholds* lower the bound: a pass walks the whole tree and cuts all that cannot beat a threshold. Once it
  ends, no guess rounds farther, and the next pass has a lower one.
- *The proof* is one walk against the incumbent. If it ends, so does the search.

They share their incumbents and the workers' memos.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable

from refuel_dist.engine.dispatch import Dispatched, run_side_by_side
from refuel_dist.ptas.best.annealing import endless_chain
from refuel_dist.ptas.best.reduction import OrderStage
from refuel_dist.ptas.best.run import OrderRun
from refuel_dist.ptas.grid_run import Stage
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.support.clock import Clock

REVIEW_SECONDS = 0.1
"""How often it is worked out which blocks are left."""
FIRST_STEP, LARGEST_STEP, SMALLEST_STEP, STEP_FACTOR = 0.2, 0.5, 1e-4, 1.5
"""The share of the gap between bound and incumbent that a pass is to close, and how fast it adapts."""
PASS_SHARE, QUICK_PASS = 0.5, 0.1
"""A pass should take this share of the time of all before it, or so many seconds if that is more."""
OVERDUE = 6
"""A pass that takes so many times as long is given up for a smaller step."""
STALLED_WEIGHT, PATIENCE_SECONDS = 0.2, 1.0
"""Annealing gets less time once it has found nothing for this long, and for half of its time."""
LEAST_PROOF_WEIGHT, PROOF_WEIGHT_PER_STEP = 0.2, 6.0
"""Where passes can take large steps, the proof is within reach, and gets most of the time."""


class AnytimeSearch:
    """All seconds here are those of all workers together, so it runs much the same on any number."""

    def __init__(self, run: OrderRun, is_enough: Callable[[], bool] = lambda: False) -> None:
        self._run, self._is_enough = run, is_enough
        self._annealing, self._passes = run.stages["annealing"], run.stages["thresholds"]
        self._proof = run.stages["order"]
        self._blocks: list[int] = []
        """Those that are not yet proved."""
        self._bounded: list[int] = []
        """Of those, the ones whose tree is walked and whose bound is finite."""

    def until_proved(self, clock: Clock) -> None:
        unproved = self._run.unproved()
        walkable = [block for block in unproved if self._run.job.can_walk(block)]
        if walkable != unproved:
            warnings.warn(
                "a block has too many planes for a proof of its best order within `memory_limit`.",
                stacklevel=2,
            )
        new = [block for block in walkable if block not in self._proof.search.thresholds]
        # What this search proves is relative to its incumbents, so they must be in its own journal.
        self._proof.search.begin_with(self._run.incumbents())
        self._proof.search.thresholds |= dict.fromkeys(new, 0.0)
        self._proof.driver.ledger.add([Range(block) for block in new])
        while self._run.unproved() and self._run.may_go_on(clock):
            self._search([self._annealing, self._passes, self._proof], clock, Clock())

    def anneal(self, clock: Clock, seconds: float) -> None:
        """Only look for better guesses, for about so long."""
        self._search([self._annealing], clock, Clock(seconds))

    def _search(self, stages: list[OrderStage], clock: Clock, turn: Clock) -> None:
        """Run until the turn ends, or there is a change in which blocks are left or can have thresholds."""
        self._blocks, self._bounded = self._review()
        next_review, proof_shards = Clock(REVIEW_SECONDS), self._proof.driver.open_shards
        had_proof_shards = bool(proof_shards)

        def is_over() -> bool:
            nonlocal next_review
            if not self._blocks or turn.expired() or not self._run.may_go_on(clock) or self._is_enough():
                return True
            if not next_review.expired() and bool(proof_shards) == had_proof_shards:
                return False
            next_review = Clock(REVIEW_SECONDS)
            return self._review() != (self._blocks, self._bounded)

        drivers = [stage.driver for stage in stages]
        run_side_by_side(
            drivers,
            clock,
            is_over,
            lambda: self._by_priority(stages),
            announce=self._announce,
            only=lambda shard: shard.block in self._blocks,
        )

    def _review(self) -> tuple[list[int], list[int]]:
        blocks, walked = self._run.unproved(), self._proof.search.thresholds
        return blocks, [block for block in blocks if block in walked and self._run.bound_on(block) < math.inf]

    def _by_priority(self, stages: list[OrderStage]) -> list[Dispatched]:
        """The activity that has had the least time for its weight comes first. Each is given shards."""
        self._keep_annealing()
        if self._bounded and len(stages) > 1:
            self._keep_a_pass_going()

        def share_taken(stage: OrderStage) -> float:
            promised = sum(task.seconds for task in stage.driver.queue.running.values())
            return (stage.seconds + promised) / self._weight(stage)

        return [stage.driver for stage in sorted(stages, key=share_taken)]

    def _weight(self, stage: OrderStage) -> float:
        if stage is self._proof:
            step = self._passes.search.pacing.step or FIRST_STEP
            return LEAST_PROOF_WEIGHT + PROOF_WEIGHT_PER_STEP * step
        if stage is self._annealing:
            has_stalled = stage.seconds > 2 * stage.search.pacing.last_gain + PATIENCE_SECONDS
            return STALLED_WEIGHT if has_stalled else 1.0
        return 1.0

    def _keep_annealing(self) -> None:
        """If all chains are running, each block gets another."""
        stage, pacing = self._annealing, self._annealing.search.pacing
        if stage.search.solved > pacing.gains:  # A chain counts only a guess that beats the incumbent.
            pacing.gains, pacing.last_gain = stage.search.solved, stage.seconds
        has_a_slot = len(stage.driver.queue.running) < self._run.grid.engine.pool.slots()
        if stage.driver.queue.peek() is None and has_a_slot:
            pacing.lanes += 1
            stage.driver.add([endless_chain(block, pacing.lanes - 1) for block in self._blocks])

    def _keep_a_pass_going(self) -> None:
        stage, pacing = self._passes, self._passes.search.pacing
        began, step = pacing.began or 0.0, pacing.step or FIRST_STEP
        lateness = (stage.seconds - began) / max(QUICK_PASS, PASS_SHARE * began)
        if not any(shard.block in self._blocks for shard in stage.driver.open_shards):
            if pacing.began is not None and lateness < 1 / STEP_FACTOR**2:
                step *= STEP_FACTOR
            elif lateness > STEP_FACTOR:
                step /= STEP_FACTOR
            self._begin_pass(step)
        elif lateness > OVERDUE:
            self._begin_pass(step / STEP_FACTOR**3)

    def _begin_pass(self, step: float) -> None:
        stage, search = self._passes, self._passes.search
        step = min(LARGEST_STEP, max(SMALLEST_STEP, step))
        bounds = {block: self._run.bound_on(block) for block in self._bounded}
        search.bounds |= {block: stage.bound_on(block) for block in search.thresholds} | bounds
        search.thresholds = {
            block: bound - step * (bound - self._run.distance_of(block)) for block, bound in bounds.items()
        }
        search.pacing.began, search.pacing.step = stage.seconds, step
        stage.driver.start_over([Range(block) for block in bounds])

    def _announce(self) -> None:
        walked = len(self._proof.search.thresholds)
        share = 1 - sum(shard.share for shard in self._proof.open_ranges) / walked if walked else None
        self._run.grid.report(Stage("best order" if walked else "better guesses", share))
