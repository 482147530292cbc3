"""The driver of one search: it keeps the open shards, reduces their findings, and journals each one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from refuel_dist.engine.dispatch import run_side_by_side
from refuel_dist.engine.folder import load_checkpoint, save_checkpoint, writing_to
from refuel_dist.engine.journal import Journal
from refuel_dist.engine.ledger import Ledger
from refuel_dist.engine.pool import Pool
from refuel_dist.engine.protocol import Json, Report, Search
from refuel_dist.engine.shard_queue import ShardQueue
from refuel_dist.support.clock import Clock


@dataclass(frozen=True)
class Engine:
    """A pool and, if the run is journalled, its folder. `prefix` keeps a sweep's rows apart."""

    pool: Pool
    folder: Path | None = None
    prefix: str = ""
    memory: dict[str, Json] | None = None
    """Takes the place of a folder, for a run that another process may take up."""

    def load(self, name: str) -> Json | None:
        return (self.memory or {}).get(self.prefix + name) or load_checkpoint(self.folder, self.prefix + name)

    def save(self, name: str, data: Json) -> None:
        if self.folder:
            save_checkpoint(self.folder, self.prefix + name, data)
        elif self.memory is not None:
            self.memory[self.prefix + name] = data

    def unjournalled(self) -> Engine:
        return Engine(self.pool)

    def file(self, name: str) -> Path | None:
        return self.folder / (self.prefix + name) if self.folder else None


@dataclass
class Driver:
    """Runs one search. `failure` is set if it could not go on; what it found until then still stands."""

    engine: Engine
    name: str
    search: Search
    ledger: Ledger = field(default_factory=Ledger)
    failure: str | None = None
    takes_turns: bool = False
    """Whether the oldest shard goes first. That suits shards that hand themselves back without end."""

    def __post_init__(self) -> None:
        path = self.engine.file(f"{self.name}.journal")
        self._journal = Journal(path) if path else None
        self.log = self.engine.file(f"{self.name}.log")
        self._key = f"{self.engine.prefix}{self.name}.snapshot"
        handed_over = [snapshot] if (snapshot := (self.engine.memory or {}).get(self._key)) else []
        if records := (self._journal.read() if self._journal else []) or handed_over:
            self.ledger = Ledger.from_json(records[0]["ledger"])
            self.search.restore(records[0]["search"])
            for entry in records[1:]:
                self.ledger.close(entry)
                self.search.absorb(entry["findings"])
        else:
            self.ledger.add(self.search.roots())
        self.queue = ShardQueue(self.ledger.open, [])

    @property
    def pool(self) -> Pool:
        return self.engine.pool

    @property
    def is_exhausted(self) -> bool:
        return not self.ledger.open

    def run(self, clock: Clock, may_start_ray: bool = True, only: Callable[[Json], bool] = bool) -> None:
        """Until no shard is open, or none of those that `only` picks."""

        def is_over() -> bool:
            return not any(map(only, self.ledger.open.values())) or self.search.is_settled()

        run_side_by_side([self], clock, is_over, may_start_ray=may_start_ray, only=only)

    def begin(self, only: Callable[[Json], bool]) -> None:
        """Queue the open shards that `only` picks, and journal the state, which may have been changed."""
        picked = [number for number, shard in self.ledger.open.items() if only(shard)]
        self.queue = ShardQueue(self.ledger.open, picked, self.takes_turns)
        self._snapshot()

    def add(self, shards: list[Json]) -> None:
        """During a run."""
        self.queue.add(self.ledger.add(shards))
        self._snapshot()

    def start_over(self, shards: list[Json]) -> None:
        """During a run: give up the open shards, and ignore the reports of those that are running."""
        self.ledger.open.clear()
        self.ledger.add(shards)
        self.begin(bool)

    def end(self) -> None:
        if self._journal:
            self._journal.close()
        elif self.engine.memory is not None:
            self.engine.memory[self._key] = self._state()

    def take(self, number: int, report: Report, seconds: float) -> None:
        """`seconds` have been spent searching since the last report."""
        entry = {
            "shard": number,
            "rest": report.rest,
            "findings": report.findings,
            "worker": report.worker,
            "seconds": self.ledger.seconds + seconds,
            "log_bytes": self.ledger.log_bytes + len(report.log),
            "shard_seconds": report.seconds,
        }
        with writing_to(self.engine.folder):
            if report.log and self.log:
                with self.log.open("ab") as file:
                    file.truncate(self.ledger.log_bytes)  # Drops what a shard logged but never journalled.
                    file.write(report.log)
            self.queue.close(number, self.ledger.close(entry))
            self.search.absorb(report.findings)
            if self._journal:
                self._journal.append(entry)
        if self._journal and self._journal.is_long:
            self._snapshot()

    def _snapshot(self) -> None:
        if self._journal:
            with writing_to(self.engine.folder):
                self._journal.restart(self._state())

    def _state(self) -> Json:
        return {"ledger": self.ledger.to_json(), "search": self.search.state()}
