"""One guess: its knapsacks, its LP, the rounding, and the lemmas about them."""

from fractions import Fraction

import numpy as np
import pytest

from refuel_dist import generate, read_fleet
from refuel_dist.fleet import planes_of, schedule_of
from refuel_dist.heuristics.greedy import greedy_schedule
from refuel_dist.model.planes import Planes
from refuel_dist.ptas.classes import items_of
from refuel_dist.ptas.grid import grid_for, theorem_ratio
from refuel_dist.ptas.guess import guess_of_order
from refuel_dist.ptas.lp.candidate import solve_and_round, solve_guess, solve_guess_plainly
from refuel_dist.ptas.lp.plain import round_plain, solve_plain_lp
from refuel_dist.ptas.lp.program import empty_program
from refuel_dist.ptas.lp.rounding import empty_rounding
from refuel_dist.ptas.lp.simplex import LOOP, SOLVED
from tests import oracles
from tests.fleets import DELTAS, HALF, REFERENCE, needs_reference, random_planes, reference_rows

seeds = pytest.mark.parametrize("seed", range(56))


def read_off(planes, schedule, delta):
    items = items_of(planes, delta)
    return items, guess_of_order(items, np.asarray(schedule))


def some_guess(seed, count):
    planes = random_planes(seed, count)
    schedule = np.random.default_rng(seed).permutation(count) if seed % 3 else greedy_schedule(planes)
    return planes, schedule, *read_off(planes, schedule, [*DELTAS, HALF, Fraction(1, 5)][seed % 11])


def compiled_solution(items, guess):
    """The network simplex's x[item, knapsack], its value, and the rounded knapsacks."""
    program, rounding = empty_program(items, guess), empty_rounding(items, guess)
    status, value, _ = solve_and_round(items, guess, len(guess.ends), program, rounding, np.inf)
    assert status == SOLVED
    x = (guess.places[:, None] == np.arange(len(guess.capacities))).astype(float)
    free, bins = program.net.tally.items, program.net.tally.bins
    for node, parent in enumerate(program.net.parent[: free + bins]):
        if parent != LOOP:
            x[program.item[min(node, parent)], program.knapsack[max(node, parent) - free]] += (
                program.net.flow[node]
            )
    return value, x, rounding.knapsack


def plain_solution(items, guess):
    value, x = solve_plain_lp(items, guess)
    return value, x, round_plain(items, guess, x)


