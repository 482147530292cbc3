"""The size of the guess space, and the cost of solving all of it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from threading import Event

import numpy as np

from refuel_dist.engine.protocol import Task
from refuel_dist.heuristics.greedy import greedy_schedule
from refuel_dist.model.planes import Planes
from refuel_dist.ptas.blocks import blocks_of
from refuel_dist.ptas.classes import Items, items_of
from refuel_dist.ptas.every.job import EveryAdvice, EveryJob
from refuel_dist.ptas.grid import group_offsets
from refuel_dist.ptas.problem import Problem
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.space.counting import count_guesses, descend, empty_counting
from refuel_dist.ptas.space.repeats import RepeatCheck, empty_repeat_check
from refuel_dist.ptas.space.tree import Path, root_path
from refuel_dist.support.clock import SLICE_SECONDS, Clock

COARSE_VECTORS_PER_SECOND, FINE_VECTORS_PER_SECOND = 4e4, 2e3
"""With more vectors of class counts for each second, counting would not end in time, and is not begun.

From the grid 4 on, a class has so many knapsacks that each vector is far dearer.
"""
MEMO_BYTES_PER_VECTOR, LARGEST_MEMO_BYTES = 4000, 6e8
DESCENTS = 20_000
STEP_SECONDS, STEP_SECONDS_PER_CLASS = 3e-8, 2.5e-9
"""About what one choice of the tree takes. Budgets are in steps, so that the figures depend on no clock."""
FEWEST_HITS = 3
"""An estimate from fewer descents that reached a guess says nothing."""


@dataclass(frozen=True)
class SpaceSize:
    """Summed over the distinct blocks. `kind` is `exact`, `estimate` or `upper limit`."""

    grid: int
    buckets: int
    classes: int
    shifts: int
    blocks: int
    kind: str
    guesses: float | None
    """None beyond the range of a double."""
    log10_guesses: float
    relative_error: float | None
    """The estimate's standard error over the estimate. Near 1, the truth may be far larger."""


def _log_upper_limit(items: Items) -> float:
    """Count with no filter: any parts in each bucket, and any counts in each class's knapsacks."""
    grid, buckets = items.grid, items.last_part // items.grid
    places = 2 * min(group_offsets(grid)[1], buckets) + 1
    counts = np.diff(items.first).tolist()
    classes = sum(math.lgamma(n + places + 1) - math.lgamma(n + 1) - math.lgamma(places + 1) for n in counts)
    return buckets * math.log(1 + grid * (grid + 1) / 2) + classes


def _root(items: Items) -> tuple[Path, RepeatCheck]:
    path = root_path(items)
    return path, empty_repeat_check(path)


def _steps_in(seconds: float, items: Items) -> int:
    return int(seconds / (STEP_SECONDS + STEP_SECONDS_PER_CLASS * len(items.sizes)))


def _count(items: Items, seconds: float, stop: Event) -> float | None:
    log_vectors = np.log(np.diff(items.first) + 1).sum()
    rate = COARSE_VECTORS_PER_SECOND if items.grid < 4 else FINE_VECTORS_PER_SECOND
    if log_vectors > math.log(1 + rate * seconds):
        return None
    path, repeats = _root(items)
    memory = min(LARGEST_MEMO_BYTES, math.exp(log_vectors) * MEMO_BYTES_PER_VECTOR, 1e8 * seconds)
    counting, depth = empty_counting(items, path, memory), 0
    steps_left, steps_in_a_slice = _steps_in(seconds, items), _steps_in(SLICE_SECONDS, items)
    while depth >= 0 and steps_left > 0 and not stop.is_set():
        depth = count_guesses(items, path, repeats, counting, depth, min(steps_left, steps_in_a_slice))
        steps_left -= steps_in_a_slice
    count = float(counting.subtotals[0].guesses)
    return count if depth < 0 and count < math.inf else None


def _block_size(items: Items, seconds: float, stop: Event) -> tuple[str, float, float, float | None]:
    """The kind of figure, its logarithm, its relative error, and the count if it is exact."""
    if count := _count(items, 0.8 * seconds, stop):
        return "exact", math.log(count), 0.0, count
    logs = np.empty(DESCENTS)
    logs = logs[: descend(items, *_root(items), logs, _steps_in(min(1.0, 0.5 * seconds), items))]
    if np.isfinite(logs).sum() < FEWEST_HITS:
        return "upper limit", _log_upper_limit(items), 0.0, None
    weights = np.exp(logs - logs.max())
    error = weights.std() / weights.mean() / math.sqrt(len(logs))
    return "estimate", logs.max() + math.log(weights.mean()), error, None


def _whole(guesses: float) -> float:
    return round(guesses) if guesses < 2**53 else guesses


def space_size(planes: Planes, grid: int, split: str, clock: Clock) -> SpaceSize:
    """The clock's length sets a fixed amount of work. Only its `stop` ends that sooner."""
    blocks = blocks_of(planes, grid, split)
    all_items = [items_of(planes.take(members), grid) for members in blocks.members]
    sizes = [_block_size(items, clock.seconds / len(all_items), clock.stop) for items in all_items]
    kinds, logs, errors, counts = zip(*sizes, strict=True)
    total = float(np.logaddexp.reduce(logs))
    kind = next(kind for kind in ("upper limit", "estimate", "exact") if kind in kinds)
    return SpaceSize(
        grid=grid,
        buckets=max(items.last_part // grid + 1 for items in all_items),
        classes=max(len(items.sizes) for items in all_items),
        shifts=grid if blocks.is_split else 1,
        blocks=len(all_items),
        kind=kind,
        guesses=_whole(sum(counts) if kind == "exact" else math.exp(total)) if total < 700 else None,
        log10_guesses=total / math.log(10),
        relative_error=math.hypot(*np.exp(np.array(logs) - total) * errors) if kind == "estimate" else None,
    )


def guesses_per_second(planes: Planes, grid: int, split: str, seconds: float) -> float | None:
    """Time one core at solving every guess, by a short walk of the largest block."""
    members = [max(blocks_of(planes, grid, split).members, key=len)]
    job = EveryJob(Problem(planes, members, greedy_schedule(planes), grid), logs=False)
    for length in (1e-6, seconds):  # The first walk only loads the kernels.
        clock = Clock()
        solved = job.run(Task(Range(0), EveryAdvice(), length, seconds)).findings.solved
    return solved / clock.elapsed() if solved else None
