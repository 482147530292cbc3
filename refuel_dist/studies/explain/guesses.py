"""The guess to explain: that of an order, or the one behind a result of the scheme."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from refuel_dist.errors import InputError
from refuel_dist.model.planes import Planes
from refuel_dist.ptas.blocks import blocks_of, merge
from refuel_dist.ptas.classes import Items, edges_of, items_of
from refuel_dist.ptas.grid import parts_of
from refuel_dist.ptas.guess import BIG, SMALL, GuessArrays, guess_of_order, padded_guess
from refuel_dist.ptas.lp.candidate import Candidate
from refuel_dist.ptas.lp.shares import Shares, solve_with_shares
from refuel_dist.support.arrays import Floats, Ints

SAME_CAPACITY = 1e-9


@dataclass(frozen=True)
class SolvedBlock:
    """One block's guess, with the solution of its LP and its rounding."""

    members: Ints
    """Its planes' indices in the fleet."""
    planes: Planes
    items: Items
    guess: GuessArrays
    candidate: Candidate
    shares: Shares
    source: Ints | None
    """The block's schedule that the guess was read off, if any."""
    number: int = 0
    """Among the distinct blocks of all shifts."""

    @property
    def unit(self) -> float:
        """The least rate, in which the items are measured."""
        return float(self.planes.rates.min())

    @property
    def buckets(self) -> Ints:
        """List the bucket of each knapsack."""
        return np.repeat(self.guess.ends // self.items.grid, 2)

    @property
    def knapsack_names(self) -> list[str]:
        """The names of the knapsacks, such as S3 and M3."""
        return [f"{'SM'[i % 2]}{bucket}" for i, bucket in enumerate(self.buckets.tolist())]

    def item_names(self, names: list[str]) -> list[str]:
        """List the block's items by their names in the fleet."""
        return [names[j] for j in self.members[self.items.planes].tolist()]


@dataclass(frozen=True)
class SolvedGuess:
    """The solved guesses of a shift's blocks, and their merged order."""

    blocks: list[SolvedBlock]
    schedule: Ints
    """Merged, with the deleted planes."""
    is_split: bool
    shift: int | None = None
    is_the_proofs_shift: bool = False
    """Whether no other shift keeps more of the source order's distance."""
    source_distance: float | None = None
    """What that order flies as a whole."""

    @property
    def lp_value(self) -> float:
        """The sum of its blocks' LP values."""
        return sum(block.candidate.lp_value for block in self.blocks)

    @property
    def deleted(self) -> list[int]:
        """The planes that are in no block."""
        return np.setdiff1d(self.schedule, np.concatenate([each.members for each in self.blocks])).tolist()


def _solved(
    members: Ints, planes: Planes, items: Items, guess: GuessArrays, source: Ints | None
) -> SolvedBlock:
    if (solution := solve_with_shares(items, guess)) is None:
        raise InputError("`order`: its knapsacks are not those of a feasible guess of this fleet.")
    return SolvedBlock(members, planes, items, guess, *solution, source)


def _merged(planes: Planes, blocks: list[SolvedBlock]) -> Ints:
    return merge(planes, [block.members[block.candidate.schedule] for block in blocks])


def kept_distance(blocks: list[SolvedBlock]) -> float:
    """Measure what the source order flies within the blocks, each on its own."""
    return sum(block.planes.distance(block.source) for block in blocks if block.source is not None)


def guesses_of_a_schedule(planes: Planes, schedule: Ints, delta: Fraction, split: str) -> list[SolvedGuess]:
    """Read the order's guess off it in each distinct shift, and solve them."""
    blocks, solved = blocks_of(planes, delta, split), []
    for number, members in enumerate(blocks.members):
        own, source = planes.take(members), np.searchsorted(members, schedule[np.isin(schedule, members)])
        items = items_of(own, delta)
        solved.append(
            replace(_solved(members, own, items, guess_of_order(items, source), source), number=number)
        )
    by_shift = [[solved[block] for block in shift] for shift in blocks.shifts]
    most_kept = max(map(kept_distance, by_shift))
    whole, guesses = planes.distance(schedule), []
    for r, own_blocks in zip(blocks.offsets, by_shift, strict=True):
        shift, keeps_most = r if blocks.is_split else None, kept_distance(own_blocks) == most_kept
        merged = _merged(planes, own_blocks)
        guesses.append(SolvedGuess(own_blocks, merged, blocks.is_split, shift, keeps_most, whole))
    return guesses


def chosen_shift(planes: Planes, guesses: list[SolvedGuess], r: int | None) -> SolvedGuess:
    """Take the shift r. By default, take the one whose merged order flies farthest, as the scheme would."""
    if r is None:
        return max(guesses, key=lambda guess: planes.distance(guess.schedule))
    if not guesses[0].is_split and r != 0:
        raise InputError("`shift`: this fleet is not split, so it has no shifts; `split='always'` splits it.")
    for guess in guesses:
        if (guess.shift or 0) == r:
            return guess
    known = ", ".join(str(guess.shift) for guess in guesses)
    raise InputError(f"`shift`: {r!r} is none of this fleet's distinct shifts, which are {known}.")


def guess_behind(
    planes: Planes, knapsacks: list[dict[str, Any]], deltas: list[Fraction], was_split: bool
) -> SolvedGuess:
    """Rebuild a guess from a result's knapsacks, whose planes are indices. Its δ is one of `deltas`."""
    by_block: dict[int, list[dict[str, Any]]] = {}
    for knapsack in knapsacks:
        by_block.setdefault(knapsack["block"], []).append(knapsack)
    for delta in deltas:
        blocks = list(filter(None, (_block_behind(planes, own, delta) for own in by_block.values())))
        if len(blocks) == len(by_block):
            is_split = was_split or len(blocks[0].members) < len(planes.rates)
            shift, blocks = _within_their_shift(planes, blocks, delta) if is_split else (None, blocks)
            return SolvedGuess(blocks, _merged(planes, blocks), is_split, shift)
    raise InputError("`order`: its knapsacks are not those of a guess of this fleet.")


def _within_their_shift(
    planes: Planes, solved: list[SolvedBlock], delta: Fraction
) -> tuple[int | None, list[SolvedBlock]]:
    """Number the blocks by their planes, and find their r: None if they are only a part of their shift."""
    blocks = blocks_of(planes, delta, "always")
    known = {members.tobytes(): number for number, members in enumerate(blocks.members)}
    numbers = tuple(known.get(each.members.tobytes(), -1) for each in solved)
    if -1 in numbers:
        raise InputError("`order`: its blocks are not those of this fleet.")
    r = dict(zip(blocks.shifts, blocks.offsets, strict=True)).get(numbers)
    return r, [replace(each, number=number) for each, number in zip(solved, numbers, strict=True)]


def _block_behind(planes: Planes, knapsacks: list[dict[str, Any]], delta: Fraction) -> SolvedBlock | None:
    members = np.sort([j for knapsack in knapsacks for j in knapsack["planes"]])
    own = planes.take(members)
    items = items_of(own, delta)
    capacities = np.array([each["capacity"] for each in knapsacks]) / own.rates.min()
    buckets = np.array([int(each["name"][1:]) for each in knapsacks])
    if (layout := _layout_of(items, capacities)) is None:
        return None
    rounded_to = np.empty(len(members), np.int64)
    for i, knapsack in enumerate(knapsacks):
        rounded_to[np.searchsorted(members, knapsack["planes"])] = i
    guess = padded_guess(items, *layout, _places_of(items, rounded_to[items.planes], buckets))
    is_same = (
        np.allclose(guess.capacities, capacities, SAME_CAPACITY, 0)
        and (guess.ends // items.grid == buckets[::2]).all()
    )
    return _solved(members, own, items, guess, None) if is_same else None


def _layout_of(items: Items, capacities: Floats) -> tuple[list[int], list[int]] | None:
    """The parts where each crossing starts and ends. A knapsack of two parts leaves two starts open."""
    grid, growth = items.grid, 1 + items.delta
    starts, ends, possible = list[int](), list[int](), np.array([0])
    for single, multi in capacities.reshape(-1, 2) / growth:
        tops = edges_of(items, possible) + single
        if tops.max() >= items.lows[-1]:
            return None
        last_parts = parts_of(grid, items.lows, tops * (1 - SAME_CAPACITY))
        chosen = int(np.argmin(np.abs(edges_of(items, last_parts + 1) - tops)))
        starts.append(int(possible[chosen]))
        ends.append(end := int(last_parts[chosen]))
        whole_parts = round(multi / float(np.diff(edges_of(items, np.array([end, end + 1])))[0])) - 2
        possible = end + np.array([whole_parts + 1] if whole_parts > 0 else [0, 1])
    return starts, ends


def _places_of(items: Items, rounded_to: Ints, buckets: Ints) -> Ints:
    """Only a guessed item can be in a medium knapsack. By the greedy rule, the small group comes first.

    A class with no medium item gets as many small ones as were rounded so. The LP is the same either way.
    """
    is_small = buckets[rounded_to] <= items.small_until[items.classes]
    is_medium = ~is_small & (buckets[rounded_to] <= items.medium_until[items.classes])
    places = np.where(is_medium, rounded_to, BIG)
    for first, stop in pairwise(items.first.tolist()):
        small = is_medium[first:stop].argmax() if is_medium[first:stop].any() else is_small[first:stop].sum()
        places[first : first + small] = SMALL
    return places
