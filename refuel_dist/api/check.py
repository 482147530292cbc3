"""`check`: verify a result's claims, or measure a bare order against the optimum."""

from __future__ import annotations

import math
import threading
from dataclasses import replace

import numpy as np

from refuel_dist.api.given_order import as_named_in, check_objective, read_order
from refuel_dist.api.solve import solve
from refuel_dist.api.watch import WATCHING, Watch
from refuel_dist.checker.claims import OPTIMAL, CheckReport, check_result
from refuel_dist.checker.trusted.intervals import distance_of
from refuel_dist.errors import InputError, check_positive
from refuel_dist.files.locations import Readable
from refuel_dist.files.orders import Order, complete_order
from refuel_dist.fleet import Fleet, as_fleet
from refuel_dist.model.objective import Objective, objective_of
from refuel_dist.options import DEFAULT_SECONDS, OBJECTIVE_OPTIONS
from refuel_dist.progress import Callback
from refuel_dist.result import Result
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import Clock
from refuel_dist.support.keywords import takes_options

SEARCH_SHARE = 0.3
"""Of the time for a bare order, so much goes to finding the optimum, and the rest to proving it."""


@takes_options(OBJECTIVE_OPTIONS | WATCHING)
def check(
    fleet: Fleet | Readable,
    result: Result | Order,
    *,
    strict: bool = False,
    time_limit: float | None = None,
    last: str | None = None,
    decay: float | str = 1.0,
    base_consumption: float = 0.0,
    progress: Callback | bool | None = None,
    stop: threading.Event | None = None,
) -> CheckReport:
    """Verify a result against its fleet, or prove what share of the optimum an order flies.

    The solver is not trusted in either case.

    Parameters
    ----------
    fleet
        A `Fleet`, or the path or URI of a file that holds one.
    result
        A `Result`, or the path or URI of its JSON. Or a bare order, as `solve` takes it for `start`.
    strict
        Also count it as a problem if the bound, the guarantee or the status stays unproved; for a bare order,
        if the optimum does.
    time_limit
        Seconds for the check's own proof. The default is 60.
    last
        For a bare order, the plane that must fly farthest. A result brings its own objective.

    Returns
    -------
    CheckReport
        A false claim is one of its `problems`, and raises nothing.

    Raises
    ------
    InputError
        If a file cannot be read, a bare order does not name each plane once, or an option cannot be used.
    """
    check_positive("time_limit", time_limit)
    loaded, objective = as_fleet(fleet), objective_of(decay, base_consumption)
    given = read_order(result, loaded)
    with Watch(progress, stop, on_interrupt=None) as watch:
        clock = Clock(time_limit or DEFAULT_SECONDS, watch.stopping)
        if isinstance(given, Result):
            check_objective(given, objective, last)
            return watch.keep(check_result(as_named_in(given, loaded), given, strict, clock, watch.tell))
        dropouts = complete_order(given, loaded.names, "the order")
        return watch.keep(_check_order(loaded, dropouts, objective, last, strict, clock, watch.tell))


def _check_order(
    fleet: Fleet,
    dropouts: Ints,
    objective: Objective,
    last: str | None,
    strict: bool,
    clock: Clock,
    tell: Callback,
) -> CheckReport:
    """The exact method proposes a bound. The share is taken of what the check then proves by itself."""

    if last in fleet.names and fleet.names[dropouts[-1]] != last:
        raise InputError(f"the order: ends with {fleet.names[dropouts[-1]]!r}, but `last` is {last!r}.")
    best = solve(
        fleet,
        start=[fleet.names[k] for k in dropouts],
        last=last,
        decay=objective.decay,
        base_consumption=objective.base,
        time_limit=SEARCH_SHARE * clock.seconds,
        workers=1,
        progress=tell,
        stop=clock.stop,
        on_interrupt="raise",
    )
    proof = check_result(fleet, best, False, clock, tell)
    if not proof.ok or proof.upper_bound is None or proof.guarantee is None:
        return CheckReport(
            problems=[f"the exact method's own result is false: {each}" for each in proof.problems]
        )
    schedule = np.ascontiguousarray(dropouts[::-1])
    distance = distance_of(fleet.volumes[schedule], fleet.consumptions[schedule], *objective)[0]
    share = math.nextafter(distance / proof.upper_bound, 0) if proof.upper_bound else 1.0
    report = CheckReport(
        [
            f"the order names each of the fleet's {len(fleet):,} planes once",
            f"the order flies {distance:.12g}",
            f"no order flies farther than {proof.upper_bound:.12g}",
        ],
        guarantee=share,
        upper_bound=proof.upper_bound,
        objective=proof.objective,
        distance=distance,
    )
    if proof.guarantee < 1 - 2 * OPTIMAL:
        report.unverified.append("the optimum, so the order's true share may be larger")
        report.problems.extend(["strict: the check did not prove the optimum"] * strict)
    if best.distance <= distance * (1 + OPTIMAL):
        return report
    report.verified.append(f"another order flies {best.distance:.12g}")
    return replace(report, better_order=best.dropout_order)
