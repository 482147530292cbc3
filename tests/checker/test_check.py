import ast
import math
from dataclasses import replace

import pytest

from refuel_dist import Fleet, check, generate, solve
from refuel_dist.result import ExactStats
from tests.fleets import REFERENCE, ROOT, needs_reference, random_fleet, reference_rows

FLEET = generate("heavy", 14, 2)


def with_bound(result, bound):
    """A forger who keeps the other numbers consistent."""
    certificate = replace(result.certificate, bound=bound)
    changes = {"upper_bound": bound, "guarantee": result.distance / bound, "bound_from": "certificate"}
    return replace(result, certificate=certificate, **changes)


def swapped(items):
    return [*items[:-2], items[-1], items[-2]]


FORGERIES = {
    "swapped names": lambda r: replace(r, dropout_order=swapped(r.dropout_order)),
    "swapped planes": lambda r: replace(
        r,
        dropout_order=swapped(r.dropout_order),
        volumes=swapped(r.volumes),
        consumptions=swapped(r.consumptions),
    ),
    "a plane left out": lambda r: replace(r, dropout_order=r.dropout_order[1:]),
    "a plane twice": lambda r: replace(r, dropout_order=[r.dropout_order[1], *r.dropout_order[1:]]),
    "distance": lambda r: replace(r, distance=r.distance * (1 + 1e-9)),
    "NaN distance": lambda r: replace(r, distance=float("nan")),
    "lower bound": lambda r: replace(r, upper_bound=r.upper_bound * (1 - 1e-10)),
    "higher bound": lambda r: replace(r, upper_bound=r.upper_bound * 1.5),
    "bound and certificate": lambda r: with_bound(r, r.certificate.bound * (1 - 1e-5)),
    "prices": lambda r: replace(
        r, certificate=replace(r.certificate, values=[0.0] * len(r.certificate.values))
    ),
    "NaN prices": lambda r: replace(
        r, certificate=replace(r.certificate, bends=[float("nan")] * len(r.certificate.bends))
    ),
    "guarantee": lambda r: replace(r, guarantee=1.0),
    "status": lambda r: replace(r, status="done" if r.status == "optimal" else "optimal"),
}


@pytest.mark.parametrize("forgery", FORGERIES)
@pytest.mark.parametrize("options", [{}, {"method": "greedy"}, {"eps": 0.1}], ids=str)
def test_a_forged_result_fails(forgery, options):
    result = solve(FLEET, **options)
    assert check(FLEET, result).ok
    assert not check(FLEET, FORGERIES[forgery](result)).ok


def test_another_fleet_fails_but_the_same_one_in_another_order_passes():
    result = solve(FLEET)
    assert "another fleet" in check(generate("heavy", 14, 3), result).problems[0]
    assert check(Fleet(FLEET.volumes[::-1], FLEET.consumptions[::-1], FLEET.names[::-1]), result).ok


def test_it_proves_an_optimum_itself_and_says_what_rests_on_the_scheme():
    for options in ({}, {"method": "greedy"}):
        report = check(FLEET, solve(FLEET, **options), strict=True)
        assert (report.ok, report.unverified, "optimal" in report.verdict) == (True, [], not options)
    assert "'exhausted'" in check(FLEET, solve(FLEET, eps=0.5, search="lp"), strict=True).unverified[0]


def test_a_claim_that_it_had_no_time_for_is_not_verified_and_fails_only_if_strict():
    result = solve(FLEET)
    report = check(FLEET, result, time_limit=1e-9)
    assert (report.ok, len(report.verified), report.guarantee < 0.9) == (True, 2, True)
    assert any("'optimal'" in line for line in report.unverified)
    assert not check(FLEET, result, time_limit=1e-9, strict=True).ok


def as_optimal(result):
    """Every number and label agrees with the others."""
    bound = result.distance * (1 + 5e-10)
    labels = {
        "method": "exact",
        "status": "optimal",
        "order_from": "exact",
        "bound_from": "search",
        "eps": None,
    }
    return replace(
        result,
        **labels,
        upper_bound=bound,
        guarantee=result.distance / bound,
        ptas=None,
        exact=ExactStats(9, 0, 0),
    )


@pytest.mark.parametrize("count", [14, 60, 300])
def test_a_greedy_order_relabelled_optimal_is_refuted_by_a_better_one(count):
    fleet = generate("heavy", count, 2)
    forged = as_optimal(solve(fleet, method="greedy", polish=count == 300))
    report = check(fleet, forged)
    assert not report.ok
    assert fleet.distance(report.better_order) > forged.upper_bound
    assert not any("optimal" in line for line in report.verified)


def with_scheme(result, **changes):
    return replace(result, ptas=replace(result.ptas, **changes))


def with_knapsack(result, position, **changes):
    knapsacks = [each | changes if k == position else each for k, each in enumerate(result.ptas.knapsacks)]
    return with_scheme(result, knapsacks=knapsacks)


