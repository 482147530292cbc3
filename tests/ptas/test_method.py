"""The scheme as `solve` runs it."""

from fractions import Fraction

import pyarrow.parquet as pq
import pytest

from refuel_dist import Fleet, check, generate, read_fleet, solve
from refuel_dist.bounds.bound import free_bound
from refuel_dist.fleet import planes_of
from tests import oracles
from tests.fleets import REFERENCE, needs_reference, random_fleet, reference_rows

REFERENCE_FLEETS = reference_rows("optima.csv")


@pytest.mark.parametrize("seed", range(42))
@pytest.mark.parametrize("split", ["auto", "always"])
def test_the_target_ratio_is_reached_against_the_true_optimum(seed, split):
    fleet, eps = random_fleet(seed, 1 + seed % 12), (0.9, 0.5, 0.1, 0.01, 0.001)[seed % 5]
    result, optimum = (
        solve(fleet, eps=eps, search="target", split=split, workers=1),
        oracles.subset_optimum(planes_of(fleet))[0],
    )
    assert (result.status in ("proven", "optimal"), result.order_from) == (True, "ptas")
    assert result.upper_bound >= optimum
    assert result.distance >= result.guarantee * optimum * (1 - 1e-12) >= (1 - eps) * optimum * (1 - 1e-11)
    assert check(fleet, result).problems == []


@pytest.mark.parametrize("seed", range(28))
@pytest.mark.parametrize("split", ["auto", "always"])
def test_an_exhaustive_search_earns_the_theorem(seed, split):
    fleet = random_fleet(seed, 10)
    result = solve(fleet, eps="1/2", search="lp", split=split, workers=1)
    assert (result.status, result.ptas.grid, result.ptas.theorem_earned) == ("exhausted", 2, True)
    assert result.distance >= result.ptas.theorem_ratio * oracles.subset_optimum(planes_of(fleet))[0]
    assert check(fleet, result).problems == []


def test_the_grid_is_refined_until_the_theorem_proves_what_a_weak_bound_cannot(monkeypatch):
    monkeypatch.setattr(
        "refuel_dist.bounds.primal_dual.bound_of_order", lambda planes, *_: free_bound(planes)
    )
    monkeypatch.setattr("refuel_dist.exact.steps.Steps.tighten", lambda *_: None)
    fleet = Fleet([1.0] * 6, [1.0] * 6)
    result = solve(fleet, eps=0.5, search="target", workers=1)
    assert (result.status, result.ptas.grid, result.ptas.theorem_earned) == ("proven", 9, True)
    assert result.distance / result.upper_bound < 0.5 <= result.guarantee == result.ptas.theorem_ratio
    assert check(fleet, result, strict=True).guarantee >= result.guarantee * (1 - 1e-11)


def test_a_search_cut_short_earns_no_theorem_and_solves_no_more_than_it_may():
    result = solve(generate("classic", 12), eps=0.5, search="every", max_guesses=37, workers=1)
    assert (result.status, result.ptas.guesses_solved, result.ptas.theorem_earned) == ("limit", 37, False)
    assert result.guarantee == result.distance / result.upper_bound


def test_the_order_is_one_that_the_scheme_rounded(tmp_path):
    fleet = generate("crossing", 12)
    result = solve(fleet, eps=0.5, search="lp", workers=1, guesses=tmp_path / "guesses.parquet")
    table = pq.read_table(tmp_path / "guesses.parquet").to_pandas()
    assert len(table) == result.ptas.guesses_solved
    assert table.distance.max() == pytest.approx(result.distance, rel=1e-12)
    assert table.lp_value.max() == pytest.approx(result.ptas.lp_value, rel=1e-11)
    assert [name for each in result.ptas.knapsacks for name in each["planes"]] == result.dropout_order[::-1]
    polished = solve(fleet, eps=0.5, search="lp", workers=1, polish=True)
    assert polished.order_from == "ptas+polish"
    assert polished.distance > result.distance


