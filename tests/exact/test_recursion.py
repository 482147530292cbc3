"""The recursion on pivots, with and without windows, against the subset dynamic program."""

import threading

import numpy as np
import pytest

from refuel_dist import check, generate, solve
from refuel_dist.bounds.bound import bound_of_order, free_bound
from refuel_dist.bounds.primal_dual import PrimalDual
from refuel_dist.exact.recursion import obeys_the_dominance_rule, solve_by_recursion
from refuel_dist.exact.rules import windows_of
from refuel_dist.exact.steps import run_beam
from refuel_dist.fleet import planes_of
from refuel_dist.model.objective import Objective
from refuel_dist.model.planes import Planes
from refuel_dist.support.clock import Clock
from tests import oracles
from tests.exact.test_pivots import CASES

ROOM = 100_000


def sorted_planes(family, count, seed=0, sigma=None):
    return PrimalDual(planes_of(generate(family, count, seed, sigma=sigma)), Clock()).planes


@pytest.mark.parametrize("number", range(len(CASES)))
def test_it_finds_the_optimum_without_prices_and_within_the_windows_of_any(number):
    planes = CASES[number]
    optimum, best = oracles.subset_optimum(planes)
    bounds = [
        free_bound(planes),
        *(bound_of_order(planes, each, Clock()) for each in (best, best[::-1].copy())),
    ]
    for windows in [None, *(windows_of(planes, bound, known) for bound in bounds for known in (0, optimum))]:
        order = solve_by_recursion(planes, ROOM, Clock(), windows).order
        assert sorted(order) == list(range(len(best)))
        assert oracles.distance(planes, order) == pytest.approx(optimum, rel=1e-13)


@pytest.mark.parametrize("seed", range(60))
def test_copies_equal_slopes_and_lines_that_cross_just_where_a_plane_ends_lose_nothing(seed):
    chance = np.random.default_rng(seed)
    rates = chance.integers(1, 5, 12).astype(float)
    crossing = float(chance.integers(2, 20))
    volumes = rates * (rates + crossing) if seed % 2 else rates * chance.integers(1, 4, 12)
    planes = PrimalDual(Planes(volumes, rates).under(Objective(float(seed % 3))), Clock()).planes
    order = solve_by_recursion(planes, ROOM, Clock()).order
    assert oracles.distance(planes, order) == pytest.approx(oracles.subset_optimum(planes)[0], rel=1e-13)


@pytest.mark.parametrize("count", [63, 64, 65, 128, 200])
@pytest.mark.parametrize("family", ["classic", "continuous", "independent"])
def test_sets_of_several_words_give_the_optimum_of_the_search_by_layers(family, count):
    primal_dual = PrimalDual(planes_of(generate(family, count, count)), Clock())
    order = solve_by_recursion(primal_dual.planes, 10 * ROOM, Clock()).order
    run_beam(primal_dual, 10_000, Clock())
    assert primal_dual.gap < 1e-9
    assert primal_dual.planes.distance(order) == pytest.approx(primal_dual.distance, rel=1e-9)


def test_windows_leave_fewer_subproblems_and_the_same_optimum():
    planes = sorted_planes("classic", 300, sigma=0.03)
    plain = solve_by_recursion(planes, 20 * ROOM, Clock())
    optimum = planes.distance(plain.order)
    windows = windows_of(planes, bound_of_order(planes, plain.order, Clock()), optimum)
    narrowed = solve_by_recursion(planes, 20 * ROOM, Clock(), windows)
    assert planes.distance(narrowed.order) == pytest.approx(optimum, rel=1e-14)
    assert narrowed.subproblems < plain.subproblems / 2


def test_it_claims_nothing_without_room_or_time_or_the_dominance_rule():
    planes, stop = sorted_planes("heavy", 300), threading.Event()
    assert solve_by_recursion(planes, 100, Clock()).order is None
    stop.set()
    assert solve_by_recursion(planes, ROOM, Clock(None, stop)).order is None
    assert obeys_the_dominance_rule(planes)
    assert not obeys_the_dominance_rule(planes.under(Objective(0.0, 2.0)))
    assert not obeys_the_dominance_rule(Planes(np.ones(2), np.array([1.0, 1e13])))


@pytest.mark.parametrize("sigma", [0.1, 1])
def test_an_optimum_found_without_prices_has_a_certificate_and_is_proved_again(sigma):
    fleet = generate("classic", 500, 3, sigma=sigma)
    result = solve(fleet, workers=1)
    assert (result.status, result.exact.shards) == ("optimal", 0)
    assert result.distance <= result.certificate.bound < result.distance * 1.001
    assert check(fleet, result, strict=True).ok
