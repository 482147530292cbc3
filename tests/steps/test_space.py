"""The public steps, against the searches and against HiGHS."""

import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pyarrow.parquet as pq
import pytest

import refuel_dist as rd
from refuel_dist.fleet import planes_of, schedule_of
from refuel_dist.model.objective import Objective
from refuel_dist.ptas.classes import items_of
from refuel_dist.ptas.guess import padded_guess
from refuel_dist.ptas.lp.plain import solve_plain_lp
from tests import oracles
from tests.fleets import random_fleet

OBJECTIVES = [{}, {"decay": 2, "base_consumption": 1.5}, {"decay": 0.5}]


def case(seed, count=5):
    objective = OBJECTIVES[seed % 3] if seed % 14 != 12 else {}
    return random_fleet(seed, count), f"1/{2 + seed // 14 % 2}", objective


@pytest.mark.parametrize("seed", range(42))
@pytest.mark.parametrize("rounding", ["sorted", "paper"])
def test_the_steps_give_the_rows_of_a_search(seed, rounding, tmp_path):
    fleet, eps, objective = case(seed)
    space, path = rd.GuessSpace(fleet, eps, **objective), tmp_path / "guesses.parquet"
    rd.solve(
        fleet, eps=eps, search="every", split="never", rounding=rounding, guesses=path, workers=1, **objective
    )
    rows = {space.guess_of(row): row for row in pq.read_table(path).to_pylist()}
    shards = pickle.loads(pickle.dumps(space.shards(4)))
    assert [guess for shard in shards for guess in shard] == list(space)
    assert [len(list(shard)) for shard in shards] == list(map(len, shards))
    assert (set(space), len(rows)) == (set(rows), space.count())
    for guess, row in rows.items():
        lp = space.solve(guess)
        assert (lp and lp.value) == row["lp_value"]
        if lp:
            assert fleet.distance(space.round(lp, rounding), **objective) == pytest.approx(
                row["distance"], rel=1e-12
            )


@pytest.mark.parametrize("seed", range(42))
def test_a_solution_is_feasible_in_the_fleets_units_and_as_good_as_that_of_highs(seed):
    fleet, eps, objective = case(seed, 9)
    space = rd.GuessSpace(fleet, eps, **objective)
    planes = planes_of(fleet).under(
        Objective(objective.get("base_consumption", 0.0), float(objective.get("decay", 1)))
    )
    items = items_of(planes, Fraction(1, space.grid))
    for guess in space.sample(4, seed):
        lp = pickle.loads(pickle.dumps(space.solve(guess)))
        plain = solve_plain_lp(
            items, padded_guess(items, guess.starts, guess.ends, np.array(guess.places)[items.planes])
        )
        assert (lp is None) == (plain is None)
        if lp:
            earned = fleet.volumes[:, None] / (lp.base_consumption + lp.capacities.cumsum()) ** lp.decay
            assert (lp.shares * earned).sum() == pytest.approx(lp.value, rel=1e-6) == plain[0]
            assert lp.shares.sum(axis=1) == pytest.approx(1, abs=1e-6) == lp.shares.sum(axis=0)[::2]
            assert (lp.sizes @ lp.shares <= lp.capacities * (1 + 1e-6)).all()
            assert (fleet.consumptions <= lp.sizes).all() and (lp.sizes <= 1.5001 * fleet.consumptions).all()
            assert (lp.shares[np.arange(len(fleet)), lp.assignment] > 0).all()


@pytest.mark.parametrize("seed", range(8))
def test_the_guess_of_an_order_has_the_papers_lp_value(seed):
    fleet = random_fleet(seed, 8)
    space, order = rd.GuessSpace(fleet, "1/2"), list(fleet.names)
    expected = oracles.PaperGuess(planes_of(fleet), schedule_of(fleet, order), Fraction(1, 2)).lp_value()
    assert space.solve(space.guess_of(order)).value == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("planes", [9, 80])
def test_a_sample_is_that_of_the_search(planes, tmp_path):
    fleet, path = rd.generate("classic", planes), tmp_path / "guesses.parquet"
    rd.solve(fleet, eps="1/2", search="sample", max_guesses=30, seed=4, guesses=path, workers=1)
    space = rd.GuessSpace(fleet, "1/2")
    searched = {space.guess_of(row): row["weight"] for _, row in pq.read_table(path).to_pandas().iterrows()}
    assert {guess: guess.weight for guess in space.sample(30, seed=4)} == pytest.approx(searched)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("rounding", ["sorted", "paper"])
def test_the_shifts_are_those_of_the_search_and_their_merge_is_at_most_its(seed, rounding):
    fleet = rd.generate("wide", 12, seed)
    result = rd.solve(fleet, eps="1/3", search="every", rounding=rounding, workers=1)
    for shift, row in zip(rd.shifts(fleet, "1/3"), result.ptas.by_shift, strict=True):
        assert (shift.r, shift.deleted, shift.block_numbers) == (row["r"], row["deleted"], row["blocks"])
        orders = []
        for block in shift.blocks:
            space = rd.GuessSpace(block, "1/3")
            orders.append(
                max((space.round(lp, rounding) for lp in map(space.solve, space) if lp), key=block.distance)
            )
        assert sum(map(rd.Fleet.distance, shift.blocks, orders)) == pytest.approx(row["kept_distance"])
        merged = pickle.loads(pickle.dumps(shift)).merge(orders, rounding)
        assert 0.98 * row["distance"] <= fleet.distance(merged) <= row["distance"] * (1 + 1e-11)
        assert rounding == "sorted" or merged[: len(shift.deleted)] == shift.deleted[::-1]


def test_what_is_of_another_fleet_or_grid_is_refused():
    fleet = rd.generate("classic", 7)
    space, other = rd.GuessSpace(fleet, "1/2"), rd.GuessSpace(rd.generate("classic", 7, 1), "1/2")
    guess = space.guess_of(fleet.names)
    lp, row = space.solve(guess), {key: getattr(guess, key) for key in ("grid", "starts", "ends", "places")}
    richer = rd.GuessSpace(rd.Fleet(2 * fleet.volumes, fleet.consumptions), "1/2")
    for call in (
        lambda: other.solve(guess),
        lambda: rd.GuessSpace(fleet, "1/3").solve(guess),
        lambda: other.guess_of(row),
        lambda: space.guess_of(row | {"places": row["places"][::-1]}),
        lambda: space.guess_of(row | {"ends": [10**9] * len(guess.ends)}),
        lambda: richer.guess_of(row | {"lp_value": lp.value}),
        lambda: other.round(lp),
        lambda: space.round(replace(lp, value=0.0)),
        lambda: rd.shifts(fleet, "1/2")[0].merge([]),
    ):
        with pytest.raises(rd.InputError):
            call()
    with pytest.raises(rd.InputError, match="`estimate`"):
        rd.GuessSpace(rd.generate("classic", 80), "1/2").count()


def test_a_notebook_shows_names_as_text():
    fleet = rd.Fleet([1, 2, 3], [1, 2, 3], ["<b>", "$x$", "c"])
    space = rd.GuessSpace(fleet, "1/2")
    for each in (guess := next(iter(space)), space.solve(guess), rd.shifts(fleet, "1/2")[0]):
        assert "&lt;b&gt;" in each._repr_html_() and "$x$" not in each._repr_html_()
