"""Which shards of a search are open, and how a journal stores that.

docs/formats.md has the format.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Generic, TypeVar

import msgspec
import numpy as np

from refuel_dist.engine.journal import Json
from refuel_dist.engine.protocol import Form, Note, Search, ShardT
from refuel_dist.migrate.journals import FORMAT
from refuel_dist.support.arrays import pack, unpack

Value = TypeVar("Value")


def _written(value: Any) -> Any:
    """Write what JSON has no type for. An array begins with the letter of its kind."""
    if isinstance(value, np.ndarray):
        return "f" + pack(value, "<f8") if value.dtype.kind == "f" else "i" + pack(value)
    return value.bit_generator.state if isinstance(value, np.random.Generator) else value.item()


def _read(kind: type, stored: Any) -> Any:
    if kind is not np.random.Generator:
        return unpack(stored[1:], "<f8" if stored[0] == "f" else "<i4")
    generator = np.random.default_rng()
    generator.bit_generator.state = stored
    return generator


def _to_json(value: object) -> Any:
    return msgspec.to_builtins(value, str_keys=True, enc_hook=_written)


def _from_json(stored: Any, kind: type[Value]) -> Value:
    return msgspec.convert(stored, kind, str_keys=True, dec_hook=_read)


def _tagged(shard: Any, form: Form) -> tuple[str, Any] | None:
    return (type(shard).__name__, shard) if type(shard) in form.shards else None


def _shard_of(stored: tuple[str, Json] | None, form: Form) -> Any:
    return stored and _from_json(stored[1], next(kind for kind in form.shards if kind.__name__ == stored[0]))


def snapshot_of(ledger: Ledger[Any], search: Search[Any, Any, Any], form: Form) -> Json:
    """Make the first record of a journal."""
    shards = {number: _tagged(shard, form) for number, shard in ledger.open.items()}
    return _to_json({"format": FORMAT, "ledger": replace(ledger, open=shards), "search": search.state()})


def entry_of(closing: Closing[Any], findings: object, form: Form) -> Json:
    """Make the record of one closed shard."""
    kept = {each.name: getattr(findings, each.name) for each in fields(form.findings)}
    return _to_json(
        vars(closing) | {"rest": [_tagged(each, form) for each in closing.rest], "findings": kept}
    )


def replay(records: list[Json], search: Search[Any, Any, Any], form: Form) -> Ledger[Any]:
    """Bring a search to where its journal ends, and return its ledger."""
    snapshot, *entries = records
    ledger = _from_json(snapshot["ledger"], Ledger[Any])
    ledger.open = {number: _shard_of(shard, form) for number, shard in ledger.open.items()}
    search.restore(_from_json(snapshot["search"], form.state))
    for entry in entries:
        closing = replace(
            _from_json(entry, Closing[Any]), rest=[_shard_of(each, form) for each in entry["rest"]]
        )
        findings: Any = _from_json(entry["findings"], form.findings)
        ledger.close(closing, search.describe(ledger.open[closing.number], findings))
        search.absorb(findings)
    return ledger


@dataclass
class Work:
    """What one worker has done."""

    shards: int = 0
    solved: int = 0
    seconds: float = 0.0

    def add(self, other: Work) -> None:
        """Add the other work to this."""
        self.shards += other.shards
        self.solved += other.solved
        self.seconds += other.seconds


@dataclass(frozen=True)
class Closing(Generic[ShardT]):
    """What changes in a ledger when a shard reports."""

    number: int
    rest: Sequence[ShardT]
    worker: str
    shard_seconds: float
    seconds: float
    log_bytes: int
    """The ledger's new totals."""


@dataclass
class Ledger(Generic[ShardT]):
    """The open shards of a search by their numbers, and the sums of those that are closed."""

    open: dict[int, ShardT] = field(default_factory=dict)
    issued: int = 0
    shards: int = 0
    """Shards closed."""
    workers: dict[str, Work] = field(default_factory=dict)
    solved_by_block: dict[int, int] = field(default_factory=dict)
    seconds: float = 0.0
    """Time spent searching, without waiting for Ray to start."""
    log_bytes: int = 0
    worker_seconds: float = 0.0
    """The sum of the closed shards' times."""

    def add(self, shards: Sequence[ShardT]) -> range:
        """Open these shards, and return their numbers."""
        numbers = range(self.issued, self.issued + len(shards))
        self.open.update(zip(numbers, shards, strict=True))
        self.issued += len(shards)
        return numbers

    def begin_again(self, shards: Sequence[ShardT]) -> None:
        """Open these in place of all others, and forget what was solved and logged."""
        self.open.clear()
        self.add(shards)
        self.log_bytes, self.solved_by_block = 0, {}
        for work in self.workers.values():
            work.solved = 0

    def close(self, closing: Closing[ShardT], note: Note) -> range:
        """Close a shard, and return the numbers of the shards that take its place."""
        del self.open[closing.number]
        self.shards += 1
        self.workers.setdefault(closing.worker, Work()).add(Work(1, note.solved, closing.shard_seconds))
        if note.block is not None:
            self.solved_by_block[note.block] = self.solved_by_block.get(note.block, 0) + note.solved
        self.seconds, self.log_bytes = closing.seconds, closing.log_bytes
        self.worker_seconds += closing.shard_seconds
        return self.add(closing.rest)
