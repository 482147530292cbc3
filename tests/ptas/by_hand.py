"""Run the scheme's shards without a driver, in an order of their own."""

import math

import numpy as np
import pyarrow as pa

from refuel_dist.engine.protocol import Task
from refuel_dist.heuristics.greedy import greedy_schedule
from refuel_dist.model.planes import Planes
from refuel_dist.ptas.estimate import space_size
from refuel_dist.ptas.lp_value.completion.pieces import plan_pieces
from refuel_dist.ptas.lp_value.completion.states import states_of
from refuel_dist.ptas.lp_value.completion.table import completion_bound_of
from refuel_dist.ptas.lp_value.completion.timeline import timeline_of
from refuel_dist.ptas.lp_value.job import LpValueJob
from refuel_dist.ptas.lp_value.reduction import LpValueSearch
from refuel_dist.ptas.lp_value.tables import TablePlan
from refuel_dist.ptas.problem import Problem
from refuel_dist.ptas.search.guess_log import SHARD_SCHEMA
from refuel_dist.ptas.search.ranges import UNLIMITED, root
from refuel_dist.support.clock import Clock


def crowded_planes(seed, most_guesses=5000):
    """Many small planes and a few long ones, so that big items overfill knapsacks and wait."""
    random = np.random.default_rng(seed)
    while True:
        small = random.uniform(1, random.choice([1.2, 1.45, 2.2]), random.integers(3, 13))
        rates = np.concatenate([small, random.uniform(8, random.choice([20, 60]), random.integers(1, 4))])
        rates = rates.round() if seed % 2 else rates
        volumes = rates ** random.choice([0, 1, 1.5]) * random.uniform(0.3, 3, len(rates))
        planes = Planes(volumes.round(random.choice([0, 5])), rates)
        if most_guesses / 10 < space_size(planes, 2, "never", Clock(60)).guesses <= most_guesses:
            return planes


def problem_of(planes, grid):
    return Problem(planes, [np.arange(len(planes.rates))], greedy_schedule(planes), grid)


def rows_of(report):
    return pa.ipc.read_record_batch(pa.py_buffer(report.log), SHARD_SCHEMA).to_pylist() if report.log else []


def identity(row):
    return tuple(row["starts"]), tuple(row["ends"]), tuple(row["places"])


def fill_table(job, rows, multipliers=None, workers=1):
    """Returns the arrays of the job's table, which has up to so many rows."""
    items, shared = job.problem.items(0), {}
    if states := states_of(items, timeline_of(items), rows):
        job.tables[0] = TablePlan(
            rows, multipliers, plan_pieces(items, completion_bound_of(items, states, multipliers), 0, workers)
        )
        for piece in job.tables[0].pieces:
            needed = {name: shared[name] for name in piece["needs"]}
            shared[piece["makes"]] = job.run(Task(piece, {}, math.inf, math.inf, 1, shared=needed)).made
    return shared


def reduce_by_hand(planes, grid, prune=False, states=0, quota=10**9, parts=1, log=True, multipliers=None):
    job = LpValueJob(problem_of(planes, grid), prune, log)
    shared, reduction = fill_table(job, states, multipliers), LpValueSearch(job, UNLIMITED)
    shards, rows = [root(0), {"block": 0}], []
    while shards:
        advice = reduction.advise(shards[-1], [], 1) | {"quota": quota}
        report = job.run(Task(shards.pop(), advice, math.inf, math.inf, parts, shared=shared))
        shards = report.rest + shards  # Not the driver's order, which must not matter.
        reduction.absorb(report.findings)
        rows += rows_of(report)
    return rows, reduction


def search(*arguments, **options):
    """The logged guesses, the best LP value and the number solved."""
    rows, reduction = reduce_by_hand(*arguments, **options)
    return rows, reduction.incumbents[0].value, reduction.solved
