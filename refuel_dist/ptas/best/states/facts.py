"""The *facts* of a state: what holds for every path into it, and is not worth telling states apart by.

They are the flags NEVER_BIG and FOUND_ROOM of the items that have flown, a pair of bits for each item. Such a
flag only forbids. So where paths meet, the state keeps those that all of them have, and loses no rounding.
"""

from __future__ import annotations

from refuel_dist.ptas.best.dominance.assignment import FLOWN, FOUND_ROOM, NEVER_BIG, Ranks
from refuel_dist.support.arrays import Array, Ints
from refuel_dist.support.numba.jit import inlined

PAIRS_PER_WORD = 31


def fact_words(ranks: Ranks) -> int:
    """Only items that can be big have any."""
    return max(1, -(-int(ranks.first_open[-1]) // PAIRS_PER_WORD))


@inlined
def write_facts(ranks: Ranks, flags: Array, facts: Ints) -> None:
    for word in range(len(facts)):
        facts[word] = 0
    for j in range(ranks.first_open[-1]):
        if flags[j] & FLOWN:
            word, pair = divmod(j, PAIRS_PER_WORD)
            bits = (flags[j] & NEVER_BIG > 0) + 2 * (flags[j] & FOUND_ROOM > 0)
            facts[word] |= bits << 2 * pair


@inlined
def read_facts(ranks: Ranks, facts: Ints, flags: Array) -> None:
    """Add them to the flags."""
    for j in range(ranks.first_open[-1]):
        word, pair = divmod(j, PAIRS_PER_WORD)
        bits = facts[word] >> 2 * pair
        flags[j] |= NEVER_BIG * (bits & 1) | FOUND_ROOM * (bits >> 1 & 1)
