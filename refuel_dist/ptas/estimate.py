"""The size of the guess space: counted where that is quick enough, and otherwise estimated."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from refuel_dist.model.planes import Planes
from refuel_dist.progress import Callback, Progress
from refuel_dist.ptas.blocks import blocks_of
from refuel_dist.ptas.classes import Items, items_of
from refuel_dist.ptas.grid import grid_for, group_offsets
from refuel_dist.ptas.space.counting import WHOLE_NUMBERS, Announce, Counter
from refuel_dist.ptas.space.descents import DEAD, LENIENCIES, Descender
from refuel_dist.ptas.space.sampling import Sampler, UniformSampler, WeightedSampler
from refuel_dist.support.arrays import Floats
from refuel_dist.support.clock import Clock

COARSE_VECTORS_PER_SECOND, FINE_VECTORS_PER_SECOND = 4e4, 2e3
"""With more vectors of class counts for each second, counting would not end in time, and is not begun.

From the grid 4 on, a class has so many knapsacks that each vector takes far longer.
"""
MEMO_BYTES_PER_VECTOR, LARGEST_MEMO_BYTES = 4000, 6e8
FINE_MEMO_FACTOR = 16
QUICK_SECONDS, THOROUGH_SECONDS, COUNTING_SHARE = 0.5, 20.0, 0.8
"""The work for a size that is only reported, and for one that a search relies on; and counting's share."""
SHORTEST_COUNT_SECONDS = 0.03
"""A count with less work than this is begun wherever one with this much would be, as it risks little."""
DESCENTS, DESCENT_STEP_FACTOR, STEPS_FOR_A_CALL = 20_000, 2.0, 300
LARGEST_LOG = 690.0
STEP_SECONDS, STEP_SECONDS_PER_CLASS = 3e-8, 2.5e-9
"""About what one choice of the tree takes. Budgets are in steps, so that the figures depend on no clock."""
FEWEST_HITS = 3
"""An estimate from fewer descents that reached a guess says nothing."""


class BlockSize(NamedTuple):
    """The number of one block's guesses: counted, estimated, or bounded from above."""

    kind: str
    log: float
    relative_error: float = 0.0
    guesses: float | None = None
    counter: Counter | None = None
    """If it was counted: how many guesses it has, and what can find them by rank."""


class Total(NamedTuple):
    """The fields of `SpaceSize` that say how large the space is."""

    kind: str
    guesses: float | None
    log10_guesses: float
    relative_error: float | None


@dataclass(frozen=True)
class SpaceSize:
    """Summed over the distinct blocks. `kind` is `exact`, `estimate` or `upper limit`."""

    delta: float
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
    places = 2 * min(group_offsets(items.delta)[1], buckets) + 1
    counts = np.diff(items.first).tolist()
    classes = sum(math.lgamma(n + places + 1) - math.lgamma(n + 1) - math.lgamma(places + 1) for n in counts)
    return buckets * math.log(1 + grid * (grid + 1) / 2) + classes


def _steps_in(seconds: float, items: Items) -> int:
    return int(seconds / (STEP_SECONDS + STEP_SECONDS_PER_CLASS * len(items.sizes)))


def counter_for(items: Items, seconds: float) -> Counter | None:
    """Make a counter with a memo for so much work; None if counting could not end in that time."""
    log_vectors = np.log(np.diff(items.first) + 1).sum()
    rate = COARSE_VECTORS_PER_SECOND if items.grid < 4 else FINE_VECTORS_PER_SECOND
    if log_vectors > math.log(1 + rate * seconds):
        return None
    per_vector = MEMO_BYTES_PER_VECTOR * (1 if items.grid < 4 else FINE_MEMO_FACTOR)
    return Counter(items, min(LARGEST_MEMO_BYTES, math.exp(log_vectors) * per_vector, 1e8 * seconds))


def _log_weights(items: Items, seconds: float, clock: Clock) -> Floats:
    """Descend with the greatest leniency that reaches guesses: a strict one seldom sees most of the space."""
    descender, logs = Descender(items), list[float]()
    steps_left = _steps_in(seconds / DESCENT_STEP_FACTOR, items)
    for leniency in LENIENCIES:
        end_of_the_trial = 0 if leniency == LENIENCIES[-1] else steps_left * 2 / 3
        hits, logs = 0, []
        while len(logs) < DESCENTS and (hits >= FEWEST_HITS or steps_left > end_of_the_trial):
            if (log_weight := descender.descend(len(logs) << 32, leniency, clock, steps_left)) is None:
                return np.array(logs)
            steps_left -= descender.steps + STEPS_FOR_A_CALL
            logs.append(log_weight)
            hits += log_weight > DEAD
        if hits >= FEWEST_HITS:
            break
    return np.array(logs)


