"""Any eps up to 1 is the scheme's own δ; the default search; the gap; the ladder."""

import json
import re
import shutil
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import refuel_dist as rd
from refuel_dist.fleet import planes_of
from refuel_dist.options import parse_eps
from tests import oracles
from tests.fleets import REFERENCE, ROOT, delta_of, random_fleet, reference_rows
from tests.processes import refuel

OLD = ROOT / "tests/stored/format-1-4a70a30-large-eps"
ALONE = {"workers": 1}


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        *((each, "1/3") for each in ("0.333", 0.3333, 1 / 3, "1/3")),
        *((each, "1/6") for each in ("0.167", "0.166")),
        ("0.0833", "1/12"),
        ("0.33", "33/100"),
        ("0.334", "167/500"),
        ("0.033", "33/1000"),
        ("333/1000", "333/1000"),
        (2 / 3, "2/3"),
        (1, "1"),
    ],
)
def test_a_decimal_stands_for_a_unit_fraction_from_three_digits_on(given, meant):
    assert parse_eps(given) == Fraction(meant)


@pytest.mark.parametrize("row", reference_rows("lp/large-eps.csv"))
def test_the_reference_lp_values(row):
    space = rd.GuessSpace(REFERENCE / row["fleet"], row["eps"])
    value = space.solve(space.guess_of(row["dropout_order"].split())).value
    assert value == pytest.approx(float(row["lp_value"]), rel=1e-8)


