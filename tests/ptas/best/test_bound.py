"""The bound that knows the greedy rule, against the true rounding of every guess."""

from fractions import Fraction

import numpy as np
import pytest

from refuel_dist import generate, solve
from refuel_dist.engine.protocol import Task
from refuel_dist.engine.teams import Team
from refuel_dist.fleet import planes_of
from refuel_dist.model.planes import Planes
from refuel_dist.ptas.best.bound.windows import latest_ends, timetable_of
from refuel_dist.ptas.best.dominance.assignment import ranks_of
from refuel_dist.ptas.best.job import OrderJob
from refuel_dist.ptas.best.shards import PriceTuning
from refuel_dist.ptas.guess import guess_of_order
from refuel_dist.ptas.lp.candidate import solve_guess
from tests.fleets import HALF, delta_of
from tests.ptas.best.following import assert_no_bound_cuts
from tests.ptas.best.test_true_roundings import every_guess, some_planes
from tests.ptas.by_hand import against, crowded_planes, problem_of


def tuned_job(planes, delta):
    """With the bound that its prices prove at the root."""
    job = OrderJob(problem_of(planes, delta), False)
    findings = job.run(Task(PriceTuning(0), against(0.0))).findings
    job.prices[0] = findings.prices
    return job, findings.bound


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.first_cases(3)
def test_no_state_of_any_guess_has_a_bound_below_its_rounding(seed):
    planes = crowded_planes(seed, most_guesses=400)
    job, root_bound = tuned_job(planes, HALF)
    for guess in every_guess(planes, HALF):
        assert solve_guess(job.problem.items(0), guess).distance <= root_bound
        assert_no_bound_cuts(job.expander(0), guess)


@pytest.mark.parametrize("seed", range(40))
def test_no_multi_item_knapsack_begins_earlier_or_lasts_longer_than_the_timetable_allows(seed):
    planes, random = some_planes(seed), np.random.default_rng(seed)
    if seed % 4 == 0:
        planes = Planes(planes.volumes.round(), planes.rates)  # Ties, and empty tanks.
    items = problem_of(planes, delta_of(seed)).items(0)
    ranks, checked = ranks_of(items), 0
    timetable = timetable_of(items, ranks, is_on_time=False)
    for bias in np.linspace(-3, 3, 12):  # Long planes first leave true time furthest behind.
        guess = guess_of_order(
            items, np.argsort(bias * np.log(planes.rates) + random.normal(size=len(planes.rates)))
        )
        loads = np.bincount(solve_guess(items, guess).knapsacks, items.rates, len(guess.capacities))
        begins, ends = np.cumsum(loads).reshape(-1, 2).T
        assert (begins >= timetable.earliest[guess.ends // items.grid]).all()
        assert (ends <= latest_ends(items, ranks, timetable, begins)).all()
        checked += timetable.earliest[guess.ends // items.grid].any()
    assert checked or seed % 4 == 0 or items.delta > 0.8  # So coarse a grid may tell nothing.


@pytest.mark.parametrize("cores", [2, 16])
def test_a_team_finds_the_prices_and_the_tables_of_one_core(cores):
    def on(team):
        job = OrderJob(problem_of(planes_of(generate("heavy", 25, cores)), Fraction(1, 3)), False)
        findings = job.run(Task(PriceTuning(0), against(0.0), team=team)).findings
        job.prices[0] = findings.prices
        return findings.bound, job.expander(0, team=team).bounding

    np.testing.assert_equal(on(Team(cores)), on(Team()))


def test_the_root_alone_proves_that_the_scheme_loses():
    fleet = generate("classic", 100, 1)
    assert tuned_job(planes_of(fleet), HALF)[1] < solve(fleet).distance * (1 - 5e-4)
