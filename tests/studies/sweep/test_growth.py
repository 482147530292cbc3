"""A sweep with a run folder runs only what is new, and equal sweeps give equal tables."""

import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest

from refuel_dist import InputError, __version__, generate, solve, sweep
from refuel_dist.studies.sweep.cells import Cell
from refuel_dist.support.clock import Clock
from tests.fleets import ROOT
from tests.processes import refuel

TIMES_AND_WORK = [
    "seconds",
    "search_seconds",
    "guesses_solved",
    "guesses_pruned",
    "shards",
    "workers",
    "nodes",
]


@pytest.fixture
def ran(monkeypatch):
    """The cells that are run."""
    stages, run = [], Cell.run
    monkeypatch.setattr(Cell, "run", lambda cell, *rest: stages.append(cell.stage) or run(cell, *rest))
    return stages


def test_a_grown_sweep_runs_only_its_new_rows_and_equals_a_fresh_one(tmp_path, ran):
    small = {"eps": "1/2", "family": "heavy", "planes": 6, "seeds": "1-2", "workers": 1}
    large = small | {"fleets": generate("classic", 5), "eps": "1/3,1/2", "seeds": 3, "method": "log,ptas"}
    sweep(**small, run_dir=tmp_path)
    before = set(ran)
    ran.clear()
    grown = sweep(**large, run_dir=tmp_path)
    assert (len(before), len(ran), before & set(ran)) == (4, 4 * 4 - 4, set())
    assert {path.name for path in tmp_path.iterdir()} == {
        "run.json",
        "run.lock",
        "timeline.records",
        "rows.records",
    }
    assert grown.drop_columns(TIMES_AND_WORK) == sweep(**large).drop_columns(TIMES_AND_WORK)
    with pytest.raises(InputError, match="another command"):
        solve(generate("heavy", 6), run_dir=tmp_path)


def test_a_damaged_record_costs_only_its_own_row(tmp_path, ran):
    options = {
        "method": "exact",
        "family": "heavy",
        "planes": 6,
        "seeds": 4,
        "run_dir": tmp_path,
        "workers": 1,
    }
    first = sweep(**options)
    lines = (tmp_path / "rows.records").read_bytes().splitlines(keepends=True)
    (tmp_path / "rows.records").write_bytes(b"".join([lines[0], b"\xff" + lines[1], lines[2], lines[3][:30]]))
    ran.clear()
    assert sweep(**options)["distance"] == sweep(**options)["distance"] == first["distance"]
    assert ran == ["heavy-6-1, exact", "heavy-6-3, exact"]


def test_a_users_method_runs_again_when_it_or_its_helper_has_changed(tmp_path, ran):
    (tmp_path / "mine.py").write_text(
        "from signs import SIGN\norder = lambda f: (SIGN * f.volumes).argsort()\n"
    )
    distances = []
    for sign in (1, 1, -1):
        (tmp_path / "signs.py").write_text(f"SIGN = {sign}\n")
        table = sweep(generate("heavy", 6), method=f"{tmp_path}/mine.py:order", run_dir=tmp_path / "run")
        distances += table["distance"].to_pylist()
    assert distances[0] == distances[1] != distances[2]
    assert ["mine.py" in stage for stage in ran] == [False, True, True]


def test_a_released_folder_grows_and_keeps_its_rows(tmp_path, monkeypatch, ran):
    shutil.copytree(ROOT / "tests/stored/format-1-5df090d", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    options = {"method": "greedy,ptas", "search": "best+lp", "workers": 1, "run_dir": "sweep-run"}
    rows = sweep(["wide.csv", "small.csv"], "1/2", **options | {"max_guesses": 1}).to_pylist()
    assert [stage for stage in ran if "small" in stage] == ["small.csv, greedy"]
    stored = pq.read_table("sweep.parquet").to_pylist()[0]
    assert [rows[3][name] for name in ("distance", "lp_value", "version")] == [
        stored["distance"],
        stored["lp_value"],
        None,
    ]


def test_the_size_of_the_guess_space_depends_on_no_clock(monkeypatch):
    options = {"eps": "1/2", "family": "classic", "planes": "7,40", "max_guesses": 1, "workers": 1}
    first = sweep(**options)
    slow = Clock.elapsed
    monkeypatch.setattr(
        Clock, "elapsed", lambda clock: 20 * slow(clock)
    )  # As on a machine that is far slower.
    assert first["guess_space_kind"].to_pylist() == ["exact", None]
    assert sweep(**options)["guess_space"] == first["guess_space"]


def test_sigma_and_ranges_name_their_rows():
    table = sweep(method="log", family="classic,identical", planes="10:20:10", sigma="0.5:1:0.5", seeds="3-4")
    rows = table.to_pylist()
    assert [row["fleet"] for row in rows[:3]] == [
        *(f"classic-10-sigma=0.5-{k}" for k in (3, 4)),
        "classic-10-sigma=1-3",
    ]
    assert (len(rows), rows[0]["group"], rows[0]["sigma"], rows[-1]["fleet"]) == (
        12,
        "classic-10-sigma=0.5",
        0.5,
        "identical-20-4",
    )
    assert rows[0]["fingerprint"] == generate("classic", 10, 3, sigma=0.5).fingerprint
    fleet = generate("classic", 5000, sigma=0.5)
    assert np.log2(fleet.volumes / fleet.consumptions).std() == pytest.approx(0.5, rel=0.05)
    assert generate("classic", 9, sigma=0.1).fingerprint == generate("classic", 9).fingerprint
    for wrong in (
        {"sigma": -1},
        {"sigma": "nan"},
        {"seeds": "9-3"},
        {"seeds": 10**12},
        {"family": "power", "sigma": 1},
    ):
        with pytest.raises(InputError, match=r"`(sigma|seeds)`"):
            sweep(**{"method": "log", "family": "classic", "planes": 5} | wrong)


def test_a_table_says_how_it_was_made(tmp_path):
    arguments = [
        "sweep",
        "--family",
        "heavy",
        "--planes",
        "5",
        "--eps",
        "1/2",
        "--unaided",
        "--time-limit",
        "7",
    ]
    refuel(*arguments, "-o", "table.parquet", cwd=tmp_path)
    table = pq.read_table(tmp_path / "table.parquet")
    assert table.schema.metadata[b"command"].decode() == " ".join(
        ["refuel", *arguments, "-o", "table.parquet"]
    )
    assert table.schema.metadata.keys() >= {b"date", b"machine"}
    options = {"unaided": True, "time_limit": 7, "search": "best", "split": "auto", "version": __version__}
    assert table.to_pylist()[0].items() >= options.items()
