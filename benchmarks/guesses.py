"""The compiled guess engine against the paper's plain form, and the largest fleets that it closes."""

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
from refuel_dist.ptas.guess import guess_of_order, padded_guess
from refuel_dist.ptas.lp.candidate import solve_guess, solve_guess_plainly
from refuel_dist.ptas.problem import Problem
from refuel_dist.ptas.search.guess_log import SHARD_SCHEMA
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.reduction import TreeAdvice

GUESSES = 1000
FRONTIER_SECONDS = 45
LADDERS = (
    (2, "lp", (150, 200, 300)),
    (3, "lp", (30, 35, 40)),
    (4, "lp", (35, 40)),
)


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
    task = Task[Range, TreeAdvice](Range(0), TreeAdvice(quota=GUESSES))
    logging, plain_job = (
        EveryJob(Problem(fleet, [np.arange(planes)], hint, Fraction(1, 2)), log) for log in (True, False)
    )
    messages = pa.ipc.MessageReader.open_stream(pa.py_buffer(logging.run(task).log))
    logged = [
        each for batch in messages for each in pa.ipc.read_record_batch(batch, SHARD_SCHEMA).to_pylist()
    ]
    ours, theirs = _timed(lambda: plain_job.run(task))[1], 0.0
    for each in logged:
        guess = padded_guess(items, each["starts"], each["ends"], np.array(each["places"])[items.planes])
        started = time.perf_counter()
        plain = solve_guess_plainly(items, guess)
        theirs += time.perf_counter() - started
        _require_agreement(each["lp_value"], plain)
    feasible = sum(each["lp_value"] is not None for each in logged)
    row(family, planes, len(logged), feasible, len(logged) / theirs, len(logged) / ours, theirs / ours)


def against_the_plain_form(_: Bench) -> None:
    compile_every()
    header("family", "planes", "guesses", "feasible", "plain form /s", "refuel /s", "ratio")
    for planes in (12, 100):
        for family in ("classic", "heavy", "independent"):
            _compare(family, planes)


def one_large_guess(_: Bench) -> None:
    compile_every()
    fleet = planes_of(generate("classic", 10_000, SEED))
    items = items_of(fleet, Fraction(1, 2))
    guess = guess_of_order(items, greedy_schedule(fleet))
    candidate, ours = _timed(lambda: solve_guess(items, guess))
    plain, theirs = _timed(lambda: solve_guess_plainly(items, guess))
    _require_agreement(candidate.lp_value, plain)
    header("planes", "plain form s", "refuel s", "ratio")
    row(10_000, theirs, ours, theirs / ours)


def _closed(bench: Bench, family: str, planes: int, grid: int, search: str) -> dict[str, Any] | None:
    options = ["--eps", f"1/{grid}", "--search", search, "--workers", 2, "--time-limit", FRONTIER_SECONDS]
    result = bench.solve(family, planes, *options).result
    return result if result["status"] == "exhausted" else None


def frontier(bench: Bench) -> None:
    """Each ladder is climbed until a fleet does not close."""
    header("eps", "search", "largest `classic` fleet closed", "s", "guesses solved")
    for grid, option, sizes in LADDERS:
        best: list[Any] = [f"under {sizes[0]}", "", ""]
        for planes in sizes:
            if not (result := _closed(bench, "classic", planes, grid, option)):
                break
            best = [planes, result["seconds"], result["ptas"]["guesses_solved"]]
        row(f"1/{grid}", f"`{option}`", *best)
