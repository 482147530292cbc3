"""Memo entries that spare other workers some work. They are passed on for a while, and never journalled."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field

ROUND_BYTES, LEAST_TASK_BYTES = 1_000_000, 64_000
"""What the driver passes on to all workers together in one round of shards, and at least to each."""
ROUNDS_KEPT = 1.5
"""The driver does not know which worker gets a task, so each task has all the entries since its last one."""


@dataclass
class MemoRelay:
    _messages: deque[bytes] = field(default_factory=deque)
    _size: int = 0

    def add(self, new_entries: bytes) -> None:
        if new_entries:
            self._messages.append(new_entries)
            self._size += len(new_entries)

    def for_a_task(self, slots: int) -> tuple[tuple[bytes, ...], int]:
        """The latest entries, and how many bytes the task may add. A lone worker has nobody to tell."""
        room = max(LEAST_TASK_BYTES, ROUND_BYTES // slots) if slots > 1 else 0
        while self._size > room:
            self._size -= len(self._messages.popleft())
        return tuple(self._messages), int(room / slots / ROUNDS_KEPT)
