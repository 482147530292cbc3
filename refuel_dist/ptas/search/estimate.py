"""The size of the guess space: counted if it is small, else estimated by Knuth's random descents."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from refuel_dist.engine.protocol import Task
from refuel_dist.heuristics.greedy import greedy_schedule
from refuel_dist.planes import Planes
from refuel_dist.ptas.blocks import blocks_of
from refuel_dist.ptas.classes import Items, items_of
from refuel_dist.ptas.grid import group_offsets
from refuel_dist.ptas.search.job import SchemeJob
from refuel_dist.ptas.search.reduction import UNLIMITED
from refuel_dist.ptas.space.repeats import Dealing, empty_dealing, is_first_of_its_guess
from refuel_dist.ptas.space.tree import LEAF, Path, root_path, take, undo
from refuel_dist.support.arrays import Floats
from refuel_dist.support.clock import Clock
from refuel_dist.support.jit import kernel, now

COUNTABLE = 2e6
DESCENTS = 20_000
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


@kernel
def _count(items: Items, path: Path, dealing: Dealing, seconds: float) -> int:
    """The number of guesses, or −1 if time runs out."""
    depth, count, steps, deadline = 0, 0, 0, now() + seconds
    while depth >= 0:
        steps += 1
        if steps % 4096 == 0 and now() > deadline:
            return -1
        undo(items, path, depth)
        path.nodes[depth].choice += 1
        if path.nodes[depth].choice > path.nodes[depth].last_choice:
            depth -= 1
        elif take(items, path, depth):
            if path.nodes[depth + 1].kind == LEAF:
                count += is_first_of_its_guess(items, path, depth + 1, dealing)
            else:
                depth += 1
    return count


@kernel
def _descend(items: Items, path: Path, dealing: Dealing, logs: Floats, seconds: float) -> int:
    """Fill `logs` with the log of the product of the branchings on random descents; return how many."""
    state, root, deadline = 1, path.nodes[0].choice, now() + seconds
    for descent in range(len(logs)):
        depth, weight = 0, 0.0
        path.nodes[0].choice = root
        while path.nodes[depth].kind != LEAF:
            node, children, chosen = path.nodes[depth], 0, 0
            for choice in range(node.choice + 1, node.last_choice + 1):
                if choice % 512 == 0 and now() > deadline:
                    return descent
                node.choice = choice
                if take(items, path, depth):
                    children += 1
                    state = state * 6364136223846793005 + 1442695040888963407
                    chosen = choice if ((state >> 33) & 0x7FFFFFFF) % children == 0 else chosen
                undo(items, path, depth)
            if children == 0:
                break
            node.choice, weight = chosen, weight + math.log(children)
            take(items, path, depth)
            depth += 1
        reached = path.nodes[depth].kind == LEAF and is_first_of_its_guess(items, path, depth, dealing)
        logs[descent] = weight if reached else -np.inf
        for level in range(depth):
            undo(items, path, level)
    return len(logs)


def _log_upper_limit(items: Items) -> float:
    """Without the filter: any parts in each bucket, and any counts in each class's knapsacks."""
    grid, buckets = items.grid, items.last_part // items.grid
    places = 2 * min(group_offsets(grid)[1], buckets) + 1
    counts = np.diff(items.first).tolist()
    classes = sum(math.lgamma(n + places + 1) - math.lgamma(n + 1) - math.lgamma(places + 1) for n in counts)
    return buckets * math.log(1 + grid * (grid + 1) / 2) + classes


def _root(items: Items) -> tuple[Path, Dealing]:
    path = root_path(items)
    return path, empty_dealing(path)


def _block_size(items: Items, seconds: float) -> tuple[str, float, float]:
    """The kind of figure, its logarithm, and its relative error."""
    logs = np.empty(DESCENTS)
    logs = logs[: _descend(items, *_root(items), logs, seconds / 2)]
    figure = "upper limit", _log_upper_limit(items), 0.0
    if np.isfinite(logs).sum() >= FEWEST_HITS:
        weights = np.exp(logs - logs.max())
        error = weights.std() / weights.mean() / math.sqrt(len(logs))
        figure = "estimate", logs.max() + math.log(weights.mean()), error
    worth_counting = figure[0] != "estimate" or figure[1] < math.log(COUNTABLE)
    if worth_counting and (count := _count(items, *_root(items), seconds)) > 0:
        return "exact", math.log(count), 0.0
    return figure


def space_size(planes: Planes, grid: int, split: str, seconds: float) -> SpaceSize:
    blocks = blocks_of(planes, grid, split)
    all_items = [items_of(planes.take(members), grid) for members in blocks.members]
    kinds, logs, errors = zip(
        *(_block_size(items, seconds / len(all_items)) for items in all_items), strict=True
    )
    total = float(np.logaddexp.reduce(logs))
    kind = next(kind for kind in ("upper limit", "estimate", "exact") if kind in kinds)
    return SpaceSize(
        grid=grid,
        buckets=max(items.last_part // grid + 1 for items in all_items),
        classes=max(len(items.sizes) for items in all_items),
        shifts=grid if blocks.is_split else 1,
        blocks=len(all_items),
        kind=kind,
        guesses=(round(math.exp(total)) if total < 36 else math.exp(total)) if total < 700 else None,
        log10_guesses=total / math.log(10),
        relative_error=math.hypot(*np.exp(np.array(logs) - total) * errors) if kind == "estimate" else None,
    )


def guesses_per_second(planes: Planes, grid: int, split: str, seconds: float) -> float | None:
    """The rate of one core without pruning, from a short walk of the largest block."""
    members = [max(blocks_of(planes, grid, split).members, key=len)]
    job = SchemeJob(planes, members, greedy_schedule(planes), grid, prune=False, log=False, max_states=0)
    advice = {"quota": UNLIMITED, "lp": -1.0, "distance": math.inf}
    for length in (0.0, seconds):  # The first walk only loads the kernels.
        clock = Clock()
        solved = job.run(Task({"block": 0, "path": [], "floor": 0}, advice, length, seconds, 1)).findings[
            "solved"
        ]
    return solved / clock.elapsed() if solved else None
