"""Work through a sweep's cells: in this process, then whole on workers, and the large ones spread out."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial

from refuel_dist.engine.dispatch import ANNOUNCE_SECONDS
from refuel_dist.engine.driver import Driver, Engine
from refuel_dist.engine.pool import Pool
from refuel_dist.engine.protocol import Json
from refuel_dist.engine.ray.starter import RAY_START_SECONDS
from refuel_dist.errors import RunError
from refuel_dist.exact.warming import compile_exact
from refuel_dist.progress import Callback, Forecast, Progress
from refuel_dist.studies.sweep.batches import Batches, BatchJob, take_turn
from refuel_dist.studies.sweep.cells import Cell
from refuel_dist.studies.sweep.worklist import Worklist
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.compile_ahead import Step, WarmUp, compiling_ahead

MOST_LANES = 64
"""Large cells that run side by side. Each has a thread of the driver."""
LONGEST_CALL_SECONDS = 3600.0
"""With no time limit, a user's method that is silent for so long is also given to another worker."""


def _warming_steps(cells: Iterable[Cell]) -> list[Step]:
    """List the kernels that are loaded before any row's clock runs."""
    if not any(cell.variant.is_scheme for cell in cells):
        return [compile_exact]
    from refuel_dist.ptas.warming import warming_steps  # Other methods need not pay for this import.

    return [*warming_steps(), compile_exact]


class SweepRun:
    def __init__(self, worklist: Worklist, engine: Engine, clock: Clock, tell: Callback) -> None:
        self._work, self._engine, self._clock, self._tell = worklist, engine, clock, tell
        self._handovers: dict[str, Json] = {}
        self._forecast, self._next_report = Forecast(), Clock(0)

    def fill(self) -> None:
        waiting, pool = deque(self._work.waiting), self._engine.pool
        if waiting:
            steps = _warming_steps(waiting)
            pool.prepare(WarmUp(steps), is_long=True)
            with compiling_ahead(steps, pool.local_cores):
                self._run(waiting)
        self._report()

    def _run(self, waiting: deque[Cell]) -> None:
        pool = self._engine.pool
        if self._work.expected_seconds() > RAY_START_SECONDS:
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
        if takes_a_turn and self._take(cell, take_turn(cell, {}, False, self._clock, tell)):
            return
        self._work.finish(cell, self._search(cell, self._engine.pool, self._clock, tell))

    def _take(self, cell: Cell, outcome: Json) -> bool:
        """Keep the outcome of a turn. False if the cell is to go on."""
        handover = outcome.get("handover", {})
        if "memory" in handover:
            self._work.note_files(cell)
            self._engine.save(f"{cell.prefix}handover", handover)
        if "row" in outcome:
            self._work.finish(cell, outcome["row"])
        else:
            self._handovers[cell.key] = handover
        return "row" in outcome

    def _search(self, cell: Cell, pool: Pool, clock: Clock, tell: Callback) -> Json:
        """With this process as the driver, going on from what a worker or an earlier run has done."""
        self._work.note_files(cell)
        handover = self._handovers.pop(cell.key, {})
        memory = handover.get("memory") or (self._engine.load(f"{cell.prefix}handover") or {}).get("memory")
        spent, engine = handover.get("seconds", 0.0), Engine(pool, self._engine.folder, cell.prefix, memory)
        record = cell.run(engine, clock.within(cell.settings.seconds - spent), tell)
        if record["status"] == "error":
            return record
        return record | {"seconds": record["seconds"] + spent} | (handover.get("count") or cell.count(clock))

    def _run_whole(self, cells: list[Cell]) -> list[Cell]:
        """Returns the cells that are too large for that."""
        large = []

        def take(outcome: Json) -> None:
            if not self._take(cells[outcome["cell"]], outcome):
                large.append(outcome["cell"])

        job = BatchJob(cells, {k for k, cell in enumerate(cells) if self._work.needs_files(cell)})
        longest_call = max((cell.settings.seconds for cell in cells if cell.variant.runner), default=0.0)
        batches = Batches(
            job, self._engine.pool.slots(), take, self._report, min(longest_call, LONGEST_CALL_SECONDS)
        )
        driver = Driver(self._engine.unjournalled(), "cells", batches)
        driver.run(self._clock)
        if driver.failure:
            raise RunError(driver.failure)
        return [cells[k] for k in sorted(large)]

    def _spread(self, cells: list[Cell]) -> None:
        """A cell's clock starts only when there is a worker for it. It takes more as they fall idle."""
        waiting, pool, clock = deque(cells), self._engine.pool, Clock(None, threading.Event())
        running: dict[Future[Json], tuple[Cell, Pool]] = {}
        with ThreadPoolExecutor(MOST_LANES) as threads:
            try:
                while running or (waiting and not self._clock.expired()):
                    if self._clock.expired():
                        clock.stop.set()
                    while waiting and len(running) < min(MOST_LANES, pool.slots()) and not clock.expired():
                        cell, lane = waiting.popleft(), pool.lane()
                        running[threads.submit(self._search, cell, lane, clock, lambda _: None)] = cell, lane
                    pool.ask_for(len(waiting))
                    pool.consider_ray(self._clock)
                    for future in wait(running, ANNOUNCE_SECONDS, FIRST_COMPLETED).done:
                        cell, lane = running.pop(future)
                        lane.close()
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
