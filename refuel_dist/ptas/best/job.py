"""A worker's side of the search for the best order. `shards.py` says what each kind of shard does."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from refuel_dist.bounds.bound import COARSE_CELL
from refuel_dist.bounds.prices import prices_of_order
from refuel_dist.engine.protocol import Report
from refuel_dist.engine.teams import ONE_CORE, Team, Teams
from refuel_dist.exact.steps import steady_bounds
from refuel_dist.heuristics.greedy import greedy_schedule
from refuel_dist.ptas.best.annealing import run_chain
from refuel_dist.ptas.best.bound.chains import windows_of
from refuel_dist.ptas.best.bound.multipliers import prices_for_any_order, prices_for_the_chains
from refuel_dist.ptas.best.bound.pricing import (
    BYTES_PER_ITEM,
    cell_edges,
    over_the_whole_timeline,
    pricing_of,
    root_bound,
)
from refuel_dist.ptas.best.dominance.assignment import ranks_of
from refuel_dist.ptas.best.dominance.held import reaches_of
from refuel_dist.ptas.best.enumeration import enumerate_guesses
from refuel_dist.ptas.best.expansion.expander import Expander, Expansion
from refuel_dist.ptas.best.expansion.workspace import Bounding
from refuel_dist.ptas.best.passes.one_pass import Outcome, Piece
from refuel_dist.ptas.best.passes.widening import Widening
from refuel_dist.ptas.best.shards import (
    AnnealingChain,
    OrderFindings,
    OrderReport,
    OrderTask,
    PieceFindings,
    PriceTuning,
    ProofAttempt,
    Shard,
    TinyEnumeration,
    TunedPrices,
)
from refuel_dist.ptas.best.tracing.sieve import Sieve
from refuel_dist.ptas.best.tracing.tracer import Traced, Tracer, Tracing
from refuel_dist.ptas.best.tuning import ATTEMPTS
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.lp.candidate import solve_guess
from refuel_dist.ptas.problem import Problem
from refuel_dist.ptas.search.incumbents import cut_of, solution_of
from refuel_dist.ptas.search.ranges import UNLIMITED
from refuel_dist.ptas.search.tally import Tally
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import Clock

LARGEST_LOT = 100
MOST_TRACING_SECONDS = 0.2
"""A longer slice keeps suffixes from idle workers."""
SMALL_TABLE_BYTES = 32e6
"""Tables of this size are made whatever the memory limit."""
MOST_ITEMS = 5000
"""Filling one knapsack of a larger block just once would take seconds."""
MOST_ITEMS_SENT = 300
"""The bounds of so many items travel with the job. Those of more are made by each worker that needs them."""


@dataclass(frozen=True)
class Allowance:
    """What a piece may spend. It ends anywhere when the clock or the work runs out."""

    clock: Clock
    seconds: float
    guesses: int
    work: int = UNLIMITED
    team: Team = ONE_CORE


@dataclass
class OrderJob:
    """Runs any shard of the search for the best order, and keeps the bounds of the latest blocks."""

    problem: Problem
    logs: bool
    prices: dict[int, TunedPrices] = field(default_factory=dict)
    """By block. A block that has none yet takes the prices of a good order."""
    table_bytes: float = np.inf
    gap_factor: float = 1.0
    """The passes take the incumbent to fly so many times as far, and so cut all that is within the gap."""
    _expanders: dict[int, Expander] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_expanders": self._expanders if self._are_few(self._expanders) else {}}

    def _are_few(self, blocks: Iterable[int]) -> bool:
        return sum(map(self.planes_in, blocks)) <= MOST_ITEMS_SENT

    def planes_in(self, block: int) -> int:
        """Count a block's planes."""
        return len(self.problem.members[self.problem.origin(block)])

    def make_bounds_for_all_workers(self, blocks: Sequence[int], team: Team) -> None:
        """Make the bounds of a few small blocks here, so that they travel with the job.

        Otherwise a layer would wait whenever one of its pieces is a worker's first.
        """
        for block in blocks if self._are_few(blocks) else ():
            self.expander(block, team=team)

    def run(self, task: OrderTask) -> OrderReport:
        """Run a shard of any kind."""
        block = task.shard.block
        tally = Tally(self.problem.items(block), self.problem.origin(block) if self.logs else None)
        match task.shard:
            case Expansion() | Tracing() as shard:
                return self._run_piece(shard, task, tally)
            case AnnealingChain() as shard:
                rest = run_chain(shard, task, self.problem.hint_for(block), tally)
                return _report(block, tally, rest, is_cut_short=bool(rest) and not shard.is_endless)
            case ProofAttempt() as shard:
                return self._try_to_prove(shard, task, tally)
            case TinyEnumeration() as shard:
                return _enumerate(shard, tally.items)
            case PriceTuning() as shard:
                return _tune(shard, tally.items, task.clock(), task.team)

    @property
    def most_planes(self) -> float:
        """The bounds of so many planes, in all blocks together, fit the memory limit."""
        return max(self.table_bytes, SMALL_TABLE_BYTES) / BYTES_PER_ITEM

    def has_room_for_passes(self, block: int) -> bool:
        """Say whether a block is small enough for the dynamic program."""
        return self.planes_in(block) <= min(MOST_ITEMS, self.most_planes)

    def first_that_fit(self, blocks: Iterable[int]) -> list[int]:
        """Take blocks for as long as their bounds fit the memory limit together."""
        blocks = list(blocks)
        planes = np.cumsum([self.planes_in(block) for block in blocks])
        return blocks[: np.searchsorted(planes, self.most_planes, side="right")]

    def has_bounds_for(self, block: int) -> bool:
        """Say whether this process has made the block's bounds."""
        return block in self._expanders

    def expander(self, block: int, clock: Clock | None = None, team: Team = ONE_CORE) -> Expander:
        """Return what expands a block's rows.

        Raises TimeoutError if the clock expires while the bounds are made.
        """
        if block not in self._expanders:
            for old in self._expanders.keys() - set(self.first_that_fit([block, *reversed(self._expanders)])):
                del self._expanders[old]
            items, hint = self.problem.items(block), self.problem.hint_for(block)
            good_order = (
                greedy_schedule(items.as_planes()) if hint is None else np.argsort(items.planes)[hint]
            )
            bounding = _bounding_of(items, self.prices.get(block), good_order, clock, team)
            self._expanders[block] = Expander(items, bounding)
        return self._expanders[block]

    def _run_piece(self, piece: Piece, task: OrderTask, tally: Tally) -> OrderReport:
        seconds = min(task.seconds, MOST_TRACING_SECONDS)
        allowance = Allowance(task.clock(), seconds, task.advice.quota, team=task.team)
        try:
            outcome = self._outcome_of(piece, self.gap_factor * task.advice.incumbent.value, allowance, tally)
        except TimeoutError:
            return _report(piece.block, tally, [piece])
        return _report(piece.block, tally, [], outcome=outcome)

    def _try_to_prove(self, shard: ProofAttempt, task: OrderTask, tally: Tally) -> OrderReport:
        block, clock, work = shard.block, task.clock(), shard.work
        if not work:
            return _report(block, tally, [])
        bound = root_bound(tally.items, self.expander(block).bounding.chain_pricing)
        passes = Widening(block, tally.items, ATTEMPTS.memory, bound, ATTEMPTS.first_width)
        incumbent = task.advice.incumbent.value
        while (pieces := passes.issue(self.gap_factor * incumbent, Teams(1))) and work > 0:
            if clock.expired() or tally.solved >= task.advice.quota:
                return _report(block, tally, [shard], is_cut_short=True)
            allowance = Allowance(clock, math.inf, task.advice.quota, work)
            try:
                outcome = self._outcome_of(pieces[0], self.gap_factor * incumbent, allowance, tally)
            except TimeoutError:
                return _report(block, tally, [shard], is_cut_short=True)
            passes.take(outcome)
            work -= outcome.work + ATTEMPTS.piece_work
            incumbent = tally.by_distance.distance if tally.by_distance else incumbent
        if tally.by_distance:  # Between attempts, their numbers break ties.
            tally.by_distance = replace(tally.by_distance, path=(shard.number,))
        return _report(block, tally, [], bound=passes.bound if passes.bound > incumbent else 0.0)

    def _outcome_of(self, piece: Piece, incumbent: float, allowance: Allowance, tally: Tally) -> Outcome:
        if isinstance(piece, Tracing):
            return self._trace(piece, max(piece.cut, cut_of(incumbent)), allowance, tally)
        expander, clock = self.expander(piece.block, allowance.clock, allowance.team), allowance.clock
        limits = piece.limits._replace(cut=max(piece.limits.cut, cut_of(incumbent)), most_work=allowance.work)
        expanded = expander.expand(replace(piece, limits=limits), clock, allowance.team)
        tally.pruned += expanded.pruned
        return expanded

    def _trace(self, piece: Tracing, cut: float, allowance: Allowance, tally: Tally) -> Traced:
        """Solve and round the guesses whose paths beat the cut. The first guess has a shard of its own."""
        tracer = Tracer(piece.paths, piece.suffixes, piece.is_sample)
        sieve = Sieve(tally, piece.paths.marks, self.problem.first_guess(piece.block), cut)
        turn, guesses = allowance.clock.within(allowance.seconds), 0
        most_guesses = min(piece.most_guesses, 1 + allowance.work // ATTEMPTS.guess_work)
        while not tracer.is_over and guesses < most_guesses:
            # The first guesses are the likeliest to raise the cut, so they come in small lots.
            size = min(
                1 + guesses // 2, LARGEST_LOT, most_guesses - guesses, allowance.guesses - tally.solved
            )
            lot = tracer.next_guesses(sieve.cut, max(1, size))
            sieve.solve(lot, allowance.clock)
            guesses += lot.size
            if turn.expired() or tally.solved >= allowance.guesses:
                break
        return Traced(piece.number, tracer.give_up(), guesses, guesses * ATTEMPTS.guess_work)


def _report(
    block: int,
    tally: Tally,
    rest: Sequence[Shard],
    bound: float = np.inf,
    is_cut_short: bool = False,
    outcome: Outcome | None = None,
) -> OrderReport:
    best, seen = (None, tally.by_distance) if is_cut_short else (tally.by_distance, None)
    findings = OrderFindings(
        block, tally.solved, tally.pruned, best, seen, bound, None, tally.largest_lp_value
    )
    return Report(
        PieceFindings(**vars(findings), outcome=outcome) if outcome else findings, rest, tally.log()
    )


def _enumerate(shard: TinyEnumeration, items: Items) -> OrderReport:
    enumeration = enumerate_guesses(items, shard.work)
    solved = max(0, enumeration.solved - 1)  # The first guess has been counted.
    if enumeration.distance < 0 or (candidate := solve_guess(items, enumeration.guess)) is None:
        return Report(OrderFindings(shard.block, solved))
    best = solution_of(items, enumeration.guess, candidate, [0])
    bound, lp_value = 0.0 if enumeration.is_complete else np.inf, enumeration.largest_lp_value
    return Report(OrderFindings(shard.block, solved, best=best, bound=bound, largest_lp_value=lp_value))


def _tune(shard: PriceTuning, items: Items, clock: Clock, team: Team) -> OrderReport:
    windows = windows_of(items, ranks_of(items), cell_edges(items))
    primal_dual = steady_bounds(items.as_planes())
    free = over_the_whole_timeline(items, prices_for_any_order(primal_dual, clock))
    chained = prices_for_the_chains(items, windows, free, clock, team)
    bound = primal_dual.upper_bound
    for prices in (free, chained):
        if clock.expired():
            return Report(OrderFindings(shard.block), [shard])
        bound = min(bound, root_bound(items, pricing_of(items, windows, prices, team=team)))
    return Report(OrderFindings(shard.block, bound=bound, prices=TunedPrices(free, chained)))


def _bounding_of(
    items: Items, tuned: TunedPrices | None, good_order: Ints, clock: Clock | None, team: Team
) -> Bounding:
    """Price a block by its tuned prices, or else by those that a good order of its items suggests."""
    ranks = ranks_of(items)
    windows = windows_of(items, ranks, cell_edges(items))
    if tuned:
        free, chained = (
            pricing_of(items, windows, each, clock, team) for each in (tuned.free, tuned.chained)
        )
        return Bounding(ranks, reaches_of(items), chained, free)
    pricing = pricing_of(
        items, windows, prices_of_order(items.as_planes(), good_order, COARSE_CELL), clock, team
    )
    return Bounding(ranks, reaches_of(items), pricing, pricing)
