"""A dynamic program that splits a set of planes at a pivot. It proves most fleets without any bounds.

A *subproblem* is a set of planes and a start time. Its *pivot* is the plane lowest on the line (c/v)(t + c)
at that time. By the dominance rule, every steeper plane flies after the pivot. A flatter plane j has a
crossing H_j: the pivot is the lower of the two as long as it would end before H_j. If the pivot ends at E,

    E ≤ H_j for each j that flies after it,  and  E ≥ H_j + c_j for each j that flies before it.

So the planes before it are the first few by rising H, and only a few such *splits* are consistent. Each
leaves two smaller subproblems, which a memo shares. Where there are time prices, *windows* rule out more
splits. docs/mathematics/exact.md has the argument.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from refuel_dist.exact.rules import TimeWindows, is_in_window, next_waiting, no_windows
from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import Array, Floats, Ints, ints
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.jit import bits_of, inlined, kernel, now
from refuel_dist.support.records import Records, record, records

MARGIN = 1e-14
"""For the few roundings in a crossing or a time. In doubt, a split is tried."""
LEAST_RATE_SHARE = 1e-12
"""Of the total. A smaller rate could be lost in that margin, and its plane sorted to the wrong side."""
WORDS_PER_SUBPROBLEM = 24
"""Room for a subproblem's bit set, on average. Most sets span a few words."""
BYTES_PER_SUBPROBLEM = 8 * (WORDS_PER_SUBPROBLEM + 12)
MOST_SUBPROBLEMS = 8_000_000
QUICK_UP_TO, QUICK_SUBPROBLEMS_PER_PLANE = 40_000, 150
HASH_FACTOR = 0x2545F4914F6CDD1D

EMPTY, WHOLE = 0, 1
"""The numbers of the subproblem without planes, and of the whole fleet."""
NEW, SPLIT, SOLVED = range(3)
PAUSED, FINISHED, FULL = range(3)


class Subproblem:
    """Its planes are a bit set, which is stored without the empty words at its two ends."""

    offset: int
    words: int
    first_word: int
    coarse_start: float
    fine_start: float
    state: int
    pivot: int
    value: float
    """What its planes earn at best, once it is solved; −∞ if no split is left."""
    before: int
    """The subproblem before the pivot in the best split. Until it is solved, where its splits begin."""
    after: int


class Split:
    """The planes before and after a pivot, and what the pivot earns between them."""

    before: int
    after: int
    earned: float
    """By the pivot."""


class Counts:
    """How much of the recursion's work space is in use."""

    subproblems: int
    words: int
    splits: int
    pending: int


class Recursion(NamedTuple):
    """The planes by rising slope, the memo, and two stacks that stand in for recursive calls."""

    volumes: Floats
    rates: Floats
    slopes: Floats
    least_rate: Floats
    """Among this plane and the steeper ones."""
    coarse_rates: Floats
    fine_rates: Floats
    """Each rate is the sum of two parts whose sums are exact, so a time does not depend on the order."""
    windows: TimeWindows
    counts: Counts
    subproblems: Records[Subproblem]
    bit_sets: Ints
    slots: Array
    """A hash table of the subproblems' numbers."""
    pending: Ints
    splits: Records[Split]
    flatter: Ints
    crossings: Floats
    before: Ints
    after: Ints


def obeys_the_dominance_rule(planes: Planes) -> bool:
    """Say whether the recursion applies to these planes.

    The rule needs B = 1, and a plane that is lost in the rounding of a time would have no side.
    """
    rates, (base, decay) = planes.rates, planes.objective
    return decay == 1 and len(rates) > 0 and rates.min() > LEAST_RATE_SHARE * (base + rates.sum())


def subproblems_within(memory: float) -> int:
    """Count the subproblems that fit into so many bytes."""
    return int(min(memory / BYTES_PER_SUBPROBLEM, MOST_SUBPROBLEMS))


class RecursionResult(NamedTuple):
    """The optimal order, if the recursion found it, and the subproblems that it met."""

    order: Ints | None
    """An optimal one. None if time or room ran out, which proves nothing."""
    subproblems: int


