"""The search for the best order as it runs: what it has proved at each moment, and that it only gains."""

import signal
from itertools import pairwise

import pytest

from refuel_dist import InputError, check, generate, solve, sweep
from refuel_dist.model.families import FAMILIES
from tests.fleets import REFERENCE, aircraft, needs_reference, reference_rows

ALONE = {"eps": "1/2", "workers": 1}


def stopping_when(is_enough, seen):
    """A progress callback that presses Ctrl-C once."""

    def watch(now):
        was_enough = any(map(is_enough, seen))
        seen.append(now)
        if is_enough(now) and not was_enough:
            signal.raise_signal(signal.SIGINT)

    return watch


def test_best_proves_the_order_and_leaves_the_lp_value(tmp_path):
    fleet = generate("classic", 16, 2)
    whole = solve(fleet, search="best+lp", **ALONE)
    result = solve(fleet, search="best", run_dir=tmp_path, **ALONE)
    scheme = result.ptas
    assert (result.status, scheme.best_order_proved, scheme.lp_value_proved) == ("exhausted", True, False)
    assert (result.distance, scheme.theorem_earned) == (pytest.approx(whole.distance, rel=2e-12), True)
    assert scheme.lp_value is scheme.lp_order_distance is None
    assert check(fleet, result).problems == []
    later = solve(fleet, search="best+lp", run_dir=tmp_path, **ALONE)
    assert (later.ptas.lp_value_proved, later.ptas.lp_value) == (True, whole.ptas.lp_value)


@pytest.mark.parametrize("search", ["lp", "best+lp"])
def test_the_order_is_proved_before_the_lp_value_is_sought(search):
    fleet = generate("classic", 16, 2)
    guesses = solve(fleet, search="best", **ALONE).ptas.guesses_solved
    result = solve(fleet, max_guesses=guesses + 1, search=search, **ALONE)
    scheme = result.ptas
    assert (result.status, scheme.best_order_proved, scheme.lp_value_proved) == ("limit", True, False)
    assert scheme.theorem_earned
    assert check(fleet, result).problems == []


def test_best_needs_a_grid_and_the_scheme():
    with pytest.raises(InputError, match="`search`: applies only to the scheme"):
        solve(generate("classic", 5), search="best")
    with pytest.raises(InputError, match="`search='best'`: needs `eps"):
        solve(generate("classic", 5), method="ptas", search="best")


def test_a_sweep_of_orders_goes_on_to_the_lp_values(tmp_path):
    options = {"family": "heavy", "planes": 10, "seeds": 2, "run_dir": tmp_path} | ALONE
    orders, both = (
        sweep(search="best", **options).to_pydict(),
        sweep(search="best+lp", **options).to_pydict(),
    )
    assert (orders["status"], orders["lp_value_proved"]) == (["exhausted"] * 2, [False] * 2)
    assert (both["distance"], both["lp_value_proved"]) == (orders["distance"], [True] * 2)


def test_order_and_bound_both_gain_and_never_get_worse_across_resumes(tmp_path):
    fleet, everything, results = generate("classic", 60, 1), [], []
    for _ in range(3):
        seen = []

        def has_lowered_the_bound(now, seen=seen):
            return len({each.order_bound for each in seen}) > 1

        watch = stopping_when(has_lowered_the_bound, seen)
        results.append(solve(fleet, search="best", run_dir=tmp_path, progress=watch, **ALONE))
        everything += seen
    for before, after in pairwise(everything):
        assert after.distance >= before.distance
        assert after.order_bound <= before.order_bound
    first, last = results[0], results[-1]
    assert [each.status for each in results] == ["interrupted"] * 3
    assert last.ptas.first_distance < last.distance < last.ptas.order_bound < first.ptas.order_bound
    assert last.ptas.order_bound < solve(fleet).distance


@pytest.mark.parametrize("family", FAMILIES)
def test_an_unaided_run_reaches_its_target_by_searching_guesses(family):
    fleet = generate(family, 30, 1)
    result = solve(fleet, eps=0.01, unaided=True, workers=1)
    assert (result.status in ("proven", "optimal"), result.order_from) == (True, "ptas")
    assert result.ptas.first_guess_from in ("tree", "coarser grid")
    assert result.distance >= 0.99 * solve(fleet).distance


@pytest.mark.parametrize(
    ("options", "source"),
    [({}, "search"), ({"unaided": True}, "tree"), ({"start": ["P1", "P2", "P3"]}, "start")],
)
def test_a_result_says_where_its_first_guess_came_from(options, source):
    result = solve(generate("classic", 3), search="best", **options, **ALONE)
    assert result.ptas.first_guess_from == source


@pytest.mark.parametrize("eps", ["1/4", "1/6"])
def test_the_best_order_of_thirty_aircraft_is_proved_alike_from_any_first_guess(eps):
    fleet = aircraft(30, 1)
    aided, unaided = (solve(fleet, eps=eps, search="best", unaided=each, workers=1) for each in (False, True))
    assert aided.status == unaided.status == "exhausted"
    assert aided.distance == pytest.approx(unaided.distance, rel=1e-11)
    assert unaided.ptas.first_distance < aided.distance < solve(fleet).distance


def test_the_bound_of_an_open_search_closes_half_the_gap_and_stays_above_its_order():
    fleet = generate("classic", 100, 4)
    optimum = solve(fleet).distance

    def has_closed_half(now):
        return now.distance > 0 and now.order_bound <= (optimum + now.distance) / 2

    result = solve(fleet, search="best", progress=stopping_when(has_closed_half, []), **ALONE)
    assert result.distance <= result.ptas.order_bound <= (optimum + result.distance) / 2


@needs_reference
@pytest.mark.parametrize(("eps", "distance"), [("1/4", 69922.3925891), ("1/6", 69643.4808289)])
def test_the_airliners_best_orders_are_proved(eps, distance):
    result = solve(REFERENCE / "airliners-37.csv", eps=eps, search="best", workers=1)
    assert (result.status, result.distance) == ("exhausted", pytest.approx(distance, rel=1e-11))


@needs_reference
@pytest.mark.parametrize("row", reference_rows("lp/brackets.csv")[:5:2], ids=lambda row: row["fleet"])
@pytest.mark.long
def test_the_bound_falls_below_the_known_one_and_not_below_a_known_order(row):
    watch = stopping_when(lambda now: now.order_bound <= float(row["not_exceeded"]), [])
    result = solve(REFERENCE / row["fleet"], eps=f"1/{row['grid']}", search="best", workers=1, progress=watch)
    assert float(row["reached"]) <= result.ptas.order_bound <= float(row["not_exceeded"])


def test_the_search_for_the_best_order_never_says_that_it_seeks_the_lp_value():
    told = []
    solve(generate("heavy", 24, 1), eps=0.5, search="best", workers=1, progress=told.append)
    assert {now.step for now in told} & {"best order", "LP value"} == {"best order"}
