"""Classify-and-delete into blocks, over every shift r, and the merge (Appendix C)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from refuel_dist.heuristics.greedy import greedy_schedule
from refuel_dist.model.objective import earning
from refuel_dist.model.planes import Planes
from refuel_dist.ptas.grid import SNAP, grid_for
from refuel_dist.support.arrays import Ints, running_sum


@dataclass(frozen=True)
class Blocks:
    """The distinct blocks as sets of planes, and each distinct shift as its blocks by rising rate."""

    members: list[Ints]
    shifts: list[tuple[int, ...]]
    is_split: bool
    offsets: list[int]
    """By shift: the least r that gives it."""
    is_plain: bool = False
    """Whether deleted planes simply go last, in the fleet's order."""


def is_split(planes: Planes, delta: Fraction, split: str) -> bool:
    """Say whether the fleet is split into blocks.

    `auto` splits where c_max/c_min exceeds (n/δ)^K, the spread that one block may have anyway.
    """
    if split != "auto":
        return split == "always"
    spread = planes.rates.max() / planes.rates.min()
    return math.log(spread) > grid_for(delta) * math.log(len(planes.rates) / delta) + SNAP


def blocks_of(planes: Planes, delta: Fraction, split: str) -> Blocks:
    """Class the rates by powers of n/δ. Each of K shifts deletes every K-th class, which leaves blocks."""
    count, grid = len(planes.rates), grid_for(delta)
    if not is_split(planes, delta, split):
        return Blocks([np.arange(count)], [(0,)], False, [0])
    classes = 1 + (
        (np.log(planes.rates / planes.rates.min()) + SNAP) / math.log(max(2, count) / delta)
    ).astype(np.int64)
    present = np.unique(classes).tolist()
    numbers: dict[tuple[int, ...], int] = {}
    shifts = []
    for r in range(min(grid, present[-1] + 1)):  # A larger r deletes nothing, as r = 0 then does.
        runs: dict[int, list[int]] = {}
        for level in present:
            if level % grid != r:
                runs.setdefault((level - r) // grid, []).append(level)
        shifts.append(tuple(numbers.setdefault(tuple(run), len(numbers)) for run in runs.values()))
    members = [np.flatnonzero(np.isin(classes, run)) for run in numbers]
    distinct = [shift for shift in dict.fromkeys(shifts) if shift]
    return Blocks(members, distinct, True, list(map(shifts.index, distinct)))


def _merge_variants(planes: Planes, blocks: list[Ints], is_plain: bool) -> list[list[Ints]]:
    """Each way is the deleted planes that go before each block, and then those that go last, in their order.

    At the end they delay no one, which is all that the proof needs. Between the blocks, where their rates
    belong, they usually earn more. Neither way depends on the orders within the blocks.
    """
    is_deleted = np.ones(len(planes.rates), bool)
    is_deleted[np.concatenate(blocks)] = False
    deleted = np.flatnonzero(is_deleted)
    if len(deleted) == 0 or is_plain:
        return [[*[deleted[:0]] * len(blocks), deleted]]
    between = np.searchsorted([planes.rates[block].min() for block in blocks], planes.rates[deleted])
    variants = []
    for gaps in (np.full(len(deleted), len(blocks)), between):
        groups, time = [], 0.0
        for gap, block in enumerate([*blocks, deleted[:0]]):
            group = deleted[gaps == gap]
            groups.append(group[greedy_schedule(planes.take(group), time)] if len(group) > 1 else group)
            time += math.fsum(planes.rates[group]) + math.fsum(planes.rates[block])
        variants.append(groups)
    return variants


def _interleaved(groups: list[Ints], blocks: list[Ints]) -> Ints:
    return np.concatenate([part for pair in zip(groups, blocks, strict=False) for part in pair] + groups[-1:])


def merge(planes: Planes, schedules: list[Ints], is_plain: bool = False) -> Ints:
    """Concatenate the blocks' schedules, and put the deleted planes back in the way that flies farther."""
    merged = [_interleaved(groups, schedules) for groups in _merge_variants(planes, schedules, is_plain)]
    return merged[0] if len(merged) == 1 else max(merged, key=planes.distance)


class DelayedBlock(NamedTuple):
    """A block, and the time at which it begins in a merged order."""

    block: int
    delay: float
    """The rates of all the planes before it in a merged order."""


class MergePlan(NamedTuple):
    """One shift, merged in one way. Its distance is `of_deleted` plus each block's, with its delay."""

    blocks: tuple[DelayedBlock, ...]
    of_deleted: float


def merge_plans(planes: Planes, blocks: Blocks) -> list[MergePlan]:
    """List the ways in which blocks are merged. Every merged order follows one of them."""
    plans = []
    for shift in blocks.shifts:
        members = [blocks.members[block] for block in shift]
        for groups in _merge_variants(planes, members, blocks.is_plain):
            schedule = _interleaved(groups, members)
            ends = running_sum(planes.rates[schedule])
            earned = earning(planes.objective, planes.volumes[schedule], ends)
            starts, is_deleted, delayed, position = np.append(0.0, ends), np.ones(len(ends), bool), [], 0
            for block, group, own in zip(shift, groups, members, strict=False):
                position += len(group)
                delayed.append(DelayedBlock(block, float(starts[position])))
                is_deleted[position : position + len(own)] = False
                position += len(own)
            plans.append(MergePlan(tuple(delayed), float(earned[is_deleted].sum())))
    return list(dict.fromkeys(plans))
