"""What the releases stored. Never rewrite these files: a change that breaks them needs a migration."""

import json
import shutil

import pyarrow.parquet as pq
import pytest

import refuel_dist
from refuel_dist import Result, check, plot, solve, sweep, worst
from refuel_dist.files.tables import read_table
from refuel_dist.studies.sweep.table import SCHEMA
from refuel_dist.user_methods.digest import describe
from tests.fleets import ROOT

OLDER, LATEST = ROOT / "tests/stored/format-1-5df090d", ROOT / "tests/stored/format-1-79ccfd1"
RUNS = {
    stored / folder: run
    for stored in (OLDER, LATEST)
    for folder, run in json.loads((stored / "runs.json").read_text()).items()
}
"""Each folder's options, and the answer that the release reached when it was not interrupted."""
SLOW = {LATEST / "objective-run", LATEST / "exact-run"}
WHEN_STOPPED = {
    "anytime-run": (30.778448755021593, 30.913903868283036, 957, 21824),
    "anytime-ray-run": (30.778448755021593, 30.84780177304149, 1546, 47067),
}
"""The distance, the bound and the counts that the release itself reads from these folders."""
RESULTS = [
    path
    for stored in (OLDER, LATEST)
    for path in sorted(stored.glob("*.json"))
    if path.stem not in ("runs", "sweep", "worst-finding")
]
FLEET_OF = {
    OLDER / "blocks.json": "wide.csv",
    LATEST / "blocks.json": "wide.csv",
    LATEST / "interrupted.json": "medium.csv",
}


def name_of(path):
    return f"{path.parent.name[-7:]}-{path.name}"


@pytest.fixture
def enter_a_copy(tmp_path, monkeypatch):
    def enter(stored):
        shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
        monkeypatch.chdir(tmp_path)

    return enter


@pytest.mark.parametrize("path", RESULTS, ids=name_of)
def test_a_result_opens_whole_and_passes_the_check(path):
    stored, result = json.loads(path.read_text()), Result.load(path)
    for key, value in stored.items():
        now = result.to_dict()[key]
        assert now.items() >= value.items() if isinstance(value, dict) else now == value
    if result.ptas and path.parent == OLDER:
        assert result.ptas.lp_value_proved == (result.status == "exhausted")
    assert check(path.with_name(FLEET_OF.get(path, "heavy.csv")), result).problems == []


@pytest.mark.parametrize("folder", [OLDER, LATEST], ids=name_of)
@pytest.mark.parametrize("ending", ["parquet", "csv", "json"])
def test_a_table_opens_whole(tmp_path, folder, ending):
    stored = pq.read_table(folder / "sweep.parquet")
    assert (
        read_table(folder / f"sweep.{ending}", SCHEMA).select(stored.column_names).to_pylist()
        == stored.to_pylist()
    )
    plot(folder / f"sweep.{ending}", output=tmp_path / "sweep.svg")
    assert "classic" in (tmp_path / "sweep.svg").read_text()


@pytest.mark.filterwarnings("ignore:an earlier release began this run")
@pytest.mark.parametrize(
    "folder", [pytest.param(each, marks=[pytest.mark.long] * (each in SLOW)) for each in RUNS], ids=name_of
)
def test_a_half_finished_run_resumes_to_the_releases_answer(enter_a_copy, folder):
    enter_a_copy(folder.parent)
    run = RUNS[folder]
    result = solve(run["fleet"], **run["options"], workers=1, run_dir=folder.name)
    assert check(run["fleet"], result).problems == []
    if run["status"] == "limit":
        assert result.status == "proven"
        return
    if run["status"] == "proven" and folder.parent == LATEST:  # Where it stops depends on timing.
        assert result.status in ("proven", "optimal")
        assert result.distance >= run["distance_when_stopped"]
        return
    assert result.status == run["status"]
    assert (result.ptas and result.ptas.lp_value) == run["lp_value"]
    assert result.distance >= run["distance"] * (1 - 1e-9 if result.exact else 1 - 2e-12)
    if run["best_order_proved"]:
        assert result.ptas.best_order_proved
        is_undelayed = folder.parent == OLDER and result.ptas.shifts > 1
        assert is_undelayed or result.distance == pytest.approx(run["distance"], rel=2e-12)
    if "guesses_solved" in run:
        assert result.ptas.guesses_solved == run["guesses_solved"]
    if "guesses" in run["options"]:
        assert len(pq.read_table(run["options"]["guesses"])) == result.ptas.guesses_solved


