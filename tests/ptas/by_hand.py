"""Run the scheme's shards without a driver, in an order of their own."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from refuel_dist import Fleet
from refuel_dist.engine.protocol import Task
from refuel_dist.engine.teams import ONE_CORE
from refuel_dist.heuristics.greedy import greedy_schedule
from refuel_dist.model.planes import Planes
from refuel_dist.options import Options
from refuel_dist.ptas.best.shards import OrderAdvice
from refuel_dist.ptas.estimate import space_size
from refuel_dist.ptas.every.search import EverySearch
from refuel_dist.ptas.grid_search import Hint
from refuel_dist.ptas.lp_value.completion.states import states_of, timeline_of
from refuel_dist.ptas.lp_value.completion.table import completion_bound_of
from refuel_dist.ptas.lp_value.job import LpValueJob
from refuel_dist.ptas.lp_value.search import LpValueSearch
from refuel_dist.ptas.lp_value.tables import filled_table
from refuel_dist.ptas.problem import Problem
from refuel_dist.ptas.search.guess_log import SHARD_SCHEMA
from refuel_dist.ptas.search.incumbents import Standing
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.reduction import FirstGuess
from refuel_dist.question import question_of
from refuel_dist.run import Run
from refuel_dist.support.clock import Clock
from tests.fleets import HALF


def crowded_planes(seed, most_guesses=5000):
    """Many small planes and a few long ones, so that big items overfill knapsacks and wait."""
    random = np.random.default_rng(seed)
    while True:
        small = random.uniform(1, random.choice([1.2, 1.45, 2.2]), random.integers(3, 13))
        rates = np.concatenate([small, random.uniform(8, random.choice([20, 60]), random.integers(1, 4))])
        rates = rates.round() if seed % 2 else rates
        volumes = rates ** random.choice([0, 1, 1.5]) * random.uniform(0.3, 3, len(rates))
        planes = Planes(volumes.round(random.choice([0, 5])), rates)
        if most_guesses / 10 < space_size(planes, HALF, "never", Clock(60)).guesses <= most_guesses:
            return planes


def problem_of(planes, delta):
    return Problem(planes, [np.arange(len(planes.rates))], greedy_schedule(planes), delta)


def against(distance, **more):
    """Advice for a shard of the search for the best order, whose incumbent flies so far."""
    return OrderAdvice(incumbent=Standing(distance, distance), **more)


def rows_of(report):
    messages = pa.ipc.MessageReader.open_stream(pa.py_buffer(report.log))
    return [row for each in messages for row in pa.ipc.read_record_batch(each, SHARD_SCHEMA).to_pylist()]


def identity(row):
    return tuple(row["starts"]), tuple(row["ends"]), tuple(row["places"])


def essence(solution):
    return solution.lp_value, solution.distance, solution.path, solution.rounded.schedule.tolist()


def tables_of(problem, rows, multipliers=None, team=ONE_CORE):
    """A table of up to so many rows for the one block, if it fits."""
    items = problem.items(0)
    if not (states := states_of(items, timeline_of(items), rows)):
        return {}
    return {0: filled_table(items, completion_bound_of(items, states, multipliers), Clock(), team)}


def reduce_by_hand(planes, delta, prune=False, states=0, quota=10**9, parts=1, log=True, multipliers=None):
    options = Options(eps=delta, search="every", split="never", guesses="unused" if log else None)
    setting = (
        question_of(Fleet(*planes), planes.objective),
        Run(options),
        Hint(greedy_schedule(planes), "greedy"),
    )
    reduction = (LpValueSearch if prune else EverySearch)(*setting)
    if prune:
        reduction.tree_job = LpValueJob(
            reduction.problem, log, tables_of(reduction.problem, states, multipliers)
        )
    shards, rows = [Range(0), FirstGuess(0)], []
    while shards:
        advice = replace(reduction.advise(shards[-1], [], 1), quota=quota)
        report = reduction.job().run(Task(shards.pop(), advice, parts=parts))
        shards = [*report.rest, *shards]  # Not the driver's order, which must not matter.
        reduction.absorb(report.findings)
        rows += rows_of(report)
    return rows, reduction


def search(*arguments, **options):
    """The logged guesses, the best LP value and the number solved."""
    rows, reduction = reduce_by_hand(*arguments, **options)
    return rows, reduction.by_lp[0].value, reduction.solved
