"""The driver's side of the search for the largest LP value, and its stored form."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from refuel_dist.engine.journal import Json
from refuel_dist.ptas.lp_value.dives import Team
from refuel_dist.ptas.lp_value.job import Dives, LpAdvice, LpValueJob, Shard
from refuel_dist.ptas.lp_value.tables import Table
from refuel_dist.ptas.problem import Problem
from refuel_dist.ptas.search.budget import GuessBudget
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.reduction import FirstGuess, Reduction, is_first_guess
from refuel_dist.ptas.search.stored_form import ReductionForm

DIVING_FROM = 14
"""A smaller block is searched to the end in less time than diving takes."""


class LpValueSearch(Reduction):
    """Its solutions by distance depend on which guesses it happened to meet."""

    def __init__(self, problem: Problem, budget: GuessBudget, logs: bool) -> None:
        super().__init__(problem, budget)
        self._job = LpValueJob(problem, logs, {})

    def prune_with(self, tables: dict[int, Table]) -> None:
        """From now on, the shards read these tables. The job is a new one, so the workers get it again."""
        self._job = replace(self._job, tables=tables)

    def job(self) -> LpValueJob:
        return self._job

    def roots(self) -> list[Shard]:
        blocks, members = self.blocks[::-1], self.problem.members
        trees = (Dives(block) if len(members[block]) >= DIVING_FROM else Range(block) for block in blocks)
        return [*trees, *map(FirstGuess, blocks)]

    def kind_of(self, shard: object) -> str:
        return "dives" if isinstance(shard, Dives) else "LP value"

    def advise(self, shard: Shard, running: Iterable[LpAdvice], slots: int) -> LpAdvice | None:
        if (quota := self.budget.quota(running, slots, is_first_guess(shard))) <= 0:
            return None
        return LpAdvice(
            quota=quota,
            by_lp=self.by_lp[shard.block].standing,
            by_distance=self.by_distance[shard.block].standing,
            idle=slots // len(self.blocks) - 1,
        )


class LpValueForm(ReductionForm):
    def write_shard(self, shard: Shard) -> Json:
        if not isinstance(shard, Dives):
            return self.write_tree_shard(shard)
        team = {} if shard.team is None else {"team": list(shard.team)}
        return {"block": shard.block, "scout": True, **team}

    def read_shard(self, stored: Json) -> Shard:
        if "scout" not in stored:
            return self.read_tree_shard(stored)
        return Dives(stored["block"], Team(*stored["team"]) if "team" in stored else None)