@pytest.mark.parametrize("name", ["anytime-run", "anytime-ray-run"])
def test_a_released_search_for_the_best_order_keeps_its_order_bound_and_counts(enter_a_copy, name):
    enter_a_copy(LATEST)
    run = RUNS[LATEST / name]
    with pytest.warns(UserWarning, match="open shards are searched afresh"):
        result = solve(run["fleet"], **run["options"], workers=1, run_dir=name, max_guesses=1)
    scheme = result.ptas
    assert (
        result.distance,
        scheme.order_bound,
        scheme.guesses_solved,
        scheme.guesses_pruned,
    ) == WHEN_STOPPED[name]


@pytest.mark.parametrize("stored", [OLDER, LATEST], ids=name_of)
def test_a_finished_proof_is_not_done_again(enter_a_copy, stored):
    enter_a_copy(stored)
    run, before = RUNS[stored / "finished-run"], Result.load("best-order.json").ptas
    scheme = solve(run["fleet"], **run["options"], workers=1, run_dir="finished-run").ptas
    again = solve(run["fleet"], **run["options"], workers=1, run_dir="finished-run").ptas
    assert (again.shards, again.guesses_pruned) == (scheme.shards, scheme.guesses_pruned)
    if stored == OLDER:  # Its result was made by the folder's own run.
        assert (scheme.guesses_pruned, scheme.guesses_solved) == (
            before.guesses_pruned,
            before.guesses_solved,
        )


@pytest.mark.filterwarnings("ignore:an earlier release began this run")
@pytest.mark.parametrize(
    ("folder", "more"), [("sweep-run", {"family": "classic", "planes": 6, "seeds": 2}), ("handover-run", {})]
)
def test_a_half_finished_sweep_resumes_to_the_releases_table(enter_a_copy, folder, more):
    enter_a_copy(OLDER)
    rows = sweep(["small.csv", "heavy.csv"], "1/2", best_order=True, workers=1, run_dir=folder, **more)
    stored = pq.read_table("sweep.parquet").slice(0, len(rows))
    for column in ("fleet", "status", "lp_value", "best_order_proved"):
        assert rows[column] == stored[column]
    assert rows["distance"].to_pylist() == pytest.approx(stored["distance"].to_pylist(), rel=2e-12)
    assert all(rows["lp_value_proved"].to_pylist())


SWEEPS = {
    "sweep": (
        ["small.csv", "heavy.csv"],
        {"eps": "1/2", "method": ["ptas", "greedy"], "best_order": True}
        | {"family": "classic", "planes": 6, "seeds": 2},
        "sweep-run",
    ),
    "every-sweep": (
        ["tiny.csv", "small.csv", "spread.csv"],
        {"eps": "1/2", "prune": False},
        "every-sweep-run",
    ),
    "method-sweep": (
        ["tiny.csv", "small.csv", "medium.csv", "wide.csv"],
        {"method": "mine.py:order"},
        "method-run",
    ),
}


@pytest.mark.parametrize("table", SWEEPS)
def test_the_latest_releases_sweeps_keep_their_rows_and_finish_the_others(enter_a_copy, table):
    enter_a_copy(LATEST)
    shutil.copy("mine.py.txt", "mine.py")
    fleets, options, folder = SWEEPS[table]
    with open(f"{folder}/rows.records") as records:
        kept_seconds = {json.loads(line[9:]).get("seconds") for line in records}
    rows, stored = sweep(fleets, **options, workers=1, run_dir=folder), pq.read_table(f"{table}.parquet")
    for column in ("fleet", "status", "lp_value", "best_order_proved", "order_only", "best_order", "prune"):
        assert rows[column] == stored[column]
    assert rows["distance"].to_pylist() == pytest.approx(stored["distance"].to_pylist(), rel=2e-12)
    assert rows["seconds"][0].as_py() in kept_seconds
    assert table != "every-sweep" or rows["guesses_solved"] == stored["guesses_solved"]


@pytest.mark.parametrize("folder", ["worst-run", "worst-parked-run"])
def test_a_half_finished_search_for_the_worst_fleet_resumes_to_the_releases_fleet(enter_a_copy, folder):
    enter_a_copy(LATEST)
    stored = json.loads((LATEST / "worst-finding.json").read_text())
    found = worst("greedy", planes=4, seed=3, max_fleets=3000, workers=1, run_dir=folder).to_dict()
    for key in ("ratio", "volumes", "consumptions", "fleets_tried", "status"):
        assert found[key] == stored[key]


def test_a_method_that_calls_a_public_name_keeps_the_digest_that_its_rows_are_stored_under():
    released = dict(line.split() for line in (LATEST / "digests.txt").read_text().splitlines())
    assert {name: describe(getattr(refuel_dist, name)).digest.hex()[:12] for name in released} == released
