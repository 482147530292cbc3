"""The search for bad fleets, against exact fractions and against `solve`."""

import itertools
import json
import signal
from fractions import Fraction

import numpy as np
import pytest

from refuel_dist import Fleet, InputError, RunError, read_fleet, solve, worst
from refuel_dist.fleet import planes_of
from refuel_dist.model.objective import Objective
from refuel_dist.model.planes import Planes
from refuel_dist.options import Options
from refuel_dist.studies.choice import choose_methods
from refuel_dist.studies.worst.climb import Simplifier
from refuel_dist.studies.worst.judge import Judge, best_distance
from refuel_dist.support.clock import Clock
from tests import oracles
from tests.processes import refuel


def exact_optimum(fleet):
    """Of the decimal numbers, as a paper would print them."""
    planes = [
        (Fraction(repr(v)), Fraction(repr(c)))
        for v, c in zip(fleet.volumes.tolist(), fleet.consumptions.tolist(), strict=True)
    ]
    return max(oracles.exact_distance(*zip(*order, strict=True)) for order in itertools.permutations(planes))


def answer(found):
    return found.volumes, found.consumptions, found.ratio, found.fleets_tried


@pytest.mark.parametrize(
    ("method", "more"),
    [("ptas", ["--eps", "1/2"]), ("ptas", ["--eps", "1/3"]), ("constant", []), ("log", []), ("greedy", [])],
)
@pytest.mark.first_cases(1)
def test_solve_on_the_written_fleet_gives_the_ratio(tmp_path, method, more):
    path = tmp_path / "bad.csv"
    arguments = "--method", method, *more, "--max-fleets", 800, "--workers", 1, "-o", path, "--json"
    found, fleet = json.loads(refuel("worst", *arguments)[0]), read_fleet(path)
    result = solve(fleet, method=method, eps=found["eps"], search="best" if more else None, workers=1)
    assert (found["volumes"], found["fleets_tried"], found["distance"]) == (
        list(fleet.volumes),
        800,
        result.distance,
    )
    assert found["ratio"] == pytest.approx(result.distance / exact_optimum(fleet), rel=1e-13)
    assert (found["proved_ratio"] or 0) < found["ratio"] < 0.999


@pytest.mark.parametrize("seed", range(40))
def test_the_quick_best_order_is_that_of_the_search_with_bounds(seed, monkeypatch):
    random = np.random.default_rng(seed)
    rates = 10 ** random.uniform(0, 1 + seed % 4, 3 + seed % 3)
    fleet = Fleet(rates * 10 ** random.normal(0, 0.5, len(rates)), rates)
    options = {
        "eps": f"1/{2 + seed % 2}",
        "search": "best",
        "decay": 1 + (seed % 5 == 0),
        "base_consumption": seed % 7 // 6,
    }
    settings = Options(**options)
    quick = best_distance(planes_of(fleet).under(settings.objective), settings)
    tiny = solve(fleet, **options, workers=1)
    monkeypatch.setattr("refuel_dist.ptas.best.tuning.ATTEMPTS.tiny_up_to", 1)
    bounded = solve(fleet, **options, workers=1).distance
    assert (tiny.distance, quick or bounded) == pytest.approx((bounded, bounded), rel=3e-12)
    assert quick or len(fleet) == 5


@pytest.mark.parametrize("planes", [6, 15])
def test_the_optimum_is_that_of_the_oracle(planes):
    rates = np.random.default_rng(planes).uniform(1, 9, planes)
    fleet, judge = Planes(rates**1.5, rates), Judge(Options(method="greedy", decay=2, base_consumption=3))
    expected = oracles.subset_optimum(fleet.under(Objective(3, 2)))[0]
    assert judge.verdict(fleet, Clock()).optimum == pytest.approx(expected, rel=1e-9)


