"""The driver's side of one stage of the search for the best order."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Protocol

from refuel_dist.engine.driver import Driver
from refuel_dist.engine.protocol import Note
from refuel_dist.ptas.best.job import OrderJob
from refuel_dist.ptas.best.shards import (
    AnnealingChain,
    OrderAdvice,
    OrderFindings,
    PriceTuning,
    ProofAttempt,
    Shard,
    TinyEnumeration,
    TunedPrices,
    is_attempt,
)
from refuel_dist.ptas.search.budget import GuessBudget
from refuel_dist.ptas.search.incumbents import BestSolution, Standing, distance_of
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.solutions import Solution

KINDS = {
    Range: "proof",
    ProofAttempt: "proof",
    AnnealingChain: "annealing",
    TinyEnumeration: "guesses",
    PriceTuning: "prices",
}


class Shared(Protocol):
    """What the stages of one search have in common."""

    job: OrderJob
    budget: GuessBudget

    def incumbent(self, block: int) -> Solution: ...


@dataclass
class Pacing:
    """What `anytime.py` remembers of a stage's past. Times are the stage's seconds."""

    step: float | None = None
    began: float | None = None
    """Of the present pass of thresholds."""
    lanes: int = 0
    """The endless chains that each block has."""
    gains: int = 0
    last_gain: float = 0.0
    """How often those have beaten the incumbent, and when they last did."""


class OrderSearch:
    """It begins with no shards. Its owner adds them."""

    def __init__(self, shared: Shared, blocks: int, is_the_proof: bool) -> None:
        self._shared, self.is_the_proof = shared, is_the_proof
        self.solved = self.pruned = 0
        self.known: list[Solution] = []
        """The incumbents when the stage began. Attempts start from these, whatever is found later."""
        self.best = [BestSolution(distance_of) for _ in range(blocks)]
        self.seen = [BestSolution(distance_of) for _ in range(blocks)]
        """From attempts that were cut short."""
        self.bounds: dict[int, float] = {}
        """By block: no guess rounds farther than this and the incumbent."""
        self.thresholds: dict[int, float] = {}
        """By block whose tree is being walked in ranges: subtrees that fly no farther are cut."""
        self.prices: dict[int, TunedPrices] = {}
        self.pacing = Pacing()

    def begin_with(self, known: list[Solution]) -> None:
        self.known = [replace(solution, path=()) for solution in known]
        for kept, solution in zip(self.best, self.known, strict=False):
            kept.offer(solution)

    def job(self) -> OrderJob:
        return self._shared.job

    def roots(self) -> list[Shard]:
        return []

    def advise(self, shard: Shard, running: Iterable[OrderAdvice], slots: int) -> OrderAdvice | None:
        # An attempt that runs out of guesses is done again, so it gets all that are left.
        sharing = slots if isinstance(shard, Range) else 1
        solves_one = isinstance(shard, AnnealingChain | PriceTuning)
        if (quota := self._shared.budget.quota(running, sharing, solves_one)) <= 0:
            return None
        incumbent = self.known[shard.block] if is_attempt(shard) else self._shared.incumbent(shard.block)
        standing = Standing(reference=incumbent.distance, value=incumbent.distance)
        if isinstance(shard, Range):
            return OrderAdvice(quota=quota, incumbent=standing, threshold=self.thresholds[shard.block])
        return OrderAdvice(quota=quota, incumbent=standing, schedule=incumbent.rounded.schedule)

    def absorb(self, findings: OrderFindings) -> None:
        block = findings.block
        self.count(findings.solved, findings.pruned)
        self.best[block].offer(findings.best)
        self.seen[block].offer(findings.seen)
        if findings.bound < self.bounds.get(block, math.inf):
            self.bounds[block] = findings.bound
        if findings.prices:
            self.prices[block] = findings.prices

    def count(self, solved: int, pruned: int) -> None:
        self.solved += solved
        self.pruned += pruned
        self._shared.budget.spent += solved

    def describe(self, shard: Shard, findings: OrderFindings) -> Note:
        problem, best = self.job().problem, findings.best or findings.seen
        kind = KINDS[type(shard)] if self.is_the_proof or not isinstance(shard, Range) else "threshold"
        distance = None
        if best:  # Without the block's delay.
            planes = problem.planes.take(problem.members[problem.origin(shard.block)])
            distance = planes.distance(best.rounded.schedule)
        return Note(kind, problem.origin(shard.block), findings.solved, findings.pruned, distance)

    def is_settled(self) -> bool:
        return self._shared.budget.is_spent


@dataclass(frozen=True)
class OrderStage:
    search: OrderSearch
    driver: Driver[Shard, OrderAdvice, OrderFindings]

    @property
    def seconds(self) -> float:
        """The time that all workers together have spent on it."""
        return self.driver.ledger.worker_seconds

    @property
    def open_ranges(self) -> Collection[Range]:
        return [shard for shard in self.driver.open_shards if isinstance(shard, Range)]

    def bound_on(self, block: int) -> float:
        """No guess rounds farther than this and the incumbent: it is cut, solved, or in an open range."""
        search = self.search
        bound = search.bounds.get(block, math.inf)
        if block not in search.thresholds:
            return bound
        open_bounds = [shard.bound for shard in self.open_ranges if shard.block == block]
        return min(bound, max([search.thresholds[block], *open_bounds]))
