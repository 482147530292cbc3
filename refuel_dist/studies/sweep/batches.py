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
from refuel_dist.progress import Callback
from refuel_dist.studies.sweep.cells import Cell
from refuel_dist.support.clock import Clock

BUSY_TURN_SECONDS, IDLE_TURN_SECONDS = 8.0, 1.0
"""How long a cell stays whole while many others wait for a worker, and when few do."""
BUSY_CELLS_PER_WORKER, SHARDS_PER_WORKER = 8, 4


def _ranges(first: int, stop: int, count: int) -> list[Json]:
    """The earliest last, so that it is dispatched first."""
    cuts = np.unique(np.linspace(first, stop, count + 1).astype(int)).tolist()
    return [{"cells": list(pair)} for pair in pairwise(cuts)][::-1]


def take_turn(cell: Cell, before: Json, is_busy: bool, clock: Clock, tell: Callback) -> Json:
    """Run a cell here, with no files. The outcome has a "row" or a "handover", or at a limit both."""
    memory, spent = before.get("memory", {}), before.get("seconds", 0.0)
    engine, seconds_left = Engine(Pool(1, None), None, cell.prefix, memory), cell.settings.seconds - spent
    if not cell.variant.is_search:
        return {"row": cell.run(engine, clock.within(seconds_left), tell)}
    turn = BUSY_TURN_SECONDS if is_busy or cell.settings.method == "exact" else IDLE_TURN_SECONDS
    turn_clock = clock.within(min(turn, seconds_left))
    record = cell.run(engine, turn_clock, tell)
    if record["status"] == "error":
        return {"row": record}
    record["seconds"] += spent
    is_cut = record["status"] == "limit" and turn_clock.expired() and turn < seconds_left
    count = cell.count(clock)
    outcome = {} if is_cut else {"row": record | count}
    if record["status"] in ("limit", "interrupted"):
        outcome["handover"] = {"memory": memory, "seconds": record["seconds"], "count": count}
    return outcome


@dataclass
class BatchJob:
    cells: list[Cell]
    counted_only: set[int]
    """These have files on the driver's disk, so they are searched from there."""

    def run(self, task: Task) -> Report:
        (number, stop), clock = task.shard["cells"], Clock(task.seconds, task.stop)
        outcomes: list[Json] = []
        rest: list[Json] = []
        while number < stop and not rest and not (outcomes and clock.expired()):
            outcome = self._take_turn(number, task) | {"cell": number}
            if "row" not in outcome and _is_still_serial(self.cells[number], outcome["handover"]):
                rest.append({"cells": [number, number + 1], "handover": outcome["handover"]})
            else:
                outcomes.append(outcome)
            number += 1
        return Report({"outcomes": outcomes}, _ranges(number, stop, task.parts) + rest)

    def _take_turn(self, number: int, task: Task) -> Json:
        cell, clock = self.cells[number], Clock(None, task.stop)
        if number in self.counted_only:
            return {"handover": {"count": cell.count(clock)}}
        return take_turn(cell, task.shard.get("handover", {}), task.advice["is_busy"], clock, lambda _: None)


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
    longest_call: float
    """The time limit of a user's method, which cannot pause."""
    done: int = 0

    def job(self) -> BatchJob:
        return self.worker_side

    def roots(self) -> list[Json]:
        return _ranges(0, len(self.worker_side.cells), SHARDS_PER_WORKER * self.workers)

    def advise(self, shard: Json, running: Collection[Task], slots: int) -> Json:
        is_busy = len(self.worker_side.cells) - self.done > BUSY_CELLS_PER_WORKER * slots
        return {"is_busy": is_busy, "may_overrun": self.longest_call}

    def absorb(self, findings: Json) -> None:
        for outcome in findings["outcomes"]:
            self.take(outcome)
            self.done += 1

    def is_settled(self) -> bool:
        return False

    def state(self) -> Json:
        return {}

    def restore(self, state: Json) -> None:
        """Each finished cell has a record of its own."""

    def announce(self, open_shards: Collection[Json]) -> None:
        self.report()
