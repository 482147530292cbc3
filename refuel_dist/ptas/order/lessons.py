"""Entries of the memo as gossip, so that no worker searches again what another has finished.

An entry limits what any completion adds, whatever the leader was, so it holds on every worker. Those that
took the most work are passed on. News is an array of words: the block, then each entry's key and value.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from refuel_dist.support.arrays import Floats, Ints
from refuel_dist.support.jit import inlined, kernel
from refuel_dist.support.memo import Memo, recall, remember
from refuel_dist.support.records import Records, records

MOST_LESSONS, LEAST_WORK = 1 << 15, 100
"""A slice of a second learns about so many that took at least so much work."""


class Lesson:
    slot: int
    work: int


def empty_lessons() -> Records[Lesson]:
    return records(Lesson, MOST_LESSONS)


@inlined
def note_lesson(lessons: Records[Lesson], slot: int, work: int) -> None:
    """Of two that want one place, the dearer stays."""
    if work >= LEAST_WORK and work > lessons[slot % MOST_LESSONS].work:
        lesson = lessons[slot % MOST_LESSONS]
        lesson.slot, lesson.work = slot, work


def news_of(block: int, memo: Memo, lessons: Records[Lesson], room: int) -> bytes:
    """If a slot has been overwritten since, it holds another true entry."""
    noted, count = np.flatnonzero(lessons.work), (room // 8 - 1) // (memo.keys.shape[1] + 1)
    if count <= 0 or len(noted) == 0:
        return b""
    slots = lessons.slot[noted[np.argsort(-lessons.work[noted])[:count]]]
    return np.append(block, np.column_stack([memo.keys[slots], memo.values[slots].view(np.int64)])).tobytes()


@kernel
def remember_all(memo: Memo, keys: Ints, values: Floats) -> None:
    """News is heard more than once, and must not replace a lower bound that was learned since."""
    for k in range(len(values)):
        remember(memo, keys[k], min(values[k], recall(memo, keys[k], np.inf)))


def take_in(block: int, memo: Memo, gossip: Iterable[bytes]) -> None:
    width = memo.keys.shape[1] + 1
    news = (np.frombuffer(each, np.int64) for each in gossip)
    entries = np.concatenate([np.zeros(0, np.int64), *(each[1:] for each in news if each[0] == block)])
    entries = entries.reshape(-1, width)
    remember_all(memo, entries[:, :-1].copy(), entries[:, -1].copy().view(np.float64))
