"""A shortcut through the guess tree: remember which choices of a node lead to a guess.

The filter sees only a node's *state*: the class counts, the point on the timeline, and the open knapsack. Few
states make up a great many nodes. So once a node has been walked, any other in its state goes straight to its
live choices, with no filter and no dead ends. The walk meets the same guesses, in the same order.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.space.tree import LEAF, STEP, Path, is_used_up, list_choices, retake, take_next, undo
from refuel_dist.support.arrays import Ints, ints
from refuel_dist.support.memo import mix
from refuel_dist.support.numba.jit import bits_of, inlined, lowest_bit
from refuel_dist.support.records import Records, records

MOST_SLOTS, SLOTS_PER_COUNTS = 1 << 15, 64
"""A tiny block gets a small table, which is sooner made."""
MOST_CHOICES = 62
"""A node's live choices are the bits of one word."""


class LiveChoices:
    """The choices that lead to a guess, for the nodes that are in one state."""

    counts: int
    start: int
    form: int
    load: float
    capacity: float
    """These five are the state, in full."""
    first_choice: int
    live: int
    """Bit b stands for the choice `first_choice` + b."""


class Visit:
    """One node of the path."""

    counts: int
    """The class counts, as one number."""
    is_known: bool
    """Whether `live` comes from the table. Otherwise it is being gathered."""
    is_whole: bool
    """Whether the walk tries all its choices, so that what it gathers may go into the table."""
    first_choice: int
    live: int


class Shortcuts(NamedTuple):
    """A table of live choices, and what is known of each node of the present path."""

    table: Records[LiveChoices]
    visits: Records[Visit]
    place_values: Ints
    """Of each class in `counts`. Empty if that would not fit a word, and then nothing is remembered."""


def empty_shortcuts(items: Items, path: Path) -> Shortcuts:
    """Make a table of live choices that knows no state yet."""
    radices, visits = np.diff(items.first) + 1, records(Visit, len(path.nodes))
    if np.log2(radices).sum() >= 62:
        return Shortcuts(records(LiveChoices, 1), visits, ints(0))
    slots = min(MOST_SLOTS, SLOTS_PER_COUNTS << int(radices.prod()).bit_length())
    return Shortcuts(records(LiveChoices, slots), visits, np.cumprod(radices) // radices)


@inlined
def _state(items: Items, path: Path, depth: int) -> tuple[int, int, float]:
    """Give the node's part, its kind and classes as one number, and the open knapsack's capacity."""
    node = path.nodes[depth]
    is_filling = node.kind == STEP
    form = (node.big_crossings * (len(items.sizes) + 1) + node.size_class + 1) * 4 + 1 + is_filling
    capacity = path.guess.capacities[2 * node.crossings - 1] if is_filling else 0.0
    return path.guess.starts[node.crossings], form, capacity


@inlined
def _entry(shortcuts: Shortcuts, counts: int, start: int, form: int, room: float) -> LiveChoices:
    mixed = mix(mix(mix(0, counts), (start << 24) + form), bits_of(room) >> 32)
    return shortcuts.table[mixed >> 32 & (len(shortcuts.table) - 1)]


@inlined
def follow(items: Items, path: Path, depth: int, shortcuts: Shortcuts) -> None:
    """Begin the visit to the child of the node at `depth`, with nothing known of it."""
    item, visit = path.nodes[depth].placed, shortcuts.visits[depth + 1]
    visit.counts, visit.is_known, visit.is_whole = shortcuts.visits[depth].counts, False, False
    if item >= 0 and len(shortcuts.place_values):
        visit.counts += shortcuts.place_values[items.classes[item]]


@inlined
def note_live(path: Path, depth: int, shortcuts: Shortcuts) -> None:
    """Note that the node's present choice leads to a guess, or may."""
    visit = shortcuts.visits[depth]
    if visit.is_whole:
        visit.live |= 1 << (path.nodes[depth].choice - visit.first_choice)


@inlined
def _look_up(items: Items, path: Path, depth: int, shortcuts: Shortcuts) -> bool:
    node, visit = path.nodes[depth], shortcuts.visits[depth]
    start, form, capacity = _state(items, path, depth)
    entry = _entry(shortcuts, visit.counts, start, form, capacity - node.load)
    is_the_same_point = entry.counts == visit.counts and entry.start == start and entry.form == form
    if not (is_the_same_point and entry.load == node.load and entry.capacity == capacity):
        return False
    visit.is_known, visit.first_choice, visit.live = True, entry.first_choice, entry.live
    node.choice, node.last_choice = entry.first_choice - 1, entry.first_choice + MOST_CHOICES - 1
    return True


@inlined
def _enter(items: Items, path: Path, depth: int, shortcuts: Shortcuts) -> None:
    """Give the node at `depth` its choices, from the table if it has them."""
    node, visit, has_a_table = path.nodes[depth], shortcuts.visits[depth], len(shortcuts.place_values) > 0
    if has_a_table and _look_up(items, path, depth, shortcuts):
        return
    if shortcuts.visits[depth - 1].is_known:
        list_choices(items, path, depth)
    visit.first_choice, visit.live = node.choice + 1, 0
    visit.is_whole = has_a_table and node.last_choice - node.choice <= MOST_CHOICES


@inlined
def _leave(items: Items, path: Path, depth: int, shortcuts: Shortcuts) -> None:
    node, visit = path.nodes[depth], shortcuts.visits[depth]
    if visit.is_whole:
        start, form, capacity = _state(items, path, depth)
        entry = _entry(shortcuts, visit.counts, start, form, capacity - node.load)
        entry.counts, entry.start, entry.form = visit.counts, start, form
        entry.load, entry.capacity = node.load, capacity
        entry.first_choice, entry.live = visit.first_choice, visit.live
    is_a_dead_end = (visit.is_whole or visit.is_known) and visit.live == 0
    if depth > 0 and not is_a_dead_end:
        note_live(path, depth - 1, shortcuts)


@inlined
def _take_next_known(items: Items, path: Path, depth: int, visit: Visit) -> bool:
    node = path.nodes[depth]
    undo(items, path, depth)
    later = visit.live >> (node.choice + 1 - visit.first_choice)
    if later == 0 or node.choice + 1 + lowest_bit(later) > node.last_choice:
        node.choice = node.last_choice
        return False
    node.choice += 1 + lowest_bit(later)
    retake(items, path, depth)
    return True


@inlined
def take_next_live(items: Items, path: Path, depth: int, shortcuts: Shortcuts) -> bool:
    """Do what `take_next` does, but pass over choices that are known to lead nowhere."""
    visit = shortcuts.visits[depth]
    if not (_take_next_known(items, path, depth, visit) if visit.is_known else take_next(items, path, depth)):
        if is_used_up(path, depth):
            _leave(items, path, depth, shortcuts)
        return False
    if path.nodes[depth + 1].kind == LEAF:
        note_live(path, depth, shortcuts)
    else:
        follow(items, path, depth, shortcuts)
        _enter(items, path, depth + 1, shortcuts)
    return True
