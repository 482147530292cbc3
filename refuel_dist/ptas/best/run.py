"""The search for the best order on one grid: its stages, and what they have proved together.

A block's best order depends on when the block begins in the merged order. So each block is searched once for
each delay that a merge can give it. These count as blocks of their own, after the undelayed ones.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from refuel_dist.engine.driver import Driver, Engine
from refuel_dist.engine.protocol import Json
from refuel_dist.ptas.best.attempts import (
    Sizes,
    enumerations,
    price_attempts,
    quick_attempts,
    trial_attempts,
)
from refuel_dist.ptas.best.job import OrderJob
from refuel_dist.ptas.best.reduction import OrderSearch, OrderStage
from refuel_dist.ptas.blocks import DelayedBlock, MergePlan
from refuel_dist.ptas.problem import Problem
from refuel_dist.ptas.search.incumbents import STEP
from refuel_dist.ptas.search.merger import Merger
from refuel_dist.ptas.search.ranges import UNLIMITED
from refuel_dist.support.clock import Clock

STAGES = ("tiny", "quick", "trial", "nearby", "prices", "attempt", "annealing", "thresholds", "order")
"""Each has a journal. `trial` and `nearby` are only read: older run folders have them."""
LARGEST_MEMO_BYTES = 64e6
MARGIN = 1 + 2 * STEP
"""A walk cuts what is within a step of the incumbent, and its bounds have rounding errors."""


class OrderRun:
    def __init__(self, problem: Problem, merger: Merger, engine: Engine, logs: bool, memory: float) -> None:
        self.engine, self._merger = engine, merger
        undelayed = [DelayedBlock(block, 0.0) for block in range(len(problem.members))]
        self._blocks = list(
            dict.fromkeys(undelayed + [each for plan in merger.plans for each in plan.blocks])
        )
        self._numbers = {each: number for number, each in enumerate(self._blocks)}
        self._sharing = len({each for plan in merger.plans for each in plan.blocks})
        problem = replace(problem, delayed=tuple(self._blocks[len(undelayed) :]))
        self.job = OrderJob(problem, logs, min(LARGEST_MEMO_BYTES, memory / 2) / self._sharing)
        self._has_fuel = [problem.planes.volumes[members].any() for members in problem.members]

        self.given: Callable[[int], list[Json]] = lambda _: []
        """For an undelayed block: the solutions from outside this search that its incumbent may be."""
        self.is_enumerated: Callable[[], bool] = bool
        """Whether those include the best of all guesses, without delay."""
        self.guesses_left: Callable[[], int] = int
        self.is_enough: Callable[[], bool] = bool
        self.report: Callable[[str, float | None], object] = lambda _step, _share: None

        self.stages: dict[str, OrderStage] = {}
        for name in STAGES:
            search = OrderSearch(self, len(self._blocks), is_proof=name == "order")
            self.stages[name] = OrderStage(
                search, Driver(engine, f"grid{problem.grid}-{name}", search, takes_turns=name == "annealing")
            )

    def solutions(self, block: int, with_unsteady: bool) -> list[Json]:
        """For an undelayed block. Unsteady solutions depend on when a shard was cut short."""
        own = [number for number, each in enumerate(self._blocks) if each.block == block]
        searches = [stage.search for stage in self.stages.values()]
        incumbents = [search.best[number] for search in searches for number in own]
        if with_unsteady:
            incumbents += [search.seen[number] for search in searches for number in own]
        return [kept.solution for kept in incumbents if kept.solution]

    def incumbent(self, block: int) -> Json:
        delayed = self._blocks[block]
        candidates = self.given(delayed.block) + self.solutions(delayed.block, with_unsteady=False)
        return self._merger.best_for(delayed, candidates) or {"distance": 0.0}

    def incumbents(self) -> list[Json]:
        return [self.incumbent(block) for block in range(len(self._blocks))]

    def bound_on(self, block: int) -> float:
        """No guess of the block rounds farther, but for the margin."""
        delayed = self._blocks[block]
        if not self._has_fuel[delayed.block] or (delayed.delay == 0 and self.is_enumerated()):
            return self.incumbent(block)["distance"]
        bound = min(stage.bound_on(block) for stage in self.stages.values())
        return max(bound, self.incumbent(block)["distance"])

    def _sum(self, plan: MergePlan, value: Callable[[int], float]) -> float:
        return plan.of_deleted + sum(value(self._numbers[each]) for each in plan.blocks)

    def order_bound(self) -> float:
        """No merge of any blocks' guesses flies farther."""
        bounds = [self.bound_on(block) for block in range(len(self._blocks))]
        return max(self._sum(plan, bounds.__getitem__) for plan in self._merger.plans) * MARGIN

    def unproved(self) -> list[int]:
        """The blocks in which a better guess could still give a better merged order."""
        blocks = range(len(self._blocks))
        distances, bounds = [self.incumbent(b)["distance"] for b in blocks], list(map(self.bound_on, blocks))
        best = max(self._sum(plan, distances.__getitem__) for plan in self._merger.plans)
        open_plans = [plan for plan in self._merger.plans if self._sum(plan, bounds.__getitem__) >= best]
        in_open_plans = {self._numbers[each] for plan in open_plans for each in plan.blocks}
        return [block for block in sorted(in_open_plans) if bounds[block] > distances[block]]

    @property
    def failure(self) -> str | None:
        return next(filter(None, (stage.driver.failure for stage in self.stages.values())), None)

    def may_go_on(self, clock: Clock) -> bool:
        return not (clock.expired() or self.failure or self.guesses_left() <= 0 or self.is_enough())

    def prepare(self, clock: Clock, anneals_later: bool) -> bool:
        """A quick attempt at a proof, and then the prices for a long one. False if it was stopped."""

        def prices(sizes: Sizes) -> list[Json]:
            return price_attempts(sizes, self._sharing, anneals_later)

        # An enumeration cannot log its guesses, or stop after so many.
        may_enumerate = not self.job.log and self.guesses_left() > UNLIMITED // 2
        tiny = partial(enumerations, grid=self.job.problem.grid)
        if may_enumerate and not self._attempt("tiny", tiny, clock):
            return False
        if not (self._attempt("quick", quick_attempts, clock) and self._attempt("prices", prices, clock)):
            return False
        if tunings := self.stages["prices"].search.tunings:
            self.job = replace(self.job, tunings=tunings, _boundings={}, _memories={})
        return True

    def try_to_prove(self, clock: Clock) -> bool:
        """A proof with a fixed amount of work. False if it was stopped."""
        return self._attempt("attempt", lambda sizes: trial_attempts(sizes, self._sharing), clock)

    def _attempt(self, name: str, shards_for: Callable[[Sizes], list[Json]], clock: Clock) -> bool:
        stage, problem = self.stages[name], self.job.problem
        if not (unproved := self.unproved()):
            return True
        if not stage.search.known:
            stage.search.begin_with(self.incumbents())
            sizes = {block: len(problem.members[problem.origin(block)]) for block in unproved}
            stage.driver.ledger.add(shards_for(sizes))
        ledger = stage.driver.ledger
        stage.search.report = lambda: self.report("better guesses", ledger.shards / max(1, ledger.issued))
        stage.driver.run(clock)
        return stage.driver.is_exhausted

    def release(self) -> None:
        """Free the memos of this process."""
        self.job = replace(self.job, _boundings={}, _memories={})
