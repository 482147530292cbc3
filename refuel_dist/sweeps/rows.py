"""Work through a sweep's cells: in this process, then whole on workers, and the large ones spread out."""

from __future__ import annotations

import threading
from collections import deque
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial
from pathlib import Path

import pyarrow as pa

from refuel_dist.engine.dispatch import ANNOUNCE_SECONDS
from refuel_dist.engine.driver import Driver, Engine
from refuel_dist.engine.pool import Pool
from refuel_dist.engine.protocol import Json
from refuel_dist.errors import InputError, RunError
from refuel_dist.exact.warming import compile_exact
from refuel_dist.fleet import Fleet
from refuel_dist.progress import Callback, Forecast, Progress
from refuel_dist.ptas.search.guess_log import Logs
from refuel_dist.ptas.warming import WarmUp
from refuel_dist.result import FORMAT
from refuel_dist.runs.settings import DEFAULT_SECONDS, Settings
from refuel_dist.support.clock import Clock
from refuel_dist.sweeps.batches import Batches, BatchJob
from refuel_dist.sweeps.cells import Cell, error_row, with_every_column
from refuel_dist.sweeps.sources import Entry
from refuel_dist.sweeps.table import SCHEMA

MOST_LANES = 64
"""Large cells that run side by side. Each has a thread of the driver."""


