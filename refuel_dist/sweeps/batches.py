"""Cells that go whole to one worker.

A shard is a range of cells, {"cells": [first, stop]}. A cell that outlasts its turn comes back as a
*handover*: the seconds that it has had, its count, and the `memory` from which another process can go on.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from refuel_dist.engine.driver import Engine
from refuel_dist.engine.pool import Pool
from refuel_dist.engine.protocol import Json, Report, Task
from refuel_dist.support.clock import Clock
from refuel_dist.sweeps.cells import Cell

BUSY_TURN_SECONDS, IDLE_TURN_SECONDS = 8.0, 1.0
"""How long a cell stays whole while many others wait for a worker, and when few do."""
BUSY_CELLS_PER_WORKER, SHARDS_PER_WORKER = 8, 4


def _ranges(first: int, stop: int, count: int) -> list[Json]:
    """The earliest last, so that it is dispatched first."""
    cuts = np.unique(np.linspace(first, stop, count + 1).astype(int)).tolist()
    return [{"cells": list(pair)} for pair in pairwise(cuts)][::-1]


@dataclass
class BatchJob:
    cells: list[Cell]
    counted_only: set[int]
    """These have files on the driver's disk, so they are searched from there."""

    def run(self, task: Task) -> Report:
        (number, stop), clock = task.shard["cells"], Clock(task.seconds)
        outcomes: list[Json] = []
        rest = []
        while number < stop and not (outcomes and clock.expired()):
            outcome = self._take_turn(number, task.shard.get("handover", {}), task.advice["is_busy"])
            if "row" not in outcome and _is_still_serial(self.cells[number], outcome["handover"]):
                rest.append({"cells": [number, number + 1], "handover": outcome["handover"]})
            else:
                outcomes.append(outcome)
            number += 1
            if rest:
                break
        return Report({"outcomes": outcomes}, _ranges(number, stop, task.parts) + rest)

    def _take_turn(self, number: int, before: Json, is_busy: bool) -> Json:
        cell, memory, spent = self.cells[number], before.get("memory", {}), before.get("seconds", 0.0)
        if number in self.counted_only:
            return {"cell": number, "handover": {"count": cell.count(Clock())}}
        turn = BUSY_TURN_SECONDS if is_busy or cell.settings.method == "exact" else IDLE_TURN_SECONDS
        clock = Clock(min(turn, cell.settings.seconds - spent))
        row = cell.search(Engine(Pool(1, None), None, cell.prefix, memory), clock, lambda _: None)
        if row["status"] == "error":
            return {"cell": number, "row": row}
        row["seconds"] += spent
        is_cut = row["status"] == "limit" and clock.expired() and turn < cell.settings.seconds - spent
        handover = {"memory": memory, "seconds": row["seconds"], "count": cell.count(Clock())}
        outcome = {"cell": number} | ({} if is_cut else {"row": row | handover["count"]})
        return outcome | ({"handover": handover} if row["status"] == "limit" else {})


def _is_still_serial(cell: Cell, handover: Json) -> bool:
    """The exact search gains from more workers only once it has shards."""
    memory = handover.get("memory")
    return (
        cell.settings.method == "exact"
        and memory is not None
        and f"{cell.prefix}exact.snapshot" not in memory
    )


@dataclass
class Batches:
    worker_side: BatchJob
    workers: int
    take: Callable[[Json], object]
    report: Callable[[], object]
    done: int = 0

    def job(self) -> BatchJob:
        return self.worker_side

    def roots(self) -> list[Json]:
        return _ranges(0, len(self.worker_side.cells), SHARDS_PER_WORKER * self.workers)

    def advise(self, shard: Json, running: Collection[Task], slots: int) -> Json:
        return {"is_busy": len(self.worker_side.cells) - self.done > BUSY_CELLS_PER_WORKER * slots}

    def absorb(self, findings: Json) -> None:
        for outcome in findings["outcomes"]:
            self.take(outcome)
            self.done += 1

    def is_settled(self) -> bool:
        return False

    def state(self) -> Json:
        return {}

    def restore(self, state: Json) -> None:
        """Each finished cell has a checkpoint of its own."""

    def announce(self, open_shards: Collection[Json]) -> None:
        self.report()
