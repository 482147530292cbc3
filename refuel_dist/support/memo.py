"""Hashing in kernels, and what is built on it: a table of fixed size, and pseudo-random numbers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.support.arrays import Floats, Ints, ints
from refuel_dist.support.numba.jit import inlined

STATE_BITS = 31
_STEP, _FIRST_MIXER, _SECOND_MIXER = (
    word - (1 << 64) for word in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
"""Of SplitMix64, as signed words."""

MIXER = 0x9E3779B97F4A7C15 - (1 << 64)


class Chance:
    """The state of the better and slower sequence, from which samples are drawn."""

    state: int


@inlined
def next_state(state: int) -> int:
    """Take a step of a linear congruential generator. Any whole number from 0 up is a seed."""
    return (state * 1103515245 + 12345) & ((1 << STATE_BITS) - 1)


@inlined
def number_below(state: int, stop: int) -> int:
    """Turn a state into a number from 0 to `stop` − 1.

    It is taken from the high bits: the low ones repeat.
    """
    return (state * stop) >> STATE_BITS


@inlined
def _shifted(word: int, bits: int) -> int:
    """Shift right, without the sign."""
    return (word >> bits) & ((1 << (64 - bits)) - 1)


@inlined
def random_fraction(chance: Chance) -> float:
    """Draw uniformly from [0, 1), by Steele, Lea and Flood's SplitMix64."""
    chance.state += _STEP
    word = (chance.state ^ _shifted(chance.state, 30)) * _FIRST_MIXER
    word = (word ^ _shifted(word, 27)) * _SECOND_MIXER
    return _shifted(word ^ _shifted(word, 31), 11) / (1 << 53)


class Memo(NamedTuple):
    """Keys are compared in full. None may be all zero, which marks an empty slot."""

    keys: Ints
    values: Floats


def empty_memo(key_words: int, memory: float) -> Memo:
    """Make the largest memo that fits into so many bytes."""
    slots = 1 << int(np.log2(max(2, memory / (8 * (key_words + 1)))))
    # A value lies beside its key, so that both come in one line of the cache.
    rows = ints(slots, key_words + 1)
    return Memo(rows, rows.view(np.float64))


@inlined
def mix(mixed: int, word: int) -> int:
    """Take one step of a hash."""
    mixed = (mixed ^ word) * MIXER
    return mixed ^ (mixed >> 29)


@inlined
def hash_of(key: Ints) -> int:
    """Hash a key. The high bits are the best mixed."""
    mixed = 0
    for word in key:
        mixed = mix(mixed, word)
    return mixed * MIXER


@inlined
def _slot_of(memo: Memo, key: Ints) -> int:
    return (hash_of(key) >> 32) & (len(memo.values) - 1)


@inlined
def recall(memo: Memo, key: Ints, default: float) -> float:
    """Return the value of a key, or `default` if the memo lacks it."""
    slot = _slot_of(memo, key)
    for word in range(len(key)):
        if memo.keys[slot, word] != key[word]:
            return default
    return memo.values[slot, -1]


@inlined
def remember(memo: Memo, key: Ints, value: float) -> None:
    """Store a value, in place of whatever had its slot."""
    slot = _slot_of(memo, key)
    for word in range(len(key)):
        memo.keys[slot, word] = key[word]
    memo.values[slot, -1] = value