def test_the_worked_example():
    planes = Planes(np.array([60.0, 90, 150, 210, 260]), np.array([1, 1.7, 2.2, 3.9, 4.6]))
    optimum, schedule = oracles.subset_optimum(planes)
    items, guess = read_off(planes, schedule, HALF)
    assert (schedule.tolist(), optimum) == ([0, 2, 1, 3, 4], pytest.approx(168.508968))
    assert (guess.ends // 2).tolist() == [1, 3, 4, 6, 7]
    expected = [1.875, 0.75, 3.5625, 1.6875, 3.375, 2.53125, 7.91016, 5.69531, 9.96680, 8.54297]
    assert guess.capacities == pytest.approx(expected, abs=1e-5)
    assert solve_guess(items, guess).lp_value == pytest.approx(81.850699)


@pytest.mark.parametrize("family", ["classic", "heavy", "spread"])
@pytest.mark.parametrize("delta", DELTAS[:4], ids=str)
def test_the_lp_values_of_a_hundred_planes_are_the_papers(family, delta):
    planes = planes_of(generate(family, 100, 7))
    schedule = greedy_schedule(planes)
    expected = oracles.PaperGuess(planes, schedule, delta).lp_value()
    assert solve_guess(*read_off(planes, schedule, delta)).lp_value == pytest.approx(expected, rel=1e-9)


@needs_reference
@pytest.mark.parametrize("row", reference_rows("lp/optimal-guesses.csv"), ids=lambda row: row["fleet"])
def test_reference_lp_values(row):
    fleet = read_fleet(REFERENCE / row["fleet"])
    guess = read_off(
        planes_of(fleet), schedule_of(fleet, row["dropout_order"].split()), Fraction(1, int(row["grid"]))
    )
    assert solve_guess(*guess).lp_value == pytest.approx(float(row["lp_value"]), rel=1e-9)


@pytest.mark.parametrize(
    "seed", [seed for seed in range(56) if seed % 14 != 12]
)  # Not 40 decades in fractions.
def test_knapsacks_and_lp_match_the_paper_in_exact_arithmetic(seed):
    planes, schedule, items, guess = some_guess(seed, 14)
    paper = oracles.PaperGuess(planes, schedule, Fraction(items.delta).limit_denominator())
    assert guess.capacities == pytest.approx([float(each) for each in paper.capacities], rel=1e-12)
    assert solve_guess(items, guess).lp_value == pytest.approx(paper.lp_value(), rel=1e-8)


@seeds
@pytest.mark.parametrize("count", [5, 40, 130])
def test_the_network_simplex_agrees_with_highs(seed, count):
    *_, items, guess = some_guess(seed, count)
    assert compiled_solution(items, guess)[0] == pytest.approx(
        solve_guess_plainly(items, guess).lp_value, rel=1e-8
    )


@seeds
@pytest.mark.parametrize("form", [compiled_solution, plain_solution])
def test_the_four_properties_of_the_rounding(seed, form):
    *_, items, guess = some_guess(seed, 90)
    value, x, knapsack = form(items, guess)
    sizes, fixed = items.sizes[items.classes], guess.places >= 0
    assert (items.volumes / guess.reach[knapsack]).sum() >= value * (1 - 1e-7)
    assert (np.bincount(knapsack, minlength=x.shape[1]) <= np.ceil(x.sum(axis=0) - 1e-7)).all()
    assert (sizes <= guess.capacities[knapsack] * (1 + 1e-9)).all()
    assert (knapsack[fixed] == guess.places[fixed]).all()
    for i, capacity in enumerate(guess.capacities):
        largest_free = sizes[(knapsack == i) & ~fixed].max(initial=0)
        assert sizes[knapsack == i].sum() - largest_free <= capacity * (1 + 1e-7)


def test_the_rounding_tests_meet_split_items_and_overfull_knapsacks():
    split = overfull = 0
    for seed in range(56):
        *_, items, guess = some_guess(seed, 90)
        _, x, knapsack = compiled_solution(items, guess)
        split += (x.max(axis=1) < 0.999).any()
        overfull += (
            np.bincount(knapsack, items.sizes[items.classes], x.shape[1]) > guess.capacities * 1.001
        ).any()
    assert min(split, overfull) >= 10


@seeds
def test_each_plane_earns_its_assignment_value_over_g(seed):
    """Lemma 4.2."""
    planes, _, items, guess = some_guess(seed, 90)
    candidate = solve_guess(items, guess)
    assert sorted(candidate.schedule) == list(range(90))
    assert candidate.distance == pytest.approx(oracles.distance(planes, candidate.schedule), rel=1e-12)
    ends = np.empty(90)
    ends[candidate.schedule] = np.cumsum(planes.rates[candidate.schedule]) / planes.rates.min()
    assert (ends[items.planes] <= guess.reach[candidate.knapsacks] * (1 + items.delta)).all()


@seeds
@pytest.mark.parametrize("delta", [*DELTAS[:5], Fraction(1, 10), Fraction(1, 60)], ids=str)
def test_the_guess_of_an_optimal_order_reaches_the_reductions_value_and_the_theorem(seed, delta):
    """Lemma 4.1 with the size classes, and Theorem 4.3."""
    planes = random_planes(seed, 11)
    optimum, schedule = oracles.subset_optimum(planes)
    candidate = solve_guess(*read_off(planes, schedule, delta))
    assert candidate.lp_value >= optimum / ((1 + 4 / grid_for(delta)) * (1 + delta) ** 2)
    assert optimum * (1 + 1e-12) >= candidate.distance >= optimum * theorem_ratio(delta, split=False)


@pytest.mark.parametrize("unit", [1, 0.1, 3, 1e-7, 7e11])
def test_rates_on_bucket_boundaries_open_the_next_class_in_any_unit(unit):
    rates = np.array([1, 1.5, 2.25, 3.375]) * unit
    assert items_of(Planes(np.ones(4), rates), HALF).sizes.tolist() == [1.5, 2.25, 3.375, 5.0625]
