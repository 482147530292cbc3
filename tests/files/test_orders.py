"""An order is taken in every form that people have it, wherever one is asked for."""

import io
import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import refuel_dist as rd
from refuel_dist.files.writers import write_fleet, write_table
from tests.processes import refuel

INPUTS = Path(__file__).with_name("inputs")
THREE = rd.read_fleet(INPUTS / "three.csv")
ORDER, INDICES = ["Car", "Bus", "Van"], [1, 2, 0]
FLOWN, OPTIMUM = 45 / 45.75 + 200 / 40.5 + 80 / 9.5, 18.3667420844
PLAN = {"leg": [1, 2, 3], "drops_out": ORDER}
TEXTS = [
    *(separator.join(ORDER) for separator in ("\n", "\r\n", ", ", ",", " ", "\t", "; ", " -> ")),
    *map(json.dumps, (ORDER, INDICES, {"dropout_order": ORDER}, PLAN)),
    *map(str, (ORDER, tuple(ORDER), np.array(ORDER), np.array(INDICES), list(np.array(ORDER)))),
    "1.0e+00\n2.0e+00\n0.0e+00\n",
    "name\nCar\nBus\nVan\n",
    "Dropout order  Car, Bus, Van  (first to drop out first)\nDistance       14.3\n",
    pd.Series(ORDER).to_csv(),
    pd.Series(ORDER).to_json(),
    pd.DataFrame(PLAN).to_json(),
]


@pytest.mark.parametrize("text", TEXTS)
def test_an_order_as_text_or_in_a_file(text, tmp_path):
    (tmp_path / "order").write_text(text)
    for order in (text, tmp_path / "order", io.StringIO(text)):
        assert THREE.distance(order) == pytest.approx(FLOWN)


@pytest.mark.parametrize(
    "order",
    [
        *(
            kind(each)
            for kind in (tuple, np.array, pd.Series, pd.Index, pa.array)
            for each in (ORDER, INDICES)
        ),
        *(PLAN, pa.table(PLAN), pa.table(PLAN)["drops_out"], pd.DataFrame(PLAN), pa.table(PLAN).to_pylist()),
        "Car, Bus, Van",
    ],
    ids=lambda order: type(order).__name__,
)
def test_an_order_in_memory_is_taken_everywhere(order):
    assert THREE.distance(order) == pytest.approx(FLOWN)
    assert rd.solve(THREE, start=order).start_distance == pytest.approx(FLOWN)
    assert rd.explain(THREE, "1/2", order=order).losses[1]["value"] == pytest.approx(FLOWN)
    assert rd.check(THREE, order).guarantee == pytest.approx(FLOWN / OPTIMUM)


def test_all_that_we_print_or_write_comes_back_also_with_awkward_names(tmp_path):
    names = ["Smith, J.", "Smith", "=1+1", "two  words", "7"]
    fleet = rd.Fleet([5, 9, 4, 30, 8], [1, 2, 3, 4, 5], names)
    write_fleet(fleet, path := tmp_path / "fleet.json")
    result = rd.solve(fleet)
    result.save(saved := tmp_path / "result.json")
    texts = [refuel("solve", path)[0]]
    texts += [refuel("plan", path, saved, "--view", view)[0] for view in ("flight", "schedule")]
    for text in texts:
        assert fleet.distance(io.StringIO(text)) == result.distance
    for ending in ("csv", "tsv", "json", "jsonl", "parquet"):
        write_table(rd.plan(result), plan := tmp_path / f"plan.{ending}")
        assert fleet.distance(plan) == result.distance


def test_names_that_are_numbers_go_before_indices():
    fleet = rd.Fleet([80, 45, 200], [9.5, 5.25, 31], [1, 2, 3])
    assert fleet.distance([2, 3, 1]) == fleet.distance(INDICES) == pytest.approx(FLOWN)


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ([1, 2, 3], "indices are 0 to 2"),
        (["Car", "Bus", "Vann"], "no plane named 'Vann'"),
        ("Car, Bus, Vann", "no plane named 'Vann'"),
        (["Car", "Car", "Van"], "'Car' 2 times"),
        (["Car", "Van"], "leaves out 'Bus'"),
        (set(ORDER), "a set is no order"),
        ([True, False, 2], "no plane named"),
        ([], "is empty"),
        ("no-such-file.txt", "cannot be read"),
        (pd.DataFrame({"name": ORDER, "rank": [3, 1, 2]}), "no column or key 'drops_out'"),
    ],
    ids=lambda each: each if isinstance(each, str) else type(each).__name__,
)
def test_what_is_no_order_is_refused(order, message):
    with pytest.raises(rd.InputError, match=message):
        rd.check(THREE, order)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("objective", [{}, {"decay": 2, "base_consumption": 30}])
def test_a_missing_plane_is_put_in_at_its_best_place(seed, objective):
    fleet = rd.generate("spread", 6, seed)
    missing, *rest = np.random.default_rng(seed).permutation(fleet.names).tolist()
    with pytest.warns(UserWarning, match=f"leaves out '{missing}'"):
        result = rd.solve(fleet, method="greedy", start=rest, **objective)
    best = max(fleet.distance([*rest[:k], missing, *rest[k:]], **objective) for k in range(6))
    assert result.start_distance == pytest.approx(best)
    with pytest.warns(UserWarning, match="leaves out"):
        assert rd.solve(fleet, start=rest, last=missing).start_distance == fleet.distance([*rest, missing])


def test_a_huge_fleet_is_completed_too():
    fleet = rd.generate("spread", 8000)
    with pytest.warns(UserWarning, match="and 7,993 more"):
        result = rd.solve(fleet, method="greedy", start=[0, 1], time_limit=1)
    assert result.start_distance > 0.5 * result.distance


@pytest.mark.parametrize("objective", [{}, {"decay": 0.5, "base_consumption": 7}])
def test_check_says_what_share_of_the_optimum_a_bare_order_flies(objective):
    fleet = rd.generate("heavy", 4)
    distances = {order: fleet.distance(order, **objective) for order in itertools.permutations(fleet.names)}
    optimum = max(distances.values())
    for order, distance in distances.items():
        report = rd.check(fleet, order, strict=True, **objective)
        assert report.ok and report.distance == pytest.approx(distance)
        assert distance / optimum - 1e-8 < report.guarantee <= distance / optimum
        assert (report.better_order is None) == (distance == optimum)


def test_a_result_that_has_lost_a_key_does_not_pass_as_a_bare_order():
    data = rd.solve(THREE).to_dict()
    del data["format"]
    with pytest.raises(rd.InputError, match="'format'"):
        rd.check(THREE, io.StringIO(json.dumps(data)))


def test_orders_on_the_command_line():
    fleet = INPUTS / "three.csv"
    assert "at least 0.780918" in refuel("check", fleet, "-", given="Car, Bus, Van")[0]
    out, err = refuel("solve", fleet, "--start", INPUTS / "start_partial.txt")
    assert "--start" in err and "leaves out 'Car'" in err and "less than" not in out
    out, _ = refuel("solve", fleet, "--method", "constant", "--start", INPUTS / "start_one_line.txt")
    assert "flies 18.3667420844, which is farther: constant returned less" in out
