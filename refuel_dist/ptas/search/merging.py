"""From one find for each block to an order of the whole fleet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from refuel_dist.engine.protocol import Json
from refuel_dist.planes import Planes
from refuel_dist.ptas.blocks import Blocks, merge
from refuel_dist.support.arrays import Ints, unpack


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
        self._merge = lru_cache(3 * len(blocks.shifts))(self._merge_afresh)

    def _merge_afresh(self, schedules: tuple[tuple[int, str], ...]) -> tuple[float, Ints]:
        orders = [self._blocks.members[block][unpack(schedule)] for block, schedule in schedules]
        schedule = merge(self._planes, orders)
        return self._planes.distance(schedule), schedule

    def of_shift(self, shift: tuple[int, ...], finds: Sequence[Json | None]) -> Merged | None:
        """A block with no order yet counts as deleted."""
        found = {block: find for block in shift if (find := finds[block])}
        if not found:
            return None
        distance, schedule = self._merge(tuple((block, find["schedule"]) for block, find in found.items()))
        return Merged(distance, schedule, [(self._blocks.members[b], find) for b, find in found.items()])

    def best(self, finds: Sequence[Json | None]) -> Merged | None:
        """The best order over all shifts; of equals, the first shift's."""
        orders = filter(None, (self.of_shift(shift, finds) for shift in self._blocks.shifts))
        return max(orders, key=lambda merged: merged.distance, default=None)
