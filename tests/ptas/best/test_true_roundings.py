"""No rule and no bound cuts what really happens: the true rounding of a guess is always a path."""

from fractions import Fraction

import numpy as np
import pytest

from refuel_dist import generate
from refuel_dist.fleet import planes_of
from refuel_dist.model.planes import Planes
from refuel_dist.ptas.best.bound.chains import WHOLE_CHAIN, WITH_EXCEPTION
from refuel_dist.ptas.classes import items_of
from refuel_dist.ptas.guess import padded_guess
from refuel_dist.ptas.lp.shares import solve_with_shares
from tests.fleets import DELTAS, HALF, KINDS, delta_of, random_planes
from tests.ptas.best.following import SharpTest, random_guesses
from tests.ptas.by_hand import crowded_planes, search


def some_planes(seed):
    """Too large to enumerate. Some have ties, copies and empty tanks, and some many big items."""
    random, count = np.random.default_rng(seed), 20 + seed % 25
    if seed % 3 == 0:
        return planes_of(generate(("classic", "heavy", "spread", "independent")[seed // 3 % 4], count, seed))
    if seed % 3 == 1:
        rates = 10 ** random.uniform(0, random.choice([0.3, 1, 2.5]), count)
        return Planes(rates ** random.choice([0, 1, 2]) * 2 ** random.normal(0, 0.5, count), rates)
    rates = np.append(random.uniform(1, random.choice([1.2, 4]), count - 5), random.uniform(5, 40, 5))
    rates = rates.round() if seed % 2 else rates
    return Planes((rates * random.uniform(0.3, 3, count)).round(random.choice([0, 5])), rates)


def every_guess(planes, delta):
    items = items_of(planes, delta)
    rows = [row for row in search(planes, delta)[0] if row["lp_value"] is not None]
    return [padded_guess(items, r["starts"], r["ends"], np.array(r["places"])[items.planes]) for r in rows]


@pytest.mark.parametrize("seed", range(3 * len(KINDS)))
def test_every_guess_of_a_small_fleet(seed):
    """The exhaustive tests of `test_passes.py` take larger ones, but see only distances."""
    turn, kind = divmod(seed, len(KINDS))
    delta, planes = [
        (delta_of(seed, 2), random_planes(kind, 4)),
        (delta_of(seed), random_planes(seed, 3)),
        (delta_of(seed, 2), None),
    ][turn]
    planes = planes or crowded_planes(seed, most_guesses=200)
    test, guesses = SharpTest(items_of(planes, delta)), every_guess(planes, delta)
    assert guesses
    assert all(map(test.accepts, guesses))


@pytest.mark.parametrize("seed", range(60))
def test_random_guesses_of_a_large_fleet(seed):
    """Those whose LP splits a single-item knapsack come first: the rules have most to allow for there."""
    test = SharpTest(items_of(some_planes(seed), [*DELTAS, HALF, Fraction(1, 7)][seed % 11]))
    solved = [(guess, solve_with_shares(test.items, guess)) for guess in random_guesses(test.items, seed, 80)]
    splits = [(each[1].amounts[each[1].knapsacks % 2 == 0] < 1).sum() if each else -1 for _, each in solved]
    for index in np.argsort(splits)[::-1][: min(12, np.sum(np.array(splits) >= 0))]:
        assert test.accepts(solved[index][0])


def test_the_sharp_test_sees_a_chain_that_lacks_its_exception(monkeypatch):
    from tests.ptas.best import following

    def without_exceptions(*arguments, pricing_with=following.pricing_with):
        pricing = pricing_with(*arguments)
        pricing.chain_losses[WITH_EXCEPTION] = pricing.chain_losses[WHOLE_CHAIN]
        return pricing

    monkeypatch.setattr(following, "pricing_with", without_exceptions)
    accepted = []
    for seed in range(1, 5):
        test = SharpTest(items_of(some_planes(seed), HALF))
        feasible = [
            each for each in random_guesses(test.items, seed, 30) if solve_with_shares(test.items, each)
        ]
        accepted += map(test.accepts, feasible)
    assert not all(accepted)