def announce_counting(tell: Callback, clock: Clock, share: float) -> None:
    """Report a count as progress. It has neither an order nor a bound."""
    tell(Progress("counting the guesses", clock.elapsed(), 0.0, math.inf, share=share))


def counted_size(items: Items, seconds: float, clock: Clock, announce: Announce = None) -> BlockSize | None:
    """Count a block's guesses, if about so much work suffices."""
    counter = counter_for(items, max(SHORTEST_COUNT_SECONDS, COUNTING_SHARE * seconds))
    count = counter and counter.count(_steps_in(COUNTING_SHARE * seconds, items), clock, announce)
    return BlockSize("exact", math.log(count), guesses=count, counter=counter) if count else None


def block_size(items: Items, seconds: float, clock: Clock, announce: Announce = None) -> BlockSize:
    """Count a block's guesses, or else estimate their number, with about so much work."""
    if clock.expired():
        return BlockSize("upper limit", _log_upper_limit(items))
    if size := counted_size(items, seconds, clock, announce):
        return size
    logs = _log_weights(items, min(1.0, 0.5 * seconds), clock)
    if np.isfinite(logs).sum() < FEWEST_HITS:
        return BlockSize("upper limit", _log_upper_limit(items))
    weights = np.exp(logs - logs.max())
    error = weights.std() / weights.mean() / math.sqrt(len(logs))
    return BlockSize("estimate", float(logs.max()) + math.log(weights.mean()), float(error))


def _whole(guesses: float) -> float:
    return round(guesses) if guesses < WHOLE_NUMBERS else guesses


def total_of(sizes: Sequence[BlockSize]) -> Total:
    """Add up the blocks' sizes. The sum is only as certain as the least certain of them."""
    logs, errors = np.array([(size.log, size.relative_error) for size in sizes]).T
    log = float(np.logaddexp.reduce(logs))
    kind = next(kind for kind in ("upper limit", "estimate", "exact") if any(s.kind == kind for s in sizes))
    guesses = None
    if log < LARGEST_LOG:
        guesses = _whole(sum(size.guesses or 0.0 for size in sizes) if kind == "exact" else math.exp(log))
    error = math.hypot(*np.exp(logs - log) * errors) if kind == "estimate" else None
    return Total(kind, guesses, log / math.log(10), error)


def counted_total(blocks: Iterable[Items], seconds_each: float, clock: Clock) -> Total | None:
    """Count the guesses of all blocks, with about so much work for each; None if that is too little."""
    sizes = []
    for items in blocks:
        if clock.expired() or (size := counted_size(items, seconds_each, clock)) is None:
            return None
        sizes.append(size)
    return total_of(sizes)


def reported_size(total: Total | None) -> dict[str, Any]:
    """Give the keys of a result and of a sweep's row, which have only a true count.

    A quick estimate can be off by a factor of 20, and its standard error does not show that.
    """
    if total is None or total.kind != "exact":
        return {}
    return {
        "guess_space": total.guesses,
        "guess_space_log10": total.log10_guesses,
        "guess_space_kind": "exact",
    }


def space_size(
    planes: Planes, delta: Fraction, split: str, clock: Clock, announce: Announce = None
) -> SpaceSize:
    """Count or estimate a fleet's guesses.

    The clock's length sets a fixed amount of work. Only its `stop` ends that sooner.
    """
    blocks, grid = blocks_of(planes, delta, split), grid_for(delta)
    all_items = [items_of(planes.take(members), delta) for members in blocks.members]
    seconds, unlimited = clock.seconds / len(all_items), Clock(None, clock.stop)
    total = total_of([block_size(items, seconds, unlimited, announce) for items in all_items])
    return SpaceSize(
        delta=float(delta),
        grid=grid,
        buckets=max(items.last_part // grid + 1 for items in all_items),
        classes=max(len(items.sizes) for items in all_items),
        shifts=grid if blocks.is_split else 1,
        blocks=len(all_items),
        **total._asdict(),
    )


def counter_of(items: Items, size: BlockSize) -> Counter:
    """Get a counter for a block that has been counted, here or elsewhere."""
    counter = size.counter or counter_for(items, THOROUGH_SECONDS)
    assert counter is not None
    return counter


def sampler_of(items: Items, size: BlockSize) -> Sampler:
    """Make a uniform sampler for a block that was counted, and a weighted one for any other."""
    return UniformSampler(counter_of(items, size), size.guesses) if size.guesses else WeightedSampler(items)


def most_draws(size: BlockSize, wanted: int) -> int:
    """Limit the draws that are wanted, as a uniform sample ends when it has every guess."""
    return int(min(wanted, size.guesses or wanted))
