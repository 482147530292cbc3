"""Compare a result's claims, one by one, with what the check can prove by itself."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from refuel_dist.checker.labels import label_problems, objective_problem, order_problem, theorem_ratio
from refuel_dist.errors import InputError
from refuel_dist.fleet import Fleet
from refuel_dist.progress import Callback
from refuel_dist.result import Result, SchemeStats, question_in_words, result_of
from refuel_dist.support.clock import Clock

if TYPE_CHECKING:
    from refuel_dist.checker.proof import Proof

SAME = 1e-12
"""Two computations of one number agree this closely."""
OPTIMAL = 1e-9
CERTIFICATE_ERROR = 1e-10
"""A certificate that misses its stated bound by less is not called false; nor is that bound called proved."""


@dataclass(frozen=True)
class CheckReport:
    """What `check` proved, what it left open, and what is wrong. It counts as true if `ok` is.

    Attributes
    ----------
    ok
        Whether there is no problem.
    verdict
        What the check proved of the order, in a sentence.
    verified, unverified, problems
        The claims that it proved, those that it neither proved nor refuted, and those that are false.
    guarantee, upper_bound
        By the check's own proof. None if it found a problem before it began one.
    better_order
        A dropout order that flies farther than the result claims possible, or than a bare order does, if one
        turned up.
    objective
        The result's objective in words, if that is not the plain one.
    distance
        What the order flies. None if it is no order of the fleet.
    """

    verified: list[str] = field(default_factory=list)
    unverified: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    guarantee: float | None = None
    upper_bound: float | None = None
    better_order: list[str] | None = field(default=None, repr=False)
    objective: str = ""
    distance: float | None = None

    @property
    def ok(self) -> bool:
        """Whether the check found no problem."""
        return not self.problems

    @property
    def verdict(self) -> str:
        """What the check proved of the order, in a sentence."""
        if self.guarantee is None:
            return "the check proved nothing"
        given = f", given {self.objective}" if self.objective else ""
        if self.guarantee >= 1 - OPTIMAL:
            return f"the check proved this order optimal, within 1e-9{given}"
        share = math.floor(self.guarantee * 1e9) / 1e9
        return f"the check proved that this order flies at least {share:.9f} of the optimum{given}"

    def __bool__(self) -> bool:
        return self.ok


def check_result(fleet: Fleet, result: Result, strict: bool, clock: Clock, tell: Callback) -> CheckReport:
    """Compare a result with its fleet, and prove as many of its claims as the clock allows."""
    try:
        result = result_of(_plain(result.to_dict()), "the result")
    except InputError as error:
        return CheckReport(problems=[str(error)])
    if problem := order_problem(fleet, result) or objective_problem(result):
        return CheckReport(problems=[problem])
    report = CheckReport([f"the order names each of the fleet's {len(fleet):,} planes once"])
    return _check_numbers(result, report, strict, clock, tell)


def _plain(data: object) -> object:
    """NumPy's scalars as JSON would have them."""
    if isinstance(data, dict):
        return {key: _plain(value) for key, value in data.items()}
    return data.item() if isinstance(data, np.generic) else data


def _check_numbers(
    result: Result, report: CheckReport, strict: bool, clock: Clock, tell: Callback
) -> CheckReport:
    # Numba loads here, so that importing the package stays quick.
    from refuel_dist.checker.proof import Proof
    from refuel_dist.checker.trusted.intervals import distance_of

    volumes, rates = np.array(result.volumes[::-1], float), np.array(result.consumptions[::-1], float)
    objective = float(result.base_consumption), float(result.decay)
    distance = distance_of(volumes, rates, *objective)[0]
    if math.isclose(distance, result.distance, rel_tol=10 * SAME):
        report.verified.append(f"the order flies {distance:.12g}")
    else:
        report.problems.append(f"the order flies {distance:.12g}, not {result.distance:.12g}")
    report.problems.extend(label_problems(result))
    if report.ok:
        report.problems.extend(_arithmetic_problems(result))
    proof = Proof(volumes, rates, *objective, result.last is not None and len(rates) > 1, clock, tell)
    _check_certificate(result, proof, report)
    target = min(
        result.upper_bound, distance / result.guarantee * (1 + SAME) if result.guarantee > 0 else math.inf
    )
    if report.ok:
        proof.search_down_to(target)
    better = None
    if proof.best_distance > target:
        report.problems.append(
            f"no order should fly farther than {target:.12g}, but one flies {proof.best_distance:.12g}"
        )
        better = [result.dropout_order[-1 - k] for k in proof.best[::-1]]
    guarantee = math.nextafter(distance / proof.bound, 0) if proof.bound else 1.0
    if report.ok:
        unproved = _sort_claims(result, proof, guarantee, report)
        report.problems.extend(f"strict: the check did not prove {claim}" for claim in unproved if strict)
    return replace(
        report,
        guarantee=guarantee,
        upper_bound=proof.bound,
        better_order=better,
        objective=question_in_words(result),
        distance=distance,
    )


