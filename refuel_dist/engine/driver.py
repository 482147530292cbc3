"""The driver of one search: it keeps the open shards, reduces their findings, and journals each one."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Generic

from refuel_dist.engine.dispatch import ShardQueue, any_shard, run_side_by_side
from refuel_dist.engine.folder import load_checkpoint, save_checkpoint, writing_to
from refuel_dist.engine.journal import Journal, Json
from refuel_dist.engine.ledger import Closing, Ledger, entry_of, replay, snapshot_of
from refuel_dist.engine.pool import Pool
from refuel_dist.engine.protocol import AdviceT, FindingsT, Report, Search, ShardT
from refuel_dist.engine.timeline import Timeline
from refuel_dist.migrate.journals import current_journal
from refuel_dist.support.clock import Clock


@dataclass(frozen=True)
class Engine:
    """A pool and, if the run is journalled, its folder. `prefix` keeps a sweep's rows apart.

    `Engine()` runs in this process, and writes nothing.
    """

    pool: Pool = field(default_factory=Pool)
    folder: Path | None = None
    prefix: str = ""
    memory: dict[str, Json] | None = None
    """Takes the place of a folder, for a run that another process may take up."""
    timeline: Timeline | None = None

    def load(self, name: str) -> Json | None:
        """Read the checkpoint of this name; None if there is none."""
        return (self.memory or {}).get(self.prefix + name) or load_checkpoint(self.folder, self.prefix + name)

    @property
    def keeps_checkpoints(self) -> bool:
        """Whether the run has a folder or a memory. If not, no checkpoint is worth making."""
        return bool(self.folder) or self.memory is not None

    def save(self, name: str, data: Json) -> None:
        """Store a checkpoint, if the run keeps any."""
        if self.folder:
            save_checkpoint(self.folder, self.prefix + name, data)
        elif self.memory is not None:
            self.memory[self.prefix + name] = data

    def note_the_end(self, status: str) -> None:
        """Write the run's last status into its timeline."""
        if self.timeline:
            self.timeline.end(status)

    def handed_over(self, name: str) -> list[Json]:
        """Return the snapshot that another process has handed over for a search, if there is one."""
        snapshot = (self.memory or {}).get(f"{self.prefix}{name}.snapshot")
        return current_journal(name, [snapshot] if snapshot else [])

    def has_begun(self, name: str) -> bool:
        """Say whether the search of this name has anything stored."""
        paths = filter(None, (self.file(f"{name}.{ending}") for ending in ("journal", "previous")))
        return any(map(Path.exists, paths)) or f"{self.prefix}{name}.snapshot" in (self.memory or {})

    def file(self, name: str) -> Path | None:
        """Return the path of one of the run's files, if it has a folder."""
        return self.folder / (self.prefix + name) if self.folder else None


class Driver(Generic[ShardT, AdviceT, FindingsT]):
    """Runs one search. If that has a `form`, it keeps a journal, and takes up the one that it finds."""

    def __init__(self, engine: Engine, name: str, search: Search[ShardT, AdviceT, FindingsT]) -> None:
        self.engine, self.name, self.search, self._form = engine, name, search, search.form
        path = engine.file(f"{name}.journal")
        self._journal = Journal(path) if path and search.form else None
        self.log = engine.file(f"{name}.log")
        self.ledger = self._stored_or_new_ledger()
        self.queue = ShardQueue(self.ledger.open, [])
        self.failure: str | None = None
        """Why the search could not go on. What it found until then still stands."""

    def _stored_or_new_ledger(self) -> Ledger[ShardT]:
        records = (self._journal.read() if self._journal else []) or self.engine.handed_over(self.name)
        if records and self._form:
            return replay(records, self.search, self._form)
        ledger: Ledger[ShardT] = Ledger()
        ledger.add(self.search.roots())
        return ledger

    @property
    def pool(self) -> Pool:
        """Where the shards run."""
        return self.engine.pool

    @property
    def open_shards(self) -> Collection[ShardT]:
        """The shards that wait or run."""
        return self.ledger.open.values()

    @property
    def is_exhausted(self) -> bool:
        """Whether no shard is left."""
        return not self.ledger.open

    def run(
        self,
        clock: Clock,
        *,
        announce: Callable[[], object] | None = None,
        is_enough: Callable[[], bool] | None = None,
        only: Callable[[ShardT], bool] = any_shard,
        may_start_ray: bool = True,
    ) -> None:
        """Dispatch the open shards that `only` picks, until none is left or `is_enough`.

        `announce` is called up to ten times a second, to report progress.
        """

        def is_over() -> bool:
            has_shards = any(map(only, self.open_shards))
            return not has_shards or self.search.is_settled() or bool(is_enough and is_enough())

        run_side_by_side([self], clock, is_over, announce=announce, only=only, may_start_ray=may_start_ray)

    def run_a_last_chance(self, seconds: float, only: Callable[[ShardT], bool] = any_shard) -> None:
        """Run in this process, past the limit: it ran out before any answer, most often while Ray started."""
        self.engine = replace(self.engine, pool=Pool())
        self.run(Clock(seconds), only=only)

    def begin(self, only: Callable[[ShardT], bool]) -> None:
        """Queue the open shards that `only` picks, and journal the state, which may have been changed."""
        picked = [number for number, shard in self.ledger.open.items() if only(shard)]
        self.queue = ShardQueue(self.ledger.open, picked, self.search.takes_turns)
        self.snapshot()

    def add(self, shards: Sequence[ShardT]) -> None:
        """Open more shards during a run."""
        self.queue.add(self.ledger.add(shards))
        self.snapshot()

    def take(self, number: int, report: Report[ShardT, FindingsT], seconds: float) -> None:
        """Close a shard, reduce its findings and journal both. `seconds` have passed since the last one."""
        closing = Closing(
            number=number,
            rest=report.rest,
            worker=report.worker,
            shard_seconds=report.seconds,
            seconds=self.ledger.seconds + seconds,
            log_bytes=self.ledger.log_bytes + len(report.log),
        )
        note = self.search.describe(self.ledger.open[number], report.findings)
        with writing_to(self.engine.folder):
            if self.engine.timeline:
                place = (self.engine.prefix + self.name, self.ledger.shards) if self._journal else None
                self.engine.timeline.add_shard(place, report.worker, report.seconds, note)
            if report.log and self.log:
                with self.log.open("ab") as file:
                    file.truncate(self.ledger.log_bytes)  # Drops what a shard logged but never journalled.
                    file.write(report.log)
            self.queue.close(number, self.ledger.close(closing, note))
            if made := self.search.absorb(report.findings):
                self.queue.add(self.ledger.add(made))
                closing = replace(closing, rest=[*closing.rest, *made])
            if self._journal and self._form:
                self._journal.append(entry_of(closing, report.findings, self._form))
        if self._journal and self._journal.is_long:
            self.snapshot()

    def end(self) -> None:
        """Close the journal, or leave a snapshot for the process that takes the search up."""
        if self._journal:
            self._journal.close()
        elif self._form and self.engine.memory is not None:
            self.engine.memory[f"{self.engine.prefix}{self.name}.snapshot"] = snapshot_of(
                self.ledger, self.search, self._form
            )

    def snapshot(self) -> None:
        """Journal the state, for a search that changes it other than by absorbing findings."""
        if self._journal and self._form:
            with writing_to(self.engine.folder):
                self._journal.restart(snapshot_of(self.ledger, self.search, self._form))
