"""No figure is stale, and none says more than is known."""

import json
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import refuel_dist as rd
from tests.fleets import ROOT, aircraft
from tests.processes import refuel

FIVE = rd.read_fleet(ROOT / "examples/five.csv")
CODE = """
import os, subprocess
def turned(order, flag):
    return order[::-1] if flag.strip() == "1" else order
def by_range(fleet):
    return (fleet.volumes / fleet.consumptions).argsort()
def by_variable(fleet):
    return turned(by_range(fleet), os.environ.get("REVERSE", ""))
def by_program(fleet):
    return turned(by_range(fleet), subprocess.check_output(["./flag.sh"], text=True))
def by_shell(fleet):
    return turned(by_range(fleet), os.popen("cat <flag.txt").read())
def rounding(lp):
    return turned(lp.assignment.argsort(kind="stable"), open("flag.txt").read())
"""


@pytest.fixture
def set_flag(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(CODE)

    def set_flag(flag):
        monkeypatch.setenv("REVERSE", flag)
        Path("flag.txt").write_text(flag)
        Path("flag.sh").write_text(f"#!/bin/sh\necho {flag}\n")
        Path("flag.sh").chmod(0o755)

    return set_flag


@pytest.mark.parametrize("name", ["by_variable", "by_program", "by_shell"])
def test_a_row_runs_again_when_a_variable_or_a_program_has_changed(set_flag, monkeypatch, name):
    order, seen = (FIVE.volumes / FIVE.consumptions).argsort(), []
    for number, flag in enumerate("001"):
        set_flag(flag)
        monkeypatch.setenv("UNREAD", str(number))
        table = rd.sweep(FIVE, method=f"mine.py:{name}", run_dir="run", workers=1)
        seen.append((table["distance"][0].as_py(), *json.loads(table.schema.metadata[b"reused"]).values()))
    assert seen == [(FIVE.distance(order), 0), (FIVE.distance(order), 1), (FIVE.distance(order[::-1]), 0)]


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.long)])
def test_a_run_folder_is_refused_once_its_rounding_would_read_other_data(set_flag, workers):
    options = {"eps": "1/2", "search": "every", "rounding": "mine.py:rounding", "run_dir": "run"}
    set_flag("0")
    first = rd.solve(FIVE, **options, workers=workers)
    set_flag("1")
    with pytest.raises(rd.InputError, match=r"depends on flag.txt, which has changed"):
        rd.solve(FIVE, **options, workers=1)
    set_flag("0")
    assert rd.solve(FIVE, **options, workers=1).distance == first.distance


def test_a_repeated_option_adds_to_its_list():
    flags = "--method greedy --method log,constant --family heavy --family classic --planes 4 --planes 5"
    rows = json.loads(refuel("sweep", *flags.split(), "--json", "--workers", 1)[0])
    assert len({(row["method"], row["family"], row["planes"]) for row in rows}) == 3 * 2 * 2


@pytest.mark.parametrize("search", ["best", "lp", "best+lp"])
@pytest.mark.parametrize("most", [2, 12, 40])
def test_the_lp_value_is_the_largest_of_the_table_or_null(tmp_path, search, most):
    options = {"search": search, "max_guesses": most, "guesses": tmp_path / "g.parquet", "workers": 1}
    result = rd.solve(rd.generate("heavy", 28, 1), eps="1/2", unaided=True, **options)
    scheme, rows = result.ptas, pq.read_table(options["guesses"]).drop_columns(["fleet"]).to_pylist()
    largest = max(rows, key=lambda row: row["lp_value"] or 0)
    if search == "best":
        assert scheme.lp_value is scheme.lp_order_distance is None
    else:
        assert scheme.lp_value == pytest.approx(largest["lp_value"], rel=1e-11)
        assert scheme.lp_order_distance in (None, pytest.approx(largest["distance"]))
    assert rd.check(rd.generate("heavy", 28, 1), result).ok


def test_a_space_that_was_not_counted_has_no_size():
    scheme = rd.solve(aircraft(60, 0), eps="1/2", search="best", max_guesses=1, workers=1).ptas
    assert scheme.guess_space is scheme.guess_space_kind is None


def test_a_sample_says_how_many_equal_draws_it_is_worth(tmp_path):
    fleet, path = tmp_path / "fleet.csv", tmp_path / "g.parquet"
    refuel("generate", "classic", "-n", 80, "-o", fleet)
    options = {"eps": "1/2", "search": "sample", "guesses": path, "run_dir": tmp_path / "run", "workers": 1}
    for draws in (20, 60):
        worth = rd.solve(fleet, **options, max_guesses=draws).ptas.sample_worth
        weights = pq.read_table(path)["weight"].to_numpy()
        assert worth == pytest.approx(1 / (weights @ weights), abs=0.051)
    flags = "--eps", "1/2", "--search", "sample", "--max-guesses", 60, "--workers", 1
    assert f"worth about {worth:.0f} equal draws" in refuel("solve", fleet, *flags)[0]


def test_where_an_lp_has_several_optima_every_search_rounds_the_same_one():
    fleet = rd.Fleet([10, 10, 0, 2], [210, 200, 11, 11])
    space = rd.GuessSpace(fleet, "1/4")
    farthest = max(fleet.distance(space.round(lp)) for guess in space if (lp := space.solve(guess)))
    for search in ("best", "every", "best+lp", "sample"):
        result = rd.solve(fleet, eps="1/4", search=search, split="never", workers=1)
        assert result.distance == pytest.approx(farthest, rel=1e-12) == pytest.approx(0.250820, abs=1e-6)


@pytest.mark.parametrize("search", ["every", "sample", "best"])
def test_a_limit_beyond_64_bits_is_no_limit(search):
    options = {"eps": "1/2", "search": search, "workers": 1}
    assert rd.solve(FIVE, **options, max_guesses=10**20).distance == rd.solve(FIVE, **options).distance
    with pytest.raises(rd.InputError, match="`max_guesses`: is too large"):
        rd.solve(FIVE, **options, max_guesses=10**400)
