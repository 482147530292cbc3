"""The best order as `solve` returns it."""

import numpy as np
import pytest

from refuel_dist import InputError, generate, read_fleet, solve
from refuel_dist.fleet import planes_of
from refuel_dist.ptas.classes import items_of
from refuel_dist.ptas.grid import grid_for
from refuel_dist.ptas.grid_search import Hint
from refuel_dist.ptas.guess import guess_of_order
from refuel_dist.ptas.lp.candidate import solve_guess
from tests import oracles
from tests.fleets import HALF, REFERENCE, ROOT, delta_of, needs_reference, random_fleet, reference_rows

WORK = "ATTEMPTS.quick_work", "ATTEMPTS.trial_work", "ANNEALING.chain_work"


def answer(result):
    return result.status, result.distance, result.dropout_order, result.ptas.lp_value


@pytest.mark.parametrize("seed", range(84))
def test_a_proved_best_order_is_the_unpruned_one_aided_or_not(seed):
    delta, split = delta_of(seed), ("auto", "always")[seed // 42]
    fleet, options = random_fleet(seed, 11 - grid_for(delta)), {"eps": delta, "split": split, "workers": 1}
    every = solve(fleet, search="every", **options)
    for more in ({"search": "lp"}, {"search": "best+lp", "unaided": True}):
        result = solve(fleet, **options, **more)
        scheme = result.ptas
        assert (result.status, scheme.best_order_proved) == ("exhausted", True)
        assert result.distance == pytest.approx(every.distance, rel=2e-12)
        assert every.distance <= scheme.order_bound <= every.distance * (1 + 1e-11)
        assert scheme.lp_value == pytest.approx(every.ptas.lp_value, rel=2e-11)
        if scheme.shifts == 1:
            assert max(scheme.first_distance, scheme.lp_order_distance) <= scheme.order_bound


def test_the_first_guess_and_the_largest_lp_value_round_to_what_the_log_says(tmp_path):
    import pandas as pd

    fleet, firsts = generate("heavy", 9, 3), set()
    for unaided in (False, True):
        path = tmp_path / "guesses.parquet"
        scheme = solve(fleet, eps=0.5, search="lp", unaided=unaided, workers=1, guesses=path).ptas
        table = pd.read_parquet(path)
        assert scheme.first_distance == pytest.approx(table.distance[0], rel=1e-12)
        incumbents = table.distance[table.lp_value > table.lp_value.max() * (1 - 1e-12)]
        assert min(abs(incumbents / scheme.lp_order_distance - 1)) < 1e-12
        assert not table[["starts", "ends", "places"]].astype(str).duplicated().any()
        firsts.add(scheme.first_distance)
    assert len(firsts) == 2


@pytest.mark.long
def test_an_unaided_search_reads_nothing_off_the_exact_order(monkeypatch):
    fleet = generate("heavy", 24)
    expected = solve(fleet, eps=0.5, search="lp", unaided=True, workers=1)
    monkeypatch.setattr("refuel_dist.ptas.method.steady_hint", lambda *_: Hint(None, "search"))
    result = solve(fleet, eps=0.5, search="lp", unaided=True, workers=1)
    assert (answer(result), result.ptas.first_distance) == (answer(expected), expected.ptas.first_distance)


@pytest.mark.parametrize("unaided", [False, True])
def test_the_readmes_fleet_is_proved_without_being_asked(unaided):
    assert solve(ROOT / "examples/fleet.csv", eps=0.5, search="lp", unaided=unaided).ptas.best_order_proved


@pytest.mark.parametrize("options", [{"search": "lp"}, {"search": "best+lp"}], ids=str)
def test_stopping_and_resuming_anywhere_gives_the_same_answer(tmp_path, monkeypatch, options):
    """The budgets are cut, so that every stage runs and the plain search ends unproved."""
    for name, value in zip(WORK, (500, 3000, 50_000), strict=True):
        monkeypatch.setattr(f"refuel_dist.ptas.best.tuning.{name}", value)
    fleet, options = generate("heavy", 20, 3), options | {"eps": 0.5, "workers": 1}
    whole = solve(fleet, **options)
    assert whole.ptas.best_order_proved == (options["search"] == "best+lp")
    monkeypatch.setattr("refuel_dist.engine.tuning.SLICES.alone", 1e-3)
    guesses = 1
    while (result := solve(fleet, **options, run_dir=tmp_path, max_guesses=guesses)).status == "limit":
        assert not result.ptas.lp_value_proved
        assert result.ptas.theorem_earned == result.ptas.best_order_proved
        assert result.ptas.guesses_solved == guesses
        assert result.ptas.order_bound >= whole.distance
        guesses += 1 + guesses // 2
    assert guesses > 10
    assert answer(result) == answer(whole)


def test_best_order_goes_on_in_the_folder_of_a_plain_search(tmp_path, monkeypatch):
    for name in WORK:
        monkeypatch.setattr(f"refuel_dist.ptas.best.tuning.{name}", 300)
    fleet, options = generate("heavy", 18), {"eps": 0.5, "workers": 1, "run_dir": tmp_path}
    plain, best = solve(fleet, search="lp", **options), solve(fleet, search="best+lp", **options)
    assert (plain.ptas.best_order_proved, best.ptas.best_order_proved) == (False, True)
    assert plain.distance < best.distance <= plain.ptas.order_bound
    with pytest.raises(InputError, match="another `unaided"):
        solve(fleet, search="best+lp", unaided=True, **options)


@pytest.mark.parametrize("family", ["classic", "heavy", "independent"])
def test_no_guess_of_a_nearly_optimal_order_rounds_farther_than_the_best_order(family):
    planes = planes_of(fleet := generate(family, 14, 3))
    items, random = items_of(planes, HALF), np.random.default_rng(0)
    optimal, distances = oracles.subset_optimum(planes)[1], []
    for _ in range(300):
        nearby = optimal[np.argsort(np.arange(14) + random.normal(0, 1.5, 14))]
        distances.append(solve_guess(items, guess_of_order(items, nearby)).distance)
    result = solve(fleet, eps="1/2", search="lp", workers=1)
    assert result.distance >= max(distances) * (1 - 1e-11)


@needs_reference
@pytest.mark.parametrize("row", reference_rows("lp/better-guesses.csv"), ids=lambda row: row["fleet"])
@pytest.mark.long
def test_the_known_better_guesses_are_reached(row):
    result = solve(read_fleet(REFERENCE / row["fleet"]), eps=0.5, search="lp", workers=1)
    assert result.status == "exhausted"
    assert result.distance >= float(row["rounded_distance"]) * (1 - 1e-11)
