"""Better guesses nearby: move a plane or two of an order, read off its guess, and round that.

The walk is an annealing over orders, scored by what their guesses round to. Its work and its seed are fixed,
so it ends the same on any machine.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import Guess, read_guess
from refuel_dist.ptas.lp.candidate import solve_and_round, work_of
from refuel_dist.ptas.lp.program import Program
from refuel_dist.ptas.lp.rounding import Rounding
from refuel_dist.ptas.lp.simplex import SOLVED
from refuel_dist.support.arrays import Ints
from refuel_dist.support.jit import inlined, kernel, now

FIRST_HEAT, LAST_HEAT = 3e-3, 1e-6
"""Relative losses that are often accepted, at the first step and at the last."""


class Chain:
    work: int
    max_work: int
    random: int
    distance: float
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
    chain.random = (chain.random * 48271) % 2147483647
    return chain.random % stop


@inlined
def _copy(source: Ints, target: Ints) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@inlined
def _move(chain: Chain, order: Ints) -> None:
    """Swap two planes or shift one. Early positions, which earn most, are drawn more often."""
    one, other = _below(chain, 1 + _below(chain, len(order))), _below(chain, len(order))
    if _below(chain, 2):
        one, other = other, one
    if _below(chain, 2):
        order[one], order[other] = order[other], order[one]
        return
    step = 1 if other > one else -1
    for k in range(one, other, step):
        order[k], order[k + step] = order[k + step], order[k]


@kernel
def anneal(items: Items, state: Annealing, seconds: float) -> None:
    """Go on for about `seconds`, or until the work is done. The first step scores the order as it is."""
    chain, deadline = state.chain, now() + seconds
    while chain.work < chain.max_work and now() < deadline:
        _copy(state.order, state.trial)
        for _ in range(1 + (_below(chain, 3) == 0) if chain.work else 0):
            _move(chain, state.trial)
        heat = FIRST_HEAT * (LAST_HEAT / FIRST_HEAT) ** (chain.work / chain.max_work)
        state.program.net.tally.work = 0
        crossings = read_guess(items, state.trial, state.guess, state.used)
        status, _, distance = solve_and_round(
            items, state.guess, crossings, state.program, state.rounding, math.inf
        )
        chain.work += work_of(items, state.program)
        tolerated = heat * -math.log((1 + _below(chain, 1000)) / 1000)
        if status == SOLVED and distance >= chain.distance * (1 - tolerated):
            chain.distance = distance
            _copy(state.trial, state.order)
            if distance > chain.best_distance:
                chain.best_distance = distance
                _copy(state.trial, state.best)
