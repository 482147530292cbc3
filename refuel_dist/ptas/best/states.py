"""The key of a node's state, under which the memo keeps the most that any completion of it adds."""

from __future__ import annotations

import numpy as np

from refuel_dist.ptas.best.assignment import (
    FLOWN,
    HIGHER_RIVAL,
    JOINING,
    LOWER_RIVAL,
    NEAREST,
    NEVER_BIG,
    SETTLED,
    Ranks,
    can_be_big,
)
from refuel_dist.ptas.best.dominance_single import last_bucket_of_lower_rival
from refuel_dist.ptas.classes import Items
from refuel_dist.support.arrays import Array, Ints
from refuel_dist.support.numba.jit import bits_of, inlined, inner

PLACE_WORDS, RIVAL_WORDS = 2, 3
"""A key has its place on the timeline, then the rivals of the items that have any, then all items' flags."""
RIVAL_BITS, RIVALS_PER_WORD = 10, 6
MOST_WITH_RIVALS = RIVAL_WORDS * RIVALS_PER_WORD
ITEM_BITS, ITEMS_PER_WORD = 5, 12
PLACED, HAS_RIVALS = JOINING, 16
"""An item's last two bits in a key. No item is joining where a key is made."""

DEAD, TOO_MANY_RIVALS, KEYED = range(3)


def key_words(items: Items) -> int:
    return PLACE_WORDS + RIVAL_WORDS + -(-len(items.rates) // ITEMS_PER_WORD)


@inlined
def _rivals_that_matter(items: Items, flags: Array, j: int, bucket: int) -> int:
    """Both fields of an item that is still small, less any rival that can no longer bar it."""
    lower, higher = flags[j] >> LOWER_RIVAL & NEAREST, flags[j] >> HIGHER_RIVAL & NEAREST
    if lower == NEAREST:
        higher = 0
    if last_bucket_of_lower_rival(items, flags, j) <= bucket:
        lower = 0
    return lower | higher << HIGHER_RIVAL - LOWER_RIVAL


@inlined
def _has_no_place(items: Items, ranks: Ranks, flags: Array, j: int, is_placed: bool, bucket: int) -> bool:
    """Whether item j, which has no small knapsack left to go to, can be in no knapsack of any completion."""
    if flags[j] & FLOWN:  # It flew as a free item, so the guess must put it into the small group or the big.
        return not is_placed and not can_be_big(items, ranks, j)
    is_free = is_placed or j < ranks.first_open[bucket]
    return is_free and (flags[j] & NEVER_BIG > 0 or not can_be_big(items, ranks, j))


@inlined
def _write_rivals(key: Ints, position: int, rivals: int) -> None:
    word, slot = divmod(position, RIVALS_PER_WORD)
    key[PLACE_WORDS + word] |= np.int64(rivals) << (RIVAL_BITS * slot)


@inlined
def _write_item(key: Ints, j: int, item_flags: int, is_placed: bool, has_rivals: bool) -> None:
    bits = np.int64(item_flags) & (FLOWN | SETTLED | NEVER_BIG)
    if is_placed:
        bits |= PLACED
    if has_rivals:
        bits |= HAS_RIVALS
    word, slot = divmod(j, ITEMS_PER_WORD)
    key[PLACE_WORDS + RIVAL_WORDS + word] |= bits << (ITEM_BITS * slot)


@inner
def write_items_key(items: Items, ranks: Ranks, flags: Array, used: Ints, bucket: int, key: Ints) -> int:
    """Write the items' part of a state's key, once this bucket's single-item knapsack is filled.

    Returns DEAD if some item has nowhere left to go, and TOO_MANY_RIVALS if the key cannot hold the state.
    """
    for word in range(PLACE_WORDS, len(key)):
        key[word] = 0
    with_rivals = 0
    for j in range(len(flags)):
        k = items.classes[j]
        is_placed = j < items.first[k] + used[k]
        is_still_small = bucket < items.small_until[k]
        rivals = _rivals_that_matter(items, flags, j, bucket) if is_still_small else 0
        # A rival of the item's own class bars it from every small knapsack to come.
        has_small_knapsacks_left = is_still_small and rivals != NEAREST
        if not has_small_knapsacks_left and _has_no_place(items, ranks, flags, j, is_placed, bucket):
            return DEAD
        if rivals:
            if with_rivals < MOST_WITH_RIVALS:
                _write_rivals(key, with_rivals, rivals)
            with_rivals += 1
        _write_item(key, j, flags[j], is_placed, rivals > 0)
    return KEYED if with_rivals <= MOST_WITH_RIVALS else TOO_MANY_RIVALS


@inlined
def write_time_key(
    items: Items, key: Ints, time: float, end: int, next_start: int, big_crossings: int
) -> None:
    """The rest of a key. `end` is the part where the open knapsack begins, or 0 once it is closed."""
    parts = items.last_part + 1
    key[0], key[1] = 1 + end + parts * (next_start + parts * big_crossings), bits_of(time)
