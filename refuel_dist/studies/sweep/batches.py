"""Cells that go whole to one worker, as shards. One that outlasts its turn is handed over."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from refuel_dist.engine.driver import Engine
from refuel_dist.engine.journal import Json
from refuel_dist.engine.protocol import Advice, Report, Search, Task
from refuel_dist.progress import Callback, ignore
from refuel_dist.studies.sweep import Record
from refuel_dist.studies.sweep.cells import Cell
from refuel_dist.support.clock import Clock

BUSY_TURN_SECONDS, IDLE_TURN_SECONDS = 8.0, 1.0
"""How long a cell stays whole while many others wait for a worker, and when few do."""
BUSY_CELLS_PER_WORKER, SHARDS_PER_WORKER = 8, 4


class Handover(NamedTuple):
    """What another process needs to go on with a cell."""

    memory: dict[str, Json] | None = None
    """Its journals and checkpoints, as an `Engine` with no folder keeps them."""
    seconds: float = 0.0
    """The time that it has had."""


class Turn(NamedTuple):
    """A cell ends with a record, or goes on with a handover. At its limit it has both."""

    record: Record | None = None
    handover: Handover | None = None


@dataclass(frozen=True)
class Cells:
    """A shard. If it has a handover, it is one cell that has had a turn before."""

    numbers: range
    handover: Handover | None = None


@dataclass(frozen=True, kw_only=True)
class BatchAdvice(Advice):
    is_busy: bool


Turns = dict[int, Turn]
"""A shard's findings, by the cell's number."""


def _shards(first: int, stop: int, count: int) -> list[Cells]:
    """Divide these cells. The earliest come last, so that they are dispatched first."""
    cuts = np.unique(np.linspace(first, stop, count + 1).astype(int)).tolist()
    return [Cells(range(*pair)) for pair in pairwise(cuts)][::-1]


def take_turn(cell: Cell, before: Handover, is_busy: bool, clock: Clock, tell: Callback) -> Turn:
    """Run a cell here, with no files."""
    memory, seconds_left = before.memory or {}, cell.options.seconds - before.seconds
    engine = Engine(prefix=cell.prefix, memory=memory)
    if not cell.variant.is_search:
        return Turn(cell.run(engine, clock.within(seconds_left), tell))
    turn = BUSY_TURN_SECONDS if is_busy or cell.options.method == "exact" else IDLE_TURN_SECONDS
    turn_clock = clock.within(min(turn, seconds_left))
    record = cell.run(engine, turn_clock, tell)
    if record["status"] == "error":
        return Turn(record)
    record["seconds"] += before.seconds
    is_cut = record["status"] == "limit" and turn_clock.expired() and turn < seconds_left
    is_open = record["status"] in ("limit", "interrupted")
    return Turn(None if is_cut else record, Handover(memory, record["seconds"]) if is_open else None)


@dataclass
class BatchJob:
    """A worker's side: it gives each cell of a shard its turn."""

    cells: list[Cell]

    def run(self, task: Task[Cells, BatchAdvice]) -> Report[Cells, Turns]:
        number, stop = task.shard.numbers.start, task.shard.numbers.stop
        clock, turns, again = Clock(task.seconds, task.stop), Turns(), list[Cells]()
        while number < stop and not again and not (turns and clock.expired()):
            before, unlimited = task.shard.handover or Handover(), Clock(None, task.stop)
            turn = take_turn(self.cells[number], before, task.advice.is_busy, unlimited, ignore)
            if turn.record is None and _is_still_serial(self.cells[number], turn.handover):
                again.append(Cells(range(number, number + 1), turn.handover))
            else:
                turns[number] = turn
            number += 1
        return Report(turns, _shards(number, stop, task.parts) + again)


def _is_still_serial(cell: Cell, handover: Handover | None) -> bool:
    """The exact search gains from more workers only once it has shards."""
    if cell.options.method != "exact" or handover is None or handover.memory is None:
        return False
    return f"{cell.prefix}exact.snapshot" not in handover.memory


@dataclass
class Batches(Search[Cells, BatchAdvice, Turns]):
    """The driver's side. It has no journal, as each finished cell has a record of its own."""

    kind = "rows"

    worker_side: BatchJob
    workers: int
    take: Callable[[int, Turn], object]
    longest_call: float
    """The time limit of a user's method, which cannot pause."""
    done: int = 0

    def job(self) -> BatchJob:
        return self.worker_side

    def roots(self) -> list[Cells]:
        return _shards(0, len(self.worker_side.cells), SHARDS_PER_WORKER * self.workers)

    def advise(self, shard: Cells, running: Iterable[BatchAdvice], slots: int) -> BatchAdvice:
        is_busy = len(self.worker_side.cells) - self.done > BUSY_CELLS_PER_WORKER * slots
        return BatchAdvice(is_busy=is_busy, may_overrun=self.longest_call)

    def absorb(self, findings: Turns) -> None:
        for number, turn in findings.items():
            self.take(number, turn)
            self.done += 1
