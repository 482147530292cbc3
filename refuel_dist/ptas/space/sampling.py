"""Random guesses of one block. Draw number i depends on the seed and on i, and on nothing else."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.space.counting import WHOLE_NUMBERS, Counter
from refuel_dist.ptas.space.descents import DEAD, LENIENCIES, Descender
from refuel_dist.support.clock import Clock

ROUNDS, FEWEST_HALF_BITS = 12, 4
MOST_ATTEMPTS = 2000
MIXER, WORD = 0x9E3779B97F4A7C15, (1 << 64) - 1


class Draw(NamedTuple):
    """A sampled guess, as its path in the tree, with its weight."""

    path: tuple[int, ...]
    log_weight: float
    """Up to a constant: the log of how many guesses it stands for."""


def _hashed(*numbers: int) -> int:
    word = 0
    for number in numbers:
        word = (word ^ number) * MIXER + 1 & WORD
        word = (word ^ word >> 32) * MIXER & WORD
        word ^= word >> 29
    return word


def _key(seed: int, block: int) -> int:
    return int(np.random.SeedSequence([seed, block]).generate_state(1, np.uint64)[0])


def shuffled(number: int, count: int, key: int) -> int:
    """Give the number's place in a random order of 0 to `count` − 1, without listing that order.

    A Feistel network permutes the numbers up to a power of four. It is applied until it comes back in range.
    """
    half = max(FEWEST_HALF_BITS, (count.bit_length() + 1) // 2)
    mask = (1 << half) - 1
    while True:
        high, low = number >> half, number & mask
        for turn in range(ROUNDS):
            high, low = low, high ^ _hashed(key + turn, low) & mask
        if (number := high << half | low) < count:
            return number


class UniformSampler:
    """For a block that has been counted. No guess is drawn twice while a double can number them."""

    def __init__(self, counter: Counter, guesses: float) -> None:
        self._counter, self._guesses = counter, guesses

    def draws(self, seed: int, block: int, numbers: range, clock: Clock) -> Iterator[Draw]:
        """Yield the draws of these numbers, until the clock expires."""
        key, guesses = _key(seed, block), self._guesses
        for number in numbers:
            if guesses <= WHOLE_NUMBERS:
                rank = float(shuffled(number, int(guesses), key))
            else:
                rank = (_hashed(key, number) >> 11) / WHOLE_NUMBERS * guesses
            if (path := self._counter.path_of(rank, guesses, clock, _hashed(key, number, 1) >> 1)) is None:
                return
            yield Draw(path, 0.0)


class WeightedSampler:
    """For any block. A descent that dies is made again, more strictly; that scales all weights alike."""

    def __init__(self, items: Items) -> None:
        self._descender = Descender(items)

    def draws(self, seed: int, block: int, numbers: range, clock: Clock) -> Iterator[Draw]:
        """Yield the draws of these numbers, until the clock expires."""
        key = _key(seed, block)
        for number in numbers:
            for attempt in range(MOST_ATTEMPTS):
                leniency = LENIENCIES[min(attempt, len(LENIENCIES) - 1)]
                log_weight = self._descender.descend(_hashed(key, number, attempt) >> 1, leniency, clock)
                if log_weight is None:
                    return
                if log_weight > DEAD:
                    yield Draw(self._descender.choices, log_weight)
                    break
            else:
                raise ArithmeticError(f"{MOST_ATTEMPTS:,} descents reached no guess; choose a larger eps")


Sampler = UniformSampler | WeightedSampler
