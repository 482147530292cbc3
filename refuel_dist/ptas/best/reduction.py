"""The driver's side of one stage of the search for the best order."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Protocol

from refuel_dist.engine.driver import Driver
from refuel_dist.engine.protocol import Json, Task
from refuel_dist.ptas.best.job import OrderJob
from refuel_dist.ptas.search.incumbents import BestSolution, Standing
from refuel_dist.ptas.search.quotas import quota_for
from refuel_dist.ptas.search.ranges import bound_of


class Shared(Protocol):
    """What the stages of one search have in common."""

    job: OrderJob

    def incumbent(self, block: int) -> Json: ...

    def guesses_left(self) -> int: ...

    def is_enough(self) -> bool: ...


class OrderSearch:
    """It begins with no shards. Its owner adds them."""

    def __init__(self, shared: Shared, blocks: int, is_proof: bool = False) -> None:
        self._shared, self._blocks, self._is_proof = shared, blocks, is_proof
        self.solved = self.pruned = 0
        self.known: list[Json] = []
        """The incumbents when the stage began. Attempts start from these, whatever is found later."""
        self.best = [BestSolution("distance") for _ in range(blocks)]
        self.seen = [BestSolution("distance") for _ in range(blocks)]
        """From attempts that were cut short."""
        self.bounds: dict[int, float] = {}
        """By block: no guess rounds farther than this and the incumbent."""
        self.thresholds: dict[int, float] = {}
        """By block whose tree is being walked in ranges: subtrees that fly no farther are cut."""
        self.tunings: dict[int, Json] = {}
        self.notes: Json = {}
        """The owner's own, kept in the journal."""
        self.report: Callable[[], object] = bool

    def begin_with(self, known: list[Json]) -> None:
        self.known = [solution | {"path": []} for solution in known]
        for kept, solution in zip(self.best, self.known, strict=False):
            kept.offer(solution)

    def job(self) -> OrderJob:
        return self._shared.job

    def roots(self) -> list[Json]:
        return []

    def advise(self, shard: Json, running: Collection[Task], slots: int) -> Json | None:
        block, is_range = shard["block"], "path" in shard
        # An attempt that runs out of guesses is done again, so it gets all that are left.
        sharing = slots if is_range else 1
        solves_one = bool(shard.get("annealing")) or "tune" in shard
        quota = quota_for(self._shared.guesses_left(), running, sharing, solves_one)
        if quota <= 0:
            return None
        is_attempt = not is_range and "endless" not in shard
        incumbent = self.known[block] if is_attempt else self._shared.incumbent(block)
        standing = Standing(reference=incumbent["distance"], value=incumbent["distance"], path=[])
        advice = {"quota": quota, "distance": standing}
        if is_range:
            return advice | {"threshold": self.thresholds[block]}
        return advice | {"schedule": incumbent["schedule"]}

    def absorb(self, findings: Json) -> None:
        block = findings["block"]
        self.solved += findings["solved"]
        self.pruned += findings["pruned"]
        self.best[block].offer(findings.get("best"))
        self.seen[block].offer(findings.get("seen"))
        if findings.get("limit") is not None:
            self.bounds[block] = min(findings["limit"], self.bounds.get(block, math.inf))
        if "tuning" in findings:
            self.tunings[block] = findings["tuning"]

    def bound_on(self, block: int, open_shards: Collection[Json]) -> float:
        """As `bounds`, with what the open ranges of the tree say."""
        bound = self.bounds.get(block, math.inf)
        if block not in self.thresholds:
            return bound
        open_bounds = [bound_of(shard) for shard in open_shards if shard["block"] == block]
        return min(bound, max([self.thresholds[block], *open_bounds]))

    def is_settled(self) -> bool:
        return self._shared.guesses_left() <= 0 or self._shared.is_enough()

    def state(self) -> Json:
        return {
            "solved": self.solved,
            "pruned": self.pruned,
            "known": self.known,
            "best": [kept.solution for kept in self.best],
            "seen": [kept.solution for kept in self.seen],
            "limits": [self.bounds.get(block) for block in range(self._blocks)],
            "thresholds": list(self.thresholds.items()),
            "tunings": list(self.tunings.items()),
            "notes": dict(self.notes),
        }

    def restore(self, state: Json) -> None:
        """Journals of format 1 may lack the last four keys, and the delayed blocks."""
        self.solved, self.pruned = state["solved"], state["pruned"]
        self.begin_with(state["known"])
        for by_block, solutions in ((self.best, state["best"]), (self.seen, state.get("seen", []))):
            for kept, solution in zip(by_block, solutions, strict=False):
                kept.offer(solution)
        self.bounds = {block: bound for block, bound in enumerate(state["limits"]) if bound is not None}
        self.tunings, self.notes = dict(state.get("tunings", [])), dict(state.get("notes", {}))
        if "thresholds" in state:
            self.thresholds = dict(state["thresholds"])
        elif self._is_proof:  # It was given every block that can be walked and was not yet proved.
            walked = filter(self._shared.job.can_walk, range(len(self.known)))
            self.thresholds = dict.fromkeys(walked, 0.0)

    def announce(self, open_shards: Collection[Json]) -> None:
        self.report()


@dataclass(frozen=True)
class OrderStage:
    search: OrderSearch
    driver: Driver

    @property
    def seconds(self) -> float:
        """Of all workers together."""
        return self.driver.ledger.worker_seconds

    @property
    def open_shards(self) -> Collection[Json]:
        return self.driver.ledger.open.values()

    def bound_on(self, block: int) -> float:
        return self.search.bound_on(block, self.open_shards)
