"""The driver's side of one stage of the search for the best order."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from refuel_dist.engine.dispatch import LONGEST_SECONDS
from refuel_dist.engine.driver import Driver
from refuel_dist.engine.protocol import Note
from refuel_dist.engine.teams import Team, Teams
from refuel_dist.ptas.best.expansion.expander import Expansion
from refuel_dist.ptas.best.job import OrderJob
from refuel_dist.ptas.best.passes.dealing import is_brief
from refuel_dist.ptas.best.passes.widening import Widening
from refuel_dist.ptas.best.shards import (
    AnnealingChain,
    OrderAdvice,
    OrderFindings,
    PriceTuning,
    ProofAttempt,
    Remnant,
    Shard,
    TinyEnumeration,
    TunedPrices,
    is_attempt,
    is_for_a_team,
)
from refuel_dist.ptas.best.tracing.tracer import Tracing
from refuel_dist.ptas.search.budget import GuessBudget
from refuel_dist.ptas.search.incumbents import BestSolution, Standing, distance_of
from refuel_dist.ptas.search.solutions import Solution

WORK_SECONDS = 40e-9
CHAIN_SECONDS, CHAIN_SECONDS_PER_WORKER = 0.2, 0.01
KINDS = {
    Expansion: "proof",
    Remnant: "proof",
    Tracing: "guesses",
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

    def teams(self) -> Teams: ...

    def teams_for_the_passes(self) -> Teams: ...

    def own_team(self) -> Team: ...


@dataclass
class Pacing:
    """What `annealing_share.py` remembers of a stage's past. Times are the stage's seconds."""

    lanes: int = 0
    """The endless chains that each block has."""
    gains: int = 0
    last_gain: float = 0.0
    """How often those have beaten the incumbent, and when they last did."""


class OrderSearch:
    """It begins with no shards. Its owner adds them."""

    def __init__(self, shared: Shared, blocks: int) -> None:
        self._shared = shared
        self.solved = self.pruned = 0
        self.known: list[Solution] = []
        """The incumbents when the stage began. Attempts start from these, whatever is found later."""
        self.best = [BestSolution(distance_of) for _ in range(blocks)]
        self.seen = [BestSolution(distance_of) for _ in range(blocks)]
        """From attempts that were cut short."""
        self.bounds: dict[int, float] = {}
        """By block: no guess rounds farther than this and the incumbent."""
        self.largest_lp_values = [-1.0] * blocks
        self.prices: dict[int, TunedPrices] = {}
        self.pacing = Pacing()
        self.passes: dict[int, Widening] = {}
        """By block, while the long search runs."""

    def begin_with(self, known: list[Solution]) -> None:
        self.known = [replace(solution, path=()) for solution in known]
        for kept, solution in zip(self.best, self.known, strict=False):
            kept.offer(solution)

    def job(self) -> OrderJob:
        return self._shared.job

    def roots(self) -> list[Shard]:
        return []

    def advise(self, shard: Shard, running: Iterable[OrderAdvice], slots: int) -> OrderAdvice | None:
        incumbent = self.known[shard.block] if is_attempt(shard) else self._shared.incumbent(shard.block)
        standing = Standing(reference=incumbent.distance, value=incumbent.distance)
        teams = self._shared.teams() if is_for_a_team(shard) else Teams(slots)
        if isinstance(shard, Expansion):
            stays = is_brief(shard) and self.job().has_bounds_for(shard.block)
            return OrderAdvice(
                quota=0,
                incumbent=standing,
                may_overrun=shard.limits.most_row_work * WORK_SECONDS,
                cores=1 if stays else teams.size,
                is_brief=stays,
            )
        # An attempt that runs out of guesses is done again, so it gets all that are left.
        sharing = slots if isinstance(shard, Tracing) else 1
        solves_one = isinstance(shard, AnnealingChain | PriceTuning)
        if (quota := self._shared.budget.quota(running, sharing, solves_one)) <= 0:
            return None
        least_seconds = min(LONGEST_SECONDS, CHAIN_SECONDS + CHAIN_SECONDS_PER_WORKER * teams.number)
        least_seconds /= math.sqrt(teams.size)  # Each second keeps a whole team from the passes.
        schedule = incumbent.rounded.schedule
        return OrderAdvice(
            quota=quota, incumbent=standing, cores=teams.size, schedule=schedule, least_seconds=least_seconds
        )

    def absorb(self, findings: OrderFindings) -> Sequence[Shard]:
        block = findings.block
        self.count(findings.solved, findings.pruned)
        self.best[block].offer(findings.best)
        self.seen[block].offer(findings.seen)
        self.tighten(block, findings.bound)
        self.largest_lp_values[block] = max(self.largest_lp_values[block], findings.largest_lp_value)
        if findings.prices:
            self.prices[block] = findings.prices
        if not findings.outcome:
            return []
        self.passes[block].take(findings.outcome)
        return self.next_pieces(block)

    def next_pieces(self, block: int) -> Sequence[Shard]:
        shared = self._shared
        incumbent = shared.incumbent(block).distance
        return self.passes[block].issue(incumbent, shared.teams_for_the_passes(), shared.own_team())

    def tighten(self, block: int, bound: float) -> None:
        if bound < self.bounds.get(block, math.inf):
            self.bounds[block] = bound

    def count(self, solved: int, pruned: int) -> None:
        self.solved += solved
        self.pruned += pruned
        self._shared.budget.spent += solved

    def describe(self, shard: Shard, findings: OrderFindings) -> Note:
        problem, best = self.job().problem, findings.best or findings.seen
        distance = None
        if best:  # Without the block's delay.
            planes = problem.planes.take(problem.members[problem.origin(shard.block)])
            distance = planes.distance(best.rounded.schedule)
        return Note(
            KINDS[type(shard)], problem.origin(shard.block), findings.solved, findings.pruned, distance
        )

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
