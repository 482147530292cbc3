"""The compiled guess engine against the paper's plain form."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa

from benchmarks.harness import SEED, Bench, header, row
from refuel_dist import generate
from refuel_dist.engine.protocol import Task
from refuel_dist.fleet import planes_of
from refuel_dist.heuristics.greedy import greedy_schedule
from refuel_dist.ptas.classes import items_of
from refuel_dist.ptas.every.job import EveryJob
from refuel_dist.ptas.every.warming import compile_every
from refuel_dist.ptas.guess import padded_guess
from refuel_dist.ptas.lp.candidate import solve_guess_plainly
from refuel_dist.ptas.problem import Problem
from refuel_dist.ptas.search.guess_log import SHARD_SCHEMA
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.reduction import TreeAdvice

PLAIN_GUESSES, OUR_GUESSES = 200, 100_000


def _timed(action: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    return action(), time.perf_counter() - started


def _require_agreement(ours: float | None, plain: Any) -> None:
    if (ours is None) != (plain is None) or (ours and not math.isclose(ours, plain.lp_value, rel_tol=1e-7)):
        raise RuntimeError(f"the LP values differ: {ours} and {plain and plain.lp_value}")


def _compare(family: str, planes: int) -> None:
    """The first guesses of the tree. Our time includes enumerating them; the plain form's does not."""
    fleet = planes_of(generate(family, planes, SEED))
    items, hint = items_of(fleet, Fraction(1, 2)), greedy_schedule(fleet)
    task = Task[Range, TreeAdvice](Range(0), TreeAdvice(quota=PLAIN_GUESSES))
    logging, plain_job = (
        EveryJob(Problem(fleet, [np.arange(planes)], hint, Fraction(1, 2)), log) for log in (True, False)
    )
    messages = pa.ipc.MessageReader.open_stream(pa.py_buffer(logging.run(task).log))
    logged = [
        each for batch in messages for each in pa.ipc.read_record_batch(batch, SHARD_SCHEMA).to_pylist()
    ]
    report, ours = _timed(lambda: plain_job.run(Task(Range(0), TreeAdvice(quota=OUR_GUESSES))))
    theirs = 0.0
    for each in logged:
        guess = padded_guess(items, each["starts"], each["ends"], np.array(each["places"])[items.planes])
        started = time.perf_counter()
        plain = solve_guess_plainly(items, guess)
        theirs += time.perf_counter() - started
        _require_agreement(each["lp_value"], plain)
    rates = len(logged) / theirs, report.findings.solved / ours
    row(f"{planes} `{family}`", *rates, rates[1] / rates[0])


def against_the_plain_form(_: Bench) -> None:
    compile_every()
    header("fleet", "plain form /s", "ours /s", "ratio")
    for planes in (12, 100):
        for family in ("classic", "heavy", "independent"):
            _compare(family, planes)
