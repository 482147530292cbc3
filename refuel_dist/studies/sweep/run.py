"""Work through a sweep's cells: in this process, then whole on workers, and the large ones spread out.

Cells go to the workers as shards. One that outlasts its turn there is handed over to the driver.
"""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from refuel_dist.engine.dispatch import ANNOUNCE_SECONDS
from refuel_dist.engine.driver import Driver, Engine
from refuel_dist.engine.journal import Json
from refuel_dist.engine.pool import Pool
from refuel_dist.engine.protocol import Advice, Report, Search, Task
from refuel_dist.engine.tuning import PATIENCE
from refuel_dist.errors import RunError
from refuel_dist.exact.warming import compile_exact
from refuel_dist.progress import Callback, Forecast, Progress, ignore
from refuel_dist.run import Run
from refuel_dist.studies.sweep.cells import Cell
from refuel_dist.studies.sweep.table import Record
from refuel_dist.studies.sweep.worklist import Worklist
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.compile_ahead import Step, WarmUp, compiling_ahead

BUSY_TURN_SECONDS, IDLE_TURN_SECONDS = 8.0, 1.0
"""How long a cell stays whole while many others wait for a worker, and when few do."""
BUSY_CELLS_PER_WORKER, SHARDS_PER_WORKER = 8, 4

MOST_THREADS = 64
"""Large cells that run side by side. Each has a thread of the driver."""
LONGEST_CALL_SECONDS = 3600.0
"""With no time limit, a user's method that is silent for so long is also given to another worker."""


class Handover(NamedTuple):
    """What another process needs to go on with a cell."""

    memory: dict[str, Json] | None = None
    """Its journals and checkpoints, as an `Engine` with no folder keeps them."""
    seconds: float = 0.0
    """The time that it has had."""


class CellTurn(NamedTuple):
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
    """Tells a worker whether many cells are waiting, so that a slow one may keep it for longer."""

    is_busy: bool


Turns = dict[int, CellTurn]
"""A shard's findings, by the cell's number."""


def _shards(first: int, stop: int, count: int) -> list[Cells]:
    """Divide these cells. The earliest come last, so that they are dispatched first."""
    cuts = np.unique(np.linspace(first, stop, count + 1).astype(int)).tolist()
    return [Cells(range(*pair)) for pair in pairwise(cuts)][::-1]


def take_turn(cell: Cell, before: Handover, is_busy: bool, clock: Clock, tell: Callback) -> CellTurn:
    """Run a cell here, with no files."""
    memory, seconds_left = before.memory or {}, cell.options.seconds - before.seconds
    engine = Engine(prefix=cell.prefix, memory=memory)
    if not cell.variant.is_search:
        return CellTurn(cell.run(engine, clock.within(seconds_left), tell))
    turn = BUSY_TURN_SECONDS if is_busy or cell.options.method == "exact" else IDLE_TURN_SECONDS
    turn_clock = clock.within(min(turn, seconds_left))
    record = cell.run(engine, turn_clock, tell)
    if record["status"] == "error":
        return CellTurn(record)
    record["seconds"] += before.seconds
    is_cut = record["status"] == "limit" and turn_clock.expired() and turn < seconds_left
    is_open = record["status"] in ("limit", "interrupted")
    return CellTurn(None if is_cut else record, Handover(memory, record["seconds"]) if is_open else None)


@dataclass
class BatchJob:
    """A worker's side: it gives each cell of a shard its turn."""

    cells: list[Cell]

    def run(self, task: Task[Cells, BatchAdvice]) -> Report[Cells, Turns]:
        """Give cells their turns until the slice of time is over, and hand back the others."""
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
    take: Callable[[int, CellTurn], object]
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


def warming_steps_of(cells: Iterable[Cell]) -> list[Step]:
    """List the kernels that are loaded before any row's clock runs."""
    searches = {cell.options.search for cell in cells if cell.variant.is_scheme}
    if not searches:
        return [compile_exact]
    from refuel_dist.ptas.method import warming_steps  # Other methods need not pay for this import.

    steps = (step for search in searches for step in warming_steps(search))
    return [*dict.fromkeys(steps), compile_exact]


