"""The solver's search by pivots and the checker's, each against the subset dynamic program."""

import math

import numpy as np
import pytest

from refuel_dist import Fleet, check, generate, solve
from refuel_dist.bounds.bound import bound_of_order, free_bound
from refuel_dist.checker.trusted import intervals, pivots
from refuel_dist.checker.trusted.profits import curve_of, is_a_curve
from refuel_dist.exact.pivots import OutOfRoom, PivotSearch, can_pivot
from refuel_dist.fleet import planes_of
from refuel_dist.heuristics.greedy import by_slope
from refuel_dist.model.objective import Objective
from refuel_dist.model.planes import Planes
from refuel_dist.support.clock import Clock
from tests import oracles
from tests.checker.forging import forged_curve
from tests.fleets import random_planes


def tangled_planes(seed, count):
    """Every other fleet has lines that cross while it flies, so that pivots have several places."""
    chance = np.random.default_rng(seed)
    rates = chance.integers(1, 9, count).astype(float) if seed % 4 == 0 else 10 ** chance.uniform(0, 2, count)
    volumes = rates ** chance.uniform(1.05, 1.7) * chance.choice([1, 1, 1.02, 0.9], count)
    planes = random_planes(seed // 2, count) if seed % 2 else Planes(volumes, rates)
    planes = planes.under(Objective(float(chance.choice([0, 0, 1]) * planes.rates.mean())))
    return planes.take(by_slope(planes))


CASES = [planes for seed in range(240) if can_pivot(planes := tangled_planes(seed, 13))]


@pytest.mark.parametrize("number", range(len(CASES)))
def test_the_solver_finds_the_optimum_whatever_its_prices(number):
    planes = CASES[number]
    optimum, best = oracles.subset_optimum(planes)
    orders = best, best[::-1].copy()
    for bound in (free_bound(planes), *(bound_of_order(planes, order, Clock()) for order in orders)):
        search = PivotSearch(planes, bound, Clock(), math.inf, math.inf)
        for known in (0, optimum * (1 - 1e-11)):
            assert sorted(order := search.order_above(known)) == list(range(len(best)))
            assert oracles.distance(planes, order) == pytest.approx(optimum, rel=1e-13)
        assert search.order_above(optimum * (1 + 1e-11)) is None


@pytest.mark.parametrize("number", range(len(CASES)))
def test_the_checker_bounds_the_optimum_closely_whatever_its_curve(number):
    planes, chance = CASES[number], np.random.default_rng(number)
    (optimum, best), total = oracles.subset_optimum(planes), intervals.summed(planes.rates)[1]
    optimum = oracles.exact_distance(*planes.take(best), planes.objective.base)
    columns = forged_curve(Fleet(*planes), chance)
    if number % 2 or not is_a_curve(*columns, total, math.fsum(planes.volumes / planes.rates)):
        columns = bound_of_order(planes, best, Clock()).prices
    curve = curve_of(*columns, total, planes.objective.base)
    fleet = pivots.sloped(curve, *planes, np.zeros(len(best)), bool)
    for need in (0.0, float(optimum) * (1 - 1e-14)):
        (bound,) = pivots.bounds(fleet, np.arange(len(best)), np.zeros(1), np.array([need]), max)
        assert optimum <= bound <= optimum * (1 + 1e-13)


def test_rates_that_vanish_in_rounding_and_other_decays_are_left_to_the_layers():
    uneven = Planes(np.ones(2), np.array([1, 1e15]))
    for planes in (uneven, CASES[0].under(Objective(decay=2))):
        total = planes.rates.sum()
        curve = curve_of(np.array([0, total]), np.zeros(2), np.zeros(1), total, *planes.objective)
        assert (can_pivot(planes), pivots.sloped(curve, *planes, planes.rates, bool)) == (False, None)


@pytest.mark.parametrize(("seconds", "memory", "sets"), [(0, 1e9, 1e9), (None, 1e4, 1e9), (None, 1e9, 5)])
def test_the_search_gives_up_at_each_of_its_limits(seconds, memory, sets):
    planes = planes_of(generate("narrow", 40))
    planes = planes.take(by_slope(planes))
    with pytest.raises(OutOfRoom):
        PivotSearch(planes, free_bound(planes), Clock(seconds), memory, sets).order_above(0)


@pytest.mark.parametrize(("family", "count"), [("narrow", 100), ("power", 130)])
def test_the_fleets_that_stall_the_layers_are_proved_and_checked(family, count):
    result = solve(fleet := generate(family, count, 1), workers=1)
    assert (result.status, result.exact.shards) == ("optimal", 0)
    assert check(fleet, result, strict=True).problems == []


@pytest.mark.parametrize(("family", "count"), [("narrow", 36), ("power", 90), ("crossing", 60)])
def test_pivots_agree_with_the_layers_where_hulls_are_wide(monkeypatch, family, count):
    for shortcut in (
        "steps.can_pivot",
        "steps.obeys_the_dominance_rule",
        "recursion.obeys_the_dominance_rule",
    ):
        monkeypatch.setattr(f"refuel_dist.exact.{shortcut}", lambda _: False)
    layered = solve(fleet := generate(family, count, 2), workers=1)
    planes = planes_of(fleet).take(by_slope(planes_of(fleet)))
    search = PivotSearch(planes, free_bound(planes), Clock(), math.inf, math.inf)
    assert layered.status == "optimal"
    assert layered.distance * (1 - 1e-14) <= planes.distance(search.order_above(0)) <= layered.upper_bound
    assert search.visited > 10 * count
