"""The driver's side of the search by LP values: each block's first guess and incumbents."""

from __future__ import annotations

from collections.abc import Callable, Collection

from refuel_dist.engine.protocol import Json, Task
from refuel_dist.ptas.lp_value.job import LpValueJob
from refuel_dist.ptas.search.incumbents import BestSolution
from refuel_dist.ptas.search.quotas import quota_for
from refuel_dist.ptas.search.ranges import root
from refuel_dist.support.arrays import pack, unpack

DIVING_FROM = 14
"""A smaller block is searched to the end in less time than diving takes."""


def is_first_guess(shard: Json) -> bool:
    return shard.keys() == {"block"}


class LpValueSearch:
    def __init__(self, worker_side: LpValueJob, max_guesses: int) -> None:
        self.worker_side, self.max_guesses = worker_side, max_guesses
        blocks = range(len(worker_side.problem.members))
        self.solved = self.pruned = 0
        self.firsts: list[Json | None] = [None for _ in blocks]
        self.incumbents = [BestSolution("lp") for _ in blocks]
        """By LP value. Journals call them "leaders"."""
        self.best = [BestSolution("distance") for _ in blocks]
        """By distance. With pruning, these depend on which guesses the search happened to meet."""
        self.is_enough: Callable[[], bool] = lambda: False
        self.report: Callable[[Collection[Json]], object] = lambda _: None

    def job(self) -> LpValueJob:
        return self.worker_side

    def roots(self) -> list[Json]:
        members = self.worker_side.problem.members
        blocks = range(len(members))[::-1]
        has_diving = [self.worker_side.prune and len(each) >= DIVING_FROM for each in members]
        trees = [{"block": b, "scout": True} if has_diving[b] else root(b) for b in blocks]
        return trees + [{"block": b} for b in blocks]

    def advise(self, shard: Json, running: Collection[Task], slots: int) -> Json | None:
        block, is_first = shard["block"], is_first_guess(shard)
        if (quota := quota_for(self.max_guesses - self.solved, running, slots, is_first)) <= 0:
            return None
        if is_first:
            return {"quota": quota}
        plan = self.worker_side.tables.get(block)
        standings = {"lp": self.incumbents[block].standing(), "distance": self.best[block].standing()}
        idle = slots // len(self.incumbents) - 1
        return standings | {"quota": quota, "idle": idle, "needs": plan.names if plan else []}

    def absorb(self, findings: Json) -> None:
        block, first = findings["block"], findings.get("first")
        self.solved += findings["solved"]
        self.pruned += findings["pruned"]
        self.firsts[block] = self.firsts[block] or first
        self.best[block].offer(first or findings.get("best"))
        by_lp_value = findings.get("leader") or _bare_incumbent(findings.get("lp", -1.0))
        self.incumbents[block].offer(first or by_lp_value)

    def is_settled(self) -> bool:
        return self.solved >= self.max_guesses or self.is_enough()

    def state(self) -> Json:
        # The hint fixes the first guess, which the walk skips, so it must not change on resume.
        hint = self.worker_side.problem.hint
        return {
            "solved": self.solved,
            "pruned": self.pruned,
            "hint": None if hint is None else pack(hint),
            "hint_from": self.worker_side.problem.hint_from,
            "firsts": list(self.firsts),
            "leaders": [kept.solution for kept in self.incumbents],
            "best": [kept.solution for kept in self.best],
        }

    def restore(self, state: Json) -> None:
        self.worker_side.problem.hint = state["hint"] and unpack(state["hint"])
        self.worker_side.problem.hint_from = state.get("hint_from", self.worker_side.problem.hint_from)
        self.solved, self.pruned = state["solved"], state["pruned"]
        self.firsts = list(state.get("firsts", self.firsts))
        incumbents = state.get("leaders") or list(map(_bare_incumbent, state["lp_values"]))
        for by_block, solutions in ((self.incumbents, incumbents), (self.best, state["best"])):
            for kept, first, solution in zip(by_block, self.firsts, solutions, strict=True):
                kept.offer(first)
                kept.offer(solution)

    def announce(self, open_shards: Collection[Json]) -> None:
        self.report(open_shards)


def _bare_incumbent(value: float) -> Json | None:
    """Some journals of format 1 have the largest LP value, but not its guess."""
    return {"lp": value} if value >= 0 else None
