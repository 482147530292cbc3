"""A table of fixed size from keys of several words to numbers. A new entry replaces whatever was there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.jit import inlined

MIXER = 0x9E3779B97F4A7C15 - (1 << 64)


class Memo(NamedTuple):
    """Keys are compared in full. None may be all zero, which marks an empty slot."""

    keys: Ints
    values: Floats


def empty_memo(words: int, memory: float) -> Memo:
    slots = 1 << int(np.log2(max(2, memory / (8 * words + 8))))
    return Memo(ints(slots, words), np.zeros(slots))


@inlined
def mix(mixed: int, word: int) -> int:
    """One step of a hash."""
    mixed = (mixed ^ word) * MIXER
    return mixed ^ (mixed >> 29)


@inlined
def _slot(memo: Memo, key: Ints) -> int:
    mixed = 0
    for word in key:
        mixed = mix(mixed, word)
    return ((mixed * MIXER) >> 32) & (len(memo.values) - 1)


@inlined
def recall(memo: Memo, key: Ints, default: float) -> float:
    slot = _slot(memo, key)
    for word in range(len(key)):
        if memo.keys[slot, word] != key[word]:
            return default
    return memo.values[slot]


@inlined
def remember(memo: Memo, key: Ints, value: float) -> int:
    """Returns the slot."""
    slot = _slot(memo, key)
    for word in range(len(key)):
        memo.keys[slot, word] = key[word]
    memo.values[slot] = value
    return slot
