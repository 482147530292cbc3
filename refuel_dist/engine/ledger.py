"""Which shards of a search are open. A shard is closed, and its findings counted, exactly once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic

from refuel_dist.engine.protocol import Note, ShardT


@dataclass
class Work:
    """What one worker has done."""

    shards: int = 0
    solved: int = 0
    seconds: float = 0.0

    def add(self, other: Work) -> None:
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
