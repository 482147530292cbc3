import numpy as np
import pytest

from refuel_dist import generate
from refuel_dist.bounds.bound import bound_of_order, evaluate, lifted, starts_of
from refuel_dist.bounds.optimise import optimise
from refuel_dist.bounds.prices import Prices, integrate
from refuel_dist.checker.trusted.profits import curve_of
from refuel_dist.checker.trusted.search import price_bound
from refuel_dist.fleet import planes_of
from refuel_dist.model.objective import Objective
from refuel_dist.model.planes import Planes
from refuel_dist.support.clock import Clock
from tests import oracles
from tests.fleets import random_planes

seeds = pytest.mark.parametrize("seed", range(42))


def price_of(prices, t):
    k = np.clip(np.searchsorted(prices.times, t) - 1, 0, len(prices.bends) - 1)
    bulge = prices.bends[k] * (t - prices.times[k]) * (prices.times[k + 1] - t)
    return np.interp(t, prices.times, prices.values) + bulge


def checked_bound(prices, planes):
    curve = curve_of(*prices, planes.rates.sum() * (1 + 1e-15))
    return price_bound(curve, *planes, np.zeros(len(planes.rates)), lambda _: None)[0]


def jagged_prices(planes, random):
    times = np.sort(np.append(random.uniform(0, 1, 12), [0, 1])) * planes.rates.sum()
    scale = (planes.volumes / planes.rates).max()
    values = np.append(0, np.cumsum(random.normal(0.2, 0.3, 13))) * scale
    return Prices(times, values, random.normal(0, 0.3, 13) * scale / np.diff(times) ** 2)


@seeds
def test_no_bound_is_below_the_optimum(seed):
    planes, random = random_planes(seed, 1 + seed % 11), np.random.default_rng(seed)
    optimum, best = oracles.subset_optimum(planes)
    if optimum == 0:
        return
    for schedule in (best, random.permutation(best)):
        bound = bound_of_order(planes, schedule, Clock())
        tuned = evaluate(planes, optimise(planes, schedule, bound, 40, Clock()), bound.peaks, Clock())
        jagged = evaluate(planes, jagged_prices(planes, random), bound.peaks, Clock())
        assert (
            min(each.value for each in (bound, tuned, jagged, lifted(planes, bound, 1, Clock()))) >= optimum
        )


@seeds
def test_both_maximisers_cover_a_dense_sample_of_starts(seed):
    random = np.random.default_rng(seed)
    planes = Planes(random.uniform(0, 9, 6), random.uniform(1, 9, 6))
    prices, sampled = jagged_prices(planes, random), []

    for v, c in zip(*planes, strict=True):
        latest = prices.times[-1] - c
        s = np.clip(
            np.concatenate([np.linspace(0, latest, 200_000), prices.times, prices.times - c]), 0, latest
        )
        sampled.append((v / (s + c) - price_of(prices, s + c) + price_of(prices, s)).max())
    assert (evaluate(planes, prices, np.zeros(6), Clock()).profits >= np.array(sampled) - 1e-9).all()
    checked = checked_bound(prices, planes)
    assert -1e-9 <= checked - (prices.values[-1] + sum(sampled)) <= 1e-2


def test_optimised_prices_close_most_of_the_gap_on_a_heavy_fleet():
    planes = planes_of(generate("heavy", 16, 1))
    optimum, schedule = oracles.subset_optimum(planes)
    first = bound_of_order(planes, schedule, Clock())
    tuned = evaluate(
        planes, optimise(planes, schedule, first, 200, Clock()), starts_of(planes, schedule), Clock()
    )
    assert 0 <= tuned.value - optimum < (first.value - optimum) / 3


@pytest.mark.parametrize("seed", range(20))
def test_a_dip_in_the_prices_does_not_hide_a_profit_many_decades_later(seed):
    """The convex curve under a negative Λ' is huge at late times, and so is its rounding error."""
    random = np.random.default_rng(seed)
    rates = np.sort(10 ** random.uniform(-15, 15, 60))
    planes, schedule = Planes(rates * random.uniform(0.5, 2, 60), rates), np.arange(60)
    prices = bound_of_order(planes, schedule, Clock()).prices
    dipped = prices._replace(values=prices.values - 0.1 * (prices.times > 10.0 ** (seed / 2 - 5)))
    starts = prices.times[:-1]
    found = evaluate(planes, dipped, np.zeros(60), Clock())
    for v, c, profit in zip(*planes, found.profits, strict=True):
        s = starts[starts <= rates.sum() - c]
        assert profit >= (v / (s + c) - price_of(dipped, s + c) + price_of(dipped, s)).max() - 1e-12
    assert checked_bound(dipped, planes) == pytest.approx(found.value, rel=1e-5)


@pytest.mark.parametrize("objective", [(0, 1), (0, 0.25), (0, 4), (300, 0.5), (1e7, 1), (1e18, 2)])
@pytest.mark.parametrize("family", ["classic", "heavy", "narrow"])
def test_no_range_that_is_passed_over_holds_a_better_start(family, objective):
    base, decay = map(float, objective)
    planes = planes_of(generate(family, 400, 2)).under(Objective(base, decay))
    own = bound_of_order(planes, np.argsort(planes.rates / planes.volumes), Clock()).prices
    times, total = own.times, own.times[-1]
    # Under these prices, the floor has no slack that could hide a fault, and many profits turn at an eighth.
    turn, typical_range = total / 8, np.median(planes.volumes / planes.rates)
    height = decay * typical_range * turn**2 / (base + turn) ** (decay + 1)
    hyperbola = integrate(times, height / (times + planes.rates.max()))
    for prices in (own, hyperbola):
        found = evaluate(planes, prices, np.random.default_rng(0).uniform(0, total, 400), Clock())
        for v, c, profit in zip(*planes, found.profits, strict=True):
            s = np.clip(np.append(times, times - c), 0, total - c)
            sampled = v / (base + s + c) ** decay - price_of(prices, s + c) + price_of(prices, s)
            assert profit >= sampled.max() - 1e-14 * (prices.values[-1] + abs(profit))
