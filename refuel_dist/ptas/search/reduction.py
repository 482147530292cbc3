"""The driver's side of the scheme on one grid: the best LP value and order of each block, and their merge."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from refuel_dist.engine.protocol import Json, Task
from refuel_dist.options import Settings
from refuel_dist.planes import Planes
from refuel_dist.ptas.blocks import blocks_of, merge
from refuel_dist.ptas.search.job import SchemeJob
from refuel_dist.ptas.search.outlook import MAX_STATES
from refuel_dist.support.arrays import Ints, pack, unpack

UNLIMITED = 1 << 62
SMALL_TABLE = 20_000
"""States of the outlook's table when the search will be short anyway."""
LP_DIGITS = 12
"""Guesses that tie differ in the last digits, and which of them is pruned depends on the order of work."""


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


class SchemeSearch:
    def __init__(self, planes: Planes, grid: int, hint: Ints, settings: Settings, max_guesses: int) -> None:
        self.planes, self.grid, self.hint, self.settings = planes, grid, hint, settings
        self.max_guesses = max_guesses
        self.blocks = blocks_of(planes, grid, settings.split)
        self.solved = self.pruned = 0
        self.lp_values = [-1.0] * len(self.blocks.members)
        self.best: list[Json | None] = [None] * len(self.blocks.members)
        self.is_enough: Callable[[], bool] = lambda: False
        self.report: Callable[[], object] = lambda: None
        self._merged: dict[tuple[int, ...], Merged] = {}

    def job(self) -> SchemeJob:
        settings = self.settings
        states = min(MAX_STATES, int(settings.memory) // 128) if settings.exhaustive else SMALL_TABLE
        return SchemeJob(
            self.planes,
            self.blocks.members,
            self.hint,
            self.grid,
            settings.prune,
            settings.log_guesses,
            states if settings.prune else 0,
        )

    def roots(self) -> list[Json]:
        blocks = range(len(self.blocks.members))[::-1]
        return [{"block": b, "path": [], "floor": 0} for b in blocks] + [{"block": b} for b in blocks]

    def advise(self, shard: Json, running: Collection[Task], slots: int) -> Json | None:
        quota = self.max_guesses - self.solved
        if self.max_guesses < UNLIMITED:
            quota -= sum(task.advice["quota"] for task in running)
            if quota <= 0:
                return None
            quota = -(-quota // (slots - len(running))) if "path" in shard else 1
        best = self.best[shard["block"]]
        return {
            "quota": quota,
            "lp": self.lp_values[shard["block"]],
            "distance": best["distance"] if best else -1,
        }

    def absorb(self, findings: Json) -> None:
        block, found = findings["block"], findings.get("best")
        self.solved += findings["solved"]
        self.pruned += findings["pruned"]
        self.lp_values[block] = max(self.lp_values[block], findings["lp"])
        best = self.best[block]
        if found and (best is None or found["distance"] > best["distance"]):
            self.best[block] = found
            self._merged = {shift: merged for shift, merged in self._merged.items() if block not in shift}

    def is_settled(self) -> bool:
        return self.solved >= self.max_guesses or self.is_enough()

    def state(self) -> Json:
        # The hint fixes the seed guess, which the walk skips, so it must not change on resume.
        counts = {"solved": self.solved, "pruned": self.pruned}
        return counts | {"hint": pack(self.hint), "lp_values": self.lp_values, "best": self.best}

    def restore(self, state: Json) -> None:
        self.hint, self.lp_values, self.best = unpack(state["hint"]), state["lp_values"], state["best"]
        self.solved, self.pruned = state["solved"], state["pruned"]

    def announce(self, open_shards: Collection[Json]) -> None:
        self.report()

    @property
    def is_seeded(self) -> bool:
        return all(self.best)

    def lp_value(self) -> float | None:
        """The largest sum over a shift's blocks."""
        value = max(sum(max(0.0, self.lp_values[block]) for block in shift) for shift in self.blocks.shifts)
        return float(f"{value:.{LP_DIGITS}g}") if any(self.best) else None

    def merged(self) -> Merged | None:
        """The best order over all shifts. A block with no order yet counts as deleted."""
        for shift in self.blocks.shifts:
            if shift not in self._merged:
                parts = [(self.blocks.members[b], best) for b in shift if (best := self.best[b])]
                if parts:
                    schedule = merge(
                        self.planes, [members[unpack(best["schedule"])] for members, best in parts]
                    )
                    self._merged[shift] = Merged(self.planes.distance(schedule), schedule, parts)
        return max(self._merged.values(), key=lambda merged: merged.distance, default=None)
