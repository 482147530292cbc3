"""`--method exact`: close the gap in this process if that is quick, and through the engine if not."""

from __future__ import annotations

from refuel_dist.clock import Clock
from refuel_dist.engine.driver import Driver, Engine
from refuel_dist.errors import RunError
from refuel_dist.exact.prover import Prover
from refuel_dist.exact.search import ExactSearch
from refuel_dist.outcome import Outcome
from refuel_dist.progress import Callback, Progress
from refuel_dist.result import OPTIMAL_WITHIN, ExactStats

LARGEST_FOR_RAY = 200_000
"""Each worker would hold its own copy of a larger fleet, whose search is too narrow to share anyway."""


def solve_exactly(prover: Prover, eps: float | None, engine: Engine, clock: Clock, tell: Callback) -> Outcome:
    """With `eps`, stop once the order is proved to be within it."""
    gap = eps or 0.9 * OPTIMAL_WITHIN

    def report() -> None:
        tell(Progress("exact search", clock.elapsed(), prover.distance, prover.upper_bound))

    def after_step() -> None:
        if engine.folder:
            engine.save("exact", prover.state())
        report()

    if saved := engine.load("exact"):
        prover.restore(saved, clock)
    search = ExactSearch(prover, gap, report)
    driver = Driver(engine, "exact", search)
    search.announce(driver.ledger.open.values())
    try:
        prover.tighten(gap, clock, after_step)
    except RunError as error:
        driver.failure = str(error)
    else:
        if not clock.expired():
            driver.run(clock, may_start_ray=len(prover.order) <= LARGEST_FOR_RAY)
    search.announce(driver.ledger.open.values())
    stats = ExactStats(prover.prefixes + search.prefixes, driver.ledger.shards, len(driver.ledger.workers))
    status = "proven" if search.is_settled() else "limit"
    return Outcome(prover.schedule, "exact", status, exact=stats, failure=driver.failure)
