"""A table of fixed size from keys of several words to numbers. A new entry replaces whatever was there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.numba.jit import inlined

MIXER = 0x9E3779B97F4A7C15 - (1 << 64)


class Memo(NamedTuple):
    """Keys are compared in full. None may be all zero, which marks an empty slot."""

    keys: Ints
    values: Floats


def empty_memo(key_words: int, memory: float) -> Memo:
    slots = 1 << int(np.log2(max(2, memory / (8 * (key_words + 1)))))
    return Memo(ints(slots, key_words), np.zeros(slots))


@inlined
def mix(mixed: int, word: int) -> int:
    """One step of a hash."""
    mixed = (mixed ^ word) * MIXER
    return mixed ^ (mixed >> 29)


@inlined
def hash_of(key: Ints) -> int:
    mixed = 0
    for word in key:
        mixed = mix(mixed, word)
    return mixed * MIXER


@inlined
def _slot_of(memo: Memo, key: Ints) -> int:
    return (hash_of(key) >> 32) & (len(memo.values) - 1)


@inlined
def recall(memo: Memo, key: Ints, default: float) -> float:
    slot = _slot_of(memo, key)
    for word in range(len(key)):
        if memo.keys[slot, word] != key[word]:
            return default
    return memo.values[slot]


@inlined
def remember(memo: Memo, key: Ints, value: float) -> None:
    slot = _slot_of(memo, key)
    for word in range(len(key)):
        memo.keys[slot, word] = key[word]
    memo.values[slot] = value
