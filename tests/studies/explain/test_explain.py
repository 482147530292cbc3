"""An explanation against the paper's plain form, an outside solver, and the search itself."""

import itertools
import json
from collections import Counter

import highspy
import numpy as np
import pytest

import refuel_dist as rd
from refuel_dist.fleet import planes_of, schedule_of
from tests import oracles
from tests.fleets import ROOT, delta_of, random_fleet
from tests.processes import refuel

FIVE = ROOT / "examples/five.csv"


def outside_value(path):
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel(str(path))
    solver.run()
    assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return -solver.getObjectiveValue()


def assert_consistent(fleet, found):
    """The shares solve the LP, the rounding keeps to them, and each lemma holds."""
    volume = dict(zip(fleet.names, fleet.volumes, strict=True))
    size = {
        name: row["size"]
        for row in found.classes
        for group in ("small", "medium", "big")
        for name in row[group]
    }
    knapsack = {(row["block"], row["name"]): row for row in found.knapsacks}
    base = found.base_consumption + (fleet.consumptions[fleet.names.index(found.last)] if found.last else 0)
    placed, loads, value, arcs = Counter(), Counter(), 0, set()
    for row in found.shares:
        key = row["block"], row["knapsack"]
        placed[row["plane"]] += row["share"]
        loads[key] += row["share"] * size[row["plane"]]
        value += row["share"] * volume[row["plane"]] / (base + knapsack[key]["e"]) ** found.decay
        arcs.add((key, row["plane"]))
    assert placed == pytest.approx(
        dict.fromkeys(set(fleet.names) - {found.last, *found.deleted}, 1), abs=1e-6
    )
    assert value == pytest.approx(found.lp_value, rel=1e-6)
    for key, row in knapsack.items():
        assert loads[key] <= row["capacity"] * (1 + 1e-6)
        assert {(key, name) for name in row["planes"]} <= arcs
        assert sum(size[name] for name in row["planes"] if name != row["overflow"]) <= row["capacity"] * (
            1 + 1e-5
        )
    assert all(
        row["factor"] >= row["allowed"] * (1 - 1e-6)
        for row in found.losses
        if row["allowed"] and row["applies"]
    )
    flown = fleet.distance(found.dropout_order, decay=found.decay, base_consumption=found.base_consumption)
    assert found.distance == pytest.approx(flown, rel=1e-12) == found.losses[-1]["value"]


def test_the_manuals_example(tmp_path):
    found = json.loads(refuel("explain", FIVE, "--eps", "1/2", "--json", "--lp", tmp_path / "guess.mps")[0])
    capacities = [1.875, 0.75, 3.5625, 1.6875, 3.375, 2.53125, 7.91016, 5.69531, 9.96680, 8.54297]
    assert [row["capacity"] for row in found["knapsacks"]] == pytest.approx(capacities, abs=1e-5)
    assert [row["crossing_plane"] for row in found["buckets"]] == [None, "A", None, "C", "B", None, "D", "E"]
    assert found["lp_value"] == pytest.approx(81.850699) == outside_value(tmp_path / "guess.mps")
    assert " FX guess x_E_S6 1" in (tmp_path / "guess.mps").read_text()
    manual = (ROOT / "docs/steps.md").read_text()
    tables = refuel("explain", FIVE, "--eps", "1/2")[0].split("\n\n")
    assert next(table for table in tables if table.startswith("step ")) in manual


@pytest.mark.parametrize("seed", range(28))
def test_an_orders_guess_is_the_papers(tmp_path, seed):
    fleet, delta = random_fleet(seed, 6 + seed), delta_of(seed)
    order = list(np.random.default_rng(seed).permutation(fleet.names))
    found = rd.explain(fleet, delta, order=order, split="never", lp=tmp_path / "guess.mps", time_limit=0.5)
    paper = oracles.PaperGuess(planes_of(fleet), schedule_of(fleet, order), delta)
    unit = fleet.consumptions.min()
    assert [row["capacity"] / unit for row in found.knapsacks] == pytest.approx(
        list(map(float, paper.capacities))
    )
    assert found.lp_value == pytest.approx(paper.lp_value(), rel=1e-7)
    assert found.lp_value == pytest.approx(outside_value(tmp_path / "guess.mps"), rel=1e-6, abs=1e-7)
    assert_consistent(fleet, found)


