"""Seed all that a method may draw random numbers from, so that a call depends on no call before it."""

from __future__ import annotations

import gc
import hashlib
import random
from typing import Any

import numpy as np

KINDS = (random.Random, np.random.Generator, np.random.RandomState)


def seed_of(*parts: object) -> int:
    """Make a seed that every library takes."""
    text = repr(parts).encode(errors="backslashreplace")
    return int.from_bytes(hashlib.blake2b(text, digest_size=4).digest()) >> 1


def _state_of(generator: Any) -> str:
    if isinstance(generator, np.random.Generator):
        return repr(generator.bit_generator.state)
    if isinstance(generator, np.random.RandomState):
        return repr(generator.get_state(legacy=False))
    return repr(generator.getstate())


def _all_generators() -> list[Any]:
    found = (each for each in gc.get_objects() if issubclass(type(each), KINDS))
    return [each for each in found if not isinstance(each, random.SystemRandom)]


class Generators:
    """Made before the method is loaded, so that it can tell the method's own generators from the others."""

    def __init__(self) -> None:
        self._others = _all_generators()
        self._own: list[tuple[Any, int]] = []

    def find_the_methods(self) -> None:
        """Find the user's own generators.

        Each is known by the state that it was made with, so the user's own seed still matters.
        """
        others = set(map(id, self._others))
        self._own = [(each, seed_of(_state_of(each))) for each in _all_generators() if id(each) not in others]

    def seed(self, seed: int) -> None:
        """Seed the global generators and the user's own."""
        random.seed(seed)
        np.random.seed(seed)
        for generator, own_seed in self._own:
            if isinstance(generator, np.random.Generator):
                generator.bit_generator.state = type(generator.bit_generator)(seed_of(seed, own_seed)).state
            else:
                generator.seed(seed_of(seed, own_seed))
