"""Annealing as shards.

A shard {"block", "number", "annealing"} is one chain with so much work. If it also has "endless", it hands
itself back after each slice, with its "chain" and its "order", and a longer chain follows when it ends.
"""

from __future__ import annotations

import math
import zlib
from functools import partial

import numpy as np

from refuel_dist.engine.protocol import Json, Report, Task
from refuel_dist.ptas.best.neighbours import Annealing, Chain, anneal
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import empty_guess, guess_of_order
from refuel_dist.ptas.lp.candidate import solve_guess, with_lps
from refuel_dist.ptas.lp.program import empty_program
from refuel_dist.ptas.lp.rounding import empty_rounding
from refuel_dist.ptas.search.findings import Findings, solution_of
from refuel_dist.ptas.search.incumbents import is_better_than
from refuel_dist.support.arrays import Ints, ints, pack, unpack
from refuel_dist.support.clock import Clock
from refuel_dist.support.records import record

FIRST_HEAT = 3e-3
ENDLESS_HEATS = (3e-3, 3e-4, 1e-3, 3e-5)
"""Taken in turn. The chains from the incumbent get the low ones, or they would forget it."""
HEATS_UP_TO = 100
"""Planes. In a larger block a move changes less, and the heat falls in proportion."""
FIRST_ENDLESS_WORK, GROWTH = 10_000_000, 1.3
NUMBERS_PER_LANE = 100_001
"""Odd, so that neighbouring lanes begin with different kinds of chain."""
PAUSED_FIELDS = ("work", "random", "fingerprint", "distance")


def endless_chain(block: int, lane: int) -> Json:
    """Each worker gets a lane of its own."""
    number = 1 + lane * NUMBERS_PER_LANE
    return {"block": block, "number": number, "annealing": FIRST_ENDLESS_WORK, "endless": True}


def anneal_shard(task: Task, findings: Findings, hint: Ints | None) -> Report:
    """`hint` is the order that the block's first guess was read off."""
    shard, items, task_clock = task.shard, findings.items, task.clock()
    is_endless, state = "endless" in shard, _state_of(items, shard, task.advice, hint)
    chain, clock = state.chain, task_clock.within(task.seconds if is_endless else math.inf)
    while True:
        with_lps(partial(anneal, items, state, clock.slice(), task_clock.left()), state.program, task_clock)
        if (has_ended := chain.work >= chain.max_work) or clock.expired():
            break
    if is_better_than(chain.best_distance, [], task.advice["distance"]):
        _note_best(findings, state, shard["number"])
    if not is_endless:
        return (
            findings.report([])
            if has_ended
            else findings.report([shard], seen=findings.solutions.pop("best", None))
        )
    if has_ended:
        longer = {"number": shard["number"] + 1, "annealing": int(GROWTH * shard["annealing"])}
        return findings.report([{"block": findings.block, "endless": True} | longer])
    paused = {name: getattr(chain, name).item() for name in PAUSED_FIELDS}
    return findings.report([shard | {"chain": paused, "order": pack(items.planes[state.order])}])


def _state_of(items: Items, shard: Json, advice: Json, hint: Ints | None) -> Annealing:
    """A new chain begins at the hint if its number is even, and else at the incumbent."""
    number, heat = shard["number"], FIRST_HEAT
    if "order" in shard:
        start = unpack(shard["order"])
    else:
        start = unpack(advice["schedule"]) if hint is None or number % 2 else hint
    if "endless" in shard:
        heat = ENDLESS_HEATS[number % len(ENDLESS_HEATS)] * min(1, HEATS_UP_TO / len(start))
    fields = shard.get("chain", {"random": zlib.crc32(str(number).encode())})
    chain = record(Chain, max_work=shard["annealing"], first_heat=heat, **fields)
    order, guess = np.argsort(items.planes)[start], empty_guess(items)
    workspace = ints(len(items.sizes)), empty_program(items, guess), empty_rounding(items, guess)
    return Annealing(chain, order, order.copy(), order.copy(), guess, *workspace)


def _note_best(findings: Findings, state: Annealing, number: int) -> None:
    items, started = findings.items, Clock()
    guess = guess_of_order(items, items.planes[state.best])
    if candidate := solve_guess(items, guess):
        findings.count(guess, candidate, started.elapsed())
        findings.solutions["best"] = solution_of(items, guess, candidate, [number])