@pytest.mark.parametrize("seed", range(42))
def test_the_guess_behind_a_result_rounds_to_its_order(tmp_path, seed):
    fleet = random_fleet(seed, 5 + seed % 7 + 30 * (seed % 4 == 0))
    options = [
        {},
        {"split": "always"},
        {"decay": 2, "base_consumption": 3},
        {"last": fleet.names[1]},
        {"unaided": True},
    ][seed % 5]
    result = rd.solve(
        fleet,
        eps=f"1/{2 + seed % 3}",
        search="best" if seed % 4 else None,
        workers=1,
        max_guesses=300,
        **options,
    )
    found = rd.explain(fleet, order=result, lp=tmp_path / "guess.mps", time_limit=0.5)
    assert (found.guess_from, found.distance) == ("result", pytest.approx(result.distance, rel=1e-11))
    assert [row["capacity"] for row in found.knapsacks] == pytest.approx(
        [row["capacity"] for row in result.ptas.knapsacks]
    )
    assert found.lp_value == pytest.approx(outside_value(tmp_path / "guess.mps"), rel=1e-6, abs=1e-7)
    assert_consistent(fleet, found)


def test_split_items_and_an_overflow_item_are_shown():
    fleet = rd.generate("spread", 300, 1)
    found = rd.explain(fleet, "1/2")
    assert_consistent(fleet, found)
    assert any(row["share"] < 1 for row in found.shares)
    assert any(row["overflow"] for row in found.knapsacks)
    assert found.tables()["shares"].to_pylist() == found.shares


def test_blocks_are_those_of_the_search():
    fleet = rd.generate("wide", 20, 1)
    optimum = rd.solve(fleet)
    found = rd.explain(fleet, "1/2")
    first = rd.solve(
        fleet, eps="1/2", search="lp", start=optimum, max_guesses=50, workers=1
    ).ptas.first_distance
    assert (found.is_split, found.shift in (0, 1), found.distance) == (
        True,
        True,
        pytest.approx(first, rel=1e-12),
    )
    assert_consistent(fleet, found)


@pytest.mark.parametrize("name", ["best-order", "blocks"])
def test_a_released_result_is_explained(name):
    stored = ROOT / "tests/stored/format-1-5df090d"
    found = rd.explain(
        stored / ("wide.csv" if name == "blocks" else "heavy.csv"), order=stored / f"{name}.json"
    )
    assert found.dropout_order == rd.Result.load(stored / f"{name}.json").dropout_order


def test_what_cannot_be_explained_is_refused():
    result = rd.solve(FIVE, eps="1/2")
    for fleet, options, message in (
        (FIVE, {}, "`eps`: is needed"),
        (FIVE, {"eps": 0.5, "order": ["A", "B"]}, "`order`: leaves out"),
        (FIVE, {"order": result, "decay": 2}, "another objective"),
        (rd.Fleet([1] * 5, [1] * 5, "ABCDE"), {"order": result}, "other numbers"),
    ):
        with pytest.raises(rd.InputError, match=message):
            rd.explain(fleet, **options)


def assert_no_texts_collide(figure, axes):
    figure.draw_without_rendering()
    for texts in (axes.texts, axes.get_xticklabels()):
        boxes = [text.get_window_extent().padded(-1) for text in texts if text.get_text()]
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize(
    ("planes", "eps"), [(5, "1/2"), (12, "1/4"), (12, "0.01"), (100, "1/3"), (10_000, "0.01")]
)
def test_the_report_and_the_pictures_stay_readable(planes, eps):
    fleet = rd.read_fleet(ROOT / "examples/fleet.csv") if planes == 12 else rd.generate("spread", planes)
    result = rd.solve(fleet, eps=eps, workers=1)
    found = rd.explain(fleet, order=result, time_limit=1)
    assert found._repr_html_().count("<tr>") < 130
    timeline, knapsacks = rd.plot(found), rd.plot(result)
    assert_no_texts_collide(timeline, timeline.axes[0])
    assert_no_texts_collide(knapsacks, knapsacks.axes[1])
    assert found.dropout_order[-1][:3] in " ".join(text.get_text() for text in timeline.axes[0].texts)
