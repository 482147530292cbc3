"""From one solution for each block to an order of the whole fleet."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from refuel_dist.engine.protocol import Json
from refuel_dist.model.planes import Planes
from refuel_dist.ptas.blocks import Blocks, DelayedBlock, merge, merge_plans
from refuel_dist.support.arrays import Ints, unpack

CACHED_DISTANCES = 20_000


@dataclass(frozen=True)
class Merged:
    """An order of the whole fleet, and the blocks whose rounded guesses it was merged from."""

    distance: float
    schedule: Ints
    parts: list[tuple[Ints, Json]]

    def knapsacks(self, planes: Planes) -> list[dict[str, Any]]:
        """The winning guess's knapsacks: capacities in the fleet's units, contents as plane indices."""
        described = []
        for block, (members, best) in enumerate(self.parts):
            contents = np.split(members[unpack(best["schedule"])], np.cumsum(unpack(best["counts"]))[:-1])
            capacities = unpack(best["capacities"], "<f8") * planes.rates[members].min()
            buckets = unpack(best["buckets"])
            for i, capacity in enumerate(capacities.tolist()):
                name = f"{'SM'[i % 2]}{buckets[i // 2]}"
                described.append({"block": block, "name": name, "capacity": capacity, "planes": contents[i]})
        return described


class Merger:
    def __init__(self, planes: Planes, blocks: Blocks) -> None:
        self._planes, self._blocks = planes, blocks
        self.plans = merge_plans(planes, blocks)
        self._merge = lru_cache(3 * len(self.plans))(self._merge_afresh)
        self._distance = lru_cache(CACHED_DISTANCES)(self._distance_afresh)

    def _merge_afresh(self, schedules: tuple[tuple[int, str], ...]) -> tuple[float, Ints]:
        orders = [self._blocks.members[block][unpack(schedule)] for block, schedule in schedules]
        schedule = merge(self._planes, orders)
        return self._planes.distance(schedule), schedule

    def of_shift(self, shift: tuple[int, ...], solutions: Sequence[Json | None]) -> Merged | None:
        """A block with no order yet counts as deleted."""
        found = {block: solution for block in shift if (solution := solutions[block])}
        if not found:
            return None
        distance, schedule = self._merge(
            tuple((block, solution["schedule"]) for block, solution in found.items())
        )
        return Merged(
            distance, schedule, [(self._blocks.members[b], solution) for b, solution in found.items()]
        )

    def best(self, solutions: Sequence[Json | None]) -> Merged | None:
        """The best order over all shifts; of equals, the first shift's."""
        return _farthest(self.of_shift(shift, solutions) for shift in self._blocks.shifts)

    def best_of_any(self, candidates: Sequence[Sequence[Json]]) -> Merged | None:
        """The best merge of one candidate for each block. Which is best depends on the block's delay."""
        orders = []
        for plan in self.plans:
            solutions: list[Json | None] = [None] * len(candidates)
            for delayed in plan.blocks:
                solutions[delayed.block] = self.best_for(delayed, candidates[delayed.block])
            orders.append(self.of_shift(tuple(delayed.block for delayed in plan.blocks), solutions))
        return _farthest(orders)

    def best_for(self, delayed: DelayedBlock, candidates: Sequence[Json]) -> Json | None:
        """The block's first solution that flies farthest with this delay, with that as its `distance`."""
        if self._blocks.is_split:
            candidates = [
                solution | {"distance": self._distance(delayed, solution["schedule"])}
                for solution in candidates
            ]
        return max(candidates, key=lambda solution: solution["distance"], default=None)

    def _distance_afresh(self, delayed: DelayedBlock, schedule: str) -> float:
        objective = self._planes.objective
        later = self._planes.under(objective._replace(base=objective.base + delayed.delay))
        return later.distance(self._blocks.members[delayed.block][unpack(schedule)])


def _farthest(orders: Iterable[Merged | None]) -> Merged | None:
    return max(filter(None, orders), key=lambda merged: merged.distance, default=None)
