"""Cut a tree that has been counted into ranges of equal size."""

from __future__ import annotations

from itertools import pairwise

from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.space.counting import Counter
from refuel_dist.support.clock import Clock


def equal_ranges(counter: Counter, block: int, guesses: float, pieces: int, clock: Clock) -> list[Range]:
    """Make at most so many ranges, in the order of the tree. If the clock expires, the last has the rest.

    Each range ends just before the path where the next begins. So they cover the tree whatever the counts.
    """
    cuts: dict[tuple[int, ...], float] = {(): 0.0}
    for rank in sorted({guesses * piece // pieces for piece in range(pieces)} - {0}):
        if clock.expired() or (path := counter.path_of(rank, guesses, clock)) is None:
            break
        cuts[path] = rank
    ranges = []
    for (path, rank), (next_path, next_rank) in pairwise([*sorted(cuts.items()), ((), guesses)]):
        last = (*next_path[:-1], next_path[-1] - 1) if next_path else ()
        ranges.append(Range(block, path, shares=((next_rank - rank) / guesses,), last=last))
    return ranges
