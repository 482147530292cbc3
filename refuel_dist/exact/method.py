"""The method `exact`: close the gap in this process if that is quick, and through the engine if not."""

from __future__ import annotations

from refuel_dist.engine.driver import Driver
from refuel_dist.errors import RunError
from refuel_dist.exact.checkpoint import restore, state_of
from refuel_dist.exact.search import ExactSearch
from refuel_dist.exact.steps import Steps
from refuel_dist.exact.warming import compile_exact
from refuel_dist.progress import Progress
from refuel_dist.result import CLOSED_GAP, ExactStats
from refuel_dist.runs.outcome import Outcome
from refuel_dist.runs.request import Request

LARGEST_FOR_RAY = 200_000
"""Each worker would hold its own copy of a larger fleet, whose search is too narrow to share anyway."""


def solve_exactly(request: Request) -> Outcome:
    """With an eps, stop once the order is proved to be within it."""
    engine, clock, tell = request.engine, request.clock, request.tell
    primal_dual, memory, eps = request.first_bounds(), request.settings.memory, request.settings.eps_value
    gap, steps = eps or CLOSED_GAP, Steps(primal_dual, memory)

    def report() -> None:
        tell(Progress("exact search", clock.elapsed(), primal_dual.distance, primal_dual.upper_bound))

    def after_step() -> None:
        if engine.folder or engine.memory is not None:
            engine.save("exact", state_of(steps))
        report()

    if saved := engine.load("exact"):
        restore(steps, saved, clock)
    search = ExactSearch(primal_dual, memory, gap, report)
    driver = Driver(engine, "exact", search)
    search.announce(driver.ledger.open.values())
    try:
        steps.tighten(gap, clock, after_step)
    except RunError as error:
        driver.failure = str(error)
    else:
        if not clock.expired():
            engine.pool.prepare(compile_exact, is_long=True)
            driver.run(clock, may_start_ray=len(primal_dual.order) <= LARGEST_FOR_RAY)
    search.announce(driver.ledger.open.values())
    stats = ExactStats(steps.prefixes + search.prefixes, driver.ledger.shards, len(driver.ledger.workers))
    status = "proven" if search.is_settled() else "limit"
    return Outcome(primal_dual.schedule, primal_dual, "exact", status, exact=stats, failure=driver.failure)
