"""The exact search in shards. A shard is a set of prefixes of one length, with a bound on what follows."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from refuel_dist.bounds.bound import Bound
from refuel_dist.bounds.primal_dual import TOLERANCE, PrimalDual
from refuel_dist.engine.protocol import Advice, Form, Report, Search, Task
from refuel_dist.exact.frontier import ROOT, Frontier, Trie, widest
from refuel_dist.exact.rules import Rules, rules_of
from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import Ints, pack, unpack

WIDEST_SHARD, SHARD_PLANES = 131_072, 50_000_000
"""Wider layers would merge more prefixes, but take too long to hand back and to journal.

Short prefixes are quicker, so a layer may be wider while it holds no more than so many planes in all.
"""
EVICTED_PARTS = 3
WORK_PER_REPLAY = 5.0
"""A shard works at least this many times as long as it took to rebuild its prefixes."""


class PackedTrie(NamedTuple):
    """A trie, compressed: the driver holds many, and the memory limit does not cover them."""

    parents: str
    moves: str
    width: int

    @classmethod
    def of(cls, trie: Trie) -> PackedTrie:
        """Compress a trie."""
        steps = np.diff(trie.parents, prepend=0)  # They are small, and so compress well.
        return cls(pack(steps), pack(trie.moves), trie.width)

    def unpacked(self) -> Trie:
        return Trie(np.cumsum(unpack(self.parents)).astype(np.int32), unpack(self.moves), self.width)


@dataclass(frozen=True)
class Prefixes:
    """A shard. No optimal order that begins with one of these prefixes flies farther than `bound`."""

    trie: PackedTrie
    bound: float


@dataclass(frozen=True)
class ExactAdvice(Advice):
    """The distance that a shard of the exact search has to beat."""

    distance: float
    """Of the incumbent."""


@dataclass(frozen=True)
class ExactFindings:
    """What a shard has found, and also the state of the whole search."""

    prefixes: int
    """How many were expanded."""
    order: Ints | None = None


@dataclass
class ExactJob:
    """A worker's side of the exact search, which extends the prefixes of a shard."""

    planes: Planes
    bound: Bound
    distance: float
    width: int

    @cached_property
    def rules(self) -> Rules:
        """The rules that prune the prefixes. Each worker makes them once."""
        return rules_of(self.planes, self.bound, self.distance)

    def run(self, task: Task[Prefixes, ExactAdvice]) -> Report[Prefixes, ExactFindings]:
        """Extend the shard's prefixes layer by layer, and hand back those that are left."""
        distance, bound = task.advice.distance, task.shard.bound
        if bound <= distance * (1 + TOLERANCE):
            return Report(ExactFindings(0))
        limit, trie = task.clock(), task.shard.trie.unpacked()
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
        findings = ExactFindings(frontier.visited, frontier.best_schedule())
        if frontier.finished:
            return Report(findings)
        # Prefixes in different shards no longer merge, so they are parted only for memory or idle workers.
        pieces = frontier.pieces(min(2, task.parts) if roomy else EVICTED_PARTS)
        rest = [Prefixes(PackedTrie.of(trie), bound) for trie, bound in pieces]
        return Report(findings, sorted(rest, key=lambda shard: shard.bound))


@dataclass
class ExactSearch(Search[Prefixes, ExactAdvice, ExactFindings]):
    """The driver's side of the exact search in shards."""

    kind = "prefixes"
    form = Form((Prefixes,), ExactFindings, ExactFindings)

    primal_dual: PrimalDual
    memory: float
    gap: float
    prefixes: int = 0

    def job(self) -> ExactJob:
        primal_dual = self.primal_dual
        count = len(primal_dual.order)
        width = min(max(WIDEST_SHARD, SHARD_PLANES // count), widest(count, self.memory))
        return ExactJob(primal_dual.planes, primal_dual.bound, primal_dual.distance, width)

    def roots(self) -> list[Prefixes]:
        return [Prefixes(PackedTrie.of(ROOT), self.primal_dual.bound.value)]

    def advise(self, shard: Prefixes, running: Iterable[ExactAdvice], slots: int) -> ExactAdvice:
        return ExactAdvice(self.primal_dual.distance)

    def absorb(self, findings: ExactFindings) -> None:
        self.prefixes += findings.prefixes
        if findings.order is not None:
            self.primal_dual.offer(findings.order)

    def state(self) -> ExactFindings:
        return ExactFindings(self.prefixes, self.primal_dual.order)

    def is_settled(self) -> bool:
        return self.primal_dual.gap <= self.gap

    def lower_the_bound(self, open_shards: Iterable[Prefixes]) -> None:
        """Cap the bound by the open shards. An optimal order is the best one known, or lies in one."""
        self.primal_dual.close_the_gap(but_for=max((shard.bound for shard in open_shards), default=0.0))
