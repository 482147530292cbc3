"""What is claimed of the best order holds for every merge of the blocks' guesses."""

from itertools import product

import numpy as np
import pytest

from refuel_dist import Fleet, check, solve
from refuel_dist.fleet import planes_of
from refuel_dist.ptas.blocks import blocks_of, merge
from refuel_dist.ptas.classes import items_of
from refuel_dist.ptas.guess import padded_guess
from refuel_dist.ptas.lp.candidate import solve_guess
from tests import oracles
from tests.fleets import HALF, delta_of
from tests.ptas.by_hand import search

WAYS = [
    {"search": "lp"},
    {"search": "lp", "unaided": True},
    {"search": "every"},
    {"search": "best"},
    {"search": "best+lp", "unaided": True},
]


def rounded_orders(planes, delta):
    items = items_of(planes, delta)
    rows = [row for row in search(planes, delta)[0] if row["lp_value"] is not None]
    guesses = (padded_guess(items, r["starts"], r["ends"], np.array(r["places"])[items.planes]) for r in rows)
    return {tuple(solve_guess(items, guess).schedule) for guess in guesses}


def best_merge(fleet, delta, split):
    """Of every shift and every choice of one guess for each block."""
    planes = planes_of(fleet)
    blocks = blocks_of(planes, delta, split)
    orders = [[own[list(each)] for each in rounded_orders(planes.take(own), delta)] for own in blocks.members]
    merges = (each for shift in blocks.shifts for each in product(*(orders[block] for block in shift)))
    return max(oracles.distance(planes, merge(planes, list(each))) for each in merges)


def assert_every_way_proves(fleet, expected, delta=HALF, split="auto"):
    for way in WAYS:
        result = solve(fleet, eps=delta, split=split, workers=1, **way)
        assert (result.status, result.ptas.best_order_proved) == ("exhausted", True)
        assert result.distance == pytest.approx(expected, rel=3e-12)
        assert expected * (1 - 1e-14) <= result.ptas.order_bound <= expected * (1 + 1e-11)
        assert max(result.ptas.first_distance, result.ptas.lp_order_distance or 0) <= result.ptas.order_bound
        assert check(fleet, result).problems == []


@pytest.mark.parametrize(
    ("volumes", "rates", "distance"),
    [
        ([10, 1005, 4010], [1, 100, 200], 10 + 4010 / 201 + 1005 / 301),
        ([10, 40000, 10000], [1, 200, 100], 10 + 40000 / 201 + 10000 / 301),
        ([4, 1], [2, 1], 7 / 3),
    ],
)
def test_a_blocks_best_order_alone_need_not_be_its_best_in_the_merge(volumes, rates, distance):
    fleet = Fleet(volumes, rates)
    assert best_merge(fleet, HALF, "auto") == pytest.approx(distance, rel=1e-14)
    assert_every_way_proves(fleet, distance)


@pytest.mark.parametrize("seed", range(24))
def test_the_proved_distance_is_that_of_the_best_merge(seed):
    """Neighbours nearly tie at the start of their block, so that a small delay changes the best order."""
    random, delta = np.random.default_rng(seed), delta_of(seed, 3)
    rates = random.uniform(1, 3, 8) * (8.0 / delta) ** (random.integers(0, 4, 8) * 0.9)
    fleet = Fleet(rates**2 / 4 ** np.floor(np.log(rates)) * random.uniform(0.9, 1.1, 8), rates)
    assert_every_way_proves(fleet, best_merge(fleet, delta, "always"), delta, "always")


@pytest.mark.parametrize("guesses", [1, 2, 3, 5, 8])
def test_a_search_that_is_cut_short_bounds_every_merge(guesses):
    rates = np.array([1, 2, 300, 400, 700, 9e4, 2e5, 1e5])
    fleet = Fleet(rates**1.7 / np.array([1, 1, 60, 60, 60, 3000, 3000, 3000]), rates)
    result = solve(fleet, eps=0.5, search="best", unaided=True, max_guesses=guesses, workers=1)
    assert result.ptas.shifts == 2
    assert result.ptas.order_bound >= best_merge(fleet, HALF, "auto") * (1 - 1e-14)


@pytest.mark.parametrize("seed", range(6))
def test_copies_stand_in_one_sequence_however_the_order_was_found(seed):
    random = np.random.default_rng(seed)
    kinds = random.integers(0, 3, 8)
    fleet = Fleet(random.uniform(1, 30, 3)[kinds], random.uniform(1, 30, 3)[kinds])
    orders = {tuple(solve(fleet, eps=0.5, workers=1, **way).dropout_order) for way in WAYS}
    assert len(orders) == 1
