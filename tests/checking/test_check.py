import ast
from dataclasses import replace

import pytest

from refuel_dist import Fleet, check, solve
from refuel_dist.families import generate
from tests.fleets import ROOT, random_fleet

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


def test_it_says_what_rests_on_the_search():
    assert "rests on the exact search" in check(FLEET, solve(FLEET)).unverified[0]
    assert check(FLEET, solve(FLEET, method="greedy")).unverified == []


@pytest.mark.parametrize("seed", range(28))
@pytest.mark.parametrize("method", ["greedy", "constant", "log"])
def test_honest_results_pass(seed, method):
    fleet = random_fleet(seed, 60)
    assert check(fleet, solve(fleet, method=method)).problems == []


def test_the_checker_imports_no_solver():
    allowed = {"checking", "files", "fleet", "result"}
    for path in (ROOT / "refuel_dist/checking").glob("*.py"):
        modules = [
            node.module for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)
        ]
        assert {name.split(".")[1] for name in modules if name.startswith("refuel_dist")} <= allowed
