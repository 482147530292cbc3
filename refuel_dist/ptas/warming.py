"""Run the pruned searches' kernels once, which compiles them or loads them from the cache."""

from __future__ import annotations

from functools import cache

import numpy as np

from refuel_dist.engine.driver import Engine
from refuel_dist.engine.protocol import Task
from refuel_dist.engine.teams import ONE_CORE
from refuel_dist.exact.steps import STEADY_BEAMS_UP_TO
from refuel_dist.exact.warming import compile_beams
from refuel_dist.model.planes import Planes
from refuel_dist.ptas.best.dominance.assignment import ranks_of
from refuel_dist.ptas.best.expansion.expander import ROOT_LAYER, Expansion, root_for
from refuel_dist.ptas.best.expansion.teamwork import Limits
from refuel_dist.ptas.best.passes.lineup import FEW_ROWS, by_key
from refuel_dist.ptas.best.shards import (
    AnnealingChain,
    OrderAdvice,
    PriceTuning,
    Shard,
    TinyEnumeration,
)
from refuel_dist.ptas.best.states.keys import key_words, read_keys
from refuel_dist.ptas.best.states.table import empty_table, enlarged
from refuel_dist.ptas.best.states.union import Union
from refuel_dist.ptas.best.tracing.paths import Paths
from refuel_dist.ptas.best.tracing.sieve import Sieve
from refuel_dist.ptas.best.tracing.walk_back import Walk
from refuel_dist.ptas.grid_run import Grid, Hint
from refuel_dist.ptas.lp_value.reduction import DIVING_FROM
from refuel_dist.ptas.pruned_run import PrunedRun
from refuel_dist.ptas.search.incumbents import Standing
from refuel_dist.ptas.search.tally import Tally
from refuel_dist.settings import settings_of
from refuel_dist.support.arrays import ints
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.compile_ahead import Step


def _run_on(count: int) -> PrunedRun:
    rates = np.linspace(1, 1.4, count)
    planes, settings = Planes(rates**2, rates), settings_of(eps="1/2", search="lp")
    return PrunedRun(Grid(planes, 2, Hint(np.arange(count), "start"), settings, Engine()))


def _run_order_shard(count: int, shard: Shard) -> None:
    _run_on(count).order.job.run(
        Task(shard, OrderAdvice(incumbent=Standing(1.0, 0.0), schedule=np.arange(count)))
    )


def _close_lp_value(count: int) -> None:
    run = _run_on(count)
    run.solve_first_guesses(Clock())
    run.close_lp_value(Clock())


@cache
def compile_passes() -> None:
    """This takes longest, so it must not wait for other kernels. So many planes are priced without beams.

    The root's layer has only a crossing, and the next begins with a filling. The cut leaves both no work.
    """
    expander = _run_on(STEADY_BEAMS_UP_TO + 1).order.job.expander(0)
    items, limits = expander.items, Limits(cut=np.inf)
    for layer in (ROOT_LAYER + 1, ROOT_LAYER):
        piece = Expansion(0, 0, layer, root_for(items).rows, numbers=ints(1), limits=limits)
        expander.expand(piece, Clock(), ONE_CORE)
    read_keys(items, ranks_of(items), ints(1, key_words(items, ranks_of(items))))


@cache
def compile_merging() -> None:
    root = root_for(_run_on(3).grid.problem.items(0))
    enlarged(empty_table(root.rows, rows=1, detours=1, slack=0.0, width=1), least_room=1)
    union = Union([root, root])
    union.take(union.distinct, slack=1.0)
    by_key(root.rows.keys, ints(FEW_ROWS + 1))


@cache
def compile_annealing() -> None:
    _run_on(5).solve_first_guesses(Clock())
    _run_order_shard(5, AnnealingChain(block=0, number=0, work=100))


@cache
def compile_enumeration() -> None:
    _run_order_shard(3, TinyEnumeration(block=0, work=100))
    problem, paths = _run_on(3).grid.problem, Paths(ints(2), ints(0), ints(0), np.zeros(0), ints(0, 0))
    sieve = Sieve(Tally(problem.items(0), None), paths.marks, problem.first_guess(0), 0.0)
    sieve.solve(Walk(paths).next_guesses(0.0, most=1), Clock())


def compile_tuning() -> None:
    _run_order_shard(5, PriceTuning(block=0))


@cache
def compile_lp_walk() -> None:
    _close_lp_value(7)


@cache
def compile_diving() -> None:
    _close_lp_value(DIVING_FROM)


def pruned_steps(seeks_order: bool, seeks_lp_value: bool, planes: int | None) -> list[Step]:
    """The longest comes first. Only long searches tune their prices, so that is left until then."""
    for_the_order: list[Step] = [
        compile_passes,
        compile_beams,
        compile_annealing,
        compile_enumeration,
        compile_merging,
    ]
    for_the_lp_value: list[Step] = [compile_lp_walk]
    if planes is None or planes >= DIVING_FROM:
        for_the_lp_value.append(compile_diving)
    return for_the_order * seeks_order + for_the_lp_value * seeks_lp_value
