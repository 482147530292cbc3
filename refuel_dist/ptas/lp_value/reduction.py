"""The driver's side of the search by LP values: each block's first guess, its incumbent, and its best order."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass

from refuel_dist.engine.protocol import Json, Task
from refuel_dist.ptas.lp_value.job import LpValueJob
from refuel_dist.ptas.search.incumbents import is_better_than
from refuel_dist.ptas.search.ranges import UNLIMITED, root
from refuel_dist.support.arrays import pack, unpack

DIVING_FROM = 14
"""A smaller block is searched sooner than it is scouted."""


@dataclass
class BestSolution:
    """The solution with the highest value of one kind: `lp` or `distance`."""

    kind: str
    solution: Json | None = None
    reference: float = 0.0

    @property
    def value(self) -> float:
        return self.solution[self.kind] if self.solution else -1.0

    def mark(self) -> Json:
        assert self.solution is not None
        return {"reference": self.reference, "value": self.value, "path": self.solution.get("path", [])}

    def offer(self, solution: Json | None) -> None:
        if solution and not self.solution:
            self.solution, self.reference = solution, solution[self.kind]
        elif solution and is_better_than(solution[self.kind], solution.get("path", []), self.mark()):
            self.solution = solution


def quota_for(left: int, running: Collection[Task], slots: int, is_single: bool) -> int:
    """How many guesses a shard may solve, so that all together never solve more than are `left`."""
    if left > UNLIMITED // 2:
        return UNLIMITED
    left -= sum(task.advice["quota"] for task in running)
    return min(left, 1) if is_single else -(-left // max(1, slots - len(running)))


def is_first_guess(shard: Json) -> bool:
    return shard.keys() == {"block"}


class LpValueSearch:
    def __init__(self, worker_side: LpValueJob, max_guesses: int) -> None:
        self.worker_side, self.max_guesses = worker_side, max_guesses
        blocks = range(len(worker_side.problem.members))
        self.solved = self.pruned = 0
        self.firsts: list[Json | None] = [None for _ in blocks]
        self.incumbents = [BestSolution("lp") for _ in blocks]
        self.best = [BestSolution("distance") for _ in blocks]
        """With pruning, these depend on which guesses the search happened to meet."""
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
        marks = {"lp": self.incumbents[block].mark(), "distance": self.best[block].mark()}
        idle = slots // len(self.incumbents) - 1
        return marks | {"quota": quota, "idle": idle, "needs": plan.names if plan else []}

    def absorb(self, findings: Json) -> None:
        block, first = findings["block"], findings.get("first")
        self.solved += findings["solved"]
        self.pruned += findings["pruned"]
        self.firsts[block] = self.firsts[block] or first
        self.best[block].offer(first or findings.get("best"))
        self.incumbents[block].offer(
            first or findings.get("leader") or _bare_incumbent(findings.get("lp", -1.0))
        )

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
            "leaders": [best_solution.solution for best_solution in self.incumbents],
            "best": [best_solution.solution for best_solution in self.best],
        }

    def restore(self, state: Json) -> None:
        self.worker_side.problem.hint = state["hint"] and unpack(state["hint"])
        self.worker_side.problem.hint_from = state.get("hint_from", self.worker_side.problem.hint_from)
        self.solved, self.pruned = state["solved"], state["pruned"]
        self.firsts = list(state.get("firsts", self.firsts))
        incumbents = state.get("leaders") or list(map(_bare_incumbent, state["lp_values"]))
        for records, solutions in ((self.incumbents, incumbents), (self.best, state["best"])):
            for best_solution, first, solution in zip(records, self.firsts, solutions, strict=True):
                best_solution.offer(first)
                best_solution.offer(solution)

    def announce(self, open_shards: Collection[Json]) -> None:
        self.report(open_shards)

    @property
    def is_seeded(self) -> bool:
        return all(best_solution.solution for best_solution in self.best)


def _bare_incumbent(value: float) -> Json | None:
    """Some journals of format 1 have the largest LP value, but not its guess."""
    return {"lp": value} if value >= 0 else None
