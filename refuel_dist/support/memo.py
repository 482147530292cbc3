"""A table of fixed size from keys of several words to numbers. A new entry replaces whatever was there.

Several processes may use one table at once, without locks. Each entry has a check word, made from its key and
its value, so an entry that is read while it is being written is taken for none, but for a chance of about
one in 2^45 that the hashes collide.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.numba.jit import bits_of, inlined

MIXER = 0x9E3779B97F4A7C15 - (1 << 64)


class Memo(NamedTuple):
    """Keys are compared in full. None may be all zero, which marks an empty slot."""

    keys: Ints
    values: Floats
    checks: Ints


def words_of_memo(key_words: int, memory: float) -> int:
    slots = 1 << int(np.log2(max(2, memory / (8 * (key_words + 2)))))
    return slots * (key_words + 2)


def memo_in(words: Ints, key_words: int) -> Memo:
    """A table whose content is these words. All zero, they make an empty one."""
    slots = len(words) // (key_words + 2)
    keys, values, checks = np.split(words, [slots * key_words, slots * (key_words + 1)])
    return Memo(keys.reshape(slots, key_words), values.view(np.float64), checks)


def empty_memo(key_words: int, memory: float) -> Memo:
    return memo_in(ints(words_of_memo(key_words, memory)), key_words)


@inlined
def mix(mixed: int, word: int) -> int:
    """One step of a hash."""
    mixed = (mixed ^ word) * MIXER
    return mixed ^ (mixed >> 29)


@inlined
def _hash(key: Ints) -> int:
    mixed = 0
    for word in key:
        mixed = mix(mixed, word)
    return mixed * MIXER


@inlined
def is_intact(key: Ints, value: float, check: int) -> bool:
    return _hash(key) ^ bits_of(value) == check


@inlined
def recall(memo: Memo, key: Ints, default: float) -> float:
    hashed = _hash(key)
    slot = (hashed >> 32) & (len(memo.values) - 1)
    for word in range(len(key)):
        if memo.keys[slot, word] != key[word]:
            return default
    value = memo.values[slot]
    return value if hashed ^ bits_of(value) == memo.checks[slot] else default


@inlined
def remember(memo: Memo, key: Ints, value: float) -> int:
    """Returns the slot."""
    hashed = _hash(key)
    slot = (hashed >> 32) & (len(memo.values) - 1)
    for word in range(len(key)):
        memo.keys[slot, word] = key[word]
    memo.values[slot], memo.checks[slot] = value, hashed ^ bits_of(value)
    return slot
