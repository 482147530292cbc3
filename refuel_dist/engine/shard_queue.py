"""Which open shard runs next, and when one that failed or went silent runs again."""

from __future__ import annotations

from collections.abc import Container, Iterable

from refuel_dist.engine.protocol import AnyTask, HopelessShard, ShardError, Withdrawn
from refuel_dist.errors import RunError
from refuel_dist.support.clock import working_time

ATTEMPTS = 5
FIRST_RETRY_SECONDS = 0.25
"""The pauses double, which gives Ray time to notice a dead node before the shard is sent there again."""
PATIENCE_SECONDS = 15.0
"""Ray may never fail a task whose node was cut off, so a silent shard is dispatched again after this long.

The wait doubles each time, and the first report counts, so a shard that is merely slow still ends.
"""


class ShardQueue:
    def __init__(
        self, open_shards: Container[int], waiting: Iterable[int], takes_turns: bool = False
    ) -> None:
        self._open, self._waiting, self._takes_turns = open_shards, list[int](), takes_turns
        self.add(waiting)
        self.running: dict[int, AnyTask] = {}
        self._due: dict[int, float] = {}
        self._failures: dict[int, int] = {}
        self._silences: dict[int, int] = {}
        self._looked = working_time()

    def peek(self) -> int | None:
        """The newest shard goes first, so the open ones grow with the tree's depth, not with its size."""
        if (now := working_time()) > self._looked + FIRST_RETRY_SECONDS:
            self._looked = now
            for number in [number for number, due in self._due.items() if due <= now]:
                del self._due[number]
                if self.running.pop(number, None):
                    self._silences[number] = self._silences.get(number, 0) + 1
                self._waiting.append(number)
        while self._waiting and self._waiting[-1] not in self._open:
            self._waiting.pop()
        return self._waiting[-1] if self._waiting else None

    def start(self, task: AnyTask) -> None:
        """The shard that `peek` gave is now running."""
        number = self._waiting.pop()
        self.running[number] = task
        patience = PATIENCE_SECONDS * 2 ** self._silences.get(number, 0)
        self._due[number] = working_time() + task.seconds + task.advice.may_overrun + patience

    def close(self, number: int, successors: Iterable[int]) -> None:
        for records in (self.running, self._due, self._failures, self._silences):
            records.pop(number, None)
        self.add(successors)

    def add(self, numbers: Iterable[int]) -> None:
        if self._takes_turns:
            self._waiting[:0] = list(numbers)[::-1]
        else:
            self._waiting += numbers

    def fail(self, number: int, error: Exception) -> None:
        if self.running.pop(number, None) is None:
            return  # It was given up for silent, and already waits again.
        if isinstance(error, Withdrawn):
            del self._due[number]
            self._waiting.append(number)
            return
        if isinstance(error, HopelessShard):
            raise RunError(str(error))
        failures = self._failures[number] = self._failures.get(number, 0) + 1
        if failures == ATTEMPTS:
            kind = "" if isinstance(error, ShardError) else f"{type(error).__name__}: "
            cause = " ".join(f"{kind}{error}".split())
            raise RunError(f"a shard failed {ATTEMPTS} times, last with {cause}")
        self._due[number] = working_time() + FIRST_RETRY_SECONDS * 2 ** (failures - 1)
