"""Better guesses nearby: move a plane or two of an order, read off its guess, and round that.

This is simulated annealing over orders, scored by what their guesses round to. A chain's work and its seed
are fixed, so it ends the same on any machine.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import Guess, read_guess
from refuel_dist.ptas.lp.candidate import solve_and_round, work_of
from refuel_dist.ptas.lp.program import Program
from refuel_dist.ptas.lp.rounding import Rounding
from refuel_dist.ptas.lp.simplex import SOLVED, TIMED_OUT
from refuel_dist.support.arrays import Ints
from refuel_dist.support.memo import mix
from refuel_dist.support.numba.jit import inlined, kernel, now
from refuel_dist.support.random import next_state, number_below

COOLING = 3e-4
"""The last step's heat, over the first one's."""


class Chain:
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
    chain: Chain
    order: Ints
    trial: Ints
    best: Ints
    """Orders of items, before rounding."""
    guess: Guess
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
def _fingerprint(guess: Guess, crossings: int) -> int:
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