def solve_by_recursion(
    planes: Planes, most_subproblems: int, clock: Clock, windows: TimeWindows | None = None
) -> RecursionResult:
    """Find an optimal order within so many subproblems. `planes` must come in the order of `by_slope`."""
    recursion, status = _recursion_of(planes, most_subproblems, windows or no_windows(planes)), PAUSED
    order = ints(len(planes.rates))
    while status == PAUSED and not clock.expired():
        status = _advance(recursion, order, clock.slice())
    return RecursionResult(order if status == FINISHED else None, int(recursion.counts.subproblems))


def quick_optimum(planes: Planes, clock: Clock, memory: float = math.inf) -> RecursionResult:
    """Try a short recursion, if one applies. Most fleets need no more, and no prices."""
    if len(planes.rates) > QUICK_UP_TO or not obeys_the_dominance_rule(planes):
        return RecursionResult(None, 0)
    most = min(QUICK_SUBPROBLEMS_PER_PLANE * len(planes.rates), subproblems_within(memory))
    return solve_by_recursion(planes, most, clock)


def _recursion_of(planes: Planes, most_subproblems: int, windows: TimeWindows) -> Recursion:
    volumes, rates = planes
    count, words = len(rates), (len(rates) + 63) // 64
    times = np.append(rates, planes.objective.base)
    unit = np.spacing(2 * times.sum())
    coarse = np.rint(times / unit) * unit
    fine = times - coarse
    room, stack = most_subproblems + 2 * count + 4, 64 * count + 64
    subproblems = records(Subproblem, room)
    subproblems[EMPTY].state = SOLVED
    whole = subproblems[WHOLE]
    whole.words, whole.coarse_start, whole.fine_start = words, coarse[-1], fine[-1]
    bit_sets = np.empty(room * min(words, WORDS_PER_SUBPROBLEM) + 2 * words * (count + 1), np.int64)
    bit_sets[:words] = -1
    bit_sets[words - 1] = (1 << count % 64) - 1 if count % 64 else -1
    pending = np.empty(2 * stack + 1, np.int64)
    pending[0] = WHOLE
    return Recursion(
        volumes=volumes,
        rates=rates,
        slopes=rates / volumes,
        least_rate=np.minimum.accumulate(rates[::-1])[::-1].copy(),
        coarse_rates=coarse,
        fine_rates=fine,
        windows=windows,
        counts=record(Counts, subproblems=2, words=words, pending=1),
        subproblems=subproblems,
        bit_sets=bit_sets,
        slots=np.zeros(1 << (3 * room // 2).bit_length(), np.int32),
        pending=pending,
        splits=records(Split, stack),
        flatter=ints(count),
        crossings=np.empty(count),
        before=ints(words),
        after=ints(words),
    )


@inlined
def _number_of(recursion: Recursion, bits: Ints, first_word: int, coarse: float, fine: float) -> int:
    """Find the subproblem in the memo, or enter it. Unless it is solved, it becomes pending."""
    low, high = 0, len(bits)
    while low < high and bits[low] == 0:
        low += 1
    if low == high:
        return EMPTY
    while bits[high - 1] == 0:
        high -= 1
    counts, bit_sets, slots = recursion.counts, recursion.bit_sets, recursion.slots
    key = bits_of(coarse + fine) + first_word + low
    for word in range(low, high):
        key = (key ^ (key >> 29) ^ bits[word]) * HASH_FACTOR
    slot = ((key ^ (key >> 32)) * HASH_FACTOR >> 32) & (len(slots) - 1)
    while slots[slot] != EMPTY:
        known = recursion.subproblems[slots[slot]]
        is_same = known.coarse_start + known.fine_start == coarse + fine
        is_same = is_same and known.first_word == first_word + low and known.words == high - low
        for word in range(high - low if is_same else 0):
            is_same &= bit_sets[known.offset + word] == bits[low + word]
        if is_same:
            break
        slot = (slot + 1) & (len(slots) - 1)
    if slots[slot] == EMPTY:
        slots[slot] = counts.subproblems
        new = recursion.subproblems[counts.subproblems]
        new.offset, new.words, new.first_word = counts.words, high - low, first_word + low
        new.coarse_start, new.fine_start = coarse, fine
        for word in range(high - low):
            bit_sets[counts.words + word] = bits[low + word]
        counts.subproblems += 1
        counts.words += high - low
    number = np.int64(slots[slot])
    if recursion.subproblems[number].state == NEW:
        recursion.pending[counts.pending] = number
        counts.pending += 1
    return number  # type: ignore[return-value]


@inlined
def _find_pivot(recursion: Recursion, bits: Ints, first_plane: int, start: float) -> int:
    """List the set's planes in `flatter`, up to the pivot. Returns how many come before it.

    Of two lines that are level within rounding, the steeper is taken, so that all steeper planes fly later.
    """
    slopes, rates = recursion.slopes, recursion.rates
    lowest, pivot_rate, seen, flatter = np.inf, np.inf, 0, 0
    bit = next_waiting(bits, 0)
    while bit < 64 * len(bits):
        plane = first_plane + bit
        shortest = recursion.least_rate[plane]
        if shortest >= pivot_rate or slopes[plane] * (start + shortest) > lowest:
            break
        line = slopes[plane] * (start + rates[plane])
        if line <= lowest and rates[plane] < pivot_rate:
            lowest, pivot_rate, flatter = line * (1 + MARGIN), rates[plane], seen
        recursion.flatter[seen] = plane
        seen += 1
        bit = next_waiting(bits, bit + 1)
    return flatter


@inlined
def _keep_overtakers(recursion: Recursion, pivot: int, count: int, first_end: float) -> tuple[int, float]:
    """Keep the flatter planes that may fly before the pivot. Returns how many, and the pivot's latest end.

    The pivot ends no later than if all of them did. A plane that needs a later end flies after it, which
    brings that limit forward for the others.
    """
    slopes, rates = recursion.slopes, recursion.rates
    flatter, crossings = recursion.flatter, recursion.crossings
    load, latest = 0.0, np.inf
    for k in range(count):
        plane = flatter[k]
        longer = rates[plane] - rates[pivot]
        crossings[k] = slopes[plane] * longer / (slopes[pivot] - slopes[plane]) if longer > 0 else 0.0
        load += rates[plane]
    while count:
        last_end = (first_end + load) * (1 + MARGIN * (count + 1))
        kept, load = 0, 0.0
        for k in range(count):
            plane, crossing = flatter[k], crossings[k]
            if crossing + rates[plane] <= last_end:
                flatter[kept], crossings[kept] = plane, crossing
                kept += 1
                load += rates[plane]
            else:
                latest = min(latest, crossing)
        is_worth_repeating = 4 * kept < 3 * count
        count = kept
        if not is_worth_repeating:
            break
    return count, latest


@inlined
def _sort_by_crossing(planes: Ints, crossings: Floats, count: int) -> None:
    """Use Shell's sort, as Numba's own would allocate."""
    gap = 1
    while 9 * gap < count:
        gap = 3 * gap + 1
    while gap:
        for k in range(gap, count):
            plane, crossing, place = planes[k], crossings[k], k
            while place >= gap and crossings[place - gap] > crossing:
                planes[place], crossings[place] = planes[place - gap], crossings[place - gap]
                place -= gap
            planes[place], crossings[place] = plane, crossing
        gap //= 3


@inlined
def _list_splits(recursion: Recursion, subproblem: Subproblem) -> None:
    """Put each consistent split on the stack, with its two subproblems."""
    words, first_word, counts = subproblem.words, subproblem.first_word, recursion.counts
    before, after = recursion.before[:words], recursion.after[:words]
    for word in range(words):
        before[word], after[word] = 0, recursion.bit_sets[subproblem.offset + word]
    start_coarse, start_fine = subproblem.coarse_start, subproblem.fine_start
    flatter = _find_pivot(recursion, after, 64 * first_word, start_coarse + start_fine)
    pivot = subproblem.pivot = recursion.flatter[flatter]
    after[(pivot >> 6) - first_word] ^= 1 << (pivot & 63)
    end_coarse = start_coarse + recursion.coarse_rates[pivot]
    end_fine = start_fine + recursion.fine_rates[pivot]
    overtakers, latest = _keep_overtakers(recursion, pivot, flatter, end_coarse + end_fine)
    _sort_by_crossing(recursion.flatter, recursion.crossings, overtakers)

    subproblem.state, subproblem.before, earliest = SPLIT, counts.splits, 0.0
    for place in range(overtakers + 1):
        end = end_coarse + end_fine
        next_crossing = min(latest, recursion.crossings[place]) if place < overtakers else latest
        is_consistent = earliest * (1 - MARGIN) <= end <= next_crossing * (1 + MARGIN)
        if is_consistent and is_in_window(recursion.windows, pivot, end):
            split = recursion.splits[counts.splits]
            split.before = _number_of(recursion, before, first_word, start_coarse, start_fine)
            split.after = _number_of(recursion, after, first_word, end_coarse, end_fine)
            split.earned = recursion.volumes[pivot] / end
            counts.splits += 1
        if place < overtakers:
            plane = recursion.flatter[place]
            before[(plane >> 6) - first_word] ^= 1 << (plane & 63)
            after[(plane >> 6) - first_word] ^= 1 << (plane & 63)
            end_coarse += recursion.coarse_rates[plane]
            end_fine += recursion.fine_rates[plane]
            earliest = max(earliest, recursion.crossings[place] + recursion.rates[plane])


@inlined
def _take_best_split(recursion: Recursion, subproblem: Subproblem) -> None:
    """Its splits are on top of the stack, and all their subproblems are solved."""
    first, subproblems = subproblem.before, recursion.subproblems
    subproblem.state, subproblem.value = SOLVED, -np.inf
    for k in range(first, recursion.counts.splits):
        split = recursion.splits[k]
        value = subproblems[split.before].value + split.earned + subproblems[split.after].value
        if value > subproblem.value:
            subproblem.value, subproblem.before, subproblem.after = value, split.before, split.after
    recursion.counts.splits = first


@inlined
def _has_room(recursion: Recursion, subproblem: Subproblem) -> bool:
    """Whether there is room for as many splits as the subproblem could have planes."""
    counts, most = recursion.counts, min(64 * subproblem.words, len(recursion.rates))
    return (
        counts.subproblems + 2 * most <= len(recursion.subproblems)
        and counts.words + 2 * most * subproblem.words <= len(recursion.bit_sets)
        and counts.splits + most <= len(recursion.splits)
    )


@inlined
def _write_order(recursion: Recursion, order: Ints) -> None:
    """Walk the tree of best splits from left to right."""
    path, depth, number = recursion.pending, 0, WHOLE
    for position in range(len(order)):
        while number != EMPTY:
            path[depth] = number
            depth += 1
            number = recursion.subproblems[number].before
        depth -= 1
        subproblem = recursion.subproblems[path[depth]]
        order[position], number = subproblem.pivot, subproblem.after


@kernel
def _advance(recursion: Recursion, order: Ints, seconds: float) -> int:
    """Work for about `seconds`; a later call goes on where this one paused. At the end, fill `order`."""
    counts, deadline, steps = recursion.counts, now() + seconds, 0
    while counts.pending:
        subproblem = recursion.subproblems[recursion.pending[counts.pending - 1]]
        if subproblem.state == NEW:
            if not _has_room(recursion, subproblem):
                return FULL
            _list_splits(recursion, subproblem)
        else:
            if subproblem.state == SPLIT:
                _take_best_split(recursion, subproblem)
            counts.pending -= 1
        steps += 1
        if steps % 1024 == 0 and now() > deadline:
            return PAUSED
    if recursion.subproblems[WHOLE].value == -np.inf:
        return FULL  # An optimal order gives a consistent split, so only a fault could lead here.
    _write_order(recursion, order)
    return FINISHED
