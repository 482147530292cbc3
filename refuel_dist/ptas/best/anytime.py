"""The search for the best order without a fixed end. Two activities share the workers and the incumbents.

- *Passes* of the dynamic program find better guesses and lower the bound. One that is wide enough ends it.
- *Annealing* finds better guesses where no pass is wide enough yet.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from refuel_dist.engine.dispatch import run_side_by_side
from refuel_dist.engine.folder import writing_to
from refuel_dist.errors import RunError, warn
from refuel_dist.ptas.best.annealing_share import AnnealingShare
from refuel_dist.ptas.best.bound.pricing import BYTES_PER_ITEM
from refuel_dist.ptas.best.job import MOST_ITEMS
from refuel_dist.ptas.best.passes.checkpoint import load_pass, save_pass
from refuel_dist.ptas.best.passes.widening import Widening
from refuel_dist.ptas.best.search import BestSearch
from refuel_dist.ptas.best.stage import Stage
from refuel_dist.ptas.grid_search import Hint
from refuel_dist.ptas.sizes import quick_count
from refuel_dist.question import Question
from refuel_dist.run import Run
from refuel_dist.support.clock import Clock

REVIEW_SECONDS = 0.1
"""How often it is worked out which blocks are left."""
FIRST_WIDTH = 128
"""A narrower pass would end no sooner."""
CHECKPOINT_SECONDS, CHECKPOINT_SHARE = 30.0, 0.03
"""The least time between two checkpoints of the passes, and the most of the run that they may take."""


def search_for_the_best_order(question: Question, run: Run, hint: Hint) -> BestSearch:
    """Search until the best order is proved, or a limit is reached."""
    search = BestSearch(question, run, hint)
    search.is_finished = find_best_order(search)
    return search


def find_best_order(search: BestSearch) -> bool:
    """Take a search to its proof, or through its fixed work. Return False if it was stopped."""
    search.space = quick_count(search)
    search.solve_first_guesses()
    if not (search.has_first_guesses and search.options.rounding.is_the_default):  # Else no bound would hold.
        return search.has_first_guesses
    try:
        has_made_them = search.make_the_attempts()
        if search.has_fixed_work or not has_made_them:
            return has_made_them
        if search.unproved():
            AnytimeSearch(search).until_proved()
        return not search.unproved()
    finally:
        search.free_the_bounds()


class AnytimeSearch:
    """Runs the two stages that have no end of their own side by side."""

    def __init__(self, search: BestSearch, is_enough: Callable[[], bool] = lambda: False) -> None:
        self._search, self._is_enough = search, is_enough
        self._annealing, self._proof = search.stage("annealing"), search.stage("passes")
        self._passes = self._proof.passes
        self._share = AnnealingShare(self._annealing, self._proof, search.run.engine.pool.teams)
        self._proof.teams_for_the_passes = self._share.teams_for_the_passes
        self._next_checkpoint = Clock(CHECKPOINT_SECONDS)

    def until_proved(self) -> None:
        """Give passes to as many blocks as fit the memory, and to the next ones once those are proved."""
        self._warn_of_blocks_without_passes()
        self._prove_the_next_blocks()
        while self._search.unproved() and self._search.may_go_on():
            self._prove_the_next_blocks()

    def _prove_the_next_blocks(self) -> None:
        search = self._search
        blocks = search.order_job.first_that_fit(
            filter(search.order_job.has_room_for_passes, search.unproved())
        )
        self._begin_passes(blocks)
        while (unproved := search.unproved()) and search.may_go_on():
            if blocks and set(blocks).isdisjoint(unproved):
                break
            self._run_stages([self._proof, self._annealing], Clock())
        try:
            self._note_bounds()
            self._save_passes()
        except RunError as error:
            self._proof.driver.failure = self._proof.driver.failure or str(error)
        self._passes.clear()
        self._proof.driver.ledger.open.clear()
        self._proof.driver.end()

    def anneal(self, seconds: float) -> None:
        """Only look for better guesses, for about so long."""
        self._run_stages([self._annealing], Clock(seconds))

    def _warn_of_blocks_without_passes(self) -> None:
        job = self._search.order_job
        planes = max(map(job.planes_in, self._search.unproved()), default=0)
        if planes > MOST_ITEMS:
            cause = f"the best order can be proved for at most {MOST_ITEMS:,}"
        elif planes > job.most_planes:
            cause = "its bounds do not fit within `memory_limit`"
        else:
            return
        warn(
            f"a block has {planes:,} planes, and {cause}. It is only annealed, which never ends by itself, "
            "so this search needs a `time_limit`."
        )

    def _begin_passes(self, blocks: list[int]) -> None:
        search, unproved = self._search, self._search.unproved()
        has_lost_shards = any(
            stage.lost_shards for stage in search.stages.values() if stage is not self._proof
        )
        if blocks and has_lost_shards and not self._proof.driver.ledger.shards:
            message = "an earlier release began this run. Its order, bound and counts are kept"
            warn(f"{message}, and its open shards are searched afresh.")
        search.order_job.make_bounds_for_all_workers(blocks, search.run.engine.pool.own_team())
        self._share.blocks = unproved
        # What the passes prove is relative to their incumbents, so those must be in the same journal.
        self._proof.begin_with(search.all_incumbents())
        bounds_bytes = BYTES_PER_ITEM * sum(map(search.order_job.planes_in, blocks))
        for_states = max(search.options.memory - bounds_bytes, search.options.memory / 2)
        for block in blocks:
            memory, items = for_states / len(blocks), search.order_job.problem.items(block)
            self._passes[block] = Widening(block, items, memory, search.bound_on(block), FIRST_WIDTH)
            self._share.note_passes_over(block)
            if path := self._checkpoint_of(block):
                load_pass(path, self._passes[block])
            self._proof.driver.ledger.add(self._proof.next_pieces(block))

    def _run_stages(self, stages: list[Stage], turn: Clock) -> None:
        """Run until the turn ends, or there is a change in which blocks are left."""
        blocks, next_review = self._search.unproved(), Clock(0)
        self._share.blocks = blocks

        def is_over() -> bool:
            nonlocal next_review
            if not blocks or turn.expired() or not self._search.may_go_on() or self._is_enough():
                return True
            if not next_review.expired() and (self._proof.driver.open_shards or not self._passes):
                return False
            next_review = Clock(REVIEW_SECONDS)
            self._note_bounds()
            if self._next_checkpoint.expired():
                self._save_passes()
            return self._search.unproved() != blocks

        run_side_by_side(
            [stage.driver for stage in stages],
            self._search.run.clock,
            is_over,
            self._share.by_priority,
            announce=lambda: self._search.report("best order" if self._passes else "better guesses"),
            only=lambda shard: shard.block in blocks,
        )

    def _note_bounds(self) -> None:
        """A bound is journalled before it is shown, so that it never gets worse across a resume."""
        proof, before = self._proof, dict(self._proof.bounds)
        for block, passes in self._passes.items():
            proof.tighten(block, passes.bound)
        if proof.bounds != before:
            proof.begin_with(self._search.all_incumbents())
            self._proof.driver.snapshot()

    def _checkpoint_of(self, block: int) -> Path | None:
        return self._search.run.engine.file(f"{self._search.name}-pass{block}.npz")

    def _save_passes(self) -> None:
        timer, unproved = Clock(), self._search.unproved()
        with writing_to(self._search.run.engine.folder):
            for block, passes in self._passes.items():
                if (path := self._checkpoint_of(block)) and block in unproved:
                    save_pass(path, passes)
                elif path:
                    path.unlink(missing_ok=True)
        self._next_checkpoint = Clock(max(CHECKPOINT_SECONDS, timer.elapsed() / CHECKPOINT_SHARE))
