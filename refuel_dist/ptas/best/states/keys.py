"""A state, packed into a few words: its key and its facts. Paths with the same key meet.

The *key* has the place on the timeline, the number of crossings by big items so far, and for each item
whether it has flown, whether the guess has placed it, and what the dominance rules have noted about it, but
for what the facts keep. The time is the sum of the flown items' rates, and so needs no room.

An item that is still small may have a *note* of its rivals, and one that needs a single-item knapsack a note
of how it was held back. Each note is two fields of its flags.

The *facts* hold for every path into the state, and are not worth telling states apart by. They are the flags
NEVER_BIG and FOUND_ROOM of the items that have flown, a pair of bits for each item. Such a flag only forbids.
So where paths meet, the state keeps those that all of them have, and loses no rounding.
"""

from __future__ import annotations

import numpy as np

from refuel_dist.ptas.best.dominance.assignment import (
    BARRED_FOR,
    FLOWN,
    FOUND_ROOM,
    HELD_SINCE,
    HIGHER_RIVAL,
    LOWER_RIVAL,
    NEAREST,
    NEVER_BIG,
    SETTLED,
    Ranks,
    can_be_big,
    field_of,
)
from refuel_dist.ptas.best.dominance.held import is_barred, needs_a_single
from refuel_dist.ptas.best.dominance.single import last_bucket_of_lower_rival
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.space.filter import most_alike_crossings
from refuel_dist.support.arrays import Array, Ints, ints
from refuel_dist.support.numba.jit import inlined, kernel

PAIRS_PER_WORD = 31

WORD_BITS = 63
"""The sign bit stays free."""
PART_BITS, CROSSING_BITS, NOTE_BITS = 28, 16, 10
PART_MASK = (1 << PART_BITS) - 1
MOST_NOTES = 16
"""Further notes are forgotten. A note only forbids, so that loses no rounding."""
PLACED = 8
"""Stands beside an item's three lowest flags."""
KEPT_IF_FLOWN, KEPT_IF_WAITING = FLOWN | SETTLED, SETTLED | NEVER_BIG
"""The flags that the key has of an item that can be big."""


