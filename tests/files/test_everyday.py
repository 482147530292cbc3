"""Plans that were sorted or retyped, tables with a range, and tables inside prose."""

from pathlib import Path

import pytest

import refuel_dist as rd
from refuel_dist.files.writers import write_table
from tests.processes import refuel

FILES = Path(__file__).with_name("everyday")
FOUR, OPTIMUM = rd.read_fleet(FILES / "four.csv"), pytest.approx(152.610767991)


@pytest.mark.parametrize("name", ["sorted_plan.csv", "titled_plan.csv", "numbered_order.txt"])
def test_an_order_is_read_by_its_numbers_under_any_title(name):
    assert FOUR.distance(FILES / name) == OPTIMUM


@pytest.mark.parametrize("ending", [".csv", ".parquet", ".json", "arrow", "pandas", "printed"])
@pytest.mark.parametrize("without", [[], ["leg"]])
def test_a_plan_sorted_by_another_column_is_the_same_order(ending, without, tmp_path):
    result = rd.solve(FOUR)
    plan, path = rd.plan(FOUR, result).sort_by("drops_out").drop_columns(without), tmp_path / f"plan{ending}"
    if ending == "printed":
        result.save(tmp_path / "r.json")
        view = "schedule" if without else "flight"
        header, *rows = refuel("plan", FILES / "four.csv", tmp_path / "r.json", "--view", view)[
            0
        ].splitlines()
        path.write_text("\n".join([header, *rows[1:], rows[0]]))
    elif ending.startswith("."):
        write_table(plan, path)
    order = {"arrow": plan, "pandas": plan.to_pandas()}.get(ending, path)
    assert rd.solve(FOUR, method="greedy", start=order).start_distance == OPTIMUM


def test_a_plan_with_one_leg_twice_is_refused():
    with pytest.raises(rd.InputError, match="'leg'"):
        FOUR.distance({"leg": [1, 2, 2, 4], "drops_out": list(FOUR.names)})


@pytest.mark.parametrize("name", ["sentence_below.md", "fenced.txt", "max_fuel.csv"])
def test_the_four_are_found_in_prose_and_under_other_labels(name):
    assert rd.read_fleet(FILES / name).fingerprint == FOUR.fingerprint


def test_a_remark_below_is_left_out_but_a_plane_without_numbers_is_not(tmp_path):
    (path := tmp_path / "fleet.csv").write_text(
        "name,tank,burn\nA,1,2\n\nFrom the handbook, second edition.\n"
    )
    assert len(rd.read_fleet(path)) == 1
    path.write_text("name,tank,burn\nA,1,2\n\nThe big old one\n")
    with pytest.raises(rd.InputError):
        rd.read_fleet(path)


def test_the_consumption_is_the_tank_over_the_range():
    path = FILES / "tank_and_range.csv"
    for fleet in (rd.read_fleet(path), rd.read_fleet(path, range_column=3)):
        assert (fleet.consumptions.tolist(), fleet.input.is_range) == ([0.2, 0.5, 2], True)
    assert "4507.93650794" in refuel("solve", path, "--range-column", "range_km")[0]
    assert rd.Fleet.from_table({"tank": [4], "range": [8], "burn": [3]}).consumptions.tolist() == [3]
    for table in (
        {"tank": [4], "range": [0]},
        {"tank": [0], "range": [1]},
        {"tank": [1], "range": [1], "ferry range": [2]},
    ):
        with pytest.raises(rd.InputError, match="column"):
            rd.Fleet.from_table(table)
