"""A *cell* is one search of a sweep: a fleet's optimum, or its row for one eps."""

from __future__ import annotations

from dataclasses import dataclass

from refuel_dist.api.running import run_method
from refuel_dist.engine.driver import Engine
from refuel_dist.engine.protocol import Json
from refuel_dist.errors import InputError
from refuel_dist.fleet import Fleet, planes_of
from refuel_dist.progress import Callback
from refuel_dist.ptas.estimate import space_size
from refuel_dist.ptas.grid import grid_for
from refuel_dist.runs.settings import Settings
from refuel_dist.support.clock import Clock
from refuel_dist.sweeps.table import SCHEMA

COUNTING_SECONDS = 0.5


def error_row(message: str) -> Json:
    return {"status": "error", "error": message}


def with_every_column(row: Json) -> Json:
    """A saved row of format 1 may lack this one."""
    return {"lp_value_proved": row["status"] == "exhausted"} | row


@dataclass(frozen=True)
class Cell:
    prefix: str
    """Of its files in a run folder."""
    stage: str
    fleet: Fleet
    settings: Settings

    @property
    def limits(self) -> list[float]:
        return [min(self.settings.seconds, 1e300), self.settings.max_guesses or 1e300]

    def is_answered_by(self, row: Json) -> bool:
        """A row that has ended runs on only if a limit was raised, or more is asked of it."""
        if self.settings.best_order and not (row.get("best_order_proved") or row.get("best_order")):
            return False
        if self.settings.order_only and row["status"] == "limit" and row.get("best_order_proved"):
            return False  # Only the LP value was left, so it will end at once.
        if row.get("order_only") and not self.settings.order_only and not row["lp_value_proved"]:
            return False
        if "lp_value_proved" not in row and row.get("shifts", 1) > 1 and row.get("best_order_proved"):
            return False  # Its proof left out the blocks' delays.
        return row["status"] != "limit" or all(
            a <= b for a, b in zip(self.limits, row["limits"], strict=True)
        )

    def search(self, engine: Engine, clock: Clock, tell: Callback) -> Json:
        try:
            finished = run_method(self.fleet, self.settings, engine, clock, tell)
        except InputError as error:
            return error_row(str(error))
        result = finished.result
        values = vars(result) | (vars(result.ptas) if result.ptas else {})
        return {name: values[name] for name in SCHEMA.names if name in values} | {
            "error": finished.failure,
            "logs": [[path.name, size] for path, size in finished.logs],
            "planes": len(self.fleet),
            "limits": self.limits,
            "best_order": self.settings.best_order,
            "order_only": self.settings.order_only,
        }

    def count(self, clock: Clock) -> Json:
        """The columns on the size of the guess space."""
        if self.settings.eps is None or clock.expired():
            return {}
        grid, patience = grid_for(self.settings.eps), clock.within(COUNTING_SECONDS)
        size = space_size(planes_of(self.fleet), grid, self.settings.split, patience)
        guesses = size.guesses and float(size.guesses)
        return {
            "guess_space": guesses,
            "guess_space_log10": size.log10_guesses,
            "guess_space_kind": size.kind,
        }
