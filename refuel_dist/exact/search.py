"""The exact search in shards. A shard is a set of prefixes of one length, with a bound on what follows."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from refuel_dist.bounds.bound import Bound
from refuel_dist.bounds.primal_dual import PrimalDual
from refuel_dist.engine.protocol import Json, Report, Task
from refuel_dist.exact.frontier import ROOT, TOLERANCE, Frontier, Trie, widest
from refuel_dist.exact.rules import Rules, rules_of
from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import pack, unpack

WIDEST_SHARD, SHARD_PLANES = 131_072, 50_000_000
"""Wider layers would merge more prefixes, but take too long to hand back and to journal.

Short prefixes are quicker, so a layer may be wider while it holds no more than so many planes in all.
"""
EVICTED_PARTS = 3
WORK_PER_REPLAY = 5.0
"""A shard works at least this many times as long as it took to rebuild its prefixes."""


def _shard(trie: Trie, bound: float) -> Json:
    parents = np.diff(trie.parents, prepend=0)  # Small steps, which compress well.
    return {"parents": pack(parents), "moves": pack(trie.moves), "width": trie.width, "bound": bound}


def _trie(shard: Json) -> Trie:
    return Trie(np.cumsum(unpack(shard["parents"])).astype(np.int32), unpack(shard["moves"]), shard["width"])


@dataclass
class ExactJob:
    planes: Planes
    bound: Bound
    distance: float
    width: int

    @cached_property
    def rules(self) -> Rules:
        return rules_of(self.planes, self.bound, self.distance)

    def run(self, task: Task) -> Report:
        distance, bound = task.advice["distance"], task.shard["bound"]
        if bound <= distance * (1 + TOLERANCE):
            return Report({"prefixes": 0})
        limit, trie = task.clock(), _trie(task.shard)
        width = max(self.width, trie.width)
        while True:
            frontier = Frontier(self.rules, width, distance, bound, beam=False)
            frontier.replay(trie, bound)
            depth, seconds = frontier.depth, max(task.seconds, WORK_PER_REPLAY * limit.elapsed())
            # At least one layer, or the shard could come back as it went for ever.
            roomy = frontier.run(limit.within(seconds)) and frontier.run(limit, depth + 1)
            if roomy or frontier.size > 1 or frontier.depth > depth:
                break
            width *= 2  # One prefix cannot be split, so its children must fit.
        findings: Json = {"prefixes": frontier.visited}
        if (order := frontier.best_schedule()) is not None:
            findings["order"] = pack(order)
        if frontier.finished:
            return Report(findings)
        # Prefixes in different shards no longer merge, so they are parted only for memory or idle workers.
        pieces = frontier.pieces(min(2, task.parts) if roomy else EVICTED_PARTS)
        return Report(findings, [_shard(*piece) for piece in sorted(pieces, key=lambda piece: piece[1])])


@dataclass
class ExactSearch:
    primal_dual: PrimalDual
    memory: float
    gap: float
    report: Callable[[], object]
    prefixes: int = 0

    def job(self) -> ExactJob:
        primal_dual = self.primal_dual
        count = len(primal_dual.order)
        width = min(max(WIDEST_SHARD, SHARD_PLANES // count), widest(count, self.memory))
        return ExactJob(primal_dual.planes, primal_dual.bound, primal_dual.distance, width)

    def roots(self) -> list[Json]:
        return [_shard(ROOT, self.primal_dual.bound.value)]

    def advise(self, shard: Json, running: Collection[Task], slots: int) -> Json:
        return {"distance": self.primal_dual.distance}

    def absorb(self, findings: Json) -> None:
        self.prefixes += findings["prefixes"]
        if "order" in findings:
            self.primal_dual.offer(unpack(findings["order"]))

    def is_settled(self) -> bool:
        return self.primal_dual.gap <= self.gap

    def state(self) -> Json:
        return {"prefixes": self.prefixes, "order": pack(self.primal_dual.order)}

    def restore(self, state: Json) -> None:
        self.absorb(state)

    def announce(self, open_shards: Collection[Json]) -> None:
        """An optimal order is the best one known, or lies in an open shard."""
        primal_dual = self.primal_dual
        highest = max((shard["bound"] for shard in open_shards), default=0.0)
        primal_dual.cap(max(highest, primal_dual.distance * (1 + TOLERANCE)))
        self.report()
