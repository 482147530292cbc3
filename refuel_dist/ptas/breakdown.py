"""What each shift, each block and each worker gave, as rows of a result. Planes are still indices here."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from refuel_dist.engine.ledger import Ledger, Work
from refuel_dist.ptas.blocks import DelayedBlock
from refuel_dist.ptas.grid_run import GridRun

Row = dict[str, Any]

UNRECORDED = "unrecorded"
"""In place of a worker, for work in a run folder of a release that did not note who did it."""


def _distance_alone(run: GridRun, block: int) -> float | None:
    best = run.grid.merger.best_for(DelayedBlock(block, 0.0), run.candidates(block))
    return best.distance if best else None


def shift_rows(run: GridRun) -> list[Row]:
    blocks, everyone = run.grid.blocks, np.arange(len(run.grid.problem.planes.rates))
    alone = [_distance_alone(run, block) for block in run.search.blocks]
    rows = []
    for r, shift, merged in zip(blocks.offsets, blocks.shifts, run.best_by_shift(), strict=True):
        is_solved = merged is not None and merged.is_whole
        rows.append(
            {
                "r": r,
                "deleted": np.delete(everyone, np.concatenate([blocks.members[block] for block in shift])),
                "blocks": list(shift),
                "kept_distance": sum(alone[block] or 0.0 for block in shift) if is_solved else None,
                "distance": merged.distance if merged and is_solved else None,
            }
        )
    return rows


def block_rows(run: GridRun) -> list[Row]:
    blocks, ledgers = run.search.blocks, [driver.ledger for driver in run.drivers]
    solved: list[int | None] = [
        sum(each.solved_by_block.get(block, 0) for each in ledgers) for block in blocks
    ]
    if sum(filter(None, solved)) != run.solved:  # An older run folder has only their sum.
        solved = [run.solved if len(blocks) == 1 else None for _ in blocks]
    return [
        {"block": block, "planes": members, "guesses_solved": count, "distance": _distance_alone(run, block)}
        for block, members, count in zip(blocks, run.grid.blocks.members, solved, strict=True)
    ]


def worker_rows(ledgers: Sequence[Ledger[Any]], solved: int) -> list[Row]:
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
