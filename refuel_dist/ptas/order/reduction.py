"""The driver's side of the search for the best order: one stage, over the blocks that are not yet proved."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection

from refuel_dist.engine.protocol import Json, Task
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.order.frames import most_frames
from refuel_dist.ptas.order.job import OrderJob
from refuel_dist.ptas.order.seating import ranks_of
from refuel_dist.ptas.search.ranges import limit_of
from refuel_dist.ptas.search.reduction import Lead, quota_for

# A unit of work takes about 40 ns.
QUICK_WORK, QUICK_ANNEALING = 2_000_000, 400_000
"""Enough for most fleets of up to 20 planes."""
TRIAL_WORK, CHAINS, CHAIN_ANNEALING = 30_000_000, 6, 10_000_000
"""The trial takes about as long as the chains together, so two workers share them evenly."""
TRIAL_UP_TO = 200
"""Planes in a block. Beyond that, a fixed amount of work proves nothing but the simplest fleets."""
ANNEALED_UP_TO, WORK_PER_MOVE = 2000, 100
"""A larger block's few moves would find nothing, and a tiny one has only about n³ to try."""
LARGEST_STACK = 300_000_000
"""Bytes for the seatings along one path."""


def can_be_walked(items: Items) -> bool:
    return most_frames(items, ranks_of(items)) * len(items.rates) <= LARGEST_STACK


def _attempt(block: int, items: Items, number: int, annealing: int, work: int) -> Json:
    count = len(items.rates)
    annealing = min(annealing, WORK_PER_MOVE * count**3) if count <= ANNEALED_UP_TO else 0
    work = work if count <= TRIAL_UP_TO else 0
    return {"block": block, "number": number, "annealing": annealing, "work": work}


def quick_attempts(blocks: dict[int, Items]) -> list[Json]:
    kinds = (0, QUICK_ANNEALING, 0), (1, 0, QUICK_WORK)
    return [_attempt(block, items, *kind) for block, items in blocks.items() for kind in kinds]


def long_attempts(blocks: dict[int, Items], with_trial: bool) -> list[Json]:
    """The blocks divide the work among them. The trials are last, and so are dealt out first."""
    annealing, work = CHAIN_ANNEALING // len(blocks), TRIAL_WORK // len(blocks)
    chains = [_attempt(b, items, 1 + k, annealing, 0) for b, items in blocks.items() for k in range(CHAINS)]
    tried = [(b, items) for b, items in blocks.items() if with_trial]
    return chains + [_attempt(b, items, 0, 0, work) for b, items in tried]


class OrderSearch:
    def __init__(
        self, worker_side: OrderJob, shards: list[Json], known: list[Json], max_guesses: int
    ) -> None:
        self.worker_side, self._shards, self.max_guesses = worker_side, shards, max_guesses
        self.solved = self.pruned = 0
        self._begin_with([find | {"path": []} for find in known])
        self.seen = [Lead("distance") for _ in known]
        """From attempts that were cut short."""
        self.limits: list[float | None] = [None for _ in known]
        """No guess rounds farther than this and the best. 0 once the best is proved."""
        self.report: Callable[[Collection[Json]], object] = lambda _: None

    def _begin_with(self, known: list[Json]) -> None:
        self._known, self.best = known, [Lead("distance", find, find["distance"]) for find in known]

    def job(self) -> OrderJob:
        return self.worker_side

    def roots(self) -> list[Json]:
        return self._shards

    def advise(self, shard: Json, running: Collection[Task], slots: int) -> Json | None:
        is_range, known = "path" in shard, self._known[shard["block"]]
        # A walk that runs out of guesses is done again, so it gets all that are left. Annealing solves one.
        if (
            quota := quota_for(
                self.max_guesses - self.solved,
                running,
                slots if is_range else 1,
                bool(shard.get("annealing")),
            )
        ) <= 0:
            return None
        lead = self.best[shard["block"]] if is_range else Lead("distance", known, known["distance"])
        return {"quota": quota, "distance": lead.mark(), "schedule": known["schedule"]}

    def absorb(self, findings: Json) -> None:
        block = findings["block"]
        self.solved += findings["solved"]
        self.pruned += findings["pruned"]
        self.best[block].offer(findings.get("best"))
        self.seen[block].offer(findings.get("seen"))
        if findings.get("limit") is not None:
            self.limits[block] = findings["limit"]

    def limit_on(self, block: int, open_shards: Collection[Json]) -> float:
        """As `limits`, with what the open ranges of the tree say."""
        if any("path" in shard and shard["block"] == block for shard in self._shards):
            return max((limit_of(shard) for shard in open_shards if shard["block"] == block), default=0.0)
        limit = self.limits[block]
        return math.inf if limit is None else limit

    def is_settled(self) -> bool:
        return self.solved >= self.max_guesses

    def state(self) -> Json:
        counts = {"solved": self.solved, "pruned": self.pruned, "limits": list(self.limits)}
        return counts | {"known": self._known, "best": [lead.find for lead in self.best]}

    def restore(self, state: Json) -> None:
        self.solved, self.pruned, self.limits = state["solved"], state["pruned"], list(state["limits"])
        self._begin_with(state["known"])
        for lead, find in zip(self.best, state["best"], strict=True):
            lead.offer(find)

    def announce(self, open_shards: Collection[Json]) -> None:
        self.report(open_shards)