def fact_words(ranks: Ranks) -> int:
    """Count the words of a state's facts. Only items that can be big have any."""
    return max(1, -(-int(ranks.first_open[-1]) // PAIRS_PER_WORD))


@inlined
def write_facts(ranks: Ranks, flags: Array, facts: Ints) -> None:
    """Pack a state's facts, from the flags of its items that have flown."""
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


def key_words(items: Items, ranks: Ranks) -> int:
    """Count the words of a key that has room for any state of the block."""
    item_bits = 3 * len(items.rates) + 2 * int(ranks.first_open[-1])
    note_bits = NOTE_BITS * min(MOST_NOTES, len(items.rates))
    return -(-(PART_BITS + CROSSING_BITS + item_bits + note_bits) // WORD_BITS)


@inlined
def _put(key: Ints, word: int, shift: int, value: int, bits: int) -> tuple[int, int]:
    """Write a field at a position, and return the position after it."""
    key[word] |= (value << shift) & ~(-1 << WORD_BITS)
    if shift + bits > WORD_BITS:
        key[word + 1] = value >> (WORD_BITS - shift)
    return (word, shift + bits) if shift + bits < WORD_BITS else (word + 1, shift + bits - WORD_BITS)


@inlined
def _get(key: Ints, word: int, shift: int, bits: int) -> tuple[int, int, int]:
    """Read a field, and return it with the position after it."""
    value = key[word] >> shift
    if shift + bits > WORD_BITS:
        value |= key[word + 1] << (WORD_BITS - shift)
    value &= (1 << bits) - 1
    if shift + bits < WORD_BITS:
        return value, word, shift + bits
    return value, word + 1, shift + bits - WORD_BITS


@inlined
def _note_of(items: Items, flags: Array, j: int, bucket: int) -> int:
    """Give an item's two fields, less what can no longer bar it."""
    if needs_a_single(flags, j):
        barred_for = field_of(flags, j, BARRED_FOR) if is_barred(items, flags, j, bucket + 1) else 0
        return field_of(flags, j, HELD_SINCE) | barred_for << BARRED_FOR - HELD_SINCE
    lower, higher = field_of(flags, j, LOWER_RIVAL), field_of(flags, j, HIGHER_RIVAL)
    if lower == NEAREST:
        higher = 0
    if last_bucket_of_lower_rival(items, flags, j) <= bucket:
        lower = 0
    return lower | higher << HIGHER_RIVAL - LOWER_RIVAL


@inlined
def _may_have_a_note(flags: Array, j: int, is_still_small: bool) -> bool:
    return needs_a_single(flags, j) or (is_still_small and not flags[j] & FLOWN)


@inlined
def _has_no_place(items: Items, ranks: Ranks, flags: Array, j: int, is_placed: bool, bucket: int) -> bool:
    """Whether item j, which has no small knapsack left to go to, can be in no knapsack of any completion."""
    if flags[j] & FLOWN:  # It flew as a free item, so the guess must put it into the small group or the big.
        return not is_placed and not can_be_big(items, ranks, j)
    is_free = is_placed or j < ranks.first_open[bucket]
    return is_free and (flags[j] & NEVER_BIG > 0 or not can_be_big(items, ranks, j))


@inlined
def write_key(
    items: Items, ranks: Ranks, flags: Array, used: Ints, bucket: int, big_crossings: int, key: Ints
) -> bool:
    """Write a key, all but its part. False if some item has nowhere left to go."""
    for word in range(len(key)):
        key[word] = 0
    big_crossings = most_alike_crossings(items, used, bucket, big_crossings, 0)
    word, shift = _put(key, 0, PART_BITS, big_crossings, CROSSING_BITS)
    notes = 0
    for k in range(len(used)):
        is_still_small = bucket < items.small_until[k]
        for j in range(items.first[k], items.first[k + 1]):
            is_placed = j < items.first[k] + used[k]
            may_have_a_note = _may_have_a_note(flags, j, is_still_small)
            note = _note_of(items, flags, j, bucket) if may_have_a_note else 0
            # A rival of the item's own class bars it from every small knapsack to come.
            has_small_knapsacks_left = is_still_small and note != NEAREST
            if not has_small_knapsacks_left and _has_no_place(items, ranks, flags, j, is_placed, bucket):
                return False
            if can_be_big(items, ranks, j):
                noted = np.int64(flags[j]) & (KEPT_IF_FLOWN if flags[j] & FLOWN else KEPT_IF_WAITING)
                word, shift = _put(key, word, shift, noted | PLACED * is_placed, 4)
            else:
                word, shift = _put(key, word, shift, np.int64(flags[j]) & FLOWN | is_placed << 1, 2)
            if may_have_a_note and notes < MOST_NOTES:
                word, shift = _put(key, word, shift, int(note > 0), 1)
                if note > 0:
                    word, shift = _put(key, word, shift, int(note), NOTE_BITS)
                    notes += 1
    return True


@inlined
def read_key(items: Items, ranks: Ranks, key: Ints, flags: Array, used: Ints) -> int:
    """Restore the flags and the counts of placed items, and return the number of big crossings."""
    bucket, notes = (key[0] & PART_MASK) // items.grid, 0
    big_crossings, word, shift = _get(key, 0, PART_BITS, CROSSING_BITS)
    for k in range(len(used)):
        used[k] = 0
        for j in range(items.first[k], items.first[k + 1]):
            if can_be_big(items, ranks, j):
                field, word, shift = _get(key, word, shift, 4)
                flags[j] = field & ~PLACED
                used[k] += field // PLACED
            else:
                field, word, shift = _get(key, word, shift, 2)
                flags[j] = (FLOWN | SETTLED) * (field & FLOWN)
                used[k] += field >> 1
            if _may_have_a_note(flags, j, bucket < items.small_until[k]) and notes < MOST_NOTES:
                has_a_note, word, shift = _get(key, word, shift, 1)
                if has_a_note:
                    note, word, shift = _get(key, word, shift, NOTE_BITS)
                    flags[j] |= note << (HELD_SINCE if needs_a_single(flags, j) else LOWER_RIVAL)
                    notes += 1
    return big_crossings


def read_keys(items: Items, ranks: Ranks, keys: Ints) -> tuple[Array, Ints]:
    """Give each key's flags, and its counts of placed items."""
    flags, used = np.zeros((len(keys), len(items.rates)), np.int32), ints(len(keys), len(items.sizes))
    _read_keys(items, ranks, keys, flags, used)
    return flags, used


@kernel
def _read_keys(items: Items, ranks: Ranks, keys: Ints, flags: Array, used: Ints) -> None:
    for row in range(len(keys)):
        read_key(items, ranks, keys[row], flags[row], used[row])
