"""Go through a result's claims one by one."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from refuel_dist.checking.certificate import PriceCurve, Vector, certified_bound
from refuel_dist.files.locations import Location
from refuel_dist.fleet import Fleet, as_fleet
from refuel_dist.result import Result

SAME = 1e-11
"""Two computations of one number agree this closely."""
OPTIMAL = 1e-9
STATUSES = {
    "exact": ("optimal", "proven", "limit", "interrupted"),
    "ptas": ("optimal", "proven", "exhausted", "limit", "interrupted"),
} | dict.fromkeys(("greedy", "constant", "log"), ("done", "interrupted"))


@dataclass(frozen=True)
class CheckReport:
    """What was recomputed, what cannot be without repeating the run, and what is wrong."""

    verified: list[str] = field(default_factory=list)
    unverified: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not self.problems

    def __bool__(self) -> bool:
        return self.ok


def check(fleet: Fleet | Location, result: Result | Location) -> CheckReport:
    """Verify a result against a fleet without trusting the solver."""
    fleet = as_fleet(fleet)
    result = result if isinstance(result, Result) else Result.load(result)
    report = CheckReport()
    if problem := order_problem(fleet, result):
        report.problems.append(problem)
        return report
    report.verified.append(f"the order names each of the fleet's {len(fleet):,} planes once")
    volumes, rates = np.array(result.volumes[::-1], float), np.array(result.consumptions[::-1], float)
    ends = np.cumsum(rates, dtype=np.longdouble).astype(float)
    distance = math.fsum(volumes / ends)
    if math.isclose(distance, result.distance, rel_tol=SAME):
        report.verified.append(f"the order flies {distance:.12g}")
    else:
        report.problems.append(f"the order flies {distance:.12g}, not {result.distance:.12g}")
    fuelled = volumes > 0
    _check_certificate(result, volumes[fuelled], rates[fuelled], (ends - rates)[fuelled], report)
    _check_bound(result, distance, _best_swap(volumes, rates, ends), report)
    _check_guarantee(result, len(fleet), report)
    return report


def order_problem(fleet: Fleet, result: Result) -> str | None:
    """Why the result is not an order of this fleet, if it is not."""
    index, order = {name: k for k, name in enumerate(fleet.names)}, result.dropout_order
    for name, times in Counter(order).items():
        if name not in index or times > 1:
            return f"the order has {name!r} " + (
                f"{times} times" if name in index else "but the fleet does not"
            )
    if len(order) != len(index):
        return f"the order leaves out {min(index.keys() - set(order))!r}"
    rows = [index[name] for name in order]
    for stored, given in ((result.volumes, fleet.volumes), (result.consumptions, fleet.consumptions)):
        if len(stored) != len(rows):
            return "the result does not hold one volume and one consumption for each plane"
        if not (same := np.array(stored, float) == given[rows]).all():
            return (
                f"{order[int(same.argmin())]!r} has other numbers in the result than in the fleet: "
                "the order was changed, or this is another fleet"
            )
    return None


def _check_certificate(
    result: Result, volumes: Vector, rates: Vector, starts: Vector, report: CheckReport
) -> None:
    stated = result.certificate
    times, values, bends = (np.array(each, float) for each in (stated.times, stated.values, stated.bends))
    bound = 0.0
    if len(rates):
        scale = math.fsum(volumes / rates)  # No order flies farther, and sound prices stay near it.
        if not (
            len(times) == len(values) == len(bends) + 1 > 1
            and times[0] == 0
            and math.isclose(times[-1], math.fsum(rates), rel_tol=SAME)
            and (np.diff(times) > 0).all()
            and np.abs(np.append(values, bends * np.diff(times) ** 2)).max() <= 100 * scale
        ):
            report.problems.append("the certificate is not a price curve from 0 to the fleet's total rate")
            return
        bound = certified_bound(
            PriceCurve(times, values, bends), volumes, rates, starts, SAME * volumes[0] / rates[0]
        )
    if bound <= stated.bound * (1 + 10 * SAME):
        report.verified.append(f"the certificate proves that no order flies farther than {stated.bound:.12g}")
    else:
        report.problems.append(f"the certificate proves only {bound:.12g}, not {stated.bound:.12g}")


def _best_swap(volumes: Vector, rates: Vector, ends: Vector) -> float:
    """The most that swapping two neighbours gains: a cheap attempt to refute a bound."""
    before = volumes[:-1] / ends[:-1] + volumes[1:] / ends[1:]
    after = volumes[1:] / (np.append(0, ends[:-2])[: len(ends) - 1] + rates[1:]) + volumes[:-1] / ends[1:]
    return float((after - before).max(initial=0))


def _check_bound(result: Result, distance: float, swap: float, report: CheckReport) -> None:
    bound, certified = result.upper_bound, result.certificate.bound
    if not (distance + swap) * (1 - SAME) <= bound < math.inf:
        report.problems.append(f"upper_bound is {bound:.12g}, but an order flies {distance + swap:.12g}")
    elif result.bound_from == "certificate" and bound == certified:
        report.verified.append("upper_bound is the certificate's bound")
    elif result.bound_from == "search" and bound < certified and result.method in ("exact", "ptas"):
        report.unverified.append(
            f"upper_bound {bound:.12g} rests on the exact search; the certificate alone proves "
            f"a guarantee of {distance / certified:.9f}"
        )
    else:
        report.problems.append(f"upper_bound is {bound:.12g}, but the certificate states {certified:.12g}")


def _theorem_ratio(result: Result, planes: int) -> float:
    if result.method in ("constant", "log"):
        return 1 / 12 if result.method == "constant" else 1 / (4 * (math.floor(math.log2(2 * planes)) + 1))
    if result.ptas and result.ptas.theorem_earned and result.ptas.grid >= 2:
        delta = 1 / result.ptas.grid
        return (
            ((1 - delta) / (1 + delta) if result.ptas.shifts > 1 else 1) / (1 + 4 * delta) / (1 + delta) ** 3
        )
    return 0.0


def _check_guarantee(result: Result, planes: int, report: CheckReport) -> None:
    ratio = result.distance / result.upper_bound if result.upper_bound else 1.0
    theorem, status = _theorem_ratio(result, planes), result.status
    if not math.isclose(result.guarantee, max(ratio, theorem), rel_tol=SAME):
        report.problems.append(
            f"guarantee is {result.guarantee:.12g}, but {max(ratio, theorem):.12g} follows"
        )
    elif theorem > ratio:
        report.unverified.append(f"guarantee {theorem:.6g} is the theorem's ratio, and rests on the run")
    else:
        report.verified.append("guarantee is distance / upper_bound")
    needed = {"optimal": 1 - OPTIMAL, "proven": 1 - (result.eps or 0)}.get(status, 0.0)
    if status not in STATUSES.get(result.method, ()) or result.guarantee < needed * (1 - 1e-15):
        report.problems.append(f"the status {status!r} does not follow from the method and the guarantee")
    elif status == "exhausted":
        report.unverified.append("that every guess was solved or pruned, and lp_value, rest on the search")
    elif needed:
        report.verified.append(f"the status {status!r} follows from the guarantee")
