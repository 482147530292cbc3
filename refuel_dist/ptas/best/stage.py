"""The driver's side of one stage of the search for the best order."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from refuel_dist.engine.driver import Driver
from refuel_dist.engine.protocol import Form, Note, Search
from refuel_dist.engine.teams import Teams
from refuel_dist.engine.tuning import SLICES
from refuel_dist.ptas.best.expansion.expander import Expansion
from refuel_dist.ptas.best.job import OrderJob
from refuel_dist.ptas.best.passes.dealing import is_brief
from refuel_dist.ptas.best.passes.widening import Widening
from refuel_dist.ptas.best.shards import (
    AnnealingChain,
    OrderAdvice,
    OrderFindings,
    PieceFindings,
    PriceTuning,
    ProofAttempt,
    Shard,
    TinyEnumeration,
    TunedPrices,
    is_attempt,
    is_for_a_team,
)
from refuel_dist.ptas.best.tracing.tracer import Tracing
from refuel_dist.ptas.best.tuning import ANNEALING
from refuel_dist.ptas.search.budget import GuessBudget
from refuel_dist.ptas.search.incumbents import BestSolution, Solution, Standing, distance_of
from refuel_dist.run import Run

WORK_SECONDS = 40e-9
MOST_USEFUL_CORES = 128
"""With more, the driver cannot merge the states as fast as they come."""
KINDS: dict[type, str] = {
    Tracing: "guesses",
    AnnealingChain: "annealing",
    TinyEnumeration: "guesses",
    PriceTuning: "prices",
}
"""What shards do, where that is not "proof"."""


class Shared(Protocol):
    """What the stages of one search have in common."""

    name: str
    run: Run
    order_job: OrderJob
    budget: GuessBudget

    def incumbent(self, block: int) -> Solution:
        """Return the best solution of a block that any stage has."""


@dataclass
class Pacing:
    """What `annealing_share.py` remembers of a stage's past. Times are the stage's seconds."""

    chains: int = 0
    """The endless chains that each block has."""
    gains: int = 0
    last_gain: float = 0.0
    """How often those have beaten the incumbent, and when they last did."""


@dataclass(frozen=True)
class StageState:
    """All that a `Stage` has absorbed."""

    known: list[Solution]
    findings: list[OrderFindings]
    pacing: Pacing


class Stage(Search[Shard, OrderAdvice, OrderFindings]):
    """One stage, with a driver and a journal of its own. It begins with no shards: its owner adds them."""

    form = Form((AnnealingChain, ProofAttempt, TinyEnumeration, PriceTuning), OrderFindings, StageState)

    def __init__(self, shared: Shared, name: str, blocks: int) -> None:
        self._shared = shared
        self._pool = shared.run.engine.pool
        self.takes_turns = name in ("annealing", "passes")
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
        self.teams_for_the_passes = self._pool.teams
        self.driver = Driver(shared.run.engine, f"{shared.name}-{name}", self)
        shards = self.driver.ledger.open
        self.lost_shards = [number for number, shard in shards.items() if shard is None]
        """Those that a journal had open, and that cannot be resumed."""
        for number in self.lost_shards:
            del shards[number]

    @property
    def seconds(self) -> float:
        """The time that all workers together have spent on the stage."""
        return self.driver.ledger.worker_seconds

    def begin_with(self, known: list[Solution]) -> None:
        """Take the incumbents of all blocks, as they are when the stage begins."""
        self.known = [replace(solution, path=()) for solution in known]
        for kept, solution in zip(self.best, self.known, strict=False):
            kept.offer(solution)

    def job(self) -> OrderJob:
        return self._shared.order_job

    def advise(self, shard: Shard, running: Iterable[OrderAdvice], slots: int) -> OrderAdvice | None:
        incumbent = self.known[shard.block] if is_attempt(shard) else self._shared.incumbent(shard.block)
        standing = Standing(reference=incumbent.distance, value=incumbent.distance)
        teams = self._pool.teams() if is_for_a_team(shard) else Teams(slots)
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
        least_seconds = min(
            SLICES.longest, ANNEALING.slice_seconds + ANNEALING.slice_seconds_per_team * teams.number
        )
        least_seconds /= math.sqrt(teams.size)  # Each second keeps a whole team from the passes.
        schedule = incumbent.rounded.schedule
        return OrderAdvice(
            quota=quota, incumbent=standing, cores=teams.size, schedule=schedule, least_seconds=least_seconds
        )

    def absorb(self, findings: OrderFindings) -> Sequence[Shard]:
        block = findings.block
        self.solved += findings.solved
        self.pruned += findings.pruned
        self._shared.budget.spent += findings.solved
        self.best[block].offer(findings.best)
        self.seen[block].offer(findings.seen)
        self.tighten(block, findings.bound)
        self.largest_lp_values[block] = max(self.largest_lp_values[block], findings.largest_lp_value)
        if findings.prices:
            self.prices[block] = findings.prices
        if not isinstance(findings, PieceFindings):
            return []
        self.passes[block].take(findings.outcome)
        return self.next_pieces(block)

    def next_pieces(self, block: int) -> Sequence[Shard]:
        """Return the pieces of the block's pass that can start now."""
        to_beat = self.job().gap_factor * self._shared.incumbent(block).distance
        return self.passes[block].issue(to_beat, self.teams_for_the_passes(), self._pool.own_team())

    def tighten(self, block: int, bound: float) -> None:
        """Note that no guess of the block rounds farther than this and the incumbent."""
        if bound < self.bounds.get(block, math.inf):
            self.bounds[block] = bound

    def describe(self, shard: Shard, findings: OrderFindings) -> Note:
        problem, best = self.job().problem, findings.best or findings.seen
        distance = None
        if best:  # Without the block's delay.
            planes = problem.planes.take(problem.members[problem.origin(findings.block)])
            distance = planes.distance(best.rounded.schedule)
        return Note(
            KINDS.get(type(shard), "proof"),
            problem.origin(findings.block),
            findings.solved,
            findings.pruned,
            distance,
        )

    def cores_wanted(self) -> int:
        """Want a core for each second of the passes so far, since the next pass is longer than all those."""
        return min(MOST_USEFUL_CORES, int(self.seconds)) if self.passes else 0

    def is_settled(self) -> bool:
        return self._shared.budget.is_spent

    def state(self) -> StageState:
        findings = [OrderFindings(0, self.solved, self.pruned)]
        for block, (best, seen, lp_value) in enumerate(
            zip(self.best, self.seen, self.largest_lp_values, strict=True)
        ):
            bound, prices = self.bounds.get(block, math.inf), self.prices.get(block)
            findings.append(OrderFindings(block, 0, 0, best.solution, seen.solution, bound, prices, lp_value))
        return StageState(self.known, findings, self.pacing)

    def restore(self, state: StageState) -> None:
        self.begin_with(state.known)
        self.pacing = state.pacing
        for findings in state.findings:
            self.absorb(findings)