NO_PROOF = {"best_order_proved": False, "lp_value_proved": False}
SCHEME_FORGERIES = {
    "a huge grid": lambda r: with_scheme(r, grid=10**400),
    "another grid": lambda r: with_scheme(r, grid=3),
    "a theorem at a limit": lambda r: replace(with_scheme(r, **NO_PROOF), status="limit"),
    "exhausted with no proof": lambda r: with_scheme(r, theorem_earned=False, **NO_PROOF),
    "another theorem": lambda r: with_scheme(r, theorem_ratio=0.5),
    "an LP value": lambda r: with_scheme(r, lp_value=1e3),
    "a low order_bound": lambda r: with_scheme(r, order_bound=r.distance * 0.999),
    "a high first guess": lambda r: with_scheme(r, first_distance=r.distance * 1.001),
    "a negative count": lambda r: with_scheme(r, shards=-1),
    "no knapsacks": lambda r: with_scheme(r, knapsacks=[]),
    "knapsacks reversed": lambda r: with_scheme(r, knapsacks=r.ptas.knapsacks[::-1]),
    "a capacity": lambda r: with_knapsack(r, 2, capacity=r.ptas.knapsacks[2]["capacity"] * 1.01),
    "a knapsack's name": lambda r: with_knapsack(r, 3, name="M99"),
    "a knapsack emptied": lambda r: with_knapsack(r, 0, planes=[]),
    "a stranger": lambda r: with_knapsack(r, 1, planes=[["P1"]]),
    **{
        f"eps {eps}": lambda r, eps=eps: replace(r, status="proven", eps=eps)
        for eps in (float("nan"), 2, None, 0)
    },
    "a huge distance": lambda r: replace(r, distance=10**400),
    "a huge price": lambda r: replace(r, certificate=replace(r.certificate, values=[10**400] * 2)),
}


@pytest.mark.parametrize("forgery", SCHEME_FORGERIES)
def test_a_forged_account_of_the_scheme_fails(forgery):
    result = solve(FLEET, eps=0.5, search="lp", workers=1)
    assert check(FLEET, result).ok
    assert not check(FLEET, SCHEME_FORGERIES[forgery](result)).ok


@pytest.mark.skipif(not (REFERENCE.parent / "forged").is_dir(), reason="the forged result is not here")
def test_the_notch_in_the_prices_is_found():
    report = check(REFERENCE.parent / "forged/fleet.csv", REFERENCE.parent / "forged/notch.json")
    assert any("the certificate proves only" in line for line in report.problems)


@pytest.mark.parametrize("family", ["classic", "spread", "independent", "wide", "heavy"])
def test_the_optimum_of_a_hundred_planes_is_proved_by_the_check(family):
    fleet = generate(family, 100, 8)
    assert check(fleet, solve(fleet, workers=1), strict=True).problems == []


@needs_reference
@pytest.mark.parametrize(
    "row", [r for r in reference_rows("optima.csv") if int(r["planes"]) <= 300], ids=lambda row: row["fleet"]
)
@pytest.mark.long
def test_the_reference_optima_are_proved_by_the_check(row):
    assert (
        check(REFERENCE / row["fleet"], solve(REFERENCE / row["fleet"], workers=1), strict=True).problems
        == []
    )


@pytest.mark.parametrize("seed", range(28))
@pytest.mark.parametrize("method", ["greedy", "constant", "log"])
def test_honest_results_pass(seed, method):
    fleet = random_fleet(seed, 60)
    assert check(fleet, solve(fleet, method=method)).problems == []


def test_the_checker_imports_no_solver():
    allowed = {"checker", "files", "fleet", "result", "errors", "progress", "support"}
    paths = list((ROOT / "refuel_dist/checker").rglob("*.py"))
    assert paths
    for path in paths:
        modules = [
            node.module for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)
        ]
        modules = [name for name in modules if name != "refuel_dist.methods"]  # A table of names.
        assert {name.split(".")[1] for name in modules if name.startswith("refuel_dist")} <= allowed
        if path.parent.name == "trusted":
            assert all(name.startswith("refuel_dist.checker.trusted") for name in modules if "refuel" in name)


def test_each_claim_of_the_scheme_that_is_left_open_is_named():
    fleet = generate("classic", 12)
    report = check(fleet, solve(fleet, eps="1/2", search="best+lp", workers=1))
    named = {line.split()[0] for line in report.unverified}
    assert named >= {"order_bound", "best_order_proved", "lp_value", "lp_value_proved", "first_distance"}
    assert any(
        line.startswith("order_bound")
        for line in check(fleet, solve(fleet, eps="1/2", search="target")).verified
    )


def test_an_unproved_bound_gets_its_true_reason(monkeypatch):
    fleet = generate("heavy", 12)
    result = solve(fleet)
    bound = math.nextafter(result.distance, 0)
    tight = replace(result, upper_bound=bound, bound_from="search", guarantee=result.distance / bound)
    assert "rounding error" in check(fleet, tight).unverified[0]
    assert "ran out of time" in check(fleet, result, time_limit=1e-9).unverified[-1]
    monkeypatch.setattr("refuel_dist.checker.proof.LARGEST_SEARCHED", 5)
    assert "over 5 planes" in check(fleet, result).unverified[-1]