class SweepRun:
    def __init__(
        self, entries: list[Entry], searches: list[Settings], engine: Engine, clock: Clock, tell: Callback
    ) -> None:
        self._entries, self._searches = entries, searches
        self._engine, self._clock, self._tell = engine, clock, tell
        self._rows: dict[str, Json] = {}
        self._handovers: dict[str, Json] = {}
        self._forecast, self._total, self._done = Forecast(), 0, 0

    def _cells(self) -> list[Cell]:
        first, cells = self._searches[0], []
        seconds = min(first.seconds, DEFAULT_SECONDS)
        exact = replace(first, method="exact", eps=None, best_order=False, order_only=False, seconds=seconds)
        for k, entry in enumerate(self._entries):
            if isinstance(entry.fleet, Fleet):
                cells.append(Cell(f"fleet{k}-optimum-", f"{entry.name}, optimum", entry.fleet, exact))
                for e, each in enumerate(self._searches):
                    cells.append(
                        Cell(f"fleet{k}-eps{e}-", f"{entry.name}, eps {each.eps}", entry.fleet, each)
                    )
        return cells

    def fill(self) -> None:
        self._check_fleets()
        cells, pool = self._cells(), self._engine.pool
        self._total = sum(cell.settings.method == "ptas" for cell in cells)
        waiting = deque(cell for cell in cells if not self._is_answered(cell))
        if waiting:
            pool.prepare(_warm_up, is_long=True)
            pool.start_early(self._clock)
            pool.wait_until_ready(self._clock)  # Ray's start-up is not charged to the first row.
        while waiting and not pool.is_remote and not self._clock.expired():
            cell = waiting.popleft()
            self._finish(cell, self._search(cell, pool, self._clock, partial(self._report, cell.stage)))
            if len(waiting) > 1:
                pool.consider_ray(self._clock)
        if waiting and not self._clock.expired():
            self._spread(self._run_whole(list(waiting)))
        self._report("sweep")

    def _check_fleets(self) -> None:
        """A fleet that could not be read may be mended between runs; one that has rows may not change."""
        if folder := self._engine.folder:
            known = self._engine.load("fleets") or {}
            for k, entry in enumerate(self._entries):
                fingerprint = isinstance(entry.fleet, Fleet) and entry.fleet.fingerprint
                if fingerprint and known.setdefault(str(k), fingerprint) != fingerprint:
                    raise InputError(f"`run_dir` {folder}: belongs to a run with another {entry.name}.")
            self._engine.save("fleets", known)

    def _is_answered(self, cell: Cell) -> bool:
        saved = self._engine.load(f"{cell.prefix}row")
        if is_answered := bool(saved and cell.is_answered_by(saved)):
            self._note(cell, with_every_column(saved or {}))
        return is_answered

    def _note(self, cell: Cell, row: Json) -> None:
        self._rows[cell.prefix] = row
        self._done += cell.settings.method == "ptas" and row["status"] != "interrupted"

    def _finish(self, cell: Cell, row: Json) -> None:
        self._note(cell, row)
        if not row["error"] and row["status"] != "interrupted":
            self._engine.save(f"{cell.prefix}row", row)

    def _search(self, cell: Cell, pool: Pool, clock: Clock, tell: Callback) -> Json:
        """With this process as the driver, going on from what a worker or an earlier run has done."""
        handover = self._handovers.pop(cell.prefix, {})
        memory = handover.get("memory") or (self._engine.load(f"{cell.prefix}handover") or {}).get("memory")
        spent, engine = handover.get("seconds", 0.0), Engine(pool, self._engine.folder, cell.prefix, memory)
        row = cell.search(engine, clock.within(cell.settings.seconds - spent), tell)
        if row["status"] == "error":
            return row
        return row | {"seconds": row["seconds"] + spent} | (handover.get("count") or cell.count(clock))

    def _run_whole(self, cells: list[Cell]) -> list[Cell]:
        """Returns the cells that are too large for that."""
        folder, large = self._engine.folder, []
        begun = {"-".join(path.name.split("-")[:2]) + "-" for path in folder.iterdir()} if folder else set()
        counted_only = {k for k, cell in enumerate(cells) if cell.prefix in begun or _is_logged(cell)}

        def take(outcome: Json) -> None:
            cell, handover = cells[outcome["cell"]], outcome.get("handover", {})
            if "memory" in handover:
                self._engine.save(f"{cell.prefix}handover", handover)
            if "row" in outcome:
                self._finish(cell, outcome["row"])
            else:
                self._handovers[cell.prefix] = handover
                large.append(outcome["cell"])

        job, workers = BatchJob(cells, counted_only), self._engine.pool.slots()
        driver = Driver(self._engine.unjournalled(), "cells", Batches(job, workers, take, self._report))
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
                        self._finish(cell, future.result())
                    self._report()
            finally:
                clock.stop.set()

    def _report(self, stage: str = "sweep", now: Progress | None = None) -> None:
        share = self._done / self._total if self._total else 1.0
        now = replace(now or Progress("", 0.0, 0.0, 0.0), stage=stage, seconds=self._clock.elapsed())
        left = self._forecast.seconds_left("sweep", share)
        self._tell(replace(now, rows_done=self._done, rows=self._total, share=share, seconds_left=left))

    def logs(self) -> list[tuple[str | None, float, Logs]]:
        folder = self._engine.folder or Path()
        return [
            (row["fleet"], row["eps"], [(folder / file, size) for file, size in row.get("logs", [])])
            for k in range(len(self._entries))
            for row in self._rows_of(k)
        ]

    def table(self) -> pa.Table:
        return pa.Table.from_pylist(
            [row for k in range(len(self._entries)) for row in self._rows_of(k)], SCHEMA
        )

    def _rows_of(self, k: int) -> list[Json]:
        entry, best = self._entries[k], self._rows.get(f"fleet{k}-optimum-", {})
        unsolved = (
            {"status": "interrupted"} if isinstance(entry.fleet, Fleet) else error_row(str(entry.fleet))
        )
        rows = [
            {"eps": each.eps_value, "format": FORMAT, "method": "ptas"}
            | {"decay": each.objective.decay, "base_consumption": each.objective.base}
            | self._rows.get(f"fleet{k}-eps{e}-", unsolved)
            | entry.labels()
            for e, each in enumerate(self._searches)
        ]
        optimum = max(row.get("distance", 0.0) for row in (best, *rows))
        for row in rows:
            if "distance" in row:
                row |= {"optimum": optimum, "optimum_proved": best.get("status") == "optimal"}
                row["true_ratio"] = row["distance"] / optimum if optimum else 1.0
        return rows


def _warm_up() -> None:
    WarmUp(exhaustive=True)()
    compile_exact()


def _is_logged(cell: Cell) -> bool:
    return cell.settings.log_guesses and cell.settings.method == "ptas"
