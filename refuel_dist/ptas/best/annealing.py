"""Simulated annealing over orders, which finds better guesses nearby, and its shards.

An order's score is what its guess rounds to. A chain's work and its seed
are fixed, so it ends the same on any machine.
"""

from __future__ import annotations

import math
import zlib
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.shards import AnnealingChain, OrderAdvice, OrderTask, PausedChain
from refuel_dist.ptas.best.tuning import ANNEALING
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import GuessArrays, empty_guess, guess_of_order, read_guess
from refuel_dist.ptas.lp.candidate import solve_and_round, solve_guess, with_lps, work_of
from refuel_dist.ptas.lp.program import Program, empty_program
from refuel_dist.ptas.lp.rounding import Rounding, empty_rounding
from refuel_dist.ptas.lp.simplex import SOLVED, TIMED_OUT
from refuel_dist.ptas.search.incumbents import solution_of
from refuel_dist.ptas.search.tally import Tally
from refuel_dist.support.arrays import Ints, ints
from refuel_dist.support.clock import Clock
from refuel_dist.support.memo import mix, next_state, number_below
from refuel_dist.support.numba.jit import inlined, kernel, now
from refuel_dist.support.records import record

COOLING = 3e-4
"""The last step's heat, over the first one's."""

NUMBERS_PER_SERIES = 100_001
"""Odd, so that neighbouring series begin with different kinds of chain."""


class Chain:
    """The numbers of one annealing chain, which its kernel changes."""

    work: int
    max_work: int
    random: int
    first_heat: float
    """A relative loss that is often accepted at the first step."""
    fingerprint: int
    distance: float
    """Of the present order's guess."""
    best_distance: float


class Annealing(NamedTuple):
    """An annealing chain with its orders, and work space for solving their guesses."""

    chain: Chain
    order: Ints
    trial: Ints
    best: Ints
    """Orders of items, before rounding."""
    guess: GuessArrays
    used: Ints
    program: Program
    rounding: Rounding


@inlined
def _below(chain: Chain, stop: int) -> int:
    chain.random = next_state(chain.random)
    return number_below(chain.random, stop)


@inlined
def _copy(source: Ints, target: Ints) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@inlined
def _position(chain: Chain, count: int) -> int:
    """Half of the time even in the logarithm, as each doubling of the time earns about the same."""
    if _below(chain, 2):
        return _below(chain, count)
    return int(math.expm1(math.log(count + 1) * _below(chain, 4096) / 4096))


@inlined
def _move(chain: Chain, order: Ints) -> None:
    """Swap two planes or shift one."""
    one, other = _position(chain, len(order)), _position(chain, len(order))
    if _below(chain, 2):
        order[one], order[other] = order[other], order[one]
        return
    step = 1 if other > one else -1
    for k in range(one, other, step):
        order[k], order[k + step] = order[k + step], order[k]


@inlined
def _fingerprint(guess: GuessArrays, crossings: int) -> int:
    mixed = 0
    for s in range(crossings):
        mixed = mix(mix(mixed, guess.starts[s]), guess.ends[s])
    for place in guess.places:
        mixed = mix(mixed, place)
    return mixed


@kernel
def anneal(items: Items, state: Annealing, seconds: float, time_limit: float) -> None:
    """Go on for about `seconds`, or until the work is done. No LP runs past `time_limit` seconds.

    The first step scores the order as it is.
    """
    chain, started = state.chain, now()
    while chain.work < chain.max_work:
        _copy(state.order, state.trial)
        if chain.work > 0:
            _move(chain, state.trial)
            if _below(chain, 3) == 0:
                _move(chain, state.trial)
        crossings = read_guess(items, state.trial, state.guess, state.used)
        fingerprint = _fingerprint(state.guess, crossings)
        status, distance = SOLVED, chain.distance
        if fingerprint == chain.fingerprint:  # Many moves leave the guess as it is.
            chain.work += 5 + len(items.rates) // 2
        else:
            state.program.net.tally.work = 0
            status, _, distance = solve_and_round(
                items, state.guess, crossings, state.program, state.rounding, started + time_limit - now()
            )
            if status == TIMED_OUT:
                return
            chain.work += work_of(items, state.program)
        heat = chain.first_heat * COOLING ** (chain.work / chain.max_work)
        tolerated = heat * -math.log((1 + _below(chain, 1000)) / 1000)
        if status == SOLVED and distance >= chain.distance * (1 - tolerated):
            chain.distance, chain.fingerprint = distance, fingerprint
            _copy(state.trial, state.order)
            if distance > chain.best_distance:
                chain.best_distance = distance
                _copy(state.trial, state.best)
        if now() > started + seconds:
            return


def endless_chain(block: int, series: int) -> AnnealingChain:
    """Return the first of a series of endless chains. Each worker gets a series of its own."""
    return AnnealingChain(
        block, 1 + series * NUMBERS_PER_SERIES, ANNEALING.first_endless_work, is_endless=True
    )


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
        return [
            AnnealingChain(shard.block, shard.number + 1, int(ANNEALING.growth * shard.work), is_endless=True)
        ]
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
    heat = ANNEALING.first_heat
    if shard.is_endless:
        heat = ANNEALING.endless_heats[shard.number % len(ANNEALING.endless_heats)] * min(
            1, ANNEALING.heats_up_to / len(start)
        )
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