@pytest.mark.parametrize("seed", range(126))
def test_every_search_agrees_with_every_guess_and_keeps_the_theorem(seed):
    delta, split = delta_of(seed), ("never", "always")[seed // 9 % 2]
    fleet = random_fleet(seed, 7 if delta >= 0.5 else 5)
    options = ALONE | {"eps": delta, "split": split}
    every, best = (rd.solve(fleet, search=search, **options) for search in ("every", "best+lp"))
    grid, growth = max(2, -(-1 // delta)), 1 + delta
    ratio = 1 / ((1 + Fraction(4, grid)) * growth**3) * (1 if split == "never" else (1 - 1 / grid) / growth)
    assert (best.ptas.delta, best.ptas.grid, best.ptas.theorem_ratio) == (
        float(delta),
        grid,
        pytest.approx(ratio),
    )
    assert (best.distance, best.ptas.lp_value) == pytest.approx(
        (every.distance, every.ptas.lp_value), rel=2e-11
    )
    assert every.distance >= ratio * oracles.subset_optimum(planes_of(fleet))[0]
    assert rd.check(fleet, best).problems == []
    assert rd.explain(fleet, order=best).distance == pytest.approx(best.distance, rel=1e-9)


def test_values_of_eps_with_one_grid_are_different_schemes():
    fleet, all_eps = rd.generate("heavy", 7), (1, 0.9, 0.75, 0.5)
    spaces = [rd.GuessSpace(fleet, eps) for eps in all_eps]
    assert len({space.count() for space in spaces}) == 4
    assert [rd.estimate(fleet, eps)["guesses"] for eps in all_eps] == [space.count() for space in spaces]
    with pytest.raises(rd.InputError, match=r"of eps 1, and the space has eps 0\.9"):
        spaces[1].solve(next(iter(spaces[0])))
    result = rd.solve(fleet, eps=0.9, **ALONE)
    assert (
        "delta is neither"
        in rd.check(fleet, replace(result, ptas=replace(result.ptas, delta=0.8))).problems[0]
    )
    assert rd.solve(fleet, eps=0.9, search="target", **ALONE).ptas.delta == 0.5
    assert rd.solve(rd.Fleet([1], [1]), eps=1, split="always").distance == 1


@pytest.mark.parametrize(
    ("planes", "options", "search"),
    [
        (8, {"eps": 0.11}, "best"),
        (8, {"eps": 0.1}, "target"),
        (200, {"eps": 0.5, "max_guesses": 1}, "best"),
        (201, {"eps": 0.5}, "target"),
        (8, {"eps": 0.5, "rounding": "paper"}, "target"),
    ],
)
def test_the_default_search(planes, options, search):
    assert rd.solve(rd.generate("classic", planes), **options, **ALONE).ptas.search == search


def test_a_sweep_searches_for_the_best_order_where_its_rounding_allows():
    table = rd.sweep(rd.generate("heavy", 8), 0.5, method="ptas,ptas(rounding=paper)", gap=0.001, **ALONE)
    assert (table["search"].to_pylist(), table["gap"].to_pylist()) == (["best", "lp"], [0.001, 0.0])


def test_the_summary_of_target_names_the_search_for_the_best_order():
    printed = refuel("solve", ROOT / "examples/fleet.csv", "--eps", "0.05")[0]
    assert re.search(r"(?m)^Best order .*--search target.*--search best", printed)


def test_the_default_keeps_its_promise_where_the_best_order_does_not(monkeypatch, tmp_path):
    """The search is made to see a bound twice too high, as it would with a poor best order."""
    from refuel_dist.ptas import method

    hint_of = method.bound_and_hint
    monkeypatch.setattr(
        method, "bound_and_hint", lambda *each: (h := hint_of(*each))._replace(upper_bound=2 * h[2])
    )
    fleet = rd.generate("classic", 8)
    for _ in ("begun", "resumed"):
        result = rd.solve(fleet, eps=0.3, run_dir=tmp_path, **ALONE)
        assert (result.status in ("proven", "optimal"), result.ptas.search, result.ptas.grid) == (
            True,
            "target",
            8,
        )
        assert (result.guarantee >= 0.7, rd.check(fleet, result).problems) == (True, [])
    assert rd.solve(fleet, eps=0.3, search="best", **ALONE).status == "exhausted"


def test_a_search_that_is_unlikely_to_end_names_the_gap(monkeypatch):
    monkeypatch.setattr("refuel_dist.api.solve.ADVICE_SECONDS", 0.0)
    with pytest.warns(UserWarning, match="may not end.*`gap`") as caught:
        rd.solve(rd.generate("heavy", 60), eps=0.5, time_limit=3, **ALONE)
    assert len(caught) == 1


@pytest.mark.parametrize("seed", range(56))
def test_a_gap_is_kept_and_a_folder_goes_on_with_a_smaller_one(seed, tmp_path):
    fleet = rd.generate(("heavy", "classic", "wide")[seed % 3], 18 + seed % 7, seed)
    options = ALONE | {"eps": delta_of(seed // 3), "search": "best", "split": ("auto", "always")[seed % 2]}
    best = rd.solve(fleet, **options).distance
    for gap in (0.02, 0.002):
        result = rd.solve(fleet, gap=gap, run_dir=tmp_path, **options)
        assert best <= result.ptas.order_bound <= (1 + gap) * result.distance
        assert result.status == ("exhausted" if result.ptas.best_order_proved else "within_gap")
        assert rd.check(fleet, result).problems == []
    result = rd.solve(fleet, run_dir=tmp_path, **options)
    assert (result.status, result.distance) == ("exhausted", pytest.approx(best, rel=2e-12))


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.long)])
def test_a_gap_ends_a_search_that_is_far_from_a_proof(workers):
    fleet = rd.generate("classic", 100, 1)
    result = rd.solve(fleet, eps="1/2", gap=0.003, workers=workers)
    assert (result.status, result.ptas.best_order_proved) == ("within_gap", False)
    assert result.ptas.order_bound <= 1.003 * result.distance < result.upper_bound
    assert "within_gap" in rd.check(fleet, replace(result, ptas=replace(result.ptas, gap=1e-9))).problems[0]


@pytest.mark.parametrize(
    "options", [{"gap": -1}, {"gap": "x"}, {"gap": 0.1, "search": "lp"}, {"gap": 0.1, "eps": 0.01}]
)
def test_a_gap_that_cannot_be_kept_is_refused(options):
    with pytest.raises(rd.InputError, match="`gap`"):
        rd.solve(rd.generate("classic", 5), **{"eps": 0.5} | options)


def test_a_sweep_goes_on_with_a_smaller_gap_and_marks_what_is_unfinished(tmp_path):
    options = ALONE | {"family": "heavy", "planes": "24,8", "seeds": 2, "eps": "1/2", "method": "ptas,log"}
    seen = []
    table = rd.sweep(gap=0.02, run_dir=tmp_path / "run", progress=seen.append, **options)
    assert seen[0].stage.startswith("heavy-8-0")
    rows = table.to_pandas().query("planes == 24 and eps == 0.5")
    assert set(rows.status) == {"within_gap"}
    assert list(rows.order_gap) == pytest.approx(list(rows.order_bound / rows.distance - 1))
    line = rd.summary(table).to_pylist()[0]
    assert (line["unfinished"], line["worst_gap"]) == (2, pytest.approx(rows.order_gap.max()))
    for name, mark, bold in (("s.md", "‡", "**"), ("s.tex", "\\ddag", "textbf")):
        for wide in (False, True):
            rd.summary(table, tmp_path / name, wide=wide)
            text = next(
                line
                for line in (tmp_path / name).read_text().splitlines()
                if re.search(r"heavy.{1,3}24", line)
            )
            assert (mark in text, "%" in text, bold in text) == (True, True, False)
    again = rd.sweep(run_dir=tmp_path / "run", **options)
    assert set(again["order_gap"].to_pylist()) == {0.0, None}


def dealt_by_volume(fleet, schedule, growth):
    """The greedy rule, written out."""
    rates = fleet.consumptions / fleet.consumptions.min()
    classes = [int(np.log(rates[j] * (1 + 1e-11)) / np.log(growth)) for j in schedule]
    waiting = {
        k: sorted(
            (j for j, own in zip(schedule, classes, strict=True) if own == k), key=fleet.volumes.__getitem__
        )
        for k in classes
    }
    return [waiting[k].pop() for k in classes]


@pytest.mark.parametrize("seed", range(18))
def test_the_ladder_is_of_real_orders_and_the_same_in_a_sweep(seed):
    fleet, delta = rd.generate(("classic", "heavy")[seed % 2], 10, seed), delta_of(seed)
    planes, options = planes_of(fleet), {"split": "never"}
    optimum, schedule = oracles.subset_optimum(planes)
    space = rd.GuessSpace(fleet, delta)
    rounded = space.round(space.solve(space.guess_of(schedule[::-1])))
    expected = [
        optimum,
        optimum,
        oracles.distance(planes, dealt_by_volume(fleet, schedule, 1 + float(delta))),
    ]
    expected += [fleet.distance(rounded), rd.solve(fleet, eps=delta, search="best", **options).distance]
    assert [row["distance"] for row in rd.explain(fleet, delta, **options).ladder] == pytest.approx(expected)
    (row,) = rd.sweep(fleet, delta, **options, **ALONE).to_pylist()
    columns = ("ratio_after_blocks", "ratio_after_classes", "ratio_after_rounding", "true_ratio")
    assert [row[name] * optimum for name in columns] == pytest.approx(expected[1:])


def test_the_ladder_of_a_split_fleet_is_in_the_winning_shift():
    fleet = rd.generate("heavy", 12, 1)
    result, order = rd.solve(fleet, eps=1, split="always"), rd.solve(fleet).dropout_order
    r = max(result.ptas.by_shift, key=lambda row: row["distance"])["r"]
    (shift,) = (each for each in rd.shifts(fleet, 1, "always") if each.r == r)
    merged = shift.merge([[name for name in order if name in block.names] for block in shift.blocks])
    ladder = rd.explain(fleet, order=result).ladder
    assert (ladder[1]["distance"], ladder[-1]["distance"]) == pytest.approx(
        (fleet.distance(merged), result.distance)
    )
    assert ladder[1]["distance"] < ladder[0]["distance"]


def test_a_sweep_counts_the_fractional_lps_of_a_sample():
    fleet = rd.generate("heavy", 18)
    space = rd.GuessSpace(fleet, 1)
    solutions = filter(None, map(space.solve, space.sample(300)))
    expected = sum(((lp.shares > 0) & (lp.shares < 1)).any() for lp in solutions)
    table = rd.sweep(fleet, 1, search="sample", max_guesses=300, **ALONE)
    assert table["guesses_fractional"].to_pylist() == [expected] != [0]


def test_a_rounding_takes_parameters(tmp_path):
    code = "def order(lp, sign=1):\n    return (sign * lp.fleet.consumptions).argsort()\n"
    (tmp_path / "mine.py").write_text(code)
    fleet, name = rd.generate("heavy", 5), f"{tmp_path}/mine.py:order"
    methods = [f"ptas(rounding={name}(sign=-1))", f"ptas(rounding={name})"]
    table = rd.sweep(fleet, 0.5, method=methods, search="sample", max_guesses=3, **ALONE)
    expected = [fleet.distance((sign * fleet.consumptions).argsort()) for sign in (-1, 1)]
    assert table["distance"].to_pylist() == pytest.approx(expected)


@pytest.fixture
def old(tmp_path, monkeypatch):
    shutil.copytree(OLD, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("eps", "delta"), [("0.4", "1/3"), ("0.333", "1/4")])
def test_a_stored_run_goes_on_with_its_delta_and_says_so(old, eps, delta):
    stored = rd.Result.load(f"{eps}.json")
    with pytest.warns(UserWarning, match=f"began with delta {delta}"):
        result = rd.solve("fleet.csv", eps=eps, search="every", run_dir=f"{eps}-run", **ALONE)
    assert stored.ptas.delta == result.ptas.delta == float(Fraction(delta))
    assert (result.distance, result.ptas.guesses_solved) == (stored.distance, stored.ptas.guesses_solved)
    assert rd.check("fleet.csv", result).problems == rd.check("fleet.csv", stored).problems == []
    assert rd.explain("fleet.csv", order=stored).distance == pytest.approx(stored.distance)


def test_a_stored_run_of_the_former_default_goes_on_as_target(old):
    assert rd.solve("fleet.csv", eps=0.75, run_dir="target-run", **ALONE).ptas.search == "target"


def test_a_stored_sweep_keeps_its_delta_and_is_not_pooled_with_a_new_one(old):
    options = ALONE | {"family": "heavy", "planes": 7, "seeds": 3}
    with pytest.warns(UserWarning, match="eps 0.75 began with delta 1/2"):
        grown = rd.sweep(eps="0.75,0.9", run_dir="sweep-run", **options)
    assert (grown["delta"].to_pylist(), json.loads(grown.schema.metadata[b"reused"])) == (
        [0.5, 0.9] * 3,
        {"ptas": 2},
    )
    lines = rd.summary(["sweep.parquet", rd.sweep(eps="0.75", **options)]).to_pylist()
    assert [(line["method"], line["rows"]) for line in lines] == [("ptas (delta=1/2)", 2), ("ptas", 3)]
    for rerun in ("ptas", ()):
        assert (
            rd.sweep(eps=0.75, run_dir="sweep-run", rerun=rerun, **options)["delta"].to_pylist() == [0.75] * 3
        )


@pytest.mark.long
def test_a_long_count_shows_its_progress():
    fleet, by_estimate, by_sample = rd.generate("heavy", 25), [], []
    rd.estimate(fleet, 0.5, progress=by_estimate.append)
    rd.solve(
        fleet, eps=0.5, search="sample", max_guesses=1, time_limit=40, progress=by_sample.append, **ALONE
    )
    for told in (by_estimate, by_sample):
        assert 0 < next(now.share for now in told if now.stage == "counting the guesses") < 1
