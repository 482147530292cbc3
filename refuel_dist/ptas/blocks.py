"""Classify-and-delete into blocks, over every shift r, and the merge (Appendix C)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from refuel_dist.heuristics.greedy import greedy_schedule
from refuel_dist.planes import Planes
from refuel_dist.ptas.grid import SNAP
from refuel_dist.support.arrays import Ints


@dataclass(frozen=True)
class Blocks:
    """The distinct blocks as sets of planes, and each distinct shift as its blocks by rising rate."""

    members: list[Ints]
    shifts: list[tuple[int, ...]]
    is_split: bool


def is_split(planes: Planes, grid: int, split: str) -> bool:
    """`auto` splits where c_max/c_min exceeds (n/δ)^K, the spread that one block may have anyway."""
    if split != "auto":
        return split == "always"
    spread = planes.rates.max() / planes.rates.min()
    return math.log(spread) > grid * math.log(len(planes.rates) * grid) + SNAP


def blocks_of(planes: Planes, grid: int, split: str) -> Blocks:
    count = len(planes.rates)
    if not is_split(planes, grid, split):
        return Blocks([np.arange(count)], [(0,)], False)
    classes = 1 + ((np.log(planes.rates / planes.rates.min()) + SNAP) / math.log(count * grid)).astype(
        np.int64
    )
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
    return Blocks(members, [shift for shift in dict.fromkeys(shifts) if shift], True)


def merge(planes: Planes, schedules: list[Ints]) -> Ints:
    """Concatenate the blocks' schedules, and put the deleted planes back.

    At the end they delay no one, which is all that the proof needs. Between the blocks, where their rates
    belong, they usually earn more; the better of the two is taken.
    """
    kept = np.concatenate(schedules)
    deleted = np.setdiff1d(np.arange(len(planes.rates)), kept)
    if len(deleted) == 0:
        return kept

    def greedily(group: Ints, before: list[Ints]) -> Ints:
        start = sum(float(planes.rates[part].sum()) for part in before)
        return group[greedy_schedule(planes.take(group), start)]

    gaps = np.searchsorted([planes.rates[block].min() for block in schedules], planes.rates[deleted])
    between: list[Ints] = []
    for gap, block in enumerate([*schedules, kept[:0]]):
        between += [greedily(deleted[gaps == gap], between), block]
    return max(
        np.concatenate([kept, greedily(deleted, schedules)]), np.concatenate(between), key=planes.distance
    )
