"""Run the kernels of `best` once, which compiles them or loads them from the cache."""

from __future__ import annotations

from fractions import Fraction
from functools import cache

import numpy as np

from refuel_dist.engine.protocol import Task
from refuel_dist.engine.teams import ONE_CORE
from refuel_dist.exact.warming import compile_exact
from refuel_dist.fleet import Fleet
from refuel_dist.options import Options, SearchKind
from refuel_dist.ptas.best.dominance.assignment import ranks_of
from refuel_dist.ptas.best.expansion.expander import ROOT_LAYER, Expansion, root_for
from refuel_dist.ptas.best.expansion.teamwork import Limits
from refuel_dist.ptas.best.passes.dealing import by_key
from refuel_dist.ptas.best.search import BestSearch
from refuel_dist.ptas.best.shards import AnnealingChain, OrderAdvice, PriceTuning, Shard
from refuel_dist.ptas.best.states.keys import key_words, read_keys
from refuel_dist.ptas.best.states.table import empty_table, enlarged
from refuel_dist.ptas.best.states.union import Union
from refuel_dist.ptas.best.tracing.paths import Paths
from refuel_dist.ptas.best.tracing.sieve import Sieve
from refuel_dist.ptas.best.tracing.tracer import BackwardWalk
from refuel_dist.ptas.best.tuning import DEALING
from refuel_dist.ptas.every.warming import compile_every
from refuel_dist.ptas.grid_search import Hint
from refuel_dist.ptas.search.incumbents import Standing
from refuel_dist.ptas.search.tally import Tally
from refuel_dist.question import Question, question_of
from refuel_dist.run import Run
from refuel_dist.support.arrays import ints
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.compile_ahead import Step


def tiny_setting(count: int) -> tuple[Question, Run, Hint]:
    """Make what a search is given, for a fleet of so many planes."""
    rates, options = np.linspace(1, 1.4, count), Options(eps=Fraction(1, 2), search=SearchKind.LP)
    return question_of(Fleet(rates**2, rates)), Run(options), Hint(np.arange(count), "start")


def _search_of(count: int) -> BestSearch:
    return BestSearch(*tiny_setting(count))


def _run_order_shard(count: int, shard: Shard) -> None:
    _search_of(count).order_job.run(
        Task(shard, OrderAdvice(incumbent=Standing(1.0, 0.0), schedule=np.arange(count)))
    )


@cache
def compile_passes() -> None:
    """This takes longest, so it must not wait for other kernels.

    The root's layer has only a crossing, and the next begins with a filling. The cut leaves both no work.
    """
    expander = _search_of(5).order_job.expander(0)
    items, limits = expander.items, Limits(cut=np.inf)
    for layer in (ROOT_LAYER + 1, ROOT_LAYER):
        piece = Expansion(0, 0, layer, root_for(items).rows, numbers=ints(1), limits=limits)
        expander.expand(piece, Clock(), ONE_CORE)
    read_keys(items, ranks_of(items), ints(1, key_words(items, ranks_of(items))))


@cache
def compile_merging() -> None:
    root = root_for(_search_of(3).problem.items(0))
    enlarged(empty_table(root.rows, rows=1, sidetracks=1, slack=0.0, width=1), least_room=1)
    union = Union([root, root])
    union.take(union.distinct, slack=1.0)
    by_key(root.rows.keys, ints(DEALING.few_rows + 1))


@cache
def compile_annealing() -> None:
    _search_of(5).solve_first_guesses()
    _run_order_shard(5, AnnealingChain(block=0, number=0, work=100))


@cache
def compile_tracing() -> None:
    problem, paths = _search_of(3).problem, Paths(ints(2), ints(0), ints(0), np.zeros(0), ints(0, 0))
    sieve = Sieve(Tally(problem.items(0), None), paths.marks, problem.first_guess(0), 0.0)
    sieve.solve(BackwardWalk(paths).next_guesses(0.0, most=1), Clock())


def compile_tuning() -> None:
    """Load the kernels that tune a block's prices."""
    _run_order_shard(5, PriceTuning(block=0))


ORDER_STEPS: list[Step] = [
    compile_passes,
    compile_exact,
    compile_annealing,
    compile_tracing,
    compile_merging,
    compile_every,
]
"""The longest comes first, and the walk that only tiny blocks need last. Tuning is left to long searches."""
