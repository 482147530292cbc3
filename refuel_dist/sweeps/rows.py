"""Work through a sweep's rows, one after another, each on the whole pool."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path

import pyarrow as pa

from refuel_dist.engine.driver import Engine
from refuel_dist.engine.protocol import Json
from refuel_dist.errors import InputError
from refuel_dist.fleet import Fleet, planes_of
from refuel_dist.methods import Finished, run_method
from refuel_dist.options import DEFAULT_SECONDS, Settings
from refuel_dist.progress import Callback
from refuel_dist.ptas.search.estimate import space_size
from refuel_dist.result import FORMAT
from refuel_dist.support.clock import Clock
from refuel_dist.sweeps.table import SCHEMA

COUNTING_SECONDS = 0.5


@dataclass
class SweepRun:
    fleets: list[tuple[str, Fleet | InputError]]
    searches: list[Settings]
    engine: Engine
    clock: Clock
    tell: Callback
    logs: list[tuple[str | None, float, Path, int]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._rows: list[list[Json]] = [
            [
                {"fleet": name, "eps": each.eps_value, "format": FORMAT, "method": "ptas"}
                | ({"status": "interrupted"} if isinstance(fleet, Fleet) else _error(str(fleet)))
                for each in self.searches
            ]
            for name, fleet in self.fleets
        ]

    def table(self) -> pa.Table:
        return pa.Table.from_pylist([row for rows in self._rows for row in rows], SCHEMA)

    def fill(self) -> None:
        usable = [(k, name, fleet) for k, (name, fleet) in enumerate(self.fleets) if isinstance(fleet, Fleet)]
        if self.engine.folder:
            # A fleet that could not be read may be mended between runs; one that has rows may not change.
            known = self.engine.load("fleets") or {}
            for k, name, fleet in usable:
                if known.setdefault(str(k), fleet.fingerprint) != fleet.fingerprint:
                    raise InputError(f"--run-dir {self.engine.folder}: belongs to a run with another {name}.")
            self.engine.save("fleets", known)
        for k, name, fleet in usable:
            if not self.clock.expired():
                self._fill_fleet(self.engine.scoped(f"fleet{k}"), name, fleet, self._rows[k])

    def _fill_fleet(self, engine: Engine, name: str, fleet: Fleet, rows: list[Json]) -> None:
        first = self.searches[0]
        exact = replace(first, method="exact", eps=None, seconds=min(first.seconds, DEFAULT_SECONDS))
        best = self._cell(engine.scoped("optimum"), f"{name}, optimum", fleet, exact)
        for k, (settings, row) in enumerate(zip(self.searches, rows, strict=True)):
            if self.clock.expired():
                break
            scope = engine.scoped(f"eps{k}")
            try:
                row |= self._cell(scope, f"{name}, eps {settings.eps}", fleet, settings)
            except InputError as error:
                row |= _error(str(error))
            self.logs += [
                (name, row["eps"], (engine.folder or Path()) / file, size)
                for file, size in row.get("logs", [])
            ]
        optimum = max(row.get("distance", 0.0) for row in (best, *rows))
        for row in rows:
            if "distance" in row:
                row |= {"optimum": optimum, "optimum_proved": best["status"] == "optimal"}
                row["true_ratio"] = row["distance"] / optimum if optimum else 1.0

    def _cell(self, engine: Engine, stage: str, fleet: Fleet, settings: Settings) -> Json:
        """One search as a row. A row that has ended runs on only if its limit was raised."""
        limits = [min(settings.seconds, 1e300), settings.max_guesses or 1e300]
        saved = engine.load("row")
        if saved and (
            saved["status"] != "limit" or all(a <= b for a, b in zip(limits, saved["limits"], strict=True))
        ):
            return saved
        if settings.method == "ptas":
            engine.pool.wait_until_ready(self.clock)  # Ray's start-up is not charged to the first row.
        clock = self.clock.within(settings.seconds)
        finished = run_method(
            fleet, settings, engine, clock, lambda now: self.tell(replace(now, stage=stage))
        )
        row = _row(finished) | {"planes": len(fleet), "limits": limits}
        if finished.result.ptas and not self.clock.expired():
            size = space_size(planes_of(fleet), finished.result.ptas.grid, settings.split, COUNTING_SECONDS)
            row |= {"guess_space": size.guesses, "guess_space_log10": size.log10_guesses}
            row["guess_space_kind"] = size.kind
        if not finished.failure and not self.clock.expired():
            engine.save("row", row)
        return row


def _error(message: str) -> Json:
    return {"status": "error", "error": message}


def _row(finished: Finished) -> Json:
    result = finished.result
    values = vars(result) | (vars(result.ptas) if result.ptas else {})
    row = {name: values[name] for name in SCHEMA.names if name in values}
    return row | {"error": finished.failure, "logs": [[path.name, size] for path, size in finished.logs]}
