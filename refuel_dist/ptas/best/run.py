"""The search for the best order on one grid: its stages, and what they have proved together.

A block's best order depends on when the block begins in the merged order. So each block is searched once for
each delay that a merge can give it. These count as blocks of their own, after the undelayed ones.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from refuel_dist.engine.driver import Driver
from refuel_dist.engine.teams import Team, Teams
from refuel_dist.ptas.best.annealing_share import AnnealingShare
from refuel_dist.ptas.best.attempts import (
    Sizes,
    enumerations,
    price_attempts,
    quick_attempts,
    trial_attempts,
)
from refuel_dist.ptas.best.job import OrderJob
from refuel_dist.ptas.best.reduction import OrderSearch, OrderStage
from refuel_dist.ptas.best.shards import Shard
from refuel_dist.ptas.best.stored_form import OrderForm
from refuel_dist.ptas.blocks import DelayedBlock, MergePlan
from refuel_dist.ptas.grid_run import Grid, Stage
from refuel_dist.ptas.search.incumbents import MARGIN
from refuel_dist.ptas.search.solutions import Solution
from refuel_dist.support.clock import Clock

STAGES = ("tiny", "quick", "prices", "attempt", "annealing", "passes")
OLDER_STAGES = ("trial", "nearby", "thresholds", "order")
"""Each stage has a journal. These are only read: the run folders of earlier releases have them."""


class OrderRun:
    def __init__(self, grid: Grid, given: Callable[[int], list[Solution]]) -> None:
        """`given` lists an undelayed block's solutions from outside this search. They count as its own."""
        self.grid, self.budget, self._merger, self._given = grid, grid.budget, grid.merger, given
        undelayed = [DelayedBlock(block, 0.0) for block in range(len(grid.blocks.members))]
        in_merges = [each for plan in grid.merger.plans for each in plan.blocks]
        self._blocks = list(dict.fromkeys(undelayed + in_merges))
        self._numbers = {each: number for number, each in enumerate(self._blocks)}
        self._sharing = len(set(in_merges))
        problem = replace(grid.problem, delayed=tuple(self._blocks[len(undelayed) :]))
        self.job = OrderJob(problem, grid.settings.log_guesses, table_bytes=grid.settings.memory)
        self._has_fuel = [problem.planes.volumes[members].any() for members in problem.members]
        self.has_old_ranges = False
        """Whether an earlier release left shards open that this one cannot run."""
        self.stages = {name: self._stage(name) for name in STAGES + OLDER_STAGES}
        self.share = AnnealingShare(self.stages["annealing"], self.stages["passes"], self.teams)

    def _stage(self, name: str) -> OrderStage:
        grid, search = self.grid, OrderSearch(self, len(self._blocks))
        form = OrderForm(search, is_the_old_proof=name == "order")
        takes_turns = name in ("annealing", "passes")
        driver = Driver(grid.engine, f"{grid.name}-{name}", search, form, takes_turns)
        self.has_old_ranges |= form.forget_remnants(driver.ledger)
        return OrderStage(search, driver)

    def solutions(self, block: int, with_unsteady: bool) -> list[Solution]:
        """List an undelayed block's solutions. Unsteady ones depend on when a shard was cut short."""
        own = [number for number, each in enumerate(self._blocks) if each.block == block]
        searches = [stage.search for stage in self.stages.values()]
        incumbents = [search.best[number] for search in searches for number in own]
        if with_unsteady:
            incumbents += [search.seen[number] for search in searches for number in own]
        return [kept.solution for kept in incumbents if kept.solution]

    def largest_lp_value(self, block: int) -> float:
        """Give the largest LP value among the guesses of an undelayed block that this search has solved."""
        own = [number for number, each in enumerate(self._blocks) if each.block == block]
        return max(stage.search.largest_lp_values[number] for stage in self.stages.values() for number in own)

    def _best_of(self, block: int) -> Solution | None:
        delayed = self._blocks[block]
        candidates = self._given(delayed.block) + self.solutions(delayed.block, with_unsteady=False)
        return self._merger.best_for(delayed, candidates)

    def incumbent(self, block: int) -> Solution:
        """Every block has one once the first guesses are solved."""
        best = self._best_of(block)
        assert best is not None
        return best

    def incumbents(self) -> list[Solution]:
        return [self.incumbent(block) for block in range(len(self._blocks))]

    def teams(self) -> Teams:
        return self.grid.engine.pool.teams()

    def teams_for_the_passes(self) -> Teams:
        return self.share.teams_for_the_passes()

    def own_team(self) -> Team:
        return self.grid.engine.pool.own_team()

    def distance_of(self, block: int) -> float:
        return best.distance if (best := self._best_of(block)) else 0.0

    def bound_on(self, block: int) -> float:
        """No guess of the block rounds farther, but for the margin."""
        if not self._has_fuel[self._blocks[block].block]:
            return 0.0
        bound = min(stage.search.bounds.get(block, math.inf) for stage in self.stages.values())
        return max(bound, self.distance_of(block))

    def _sum(self, plan: MergePlan, value: Callable[[int], float]) -> float:
        return plan.of_deleted + sum(value(self._numbers[each]) for each in plan.blocks)

    def order_bound(self) -> float:
        """No merge of any blocks' guesses flies farther."""
        bounds = [self.bound_on(block) for block in range(len(self._blocks))]
        return max(self._sum(plan, bounds.__getitem__) for plan in self._merger.plans) * MARGIN

    def unproved(self) -> list[int]:
        """List the blocks in which a better guess could still give a better merged order."""
        blocks = range(len(self._blocks))
        distances, bounds = list(map(self.distance_of, blocks)), list(map(self.bound_on, blocks))
        best = max(self._sum(plan, distances.__getitem__) for plan in self._merger.plans)
        open_plans = [plan for plan in self._merger.plans if self._sum(plan, bounds.__getitem__) >= best]
        in_open_plans = {self._numbers[each] for plan in open_plans for each in plan.blocks}
        return [block for block in sorted(in_open_plans) if bounds[block] > distances[block]]

    @property
    def failure(self) -> str | None:
        return next(filter(None, (stage.driver.failure for stage in self.stages.values())), None)

    def may_go_on(self, clock: Clock) -> bool:
        return not (clock.expired() or self.failure or self.budget.is_spent)

    def prepare(self, clock: Clock, anneals_later: bool) -> bool:
        """Make a quick attempt at a proof, and tune the prices for a long one. False if it was stopped."""

        def quick(sizes: Sizes) -> list[Shard]:
            return quick_attempts(sizes, would_keep_teams_waiting=anneals_later and self.teams().size > 1)

        def prices(sizes: Sizes) -> list[Shard]:
            return price_attempts(sizes, self._sharing, self.teams() if anneals_later else None)

        # An enumeration cannot log its guesses, or stop after so many.
        may_enumerate = not self.job.logs and self.budget.most is None
        tiny = partial(enumerations, grid=self.job.problem.grid)
        if may_enumerate and not self._attempt("tiny", tiny, clock):
            return False
        if not (self._attempt("quick", quick, clock) and self._attempt("prices", prices, clock)):
            return False
        if tuned := self.stages["prices"].search.prices:
            self.job = replace(self.job, prices=tuned, _expanders={})
        return True

    def try_to_prove(self, clock: Clock) -> bool:
        """Attempt a proof with a fixed amount of work. False if it was stopped."""
        return self._attempt("attempt", lambda sizes: trial_attempts(sizes, self._sharing), clock)

    def _attempt(self, name: str, shards_for: Callable[[Sizes], list[Shard]], clock: Clock) -> bool:
        stage = self.stages[name]
        if not (unproved := self.unproved()):
            return True
        if not stage.search.known:
            stage.search.begin_with(self.incumbents())
            sizes = {block: self.job.planes_in(block) for block in unproved}
            stage.driver.ledger.add(shards_for(sizes))
        ledger = stage.driver.ledger

        def announce() -> None:
            self.grid.report(Stage("better guesses", ledger.shards / max(1, ledger.issued)))

        stage.driver.run(clock, announce=announce)
        return stage.driver.is_exhausted

    def release(self) -> None:
        """Free the tables of this process."""
        self.job = replace(self.job, _expanders={})
