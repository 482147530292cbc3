"""Annealing as shards: where a chain begins, how it pauses, and what follows it."""

from __future__ import annotations

import math
import zlib
from dataclasses import replace
from functools import partial

import numpy as np

from refuel_dist.ptas.best.neighbours import Annealing, Chain, anneal
from refuel_dist.ptas.best.shards import AnnealingChain, OrderAdvice, OrderTask, PausedChain
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import empty_guess, guess_of_order
from refuel_dist.ptas.lp.candidate import solve_guess, with_lps
from refuel_dist.ptas.lp.program import empty_program
from refuel_dist.ptas.lp.rounding import empty_rounding
from refuel_dist.ptas.search.solutions import solution_of
from refuel_dist.ptas.search.tally import Tally
from refuel_dist.support.arrays import Ints, ints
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


def endless_chain(block: int, lane: int) -> AnnealingChain:
    """Each worker gets a lane of its own."""
    return AnnealingChain(block, 1 + lane * NUMBERS_PER_LANE, FIRST_ENDLESS_WORK, is_endless=True)


def run_chain(
    shard: AnnealingChain, task: OrderTask, hint: Ints | None, tally: Tally
) -> list[AnnealingChain]:
    """Anneal, and return what is left to do. `hint` is the order that the first guess was read off.

    On a team, each core goes on from the same place by moves of its own, and the best is kept.
    """
    items, advice, clock = tally.items, task.advice, task.clock()
    seconds = max(task.seconds, advice.least_seconds) if shard.is_endless else math.inf

    def run_on(core: int) -> Annealing:
        state, turn = _state_of(items, shard, _start_of(shard, advice, hint)), clock.within(seconds)
        state.chain.random ^= core
        while True:
            with_lps(partial(anneal, items, state, turn.slice(), clock.left()), state.program, clock)
            if state.chain.work >= state.chain.max_work or turn.expired():
                return state

    states = task.team.map(run_on, range(task.team.size))
    farthest = max(states, key=lambda each: float(each.chain.best_distance))
    if advice.incumbent.is_beaten_by(farthest.chain.best_distance, ()):
        _note_best(tally, farthest, shard.number)
    state = max(states, key=lambda each: float(each.chain.distance))
    chain, has_ended = state.chain, state.chain.work >= state.chain.max_work
    if not shard.is_endless:
        return [] if has_ended else [shard]
    if has_ended:
        return [AnnealingChain(shard.block, shard.number + 1, int(GROWTH * shard.work), is_endless=True)]
    paused = PausedChain(
        work=int(chain.work),
        random=int(chain.random),
        fingerprint=int(chain.fingerprint),
        distance=float(chain.distance),
        schedule=items.planes[state.order],
    )
    return [replace(shard, paused=paused)]


def _start_of(shard: AnnealingChain, advice: OrderAdvice, hint: Ints | None) -> Ints:
    """A new chain begins at the hint if its number is even, and else at the incumbent."""
    if shard.paused:
        return shard.paused.schedule
    assert advice.schedule is not None
    return advice.schedule if hint is None or shard.number % 2 else hint


def _state_of(items: Items, shard: AnnealingChain, start: Ints) -> Annealing:
    heat = FIRST_HEAT
    if shard.is_endless:
        heat = ENDLESS_HEATS[shard.number % len(ENDLESS_HEATS)] * min(1, HEATS_UP_TO / len(start))
    chain = record(Chain, max_work=shard.work, first_heat=heat, random=zlib.crc32(str(shard.number).encode()))
    if paused := shard.paused:
        chain.work, chain.random = paused.work, paused.random
        chain.fingerprint, chain.distance = paused.fingerprint, paused.distance
    order, guess = np.argsort(items.planes)[start], empty_guess(items)
    workspace = ints(len(items.sizes)), empty_program(items, guess), empty_rounding(items, guess)
    return Annealing(chain, order, order.copy(), order.copy(), guess, *workspace)


def _note_best(tally: Tally, state: Annealing, number: int) -> None:
    items, started = tally.items, Clock()
    guess = guess_of_order(items, items.planes[state.best])
    if candidate := solve_guess(items, guess):
        tally.count(guess, candidate, started.elapsed())
        tally.by_distance = solution_of(items, guess, candidate, [number])