def test_an_order_that_no_guess_gave_is_labelled(monkeypatch):
    monkeypatch.setattr("refuel_dist.ptas.grid_search.LAST_CHANCE_SECONDS", 0)
    result = solve(generate("classic", 12), eps=0.5, time_limit=1e-9, workers=1)
    assert (result.status, result.order_from, result.ptas.lp_value) == ("limit", "heuristic", None)


@pytest.mark.parametrize("seed", range(14))
@pytest.mark.parametrize(("fuel", "rate"), [(1000, 1), (1, 0.1), (3e-9, 7e5)])
def test_scaling_changes_only_the_unit(seed, fuel, rate):
    fleet = random_fleet(seed, 6)
    scaled = Fleet(fleet.volumes * fuel, fleet.consumptions * rate)
    one, other = (solve(each, eps=0.5, search="every", workers=1) for each in (fleet, scaled))
    assert other.ptas.guesses_solved == one.ptas.guesses_solved
    assert other.ptas.lp_value == pytest.approx(one.ptas.lp_value * fuel / rate, rel=1e-10)
    assert other.distance == pytest.approx(one.distance * fuel / rate, rel=1e-10)


@pytest.mark.parametrize("method", ["ptas", "greedy", "constant", "log"])
def test_identical_planes_fly_the_harmonic_number_by_any_method(method):
    result = solve(generate("identical", 50), method=method, workers=1)
    assert result.distance == pytest.approx(100 * oracles.harmonic(50), rel=1e-13)


@pytest.mark.parametrize("method", ["ptas", "exact", "greedy", "constant", "log"])
@pytest.mark.parametrize("volumes", [[0], [0, 0, 0], [5], [0, 5]])
def test_empty_tanks_and_a_fleet_of_one_are_valid(method, volumes):
    fleet = Fleet(volumes, [2] * len(volumes))
    result = solve(fleet, method=method, workers=1)
    assert result.distance == max(volumes) / 2
    assert check(fleet, result).problems == []


@pytest.mark.parametrize("family", ["classic", "heavy", "wide", "independent"])
def test_the_target_ratio_is_reached_on_fleets_of_a_hundred(family):
    fleet = generate(family, 100, 5)
    optimum = solve(fleet, workers=1).distance
    for eps in (0.1, 0.01, 0.001):
        result = solve(fleet, eps=eps, workers=1)
        assert result.status in ("proven", "optimal")
        assert result.upper_bound >= optimum * (1 - 1e-12)
        assert optimum * (1 - eps) <= result.distance <= optimum * (1 + 1e-9)


@pytest.mark.parametrize(("family", "grid"), [("classic", 2), ("heavy", 3), ("independent", 4)])
def test_the_largest_lp_value_is_at_least_that_of_the_optimal_order(family, grid):
    planes = planes_of(fleet := generate(family, 14, 6))
    of_the_optimum = oracles.PaperGuess(
        planes, oracles.subset_optimum(planes)[1], Fraction(1, grid)
    ).lp_value()
    result = solve(fleet, eps=1 / grid, search="lp", workers=1)
    assert result.status == "exhausted"
    assert result.ptas.lp_value >= of_the_optimum * (1 - 1e-9)


@needs_reference
@pytest.mark.parametrize("row", REFERENCE_FLEETS, ids=lambda row: row["fleet"])
@pytest.mark.first_cases(8)
def test_the_target_ratio_is_reached_on_the_reference_fleets(row):
    fleet = read_fleet(REFERENCE / row["fleet"])
    for eps in (0.1, 0.01, 0.001):
        result = solve(fleet, eps=eps, workers=1)
        assert result.status in ("proven", "optimal")
        assert result.upper_bound >= float(row["distance"]) >= result.distance * (1 - 1e-3)


@needs_reference
@pytest.mark.parametrize("row", reference_rows("lp/optimal-guesses.csv")[:18], ids=lambda row: row["fleet"])
def test_an_exhaustive_search_reaches_the_optimal_orders_lp_value(row):
    result = solve(REFERENCE / row["fleet"], eps=f"1/{row['grid']}", search="lp", workers=1)
    assert result.status == "exhausted"
    assert result.ptas.lp_value >= float(row["lp_value"]) * (1 - 1e-9)
