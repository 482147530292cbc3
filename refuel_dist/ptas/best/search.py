"""The search for the best order on one grid: its stages, and what they have proved together.

A block's best order depends on when the block begins in the merged order. So each block is searched once for
each delay that a merge can give it. The stages count these as blocks of their own, after the undelayed ones.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

from refuel_dist.engine.driver import Driver
from refuel_dist.migrate.journals import FORMER_STAGES
from refuel_dist.options import SearchKind
from refuel_dist.ptas.best.job import OrderJob
from refuel_dist.ptas.best.shards import (
    BlockSizes,
    Shard,
    enumerations,
    price_attempts,
    quick_attempts,
    trial_attempts,
)
from refuel_dist.ptas.best.stage import Stage
from refuel_dist.ptas.blocks import DelayedBlock, MergePlan
from refuel_dist.ptas.grid_search import GridSearch, Hint
from refuel_dist.ptas.search.incumbents import MARGIN, Solution
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.reduction import DIVING_FROM, Dives, FirstGuess
from refuel_dist.question import Question
from refuel_dist.run import Run

STAGES = ("tiny", "quick", "prices", "attempt", "annealing", "passes")


class BestSearch(GridSearch):
    """The search for the farthest that any guess rounds to. Its walk solves only the first guesses."""

    def __init__(
        self,
        question: Question,
        run: Run,
        hint: Hint,
        delta: Fraction | None = None,
        coarser: GridSearch | None = None,
    ) -> None:
        super().__init__(question, run, hint, delta, coarser)
        self.driver = Driver(run.engine, self.name, self)
        self.has_fixed_work = run.has_fixed_work or run.options.search == SearchKind.LP
        """Whether it gives up after a fixed amount of work, so that it always ends the same."""
        undelayed = [DelayedBlock(block, 0.0) for block in self.blocks]
        in_merges = [each for plan in self.merger.plans for each in plan.blocks]
        self._delayed = list(dict.fromkeys(undelayed + in_merges))
        self._numbers = {each: number for number, each in enumerate(self._delayed)}
        self._delays_of = [
            [k for each, k in self._numbers.items() if each.block == block] for block in self.blocks
        ]
        self._sharing = len(set(in_merges))
        problem = replace(self.problem, delayed=tuple(self._delayed[len(undelayed) :]))
        gap_factor = max(1.0, (1 + run.options.gap) / MARGIN**3)  # It leaves room for the bound's own margin.
        self.order_job = OrderJob(
            problem, run.options.logs, table_bytes=run.options.memory, gap_factor=gap_factor
        )
        self._has_fuel = [problem.planes.volumes[members].any() for members in problem.members]
        self.stages: dict[str, Stage] = {}
        """Those that have begun."""
        for name in STAGES + FORMER_STAGES:
            if run.engine.has_begun(f"{self.name}-{name}"):
                self.stage(name)

    def stage(self, name: str) -> Stage:
        """Return a stage, which is made when it is first asked for."""
        if name not in self.stages:
            self.stages[name] = Stage(self, name, len(self._delayed))
        return self.stages[name]

    def roots(self) -> list[FirstGuess | Dives | Range]:
        """Name the first guesses, and the trees. Those stay open, for a later search of the LP value."""
        blocks, members = self.blocks[::-1], self.problem.members
        trees = (Dives(block) if len(members[block]) >= DIVING_FROM else Range(block) for block in blocks)
        return [*trees, *map(FirstGuess, blocks)]

    def drivers(self) -> list[Driver[Any, Any, Any]]:
        return [self.driver, *(stage.driver for stage in self.stages.values())]

    def candidates(self, block: int) -> list[Solution]:
        """List the block's solutions that may go into the answer.

        Which guesses a search rounds on its way depends on timing. A finished run must give the same answer
        every time, so it leaves those out. A run that was stopped takes all that it has, as does one that
        lacks the guess with the largest LP value.
        """
        by_lp_value, solutions = self.by_lp[block].solution, self._steady_solutions(block)
        if self.is_finished and by_lp_value:
            return [*solutions, by_lp_value]
        seen = [stage.seen[k].solution for stage in self.stages.values() for k in self._delays_of[block]]
        return solutions + list(filter(None, (*seen, by_lp_value, self.by_distance[block].solution)))

    def _steady_solutions(self, block: int) -> list[Solution]:
        """List the solutions of an undelayed block that do not depend on when a shard was cut short."""
        first, walked = self.firsts[block], self.by_distance[block].solution
        found = [stage.best[k].solution for stage in self.stages.values() for k in self._delays_of[block]]
        return list(filter(None, (first, None if first and self.has_fixed_work else walked, *found)))

    def _best_of(self, block: int) -> Solution | None:
        delayed = self._delayed[block]
        return self.merger.best_for(delayed, self._steady_solutions(delayed.block))

    def incumbent(self, block: int) -> Solution:
        """Return a block's best solution. Every block has one once the first guesses are solved."""
        best = self._best_of(block)
        assert best is not None
        return best

    def all_incumbents(self) -> list[Solution]:
        """List the best solution of each block, with each of its delays."""
        return list(map(self.incumbent, range(len(self._delayed))))

    def _distance_of(self, block: int) -> float:
        return best.distance if (best := self._best_of(block)) else 0.0

    def bound_on(self, block: int) -> float:
        """Give a distance that no guess of the block rounds beyond, but for the margin."""
        if not self._has_fuel[self._delayed[block].block]:
            return 0.0
        bound = min((stage.bounds.get(block, math.inf) for stage in self.stages.values()), default=math.inf)
        return max(bound, self._distance_of(block))

    def _sum(self, plan: MergePlan, by_block: list[float]) -> float:
        return plan.of_deleted + sum(by_block[self._numbers[each]] for each in plan.blocks)

    def bound_on_the_guesses(self) -> float:
        bounds = list(map(self.bound_on, range(len(self._delayed))))
        return max(self._sum(plan, bounds) for plan in self.merger.plans) * MARGIN

    def unproved(self, gap_factor: float | None = None) -> list[int]:
        """List the blocks in which a guess could give a merged order that is better by more than the gap.

        A merged order's distance is the sum of its blocks' and of a part that no guess changes. So once each
        block is within the gap, so is the whole.
        """
        factor, blocks = gap_factor or self.order_job.gap_factor, range(len(self._delayed))
        distances, bounds = list(map(self._distance_of, blocks)), list(map(self.bound_on, blocks))
        enough = factor * max(self._sum(plan, distances) for plan in self.merger.plans)
        if factor > 1 and self.upper_bound <= enough:
            return []
        open_plans = [plan for plan in self.merger.plans if self._sum(plan, bounds) >= enough]
        in_open_plans = {self._numbers[each] for plan in open_plans for each in plan.blocks}
        return [block for block in sorted(in_open_plans) if bounds[block] > factor * distances[block]]

    @property
    def is_proved(self) -> bool:
        return self.has_first_guesses and not self.unproved(gap_factor=1.0)

    def largest_lp_values(self) -> list[float]:
        """List the blocks' largest LP values so far.

        `best` reports none that is not proved, as which guesses it solves depends on timing.
        """
        walked = super().largest_lp_values()
        if self.is_lp_value_proved:
            return walked
        if self.options.search == SearchKind.BEST:
            return [-1.0] * len(walked)
        return [
            max([value, *(stage.largest_lp_values[k] for stage in self.stages.values() for k in delays)])
            for value, delays in zip(walked, self._delays_of, strict=True)
        ]

    def may_go_on(self) -> bool:
        """Say whether there is time and budget left, and nothing has failed."""
        return not (self.run.clock.expired() or self.failure or self.budget.is_spent)

    def make_the_attempts(self) -> bool:
        """Try for a quick proof, and tune the prices for a long one. False if it was stopped.

        With fixed work, the long proof is one more attempt.
        """
        teams = None if self.has_fixed_work else self.run.engine.pool.teams

        def quick(sizes: BlockSizes) -> list[Shard]:
            return quick_attempts(sizes, would_keep_teams_waiting=bool(teams and teams().size > 1))

        def prices(sizes: BlockSizes) -> list[Shard]:
            return price_attempts(sizes, self._sharing, teams() if teams else None)

        # An enumeration cannot log its guesses, or stop after so many.
        may_enumerate = not self.options.logs and self.budget.most is None
        if may_enumerate and not self._attempt("tiny", partial(enumerations, grid=self.grid)):
            return False
        if not (self._attempt("quick", quick) and self._attempt("prices", prices)):
            return False
        if "prices" in self.stages and (tuned := self.stages["prices"].prices):
            self.order_job = replace(self.order_job, prices=tuned, _expanders={})
        trial = partial(trial_attempts, sharing=self._sharing)
        return not self.has_fixed_work or self._attempt("attempt", trial)

    def _attempt(self, name: str, shards_for: Callable[[BlockSizes], list[Shard]]) -> bool:
        if not (unproved := self.unproved()):
            return True
        if not (name in self.stages and self.stages[name].known):
            if not (shards := shards_for({block: self.order_job.planes_in(block) for block in unproved})):
                return True
            self.stage(name).begin_with(self.all_incumbents())
            self.stage(name).driver.ledger.add(shards)
        driver = self.stage(name).driver

        def announce() -> None:
            self.report("better guesses", driver.ledger.shards / max(1, driver.ledger.issued))

        driver.run(self.run.clock, announce=announce)
        return driver.is_exhausted

    def free_the_bounds(self) -> None:
        """Free the tables of this process."""
        self.order_job = replace(self.order_job, _expanders={})
