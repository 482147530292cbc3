"""The method `exact`: close the gap in this process if that is quick, and through the engine if not."""

from __future__ import annotations

import math

from refuel_dist.bounds.primal_dual import PrimalDual, first_bounds
from refuel_dist.engine.driver import Driver
from refuel_dist.errors import RunError
from refuel_dist.exact.recursion import quick_optimum
from refuel_dist.exact.search import ExactSearch
from refuel_dist.exact.steps import Steps, restore, state_of
from refuel_dist.exact.warming import compile_exact
from refuel_dist.heuristics.greedy import by_slope, with_empty_tanks
from refuel_dist.progress import Progress
from refuel_dist.question import Question
from refuel_dist.result import CLOSED_GAP, ExactStats
from refuel_dist.run import Outcome, Run

LARGEST_FOR_RAY = 200_000
"""Each worker would hold its own copy of a larger fleet, whose search is too narrow to share anyway."""
FIRST_RECURSION_SHARE = 0.25
"""Of the time limit. If it fails, it leaves neither an order nor a bound."""


def _first_steps(question: Question, run: Run) -> Steps:
    """Begin with a short recursion, which needs no prices."""
    fleet, clock, memory = question.planes, run.clock, run.options.memory
    fuelled, trial = by_slope(fleet), clock.within(math.inf, FIRST_RECURSION_SHARE)
    order, subproblems = quick_optimum(fleet.take(fuelled), trial, memory)
    if order is None:
        return Steps(first_bounds(fleet, question.start, clock), memory, prefixes=subproblems)
    primal_dual = PrimalDual(fleet, clock, with_empty_tanks(fleet, fuelled[order]), is_optimal=True)
    primal_dual.close_the_gap()
    return Steps(primal_dual, memory, prefixes=subproblems)


def solve_exactly(question: Question, run: Run) -> Outcome:
    """Find the optimum. With an eps, stop once the order is proved to be within it."""
    engine, clock, tell = run.engine, run.clock, run.tell
    memory, gap = run.options.memory, run.options.eps_value or CLOSED_GAP
    steps = _first_steps(question, run)
    primal_dual = steps.primal_dual

    def report() -> None:
        tell(Progress("exact search", clock.elapsed(), primal_dual.distance, primal_dual.upper_bound))

    def after_step() -> None:
        if engine.keeps_checkpoints:
            engine.save("exact", state_of(steps))
        report()

    if saved := engine.load("exact"):
        restore(steps, saved, clock)
    search = ExactSearch(primal_dual, memory, gap)
    driver = Driver(engine, "exact", search)

    def announce() -> None:
        search.lower_the_bound(driver.open_shards)
        report()

    announce()
    try:
        steps.tighten(gap, clock, after_step)
    except RunError as error:
        driver.failure = str(error)
    else:
        if not clock.expired():
            engine.pool.prepare(compile_exact, is_long=True)
            driver.run(clock, announce=announce, may_start_ray=len(primal_dual.order) <= LARGEST_FOR_RAY)
    announce()
    stats = ExactStats(steps.prefixes + search.prefixes, driver.ledger.shards, len(driver.ledger.workers))
    status = "proven" if search.is_settled() else "limit"
    return Outcome(primal_dual.schedule, primal_dual, "exact", status, exact=stats, failure=driver.failure)
