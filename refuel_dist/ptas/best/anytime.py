"""The search for the best order without a fixed end. Two activities share the workers and the incumbents.

- *Passes* of the dynamic program find better guesses and lower the bound. One that is wide enough ends it.
- *Annealing* finds better guesses where no pass is wide enough yet.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from pathlib import Path

from refuel_dist.engine.dispatch import run_side_by_side
from refuel_dist.engine.folder import writing_to
from refuel_dist.errors import RunError
from refuel_dist.ptas.best.bound.pricing import BYTES_PER_ITEM
from refuel_dist.ptas.best.job import MOST_ITEMS
from refuel_dist.ptas.best.passes.checkpoint import load_pass, save_pass
from refuel_dist.ptas.best.passes.widening import Widening
from refuel_dist.ptas.best.reduction import OrderStage
from refuel_dist.ptas.best.run import OrderRun
from refuel_dist.ptas.grid_run import Stage
from refuel_dist.support.clock import Clock

REVIEW_SECONDS = 0.1
"""How often it is worked out which blocks are left."""
FIRST_WIDTH = 128
"""A narrower pass would end no sooner."""
CHECKPOINT_SECONDS, CHECKPOINT_SHARE = 30.0, 0.03
"""The least time between two checkpoints of the passes, and the most of the run that they may take."""


class AnytimeSearch:
    def __init__(self, run: OrderRun, is_enough: Callable[[], bool] = lambda: False) -> None:
        self._run, self._is_enough = run, is_enough
        self._annealing, self._proof = run.stages["annealing"], run.stages["passes"]
        self._passes = self._proof.search.passes
        self._next_checkpoint = Clock(CHECKPOINT_SECONDS)

    def until_proved(self, clock: Clock) -> None:
        """Give passes to as many blocks as fit the memory, and to the next ones once those are proved."""
        self._warn_of_blocks_without_passes()
        self._prove_the_next_blocks(clock)
        while self._run.unproved() and self._run.may_go_on(clock):
            self._prove_the_next_blocks(clock)

    def _prove_the_next_blocks(self, clock: Clock) -> None:
        run = self._run
        blocks = run.job.first_that_fit(filter(run.job.has_room_for_passes, run.unproved()))
        self._begin_passes(blocks)
        while (unproved := run.unproved()) and run.may_go_on(clock):
            if blocks and set(blocks).isdisjoint(unproved):
                break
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

    def _warn_of_blocks_without_passes(self) -> None:
        job = self._run.job
        planes = max(map(job.planes_in, self._run.unproved()), default=0)
        if planes > MOST_ITEMS:
            cause = f"the best order can be proved for at most {MOST_ITEMS:,}"
        elif planes > job.most_planes:
            cause = "its bounds do not fit within `memory_limit`"
        else:
            return
        warnings.warn(
            f"a block has {planes:,} planes, and {cause}. It is only annealed, which never ends by itself, "
            "so this search needs a `time_limit`.",
            stacklevel=3,
        )

    def _begin_passes(self, blocks: list[int]) -> None:
        run, unproved = self._run, self._run.unproved()
        if blocks and run.has_old_ranges and not self._proof.driver.ledger.shards:
            message = "an earlier release began this run. Its order, bound and counts are kept"
            warnings.warn(f"{message}, and its open shards are searched afresh.", stacklevel=3)
        run.job.make_bounds_for_all_workers(blocks, run.own_team())
        run.share.blocks = unproved
        # What the passes prove is relative to their incumbents, so those must be in the same journal.
        self._proof.search.begin_with(run.incumbents())
        bounds_bytes = BYTES_PER_ITEM * sum(map(run.job.planes_in, blocks))
        for_states = max(run.grid.settings.memory - bounds_bytes, run.grid.settings.memory / 2)
        for block in blocks:
            memory, items = for_states / len(blocks), run.job.problem.items(block)
            self._passes[block] = Widening(block, items, memory, run.bound_on(block), FIRST_WIDTH)
            run.share.note_passes_over(block)
            if path := self._checkpoint_of(block):
                load_pass(path, self._passes[block])
            self._proof.driver.ledger.add(self._proof.search.next_pieces(block))

    def _search(self, stages: list[OrderStage], clock: Clock, turn: Clock) -> None:
        """Run until the turn ends, or there is a change in which blocks are left."""
        blocks, next_review = self._run.unproved(), Clock(0)
        self._run.share.blocks = blocks

        def is_over() -> bool:
            nonlocal next_review
            if not blocks or turn.expired() or not self._run.may_go_on(clock) or self._is_enough():
                return True
            if not next_review.expired() and (self._proof.driver.open_shards or not self._passes):
                return False
            next_review = Clock(REVIEW_SECONDS)
            self._note_bounds()
            if self._next_checkpoint.expired():
                self._save_passes()
            return self._run.unproved() != blocks

        run_side_by_side(
            [stage.driver for stage in stages],
            clock,
            is_over,
            self._run.share.by_priority,
            announce=lambda: self._run.grid.report(Stage("best order" if self._passes else "better guesses")),
            only=lambda shard: shard.block in blocks,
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
