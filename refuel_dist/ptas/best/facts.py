"""The *facts* of a state: what holds for every path into it, and is not worth telling states apart by.

They are the number of crossings by big items, and the flags NEVER_BIG and FOUND_ROOM of the items that have
flown. Each is a bit that only forbids. So where paths meet, the state keeps the bits that all of them have,
and loses no rounding. Were these in the key, there would be two to six times as many states.
"""

from __future__ import annotations

from refuel_dist.ptas.best.assignment import FLOWN, FOUND_ROOM, NEVER_BIG, Ranks
from refuel_dist.support.arrays import Array, Ints
from refuel_dist.support.numba.jit import inlined

PAIRS_PER_WORD = 31
CROSSING_PAIRS = 5
"""Bit i of the first pairs says that there were more than i big crossings. Then each item has a pair."""


def fact_words(ranks: Ranks) -> int:
    return -(-(CROSSING_PAIRS + int(ranks.first_open[-1])) // PAIRS_PER_WORD)


@inlined
def write_facts(ranks: Ranks, flags: Array, big_crossings: int, facts: Ints) -> None:
    for word in range(len(facts)):
        facts[word] = 0
    facts[0] = (1 << min(big_crossings, 2 * CROSSING_PAIRS)) - 1
    for j in range(ranks.first_open[-1]):
        if flags[j] & FLOWN:
            word, pair = divmod(CROSSING_PAIRS + j, PAIRS_PER_WORD)
            bits = (flags[j] & NEVER_BIG > 0) + 2 * (flags[j] & FOUND_ROOM > 0)
            facts[word] |= bits << 2 * pair


@inlined
def read_facts(ranks: Ranks, facts: Ints, flags: Array) -> int:
    """Add them to the flags, and return how many big crossings there were at least."""
    for j in range(ranks.first_open[-1]):
        word, pair = divmod(CROSSING_PAIRS + j, PAIRS_PER_WORD)
        bits = facts[word] >> 2 * pair
        flags[j] |= NEVER_BIG * (bits & 1) | FOUND_ROOM * (bits >> 1 & 1)
    big_crossings = 0
    for bit in range(2 * CROSSING_PAIRS):
        big_crossings += facts[0] >> bit & 1
    return big_crossings
