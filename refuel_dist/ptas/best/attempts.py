"""The shards of the stages that do a fixed amount of work. A unit of work takes about 40 ns."""

from __future__ import annotations

import math

from refuel_dist.engine.teams import Teams
from refuel_dist.ptas.best.shards import AnnealingChain, PriceTuning, ProofAttempt, Shard, TinyEnumeration

QUICK_WORK = 2_000_000
"""Enough for most fleets of up to 20 planes."""
SELDOM_QUICK_FROM = 50
TRIAL_WORK, CHAIN_ANNEALING = 40_000_000, 10_000_000
CHAINS, MOST_CHAINS = 5, 15
"""Beside the prices: for a search of fixed work, and for one that takes whatever cores are spare."""
TRIAL_UP_TO = 200
"""Planes in a block. Beyond that, a fixed amount of work proves nothing but the simplest fleets."""
TUNED_UP_TO = 2000
"""A larger block's prices would take minutes."""
ANNEALED_UP_TO, WORK_PER_MOVE = 2000, 100
"""A larger block's few moves would find nothing, and a tiny one has only about n³ to try."""

TINY_UP_TO, ENUMERATION_WORK = 100, 200_000
"""If the grid to the power of the planes is at most this, a block has up to a few thousand guesses."""

BlockSizes = dict[int, int]
"""The planes of each block that is not yet proved."""


def _chains(sizes: BlockSizes, numbers: range, work: int) -> list[Shard]:
    return [
        AnnealingChain(block, number, min(work, WORK_PER_MOVE * size**3))
        for block, size in sizes.items()
        for number in numbers
        if size <= ANNEALED_UP_TO
    ]


def _walks(sizes: BlockSizes, number: int, work: int) -> list[Shard]:
    return [ProofAttempt(block, number, work) for block, size in sizes.items() if size <= TRIAL_UP_TO]


def is_tiny(planes: int, grid: int) -> bool:
    return planes * math.log(grid) <= math.log(TINY_UP_TO)


def enumerations(sizes: BlockSizes, grid: int) -> list[Shard]:
    return [TinyEnumeration(block, ENUMERATION_WORK) for block, size in sizes.items() if is_tiny(size, grid)]


def quick_attempts(sizes: BlockSizes, would_keep_teams_waiting: bool) -> list[Shard]:
    if would_keep_teams_waiting:
        sizes = {block: size for block, size in sizes.items() if size < SELDOM_QUICK_FROM}
    return _walks(sizes, 1, QUICK_WORK)


def price_attempts(sizes: BlockSizes, sharing: int, teams: Teams | None) -> list[Shard]:
    """The prices are last, and so are dispatched first. Meanwhile other workers anneal.

    `sharing` blocks divide the work among them. Given the `teams`, the chains fit into the cores and the time
    that the prices leave. Without, they are the same on any workers.
    """
    chains, work = CHAINS, CHAIN_ANNEALING // sharing
    if teams:
        chains = max(1, min(MOST_CHAINS, teams.cores // sharing - teams.size))
        work = int(work / math.sqrt(teams.size))
    tunings = [PriceTuning(block) for block, size in sizes.items() if size <= TUNED_UP_TO]
    return [*_chains(sizes, range(2, 2 + chains), work), *tunings]


def trial_attempts(sizes: BlockSizes, sharing: int) -> list[Shard]:
    return _walks(sizes, 0, TRIAL_WORK // sharing)