@pytest.mark.long
def test_the_answer_is_the_same_on_two_workers_and_across_resumes(tmp_path):
    options = {"method": "constant", "planes": 5, "seed": 3}
    alone = worst(**options, max_fleets=4321, workers=1)
    assert answer(worst(**options, max_fleets=4321, workers=2)) == answer(alone)

    pressed = []

    def interrupt(now):
        if now.share > 0.8 and not pressed:  # A third Ctrl-C would end the call at once.
            pressed.append(now)
            signal.raise_signal(signal.SIGINT)

    assert worst(**options, max_fleets=700, workers=1, run_dir=tmp_path).status == "done"
    with pytest.warns(RuntimeWarning, match="was interrupted"):
        stopped = worst(**options, max_fleets=3000, workers=1, run_dir=tmp_path, progress=interrupt)
    assert stopped.status == "interrupted"
    assert answer(worst(**options, max_fleets=4321, workers=1, run_dir=tmp_path)) == answer(alone)
    assert answer(worst(**options | {"seed": 4}, max_fleets=4321, workers=1)) != answer(alone)
    with pytest.raises(InputError, match="another `seed`"):
        worst(**options | {"seed": 4}, run_dir=tmp_path)


def test_a_fleet_that_is_bad_only_by_a_tie_does_not_count():
    """Clipping makes ranges tie exactly, and this method is wrong only then."""

    def wrong_on_ties(fleet):
        ranges = (fleet.volumes / fleet.consumptions).tolist()
        best = max(itertools.permutations(fleet.names), key=fleet.distance)
        return best[::-1] if abs(ranges[0] / ranges[1] - 1) < 1e-9 else best

    judge = Judge(Options(method="greedy"), choose_methods(wrong_on_ties)[0].runner)
    tied = Planes(np.array([1.0, 9.0]), np.array([1.0, 9.0]))
    ratio = judge.verdict(tied, Clock()).ratio
    assert (ratio < 0.6, judge.is_stable(tied, ratio, Clock())) == (True, False)
    assert worst(wrong_on_ties, planes=2, max_fleets=300, workers=1).ratio == 1
    judge.runner.close()


def test_planes_that_do_not_matter_are_dropped_and_numbers_shortened():
    judge = Judge(Options(method="log"))
    core = worst("log", planes=3, max_fleets=600, workers=1)
    padded = Planes(np.append(core.volumes, 1e-7) * 1.2345678, np.append(core.consumptions, 987.654))
    simple = Simplifier(judge, padded, judge.verdict(padded, Clock()).ratio, Clock(), lambda: None).simplest()
    assert (len(simple.rates), simple.volumes.min()) == (len(core.volumes), 1)
    assert judge.verdict(simple, Clock()).ratio <= core.ratio + 1.1e-4


def test_a_users_failures_are_reported_and_not_counted():
    def picky(fleet):
        assert fleet.volumes[0] > fleet.volumes[1]
        return range(len(fleet))

    with pytest.warns(UserWarning, match="were not counted; on one, the method raised AssertionError"):
        found = worst(picky, planes=3, max_fleets=300, workers=1, decay=2)
    assert (found.method, found.distance) == ("picky", found.fleet.distance(found.fleet.names, decay=2))
    with pytest.raises(RunError, match="none of the 20 fleets"):
        worst(lambda fleet: None, max_fleets=20, workers=1)


def test_a_ratio_below_the_proved_one_fails_loudly(monkeypatch):
    monkeypatch.setattr("refuel_dist.heuristics.constant.ratio", lambda _: 0.99)
    with pytest.raises(RunError, match=r"below the proved 0\.99") as failure:
        worst("constant", max_fleets=200, workers=1)
    assert failure.value.result.ratio < 0.99


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "log", "eps": 0.5},
        {"method": "log,greedy"},
        {"eps": 0.5, "planes": 1},
        {"eps": 0.5, "seed": -1},
        {"eps": 0.5, "max_fleets": 0},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        worst(**options)
