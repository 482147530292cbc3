import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from refuel_dist.heuristics import constant, logarithmic
from refuel_dist.heuristics.greedy import greedy_schedule
from refuel_dist.heuristics.local_search import improve
from refuel_dist.model.planes import Planes
from refuel_dist.support.clock import Clock
from tests import oracles
from tests.fleets import random_planes

seeds = pytest.mark.parametrize("seed", range(42))


@seeds
def test_greedy_always_takes_a_lowest_line(seed):
    planes = random_planes(seed, 70)
    schedule, time = greedy_schedule(planes), 0.0
    assert sorted(schedule) == list(range(70))
    for k, j in enumerate(schedule):
        priorities = planes.volumes / (planes.rates * (time + planes.rates))
        assert priorities[j] >= priorities[schedule[k:]].max() * (1 - 1e-12)
        time += planes.rates[j]


@seeds
def test_local_search_ends_where_no_insertion_gains(seed):
    planes = random_planes(seed, 9)
    schedule = list(improve(planes, np.random.default_rng(seed).permutation(9), Clock()))
    assert sorted(schedule) == list(range(9))
    for here, there in itertools.permutations(range(9), 2):
        moved = schedule.copy()
        moved.insert(there, moved.pop(here))
        assert oracles.distance(planes, moved) <= oracles.distance(planes, schedule) * (1 + 1e-12)


@seeds
def test_the_assignment_is_feasible_and_worth_a_twelfth_of_the_optimum(seed):
    planes = random_planes(seed, 10)
    sizes, volumes = planes.rates / planes.rates.min(), planes.volumes / planes.rates.min()
    knapsack = constant.assign(planes)
    assert all(sizes[knapsack == i].sum() <= 2.0**i for i in set(knapsack) - {0})
    value = sum(v / 2.0 ** (i + 1) for v, i in zip(volumes, knapsack, strict=True) if i)
    schedule = constant.constant_schedule(planes)
    assert sorted(schedule) == list(range(10))
    assert oracles.distance(planes, schedule) >= value >= oracles.subset_optimum(planes)[0] / 12


@pytest.mark.parametrize("seed", range(14))
def test_assign_has_a_third_of_the_best_assignment_which_has_a_quarter_of_the_optimum(seed):
    """Cohen, Katzir and Raz, and Lemma 3.1. The best assignment comes from an integer program."""
    planes = random_planes(seed, 8)
    sizes, optimum = planes.rates / planes.rates.min(), oracles.subset_optimum(planes)[0]
    capacities = 2.0 ** np.arange(1, np.floor(np.log2(sizes.sum())) + 2)
    values = np.outer(planes.volumes / planes.rates.min(), 1 / (2 * capacities)) * (
        sizes[:, None] <= capacities
    )
    once = LinearConstraint(np.kron(np.eye(8), np.ones(len(capacities))), ub=1)
    fits = LinearConstraint(np.kron(sizes, np.diag(1 / capacities)).clip(max=2), ub=1)
    scale = values.max() or 1
    best = -scale * milp(-values.ravel() / scale, constraints=[once, fits], integrality=1, bounds=(0, 1)).fun
    found = sum(values[j, knapsack - 1] for j, knapsack in enumerate(constant.assign(planes)) if knapsack)
    assert best * (1 + 1e-3) >= found >= best / 3
    assert best * (1 + 1e-3) >= optimum / 4


def test_a_total_rate_that_is_a_power_of_two_still_has_a_knapsack():
    assert constant.assign(Planes(np.array([5.0]), np.array([3.0]))).tolist() == [1]


@seeds
def test_the_knapsack_step_is_half_optimal(seed):
    random = np.random.default_rng(seed)
    values, sizes = random.uniform(0, 9, 9) ** 2, random.uniform(1, 8, 9)
    taken = constant.half_optimal_knapsack(values, sizes, values / sizes, np.arange(9), 8.0)
    subsets = np.array(list(itertools.product([0, 1], repeat=9)))
    assert sizes[taken].sum() <= 8
    assert values[taken].sum() >= (subsets @ values)[subsets @ sizes <= 8].max() / 2


@seeds
def test_the_logarithmic_algorithm_reaches_its_ratio(seed):
    planes = random_planes(seed, 10)
    schedule = logarithmic.logarithmic_schedule(planes)
    assert sorted(schedule) == list(range(10))
    assert oracles.distance(planes, schedule) >= logarithmic.ratio(10) * oracles.subset_optimum(planes)[0]


def test_equal_ranges_go_by_rising_rate():
    """Lemma A.1."""
    rates = np.array([5.0, 1.0, 3.0, 8.0, 2.0, 2.5])
    planes = Planes(4 * rates, rates)
    schedule = logarithmic.logarithmic_schedule(planes)
    assert oracles.distance(planes, schedule) == pytest.approx(oracles.brute_force(planes), rel=1e-14)
