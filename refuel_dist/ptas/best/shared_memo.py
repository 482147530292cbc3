"""The memo as workers share it, so that none searches again what another has finished.

An entry bounds what any completion adds, whatever the incumbent was, so it holds on every worker. Workers on
one machine share one memo. For the others, the entries that took the most work are passed on. A message is an
array of words: the block, the address of the sender's memo, and then each entry's key, value and check word.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.memo import Memo, is_intact, memo_in, recall, remember, words_of_memo
from refuel_dist.support.numba.jit import inlined, kernel
from refuel_dist.support.records import Records, records
from refuel_dist.support.shared_words import Address, SharedWords

MOST_ENTRIES, LEAST_WORK = 1 << 15, 100
"""A slice of a second learns about so many that took at least so much work."""
HEAD_WORDS = 3


class CostlyEntry:
    slot: int
    work: int


def no_costly_entries() -> Records[CostlyEntry]:
    return records(CostlyEntry, MOST_ENTRIES)


@inlined
def note_if_costly(costly_entries: Records[CostlyEntry], slot: int, work: int) -> None:
    """Of two that want one place, the dearer stays."""
    if work >= LEAST_WORK and work > costly_entries[slot % MOST_ENTRIES].work:
        entry = costly_entries[slot % MOST_ENTRIES]
        entry.slot, entry.work = slot, work


class SharedMemo:
    def __init__(self, name: str, block: int, key_words: int, memory: float) -> None:
        self._block, self._key_words = block, key_words
        self._shared = SharedWords(f"{name}-{block}", words_of_memo(key_words, memory))
        self.memo = memo_in(self._shared.words, key_words)

    def new_entries(self, costly_entries: Records[CostlyEntry], room: int) -> bytes:
        """If a slot has been overwritten since, it holds another true entry."""
        memo, noted = self.memo, np.flatnonzero(costly_entries.work)
        if (count := (room // 8 - HEAD_WORDS) // (self._key_words + 2)) <= 0:
            return b""
        slots = costly_entries.slot[noted[np.argsort(-costly_entries.work[noted])[:count]]]
        entries = np.column_stack([memo.keys[slots], memo.values[slots].view(np.int64), memo.checks[slots]])
        return np.append([self._block, *self._shared.address], entries).tobytes()

    def take_in(self, memo_entries: Iterable[bytes]) -> None:
        heard = [
            words
            for new_entries in memo_entries
            if (words := np.frombuffer(new_entries, np.int64))[0] == self._block
        ]
        senders = [Address(*words[1:HEAD_WORDS].tolist()) for words in heard]
        if any(map(self._shared.join, sorted(set(senders)))):
            self.memo = memo_in(self._shared.words, self._key_words)
        entries = np.concatenate([ints(0), *(words[HEAD_WORDS:] for words in heard)])
        entries = entries.reshape(-1, self._key_words + 2)
        values = entries[:, -2].copy().view(np.float64)
        _remember_all(self.memo, entries[:, :-2].copy(), values, entries[:, -1].copy())


@inlined
def lower_entry(memo: Memo, key: Ints, bound: float) -> int:
    """A lower bound that has been learned meanwhile stays. Returns the slot."""
    return remember(memo, key, min(bound, recall(memo, key, np.inf)))


@kernel
def _remember_all(memo: Memo, keys: Ints, values: Floats, checks: Ints) -> None:
    for k in range(len(values)):
        if is_intact(keys[k], values[k], checks[k]):
            lower_entry(memo, keys[k], values[k])
