"""From one solution for each block to an order of the whole fleet."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from refuel_dist.model.planes import Planes
from refuel_dist.ptas.blocks import Blocks, DelayedBlock, merge, merge_plans
from refuel_dist.ptas.search.incumbents import Rounded, Solution, distance_of
from refuel_dist.support.arrays import Ints

CACHED_PER_BLOCK = 64
"""Distances of a delayed block's candidates. Each keeps its schedule alive."""


class Part(NamedTuple):
    """One block's rounded order, as a part of a merged order."""

    block: int
    members: Ints
    rounded: Rounded


@dataclass(frozen=True)
class Merged:
    """An order of the whole fleet, and the blocks whose rounded guesses it was merged from."""

    distance: float
    schedule: Ints
    parts: list[Part]
    is_whole: bool
    """False if a block of its shift had no solution yet, and went in as deleted planes do."""

    def knapsacks(self, planes: Planes) -> list[dict[str, Any]]:
        """List the winning guess's knapsacks: capacities in the fleet's units, contents as plane indices."""
        described = []
        for block, members, rounded in self.parts:
            contents = np.split(members[rounded.schedule], np.cumsum(rounded.counts)[:-1])
            capacities = rounded.capacities * planes.rates[members].min()
            for i, capacity in enumerate(capacities.tolist()):
                name = f"{'SM'[i % 2]}{rounded.buckets[i // 2]}"
                described.append({"block": block, "name": name, "capacity": capacity, "planes": contents[i]})
        return described


class Merger:
    """Merges the blocks' solutions into orders of the whole fleet, and remembers the latest."""

    def __init__(self, planes: Planes, blocks: Blocks) -> None:
        self._planes, self.blocks = planes, blocks
        self.plans = merge_plans(planes, blocks)
        self._merge = lru_cache(3 * len(self.plans))(self._merge_afresh)
        delayed_blocks = len(blocks.members) + sum(len(plan.blocks) for plan in self.plans)
        self._distance = lru_cache(CACHED_PER_BLOCK * delayed_blocks)(self._distance_afresh)

    def _merge_afresh(self, by_block: tuple[tuple[int, Rounded], ...], is_whole: bool) -> Merged:
        parts = [Part(block, self.blocks.members[block], rounded) for block, rounded in by_block]
        schedules = [part.members[part.rounded.schedule] for part in parts]
        schedule = merge(self._planes, schedules, self.blocks.is_plain)
        return Merged(self._planes.distance(schedule), schedule, parts, is_whole)

    def of_shift(self, shift: tuple[int, ...], solutions: Sequence[Solution | None]) -> Merged | None:
        """Merge the blocks of one shift. A block with no solution yet counts as deleted."""
        found = tuple((block, solution.rounded) for block in shift if (solution := solutions[block]))
        return self._merge(found, len(found) == len(shift)) if found else None

    def best(self, solutions: Sequence[Solution | None]) -> Merged | None:
        """Find the best order over all shifts; of equals, the first shift's."""
        return farthest(self.of_shift(shift, solutions) for shift in self.blocks.shifts)

    def best_by_shift(self, candidates: Sequence[Sequence[Solution]]) -> list[Merged | None]:
        """For each shift, merge the best candidates of its blocks. Which is best depends on its delay."""
        orders: dict[tuple[int, ...], Merged | None] = dict.fromkeys(self.blocks.shifts)
        for plan in self.plans:
            solutions: list[Solution | None] = [None] * len(candidates)
            for delayed in plan.blocks:
                solutions[delayed.block] = self.best_for(delayed, candidates[delayed.block])
            shift = tuple(delayed.block for delayed in plan.blocks)
            orders[shift] = farthest([orders[shift], self.of_shift(shift, solutions)])
        return list(orders.values())

    def best_for(self, delayed: DelayedBlock, candidates: Sequence[Solution]) -> Solution | None:
        """Find the block's first candidate that flies farthest with this delay, with that as its distance."""
        if not (self.blocks.is_split and candidates):
            return max(candidates, key=distance_of, default=None)
        best = max(candidates, key=lambda solution: self._distance(delayed, solution.rounded))
        return replace(best, distance=self._distance(delayed, best.rounded))

    def _distance_afresh(self, delayed: DelayedBlock, rounded: Rounded) -> float:
        objective = self._planes.objective
        later = self._planes.under(objective._replace(base=objective.base + delayed.delay))
        return later.distance(self.blocks.members[delayed.block][rounded.schedule])


def farthest(orders: Iterable[Merged | None]) -> Merged | None:
    """Return the first of the orders that fly farthest; None if there is none."""
    return max(filter(None, orders), key=lambda merged: merged.distance, default=None)