def _least_guarantee(result: Result) -> float:
    return {"optimal": 1 - OPTIMAL, "proven": 1 - (result.eps or 0)}.get(result.status, 0.0)


def _arithmetic_problems(result: Result) -> list[str]:
    """The result's numbers must at least follow from one another."""
    bound, certified = result.upper_bound, result.certificate.bound
    if not (0 <= bound < math.inf and 0 <= certified < math.inf):
        return ["upper_bound or the certificate's bound is out of range"]
    is_searched = result.bound_from == "search" and bound < certified and result.method in ("exact", "ptas")
    if not (is_searched or (result.bound_from == "certificate" and bound == certified)):
        return [f"upper_bound is {bound:.12g}, but the certificate states {certified:.12g}"]
    follows = max(result.distance / bound if bound else 1.0, theorem_ratio(result))
    if not math.isclose(result.guarantee, follows, rel_tol=SAME):
        return [f"guarantee is {result.guarantee:.12g}, but {follows:.12g} follows"]
    if result.guarantee < _least_guarantee(result) * (1 - 1e-15):
        return [f"the status {result.status!r} does not follow from the guarantee"]
    return []


def _check_certificate(result: Result, proof: Proof, report: CheckReport) -> None:
    stated = result.certificate.bound
    if not proof.read_certificate(result.certificate):
        report.problems.append("the certificate is not a price curve from 0 to the fleet's total rate")
    elif proof.certified is not None and proof.certified <= stated:
        report.verified.append(f"the certificate proves that no order flies farther than {stated:.12g}")
    elif proof.certified is None or proof.certified <= stated * (1 + CERTIFICATE_ERROR):
        reason = proof.obstacle if proof.certified is None else "its prices miss it by a rounding error"
        report.unverified.append(f"the certificate's bound, {stated:.12g}: {reason}")
    else:
        report.problems.append(f"the certificate proves only {proof.certified:.12g}, not {stated:.12g}")


def _sort_claims(result: Result, proof: Proof, guarantee: float, report: CheckReport) -> list[str]:
    """List each claim as verified or not, and return those of the latter that `strict` insists on."""
    claims = {
        f"upper_bound {result.upper_bound:.12g}": proof.bound <= result.upper_bound,
        f"guarantee {result.guarantee:.12g}": guarantee >= result.guarantee * (1 - 2 * SAME),
    }
    if needed := _least_guarantee(result):
        claims[f"the status {result.status!r}"] = guarantee >= needed * (1 - 2 * SAME)
    unproved = [claim for claim, is_proved in claims.items() if not is_proved]
    report.verified.extend(claim for claim in claims if claim not in unproved)
    report.unverified.extend(f"{claim} rests on the solver: {proof.obstacle}" for claim in unproved)
    if result.ptas:
        _sort_the_schemes_claims(result, result.ptas, proof.bound, report)
    return unproved


def _sort_the_schemes_claims(result: Result, scheme: SchemeStats, bound: float, report: CheckReport) -> None:
    """The check solves no guess. But a bound on all orders is also one on the rounded orders."""
    claims = [f"the status {result.status!r}"] if result.status in ("exhausted", "within_gap") else []
    if scheme.order_bound is not None and bound <= scheme.order_bound:
        report.verified.append(f"order_bound {scheme.order_bound:.12g}, as no order at all flies farther")
    elif scheme.order_bound is not None:
        claims.append(f"order_bound {scheme.order_bound:.12g}")
    claims += [
        name for name in ("best_order_proved", "lp_value_proved", "theorem_earned") if getattr(scheme, name)
    ]
    for name in ("lp_value", "first_distance", "lp_order_distance"):
        if (value := getattr(scheme, name)) is not None:
            claims.append(f"{name} {value:.12g}")
    if scheme.knapsacks:
        claims.append("that the knapsacks are the rounding of a guess")
    claims.append("the account of the guesses and of how the search began")
    report.unverified.extend(
        f"{claim} rests on the scheme's search: the check solves no guess" for claim in claims
    )
