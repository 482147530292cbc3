"""The shards of the search for the best order, what they are told, and what they find.

All but the pieces of a pass and endless chains are *attempts*. An attempt depends on nothing but its shard
and its advice, so it ends the same on any worker. If time runs out, it is done again.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from refuel_dist.bounds.prices import Prices
from refuel_dist.engine.protocol import Report, Task
from refuel_dist.engine.teams import Teams
from refuel_dist.ptas.best.expansion.expander import Expansion
from refuel_dist.ptas.best.passes.one_pass import Outcome
from refuel_dist.ptas.best.tracing.tracer import Tracing
from refuel_dist.ptas.best.tuning import ANNEALING, ATTEMPTS
from refuel_dist.ptas.search.budget import Quota
from refuel_dist.ptas.search.incumbents import Solution, Standing
from refuel_dist.support.arrays import Ints

BlockSizes = dict[int, int]
"""The planes of each block that is not yet proved."""


def _chains(sizes: BlockSizes, numbers: range, work: int) -> list[Shard]:
    return [
        AnnealingChain(block, number, min(work, ANNEALING.work_per_move * size**3))
        for block, size in sizes.items()
        for number in numbers
        if size <= ANNEALING.most_planes
    ]


def _walks(sizes: BlockSizes, number: int, work: int) -> list[Shard]:
    return [
        ProofAttempt(block, number, work) for block, size in sizes.items() if size <= ATTEMPTS.trial_up_to
    ]


def is_tiny(planes: int, grid: int) -> bool:
    """Say whether a block has so few guesses that solving them all is quickest."""
    return planes * math.log(grid) <= math.log(ATTEMPTS.tiny_up_to)


def enumerations(sizes: BlockSizes, grid: int) -> list[Shard]:
    """Make a shard that solves every guess for each tiny block."""
    return [
        TinyEnumeration(block, ATTEMPTS.enumeration_work)
        for block, size in sizes.items()
        if is_tiny(size, grid)
    ]


def quick_attempts(sizes: BlockSizes, would_keep_teams_waiting: bool) -> list[Shard]:
    """Make a short attempt at a proof for each block that it may suit."""
    if would_keep_teams_waiting:
        sizes = {block: size for block, size in sizes.items() if size < ATTEMPTS.seldom_quick_from}
    return _walks(sizes, 1, ATTEMPTS.quick_work)


def price_attempts(sizes: BlockSizes, sharing: int, teams: Teams | None) -> list[Shard]:
    """Make the shards that tune the blocks' prices, and chains for the other workers meanwhile.

    The prices are last, and so are dispatched first. `sharing` blocks divide the work among them. Given the
    `teams`, the chains fit into the cores and the time that the prices leave. Without, they are the same on
    any workers.
    """
    chains, work = ANNEALING.chains, ANNEALING.chain_work // sharing
    if teams:
        chains = max(1, min(ANNEALING.most_chains, teams.cores // sharing - teams.size))
        work = int(work / math.sqrt(teams.size))
    tunings = [PriceTuning(block) for block, size in sizes.items() if size <= ATTEMPTS.tuned_up_to]
    return [*_chains(sizes, range(2, 2 + chains), work), *tunings]


def trial_attempts(sizes: BlockSizes, sharing: int) -> list[Shard]:
    """Make the last attempts of a search of fixed work, which `sharing` blocks divide among them."""
    return _walks(sizes, 0, ATTEMPTS.trial_work // sharing)


@dataclass(frozen=True)
class PausedChain:
    """Where an endless chain stood at the end of a slice. The fields are those of the kernel's `Chain`."""

    work: int
    random: int
    fingerprint: int
    distance: float
    schedule: Ints


@dataclass(frozen=True)
class AnnealingChain:
    """Anneal for so much work. `number` seeds the chain.

    An endless chain hands itself back after each slice, and a longer one follows when it ends.
    """

    block: int
    number: int
    work: int
    is_endless: bool = False
    paused: PausedChain | None = None


@dataclass(frozen=True)
class ProofAttempt:
    """Make passes of growing width, all on one worker, for so much work."""

    block: int
    number: int
    work: int


@dataclass(frozen=True)
class TinyEnumeration:
    """Solve every guess of a tiny block, for so much work."""

    block: int
    work: int


@dataclass(frozen=True)
class PriceTuning:
    """Choose the time prices of the block's bounds."""

    block: int


Shard = Expansion | Tracing | AnnealingChain | ProofAttempt | TinyEnumeration | PriceTuning


def is_attempt(shard: Shard) -> bool:
    """Say whether a shard does a fixed amount of work, and so ends the same on any worker."""
    is_endless = isinstance(shard, AnnealingChain) and shard.is_endless
    return not (is_endless or isinstance(shard, Expansion | Tracing))


def is_for_a_team(shard: Shard) -> bool:
    """Endless chains are, as on single cores they would be strewn over the nodes, and leave room for none."""
    return isinstance(shard, Expansion | PriceTuning) or (
        isinstance(shard, AnnealingChain) and shard.is_endless
    )


@dataclass(frozen=True, kw_only=True)
class OrderAdvice(Quota):
    """What a shard of the search for the best order has to beat."""

    incumbent: Standing
    schedule: Ints | None = None
    """For a chain: the incumbent's."""
    least_seconds: float = 0.0
    """For a chain, which is never split: shorter slices would only keep the driver busy."""


@dataclass(frozen=True)
class TunedPrices:
    """A block's time prices: for its planes in any order, and for the chains of the greedy rule."""

    free: Prices
    chained: Prices


@dataclass(frozen=True)
class OrderFindings:
    """What a shard has found and proved of its block."""

    block: int
    solved: int = 0
    pruned: int = 0
    best: Solution | None = None
    seen: Solution | None = None
    """The best of an attempt that was cut short. It depends on timing, so no later attempt begins with it."""
    bound: float = math.inf
    """No guess of the block rounds farther than this and the incumbent."""
    prices: TunedPrices | None = None
    largest_lp_value: float = -1.0


@dataclass(frozen=True, kw_only=True)
class PieceFindings(OrderFindings):
    """The findings of a piece of a pass. No journal has its outcome."""

    outcome: Outcome


OrderTask = Task[Shard, OrderAdvice]
OrderReport = Report[Shard, OrderFindings]
