"""The guess space: what is in it, how shards divide it, and what pruning may skip."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from refuel_dist import generate
from refuel_dist.fleet import planes_of
from refuel_dist.ptas.classes import items_of
from refuel_dist.ptas.estimate import space_size
from refuel_dist.ptas.grid import grid_for
from refuel_dist.ptas.guess import guess_of_order, padded_guess
from refuel_dist.ptas.lp.candidate import solve_guess_plainly
from refuel_dist.ptas.lp_value import walk
from refuel_dist.ptas.search import ranges
from refuel_dist.support.clock import Clock
from tests.fleets import DELTAS, HALF, delta_of, random_planes
from tests.ptas.by_hand import crowded_planes, identity, search


@pytest.mark.parametrize("seed", range(28))
@pytest.mark.parametrize("delta", DELTAS, ids=str)
def test_the_guess_of_every_order_is_in_the_space_once(seed, delta):
    count = 6 if delta >= HALF else 5
    planes = random_planes(seed, count)
    items, rows = items_of(planes, delta), search(planes, delta)[0]
    space = set(map(identity, rows))
    assert len(space) == len(rows) == space_size(planes, delta, "never", Clock(30)).guesses
    for schedule in itertools.permutations(range(count)):
        guess = guess_of_order(items, np.array(schedule))
        places = guess.places[np.argsort(items.planes)]
        assert (tuple(guess.starts[:-1]), tuple(guess.ends), tuple(places)) in space


@pytest.mark.parametrize("seed", range(14))
@pytest.mark.parametrize(("quota", "parts"), [(1, 1), (7, 3), (40, 8)])
def test_shards_partition_the_space(seed, quota, parts):
    planes = random_planes(seed, 5)
    whole, pieces = search(planes, HALF)[0], search(planes, HALF, quota=quota, parts=parts)[0]
    assert sorted(map(identity, pieces)) == sorted(map(identity, whole))


@pytest.mark.parametrize("seed", range(112))
def test_pruning_keeps_the_largest_lp_value(seed):
    planes, delta = (
        random_planes(seed, 10 - grid_for(delta_of(seed)) - 2 * (seed % 14 in (4, 12))),
        delta_of(seed),
    )
    _, expected, everything = search(planes, delta, log=False)
    for states, quota in ((0, 10**9), (10**6, 10**9), (10**6, 2)):
        _, found, solved = search(planes, delta, prune=True, states=states, quota=quota, parts=3, log=False)
        assert found == pytest.approx(expected, rel=1e-12)
        assert solved <= everything


@pytest.mark.parametrize("seed", range(28))
def test_the_table_and_the_weaker_bound_agree_where_most_items_are_big(seed):
    planes = random_planes(13 + 14 * seed, 9 + seed % 2)
    values = [search(planes, HALF, prune=True, states=states, log=False)[1] for states in (0, 10**6)]
    assert values[0] == pytest.approx(values[1], rel=1e-12)


@pytest.mark.parametrize("seed", [0, 5, 8, 13, 27, 41])
def test_enumerated_guesses_have_the_plain_forms_value_or_are_infeasible_in_both(seed):
    planes = random_planes(seed, 7)
    items, rows = items_of(planes, HALF), search(planes, HALF)[0]
    for row in rows[:: 1 + len(rows) // 50]:
        guess = padded_guess(items, row["starts"], row["ends"], np.array(row["places"])[items.planes])
        plain = solve_guess_plainly(items, guess)
        assert row["lp_value"] == (plain and pytest.approx(plain.lp_value, rel=1e-8))


def test_a_guess_that_the_pruned_walk_cannot_solve_is_solved_outside_it_and_counted_once(monkeypatch):
    planes, advance = random_planes(0, 5), walk.advance
    expected = search(planes, HALF, prune=True, quota=1)

    def always_in_trouble(items, completion, state, *rest):
        status = advance(items, completion, state, *rest)
        if status != ranges.REPORTING:
            return status
        state.trail.at.solved -= 1
        state.trail.at.last_lp = -1
        return ranges.NEEDS_HELP

    monkeypatch.setattr("refuel_dist.ptas.lp_value.job.advance", always_in_trouble)
    assert search(planes, HALF, prune=True, quota=1)[1:] == pytest.approx(expected[1:], rel=1e-9)


def test_the_estimate_is_near_the_count(monkeypatch):
    planes = planes_of(generate("classic", 8))
    exact = space_size(planes, HALF, "never", Clock(30))
    monkeypatch.setattr("refuel_dist.ptas.estimate.COARSE_VECTORS_PER_SECOND", 0)
    estimate = space_size(planes, HALF, "never", Clock(30))
    assert (exact.kind, estimate.kind) == ("exact", "estimate")
    assert abs(estimate.guesses / exact.guesses - 1) < 5 * estimate.relative_error < 1


@pytest.mark.parametrize("seed", range(42))
def test_the_count_by_class_counts_is_the_number_of_guesses_solved(seed):
    planes, delta = (
        (crowded_planes(seed), delta_of(seed, 2))
        if seed % 3 == 0
        else (random_planes(seed, 10 - grid_for(delta_of(seed // 3))), delta_of(seed // 3))
    )
    size = space_size(planes, delta, "never", Clock(30))
    assert (size.kind, size.guesses) == ("exact", search(planes, delta, log=False)[2])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    ("count", "delta"), [(9, Fraction(1)), (14, Fraction(1)), (8, Fraction(3, 4))], ids=str
)
def test_the_count_holds_where_big_items_may_run_out(count, delta, seed):
    planes = planes_of(generate("classic", count, seed))
    assert space_size(planes, delta, "never", Clock(30)).guesses == search(planes, delta, log=False)[2]


def test_the_count_of_a_space_far_too_large_to_walk_agrees_with_a_sample_of_it(monkeypatch):
    planes = planes_of(generate("classic", 22))
    size = space_size(planes, HALF, "never", Clock(60))
    monkeypatch.setattr("refuel_dist.ptas.estimate.COARSE_VECTORS_PER_SECOND", 0)
    estimate = space_size(planes, HALF, "never", Clock(30))
    assert (size.kind, estimate.kind, size.guesses > 1e10) == ("exact", "estimate", True)
    assert abs(estimate.guesses / size.guesses - 1) < 3 * estimate.relative_error < 1
