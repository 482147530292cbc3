"""`estimate`: the size of a fleet's guess space, and whether its searches will end within minutes.

Each search gets a short trial on one core. A search can stand still for long and then end, so a trial that
does not end proves little: the verdict is `unknown`, unless the fleet is far beyond those that have ended.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from refuel_dist.api.answer import answer
from refuel_dist.engine.protocol import Task
from refuel_dist.errors import choice
from refuel_dist.files.locations import Location
from refuel_dist.fleet import Fleet, as_fleet, planes_of
from refuel_dist.heuristics.greedy import greedy_schedule
from refuel_dist.model.planes import Planes
from refuel_dist.options import SPLITS, Eps, Options, SearchKind, parse_eps
from refuel_dist.progress import Callback
from refuel_dist.progress.outlets import shown
from refuel_dist.ptas.blocks import blocks_of
from refuel_dist.ptas.classes import items_of
from refuel_dist.ptas.estimate import THOROUGH_SECONDS, SpaceSize, announce_counting, space_size
from refuel_dist.ptas.every.job import EveryJob
from refuel_dist.ptas.grid_search import Hint
from refuel_dist.ptas.lp_value.completion.states import states_of, timeline_of
from refuel_dist.ptas.lp_value.search import LpValueSearch
from refuel_dist.ptas.lp_value.tables import MAX_ROWS
from refuel_dist.ptas.problem import Problem
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.reduction import TreeAdvice
from refuel_dist.question import Question, question_of
from refuel_dist.run import Run
from refuel_dist.support.clock import Clock

TIMING_SECONDS = 0.2

LIKELY, UNKNOWN, UNLIKELY = "likely", "unknown", "unlikely"
TRIAL_SECONDS, TRIAL_MEGABYTES = 4.0, 400.0
FEW_GUESSES = 1e8
"""These take minutes even with no pruning."""
ORDER_OUT_OF_REACH, WIDE_GAP = 100, 2e-3
"""The best order is unlikely for a block this large, if the trial leaves its bound this far above."""
LP_OUT_OF_REACH = 100
"""Beyond the coarsest grid, the LP value is unlikely for a block this large whose table does not fit."""
FEW_BIG_ITEMS, MANY_BIG_ITEMS = 100, 500
"""On the coarsest grid, the LP value is likely up to the first, and unlikely from the second."""


def estimate(
    fleet: Fleet | Location, eps: Eps, *, split: str = "auto", progress: Callback | bool | None = None
) -> dict[str, Any]:
    """Size up a fleet's guess space, and try whether its searches will end. This takes up to half a minute.

    Parameters
    ----------
    fleet
        A `Fleet`, or the path or URI of a file that holds one.
    eps
        Such as 0.25 or "1/4". It is the scheme's δ.
    split
        Whether to split the fleet into blocks: "auto", "always" or "never".
    progress
        True shows a progress bar. A function is called with a `Progress`.

    Returns
    -------
    dict
        The keys of `refuel estimate --json`, such as "guesses" and "best_order_verdict".

    Raises
    ------
    InputError
        If the fleet or an option cannot be used.
    """
    fraction, split = parse_eps(eps), choice("split", split, SPLITS)
    loaded = as_fleet(fleet)
    planes = planes_of(loaded)

    with shown(progress) as tell:
        clock = Clock(THOROUGH_SECONDS)
        space = space_size(planes, fraction, split, clock, partial(announce_counting, tell, clock))
        rate = guesses_per_second(planes, fraction, split, TIMING_SECONDS)
        return vars(space) | {"guesses_per_second": rate} | prospects(loaded, space, fraction, split, tell)


class Shape(NamedTuple):
    """The sizes of a fleet's blocks, by which a search is judged to be out of reach."""

    most_planes: int
    most_big_items: int
    """In one block."""
    table_rows: int | None
    """Of the tables of completions; None if one does not fit."""


def prospects(
    fleet: Fleet, size: SpaceSize, delta: Fraction, split: str, tell: Callback
) -> dict[str, object]:
    """Return the verdicts of `estimate`, and tell the progress of their trials."""
    question = question_of(fleet)
    shape = _shape_of(question.planes, delta, split)
    order = lp_value = LIKELY
    if not (size.kind == "exact" and size.log10_guesses <= math.log10(FEW_GUESSES)):
        options = Options(eps=delta, search=SearchKind.BEST, split=split, memory_limit=TRIAL_MEGABYTES)
        run = Run(options, tell=tell)
        order, lp_value = _order_verdict(question, run, shape), _lp_verdict(question, run, size.grid, shape)
    return {
        "table_rows": shape.table_rows,
        "likely_to_close": lp_value == LIKELY,
        "best_order_verdict": order,
        "lp_value_verdict": lp_value,
    }


def _shape_of(planes: Planes, delta: Fraction, split: str) -> Shape:
    blocks, most_big_items = blocks_of(planes, delta, split).members, 0
    rows: int | None = 0
    for members in blocks:
        items = items_of(planes.take(members), delta)
        timeline = timeline_of(items)
        states = None if rows is None else states_of(items, timeline, MAX_ROWS - rows)
        rows = None if rows is None or states is None else rows + int(states.first_state[-1]) * items.grid
        most_big_items = max(most_big_items, int(items.first[timeline[-1].closed]))
    return Shape(max(map(len, blocks)), most_big_items, rows)


def _order_verdict(question: Question, run: Run, shape: Shape) -> str:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # Of a block too large to prove.
        result, _ = answer(question, replace(run, clock=Clock(TRIAL_SECONDS)))
    assert result.ptas and result.ptas.order_bound is not None
    if result.ptas.best_order_proved:
        return LIKELY
    is_far = result.ptas.order_bound > result.distance * (1 + WIDE_GAP)
    return UNLIKELY if shape.most_planes >= ORDER_OUT_OF_REACH and is_far else UNKNOWN


def _lp_verdict(question: Question, run: Run, grid: int, shape: Shape) -> str:
    if grid == 2 and shape.table_rows is not None and shape.most_big_items <= FEW_BIG_ITEMS:
        return LIKELY
    hint = Hint(greedy_schedule(question.planes), "greedy")
    search = LpValueSearch(question, replace(run, clock=Clock(TRIAL_SECONDS)), hint)
    search.solve_first_guesses()
    search.close_lp_value()
    if search.is_lp_value_proved:
        return LIKELY
    if grid == 2:
        return UNLIKELY if shape.most_big_items >= MANY_BIG_ITEMS else UNKNOWN
    return UNLIKELY if shape.most_planes >= LP_OUT_OF_REACH and shape.table_rows is None else UNKNOWN


def guesses_per_second(planes: Planes, delta: Fraction, split: str, seconds: float) -> float | None:
    """Time one core at solving every guess, by a short walk of the largest block."""
    members = [max(blocks_of(planes, delta, split).members, key=len)]
    job = EveryJob(Problem(planes, members, greedy_schedule(planes), delta), logs=False)
    for length in (1e-6, seconds):  # The first walk only loads the kernels.
        clock = Clock()
        solved = job.run(Task(Range(0), TreeAdvice(), length, seconds)).findings.solved
    return solved / clock.elapsed() if solved else None