class SweepRun:
    """Runs the cells that wait in a worklist. The time limit is each cell's own."""

    def __init__(self, worklist: Worklist, run: Run) -> None:
        self._work, self._engine, self._tell = worklist, run.engine, run.tell
        self._clock = Clock(None, run.clock.stop)
        self._handovers: dict[str, Handover] = {}
        self._forecast, self._next_report = Forecast(), Clock(0)

    def fill(self) -> None:
        """Run all waiting cells, unless the sweep is stopped."""
        waiting, pool = deque(self._work.waiting), self._engine.pool
        if waiting:
            steps = warming_steps_of(waiting)
            pool.prepare(WarmUp(steps), is_long=True)
            with compiling_ahead(steps, pool.local_cores):
                self._run(waiting)
        self._report()

    def _run(self, waiting: deque[Cell]) -> None:
        pool = self._engine.pool
        if self._work.expected_seconds() > PATIENCE.ray_start:
            pool.start_early(self._clock)
            pool.wait_until_ready(self._clock)  # Ray's start-up is not charged to the first row.
        while waiting and not pool.is_remote and not self._clock.expired():
            self._run_here(waiting.popleft())
            if len(waiting) > 1:
                pool.consider_ray(self._clock)
        if waiting and not self._clock.expired():
            self._spread(self._run_whole(list(waiting)))

    def _run_here(self, cell: Cell) -> None:
        """With a run folder, a search gets files only once it has outlasted a turn."""
        tell = partial(self._report, cell.stage)
        if self._next_report.expired():
            tell()
        takes_a_turn = not cell.variant.is_search or (
            self._engine.folder and not self._work.needs_files(cell)
        )
        if takes_a_turn and self._take(cell, take_turn(cell, Handover(), False, self._clock, tell)):
            return
        self._work.finish(cell, self._search(cell, self._engine.pool, self._clock, tell))

    def _take(self, cell: Cell, turn: CellTurn) -> bool:
        """Keep the outcome of a turn. False if the cell is to go on."""
        handover = turn.handover or Handover()
        if handover.memory is not None:
            self._work.note_files(cell)
            stored = {"memory": handover.memory, "seconds": handover.seconds}
            self._engine.save(f"{cell.prefix}handover", stored)
        if turn.record is None:
            self._handovers[cell.key] = handover
            return False
        self._work.finish(cell, turn.record)
        return True

    def _search(self, cell: Cell, pool: Pool, clock: Clock, tell: Callback) -> Record:
        """Search with this process as the driver, going on from what a worker or an earlier run has done."""
        self._work.note_files(cell)
        handover = self._handovers.pop(cell.key, Handover())
        memory = handover.memory or (self._engine.load(f"{cell.prefix}handover") or {}).get("memory")
        engine = Engine(pool, self._engine.folder, cell.prefix, memory, self._engine.timeline)
        record = cell.run(engine, clock.within(cell.options.seconds - handover.seconds), tell)
        if record["status"] != "error":
            record["seconds"] += handover.seconds
        return record

    def _run_whole(self, cells: list[Cell]) -> list[Cell]:
        """Give each cell a turn on one worker, and return the cells that are too large for that."""
        large = list(filter(self._work.needs_files, cells))  # Their files are on the driver's disk.
        cells = [cell for cell in cells if not self._work.needs_files(cell)]

        def take(number: int, turn: CellTurn) -> None:
            if not self._take(cells[number], turn):
                large.append(cells[number])

        job = BatchJob(cells)
        longest_call = max((cell.options.seconds for cell in cells if cell.variant.runner), default=0.0)
        batches = Batches(job, self._engine.pool.slots(), take, min(longest_call, LONGEST_CALL_SECONDS))
        driver = Driver(self._engine, "cells", batches)
        driver.run(self._clock, announce=self._report)
        if driver.failure:
            raise RunError(driver.failure)
        return sorted(large, key=lambda cell: cell.entry.planes)

    def _spread(self, cells: list[Cell]) -> None:
        """A cell's clock starts only when there is a worker for it. It takes more as they fall idle."""
        waiting, pool, clock = deque(cells), self._engine.pool, Clock(None, threading.Event())
        running: dict[Future[Record], tuple[Cell, Pool]] = {}
        with ThreadPoolExecutor(MOST_THREADS) as threads:
            try:
                while running or (waiting and not self._clock.expired()):
                    if self._clock.expired():
                        clock.stop.set()
                    while waiting and len(running) < min(MOST_THREADS, pool.slots()) and not clock.expired():
                        cell, guest = waiting.popleft(), pool.guest()
                        running[threads.submit(self._search, cell, guest, clock, ignore)] = cell, guest
                    pool.ask_for(len(waiting))
                    pool.consider_ray(self._clock)
                    for future in wait(running, ANNOUNCE_SECONDS, FIRST_COMPLETED).done:
                        cell, guest = running.pop(future)
                        guest.close()
                        self._work.finish(cell, future.result())
                    self._report()
            finally:
                clock.stop.set()

    def _report(self, stage: str = "sweep", now: Progress | None = None) -> None:
        done, total = self._work.rows_done, self._work.rows
        share = done / total if total else 1.0
        now = replace(now or Progress("", 0.0, 0.0, 0.0), stage=stage, seconds=self._clock.elapsed())
        left = self._forecast.seconds_left("sweep", share)
        self._tell(replace(now, rows_done=done, rows=total, share=share, seconds_left=left))
        self._next_report = Clock(ANNOUNCE_SECONDS)
