"""The part that a referee must trust, against exact fractions and the subset dynamic program."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest

from refuel_dist import generate, solve
from refuel_dist.bounds.prices import Prices, price_of
from refuel_dist.checker.trusted import intervals
from refuel_dist.checker.trusted.profits import curve_of, is_a_curve
from refuel_dist.checker.trusted.search import _release_date_by_lines, price_bound, problem_of, search
from refuel_dist.model.planes import Planes
from tests import oracles
from tests.checker.forging import forged_curve
from tests.fleets import random_fleet, random_planes
from tests.oracles import exact_distance


def test_each_operation_holds_its_exact_result():
    chance = random.Random(0)
    operations = {
        "plus": Fraction.__add__,
        "minus": Fraction.__sub__,
        "times": Fraction.__mul__,
        "over": Fraction.__truediv__,
    }
    for (name, exact), _ in itertools.product(operations.items(), range(500)):
        a, b = (sorted(chance.uniform(-1, 1) * 10 ** chance.uniform(-9, 9) for _ in "12") for _ in "ab")
        b = sorted(map(abs, b)) if name == "over" else b
        low, high = getattr(intervals, name)(tuple(a), tuple(b))
        assert all(low < exact(Fraction(x), Fraction(y)) < high for x in a for y in b)


@pytest.mark.parametrize("seed", range(14))
def test_the_distance_of_an_order_lies_in_its_interval(seed):
    planes = random_planes(seed, 40)
    low, high = intervals.distance_of(*planes)
    assert low <= exact_distance(*planes) <= high <= low * (1 + 1e-14)


@pytest.mark.parametrize("seed", range(150))
def test_every_optimal_order_obeys_the_dominance_rule(seed):
    """The theorem that the search leans on, in exact arithmetic, where ties are common."""
    chance = np.random.default_rng(seed)
    rates = chance.integers(1, (5, 30)[seed % 2], 5).astype(float)
    volumes = np.round(rates ** chance.uniform(0.5, 2) * chance.uniform(0.8, 1.3, 5)) + 1
    flown = {
        order: exact_distance(volumes[list(order)], rates[list(order)])
        for order in itertools.permutations(range(5))
    }
    for order in (
        order for order, best in zip(flown, [max(flown.values())] * 120, strict=True) if flown[order] == best
    ):
        starts = np.append(0, np.cumsum(rates[list(order)]))
        for first, later in itertools.combinations(range(5), 2):
            assert (
                _release_date_by_lines(
                    volumes, rates, 0.0, (starts[first], starts[first]), order[first], order[later]
                )
                <= starts[later]
            )


@pytest.mark.parametrize("seed", range(210))
def test_no_curve_cut_or_width_gives_a_bound_below_the_optimum(seed):
    fleet, chance = random_fleet(seed, 2 + seed % 9), np.random.default_rng(seed)
    planes = Planes(*(each[fleet.volumes > 0] for each in (fleet.volumes, fleet.consumptions)))
    if len(planes.rates) == 0:
        return
    best = oracles.subset_optimum(planes)[1]
    optimum, total = exact_distance(*planes.take(best)), intervals.summed(planes.rates)[1]
    columns = forged_curve(fleet, chance)
    if not is_a_curve(*columns, total, math.fsum(planes.volumes / planes.rates)):
        columns = np.array([0, total]), np.zeros(2), np.zeros(1)
    curve = curve_of(*columns, total)
    hints = chance.uniform(0, total, len(best))
    assert price_bound(curve, *planes, hints, bool)[0] >= optimum
    grid = curve.nodes[: -1 : 1 + seed % 7].copy()
    problem = problem_of(curve, *planes, grid, hints, chance.random(), bool)
    for width, cut in itertools.product((1, 3, 5000), (0.0, float(optimum) * (1 - 1e-12))):
        bound, order = search(problem, cut, width, bool)
        assert bound >= optimum
    assert bound <= optimum * (1 + 1e-13)
    assert exact_distance(*planes.take(order)) >= optimum * (1 - 1e-13)


@pytest.mark.parametrize("seed", range(4))
def test_the_table_of_profits_has_nearly_all_of_each_planes_loss_by_a_late_start(seed):
    """A looser table stays true, but the search then runs out of room on thousands of planes."""
    result = solve(generate(("classic", "heavy")[seed % 2], 25, seed), method="greedy")
    volumes, rates = np.array(result.volumes[::-1]), np.array(result.consumptions[::-1])
    prices = Prices(*(np.array(getattr(result.certificate, name)) for name in Prices._fields))
    grid, gap = prices.times[:-1:9].copy(), result.distance
    curve = curve_of(*prices, intervals.summed(rates)[1])
    table = problem_of(curve, volumes, rates, grid, np.cumsum(rates) - rates, gap, bool).profits
    for volume, rate, bounds in zip(volumes, rates, table.T, strict=True):
        starts = np.union1d(grid, np.geomspace(1e-4, rates.sum(), 100_000).clip(max=rates.sum() - rate))
        profits = volume / (starts + rate) - price_of(prices, starts + rate) + price_of(prices, starts)
        profits[starts > rates.sum() - rate] = -np.inf
        sampled = np.maximum.accumulate(profits[::-1])[::-1][np.searchsorted(starts, grid)]
        losses, shown = (sampled[0] - sampled)[is_open := sampled > -np.inf], (bounds[0] - bounds)[is_open]
        assert (bounds >= sampled - 1e-12 * gap).all()
        assert (shown >= 0.99 * np.minimum(losses, 2 * gap) - 1e-5 * gap).all()
