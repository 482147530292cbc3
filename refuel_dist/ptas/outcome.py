"""From a search of the scheme to its outcome, with what each shift, block and worker gave.

Planes are still indices here.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from refuel_dist.bounds.primal_dual import PrimalDual
from refuel_dist.engine.ledger import Ledger, Work
from refuel_dist.options import SearchKind
from refuel_dist.ptas.blocks import DelayedBlock
from refuel_dist.ptas.estimate import reported_size
from refuel_dist.ptas.grid_search import GridSearch
from refuel_dist.ptas.search.merger import Merged, farthest
from refuel_dist.result import SchemeStats
from refuel_dist.run import Outcome

Row = dict[str, Any]
LP_DIGITS = 12
"""Guesses that tie differ in the last digits."""
UNRECORDED = "unrecorded"
"""In place of a worker, for work of which a run folder does not say who did it."""


def outcome_of(search: GridSearch, primal_dual: PrimalDual, status: str) -> Outcome:
    """Sum up a search. `primal_dual` gives the bound, and an order only if no guess was solved."""
    search.report(*(("stopped", None) if status == "limit" else ("done", 1.0)))
    best, drivers = search.best(), search.all_drivers()
    logs = [(each.log, each.ledger.log_bytes) for each in drivers if each.log and each.ledger.log_bytes]
    repeats = 0
    if logs and search.options.prunes:  # Two stages may solve one guess, which is to count only once.
        from refuel_dist.ptas.search.guess_log import count_repeats

        repeats = count_repeats(logs)
    stats = _stats(search, best, repeats)
    source = "ptas+rounding" if search.options.rounding.runner else "ptas"
    return Outcome(
        best.schedule if best else primal_dual.schedule,
        primal_dual,
        source if best and best.is_whole else "heuristic",
        status,
        stats.theorem_ratio * stats.theorem_earned,
        ptas=stats,
        failure=search.failure,
        logs=logs,
    )


def _stats(search: GridSearch, best: Merged | None, repeats: int) -> SchemeStats:
    options, (solved, pruned) = search.options, search.counts()
    ledgers = [driver.ledger for driver in search.all_drivers()]
    workers = set[str]().union(*(each.workers for each in ledgers))
    winner = max(search.searches, key=lambda each: _distance(farthest(each.best_by_shift())) or -1.0)
    has_knapsacks = best is not None and best.is_whole and not options.rounding.runner
    lp_value, lp_order = _by_lp_value(search)
    return SchemeStats(
        grid=search.grid,
        delta=float(search.delta),
        gap=options.gap,
        lp_value=lp_value,
        theorem_ratio=search.theorem_ratio,
        theorem_earned=search.has_earned_the_theorem,
        guesses_solved=solved - repeats,
        guesses_pruned=pruned,
        shards=sum(ledger.shards for ledger in ledgers),
        shifts=search.grid if search.merger.blocks.is_split else 1,
        blocks=sum(kept.solution is not None for kept in search.by_distance),
        workers=len(workers),
        nodes=len({worker.rsplit(":", 1)[0] for worker in workers}),
        search_seconds=sum(ledger.seconds for ledger in ledgers),
        knapsacks=best.knapsacks(search.problem.planes) if best and has_knapsacks else [],
        best_order_proved=search.is_proved,
        order_bound=search.order_bound(best),
        first_distance=_distance(search.merger.best(search.firsts)) if all(search.firsts) else None,
        lp_order_distance=_distance(lp_order),
        unaided=options.unaided,
        lp_value_proved=search.is_lp_value_proved,
        first_guess_from=search.problem.hint_from,
        search=str(options.search),
        rounding=options.rounding.label,
        sample_seed=options.random_seed if options.search == SearchKind.SAMPLE else None,
        by_shift=_shift_rows(winner),
        by_block=_block_rows(winner),
        by_worker=_worker_rows(ledgers, solved),
        **search.sample_figures(),
        **reported_size(search.space),
    )


def _distance(order: Merged | None) -> float | None:
    return order.distance if order else None


def _by_lp_value(search: GridSearch) -> tuple[float | None, Merged | None]:
    """Find the largest sum of a shift's LP values, and the order of those guesses if they were kept."""
    values, shifts = search.largest_lp_values(), search.merger.blocks.shifts
    sums = [float(f"{sum(max(0.0, values[block]) for block in shift):.{LP_DIGITS}g}") for shift in shifts]
    kept = [
        each.solution if each.value == value else None
        for each, value in zip(search.by_lp, values, strict=True)
    ]
    order = search.merger.of_shift(shifts[sums.index(max(sums))], kept) if all(kept) else None
    return max(sums) if max(values) >= 0 else None, order


def _distances_alone(search: GridSearch) -> list[float | None]:
    best = (
        search.merger.best_for(DelayedBlock(block, 0.0), search.candidates(block)) for block in search.blocks
    )
    return [each.distance if each else None for each in best]


def _shift_rows(search: GridSearch) -> list[Row]:
    blocks, everyone = search.merger.blocks, np.arange(len(search.problem.planes.rates))
    alone, rows = _distances_alone(search), []
    for r, shift, merged in zip(blocks.offsets, blocks.shifts, search.best_by_shift(), strict=True):
        is_solved = merged is not None and merged.is_whole
        rows.append(
            {
                "r": r,
                "deleted": np.delete(everyone, np.concatenate([blocks.members[block] for block in shift])),
                "blocks": list(shift),
                "kept_distance": sum(alone[block] or 0.0 for block in shift) if is_solved else None,
                "distance": _distance(merged) if is_solved else None,
            }
        )
    return rows


def _block_rows(search: GridSearch) -> list[Row]:
    """If the ledgers lack some of the blocks' counts, only their sum is known."""
    drivers: list[Any] = search.drivers()
    total = sum(driver.search.solved for driver in drivers)
    solved: list[Any] = [
        sum(each.ledger.solved_by_block.get(k, 0) for each in drivers) for k in search.blocks
    ]
    if sum(solved) != total:
        solved = [total if len(solved) == 1 else None for _ in solved]
    columns = zip(search.blocks, search.problem.members, solved, _distances_alone(search), strict=True)
    return [dict(zip(("block", "planes", "guesses_solved", "distance"), row, strict=True)) for row in columns]


def _worker_rows(ledgers: Sequence[Ledger[Any]], solved: int) -> list[Row]:
    by_worker: dict[str, Work] = {}
    recorded = Work()
    for ledger in ledgers:
        for worker, work in ledger.workers.items():
            by_worker.setdefault(worker, Work()).add(work)
            recorded.add(work)
    by_worker = dict(sorted(by_worker.items()))
    by_worker[UNRECORDED] = Work(
        shards=sum(ledger.shards for ledger in ledgers) - recorded.shards,
        solved=solved - recorded.solved,
        seconds=max(0.0, sum(ledger.worker_seconds for ledger in ledgers) - recorded.seconds),
    )
    return [
        {"worker": worker, "shards": work.shards, "guesses_solved": work.solved, "seconds": work.seconds}
        for worker, work in by_worker.items()
        if work.shards
    ]
