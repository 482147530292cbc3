"""What the releases stored. Never rewrite these files: a change that breaks them needs a migration."""

import json
import shutil

import pyarrow.parquet as pq
import pytest

import refuel_dist
from refuel_dist import Result, check, plot, solve, sweep, worst
from refuel_dist.studies.sweep.table import STORED as ALL_COLUMNS
from refuel_dist.user_methods.digest import describe
from tests.fleets import ROOT
from tests.tables import stored_table

OLDER, LATEST = ROOT / "tests/stored/format-1-5df090d", ROOT / "tests/stored/format-1-79ccfd1"
RELEASED = ROOT / "tests/stored/format-1-4a70a30"
SEARCHES = {"prune": "every", "order_only": "best", "best_order": "best+lp", "exhaustive": "lp"}


def upgraded(options):
    """The options after the changelog's step for searches."""
    searches = [search for keyword, search in SEARCHES.items() if keyword in options]
    return {k: v for k, v in options.items() if k not in SEARCHES} | (
        {"search": searches[0]} if searches else {}
    )


RUNS = {
    stored / folder: run | {"options": upgraded(run["options"])}
    for stored in (OLDER, LATEST, RELEASED)
    for folder, run in json.loads((stored / "runs.json").read_text()).items()
}
"""Each folder's options, and the answer that the release reached when it was not interrupted."""
SLOW = {LATEST / "objective-run", LATEST / "exact-run"}
SLOW |= {RELEASED / f"{name}-run" for name in ("exact", "prices", "passes-ray", "best-logged", "every-ray")}
WHEN_STOPPED = {
    "anytime-run": (30.778448755021593, 30.913903868283036, 957, 21824),
    "anytime-ray-run": (30.778448755021593, 30.84780177304149, 1546, 47067),
}
"""The distance, the bound and the counts that the release itself reads from these folders."""
RESULTS = [
    path
    for stored in (OLDER, LATEST, RELEASED)
    for path in sorted(stored.glob("*.json"))
    if path.stem not in ("runs", "sweep", "worst-finding")
]
FLEET_OF = {
    OLDER / "blocks.json": "wide.csv",
    LATEST / "blocks.json": "wide.csv",
    LATEST / "interrupted.json": "medium.csv",
    RELEASED / "blocks.json": "wide.csv",
    RELEASED / "interrupted.json": "large.csv",
    RELEASED / "best-order.json": "large.csv",
    RELEASED / "cars.json": "cars.csv",
}


def name_of(path):
    return f"{path.parent.name[-7:]}-{path.name}"


@pytest.fixture
def enter_a_copy(tmp_path, monkeypatch):
    def enter(stored):
        shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
        monkeypatch.chdir(tmp_path)
        if (tmp_path / "mine.py.txt").exists():
            shutil.copy("mine.py.txt", "mine.py")

    return enter


@pytest.mark.parametrize("path", RESULTS, ids=name_of)
def test_a_result_opens_whole_and_passes_the_check(path):
    stored, result = json.loads(path.read_text()), Result.load(path)
    for key, value in stored.items():
        now = result.to_dict()[key]
        assert now.items() >= value.items() if isinstance(value, dict) else now == value
    if result.ptas and path.parent == OLDER:
        assert result.ptas.lp_value_proved == (result.status == "exhausted")
    fleet = refuel_dist.read_fleet(path.with_name(FLEET_OF.get(path, "heavy.csv")), skip_incomplete=True)
    assert check(fleet, result).problems == []


@pytest.mark.parametrize("folder", [OLDER, LATEST, RELEASED], ids=name_of)
@pytest.mark.parametrize("ending", ["parquet", "csv", "json"])
def test_a_table_opens_whole(tmp_path, folder, ending):
    stored = pq.read_table(folder / "sweep.parquet")
    assert (
        stored_table(folder / f"sweep.{ending}", ALL_COLUMNS).select(stored.column_names).to_pylist()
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
    if run["status"] == "proven" and folder.parent != OLDER:  # Where it stops depends on timing.
        assert result.status in ("proven", "optimal")
        assert result.distance >= run["distance_when_stopped"]
        return
    assert result.status == run["status"]
    is_sought = result.ptas and result.ptas.search != "best"
    assert (result.ptas and result.ptas.lp_value) == (run["lp_value"] if is_sought else None)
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
    rows = sweep(["small.csv", "heavy.csv"], "1/2", search="best+lp", workers=1, run_dir=folder, **more)
    stored = pq.read_table("sweep.parquet").slice(0, len(rows))
    for column in ("fleet", "status", "lp_value", "best_order_proved"):
        assert rows[column] == stored[column]
    assert rows["distance"].to_pylist() == pytest.approx(stored["distance"].to_pylist(), rel=2e-12)
    assert all(rows["lp_value_proved"].to_pylist())


SWEEPS = {
    "sweep": (
        ["small.csv", "heavy.csv"],
        {"eps": "1/2", "method": ["ptas", "greedy"], "search": "best+lp"}
        | {"family": "classic", "planes": 6, "seeds": 2},
        "sweep-run",
    ),
    "every-sweep": (
        ["tiny.csv", "small.csv", "spread.csv"],
        {"eps": "1/2", "search": "every"},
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
    fleets, options, folder = SWEEPS[table]
    with open(f"{folder}/rows.records") as records:
        kept_seconds = {json.loads(line[9:]).get("seconds") for line in records}
    rows, stored = sweep(fleets, **options, workers=1, run_dir=folder), pq.read_table(f"{table}.parquet")
    for column in ("fleet", "status", "lp_value", "best_order_proved"):
        assert rows[column] == stored[column]
    assert set(rows["search"].to_pylist()) - {None} == {options.get("search")} - {None}
    assert rows["distance"].to_pylist() == pytest.approx(stored["distance"].to_pylist(), rel=2e-12)
    assert rows["seconds"][0].as_py() in kept_seconds
    assert table != "every-sweep" or rows["guesses_solved"] == stored["guesses_solved"]


FOUR_FLEETS = ["tiny.csv", "small.csv", "medium.csv", "wide.csv"]
RELEASED_SWEEPS = {
    "sweep": (["small.csv", "heavy.csv"], SWEEPS["sweep"][1] | {"search": "lp"}, "sweep-run", 2),
    "best-sweep": (
        ["small.csv", "heavy.csv", "wide.csv"],
        {"eps": "1/2,1/3", "search": "best", "orders": True},
        "best-sweep-run",
        2,
    ),
    "rounding-sweep": (
        FOUR_FLEETS,
        {"eps": "1/2", "search": "sample", "max_guesses": 10, "rounding": "mine.py:rounding"},
        "rounding-sweep-run",
        2,
    ),
    # This method reads a file, and its folder has moved.
    "method-sweep": (FOUR_FLEETS, {"method": "mine.py:order"}, "method-run", 0),
}


@pytest.mark.parametrize("table", RELEASED_SWEEPS)
def test_the_sweeps_of_0_3_keep_their_rows_and_finish_the_others(enter_a_copy, table):
    enter_a_copy(RELEASED)
    fleets, options, folder, reused = RELEASED_SWEEPS[table]
    rows, stored = sweep(fleets, **options, workers=1, run_dir=folder), pq.read_table(f"{table}.parquet")
    for column in ("fleet", "status", "search", "best_order_proved", "lp_value_proved", "method_digest"):
        assert rows[column] == stored[column]
    assert rows["distance"].to_pylist() == pytest.approx(stored["distance"].to_pylist(), rel=2e-12)
    assert sum(json.loads(rows.schema.metadata[b"reused"]).values()) == reused


@pytest.mark.parametrize("name", ["guesses.parquet", "sample.parquet", "shards.parquet", "passes-run"])
def test_the_records_of_a_run_of_0_3_are_drawn(name):
    assert any(axes.has_data() for axes in plot(RELEASED / name).axes)


def test_a_plan_of_0_3_is_still_its_order():
    distance = refuel_dist.read_fleet(RELEASED / "heavy.csv").distance(RELEASED / "plan.csv")
    assert distance == Result.load(RELEASED / "exact.json").distance


@pytest.mark.parametrize(
    "folder", [LATEST / "worst-run", LATEST / "worst-parked-run", RELEASED / "worst-run"], ids=name_of
)
def test_a_half_finished_search_for_the_worst_fleet_resumes_to_the_releases_fleet(enter_a_copy, folder):
    enter_a_copy(folder.parent)
    stored = json.loads((folder.parent / "worst-finding.json").read_text())
    found = worst("greedy", planes=4, seed=3, max_fleets=3000, workers=1, run_dir=folder.name).to_dict()
    for key in ("ratio", "volumes", "consumptions", "fleets_tried", "status"):
        assert found[key] == stored[key]


@pytest.mark.parametrize("stored", [LATEST, RELEASED], ids=name_of)
def test_a_method_that_calls_a_public_name_keeps_the_digest_that_its_rows_are_stored_under(stored):
    released = dict(line.split() for line in (stored / "digests.txt").read_text().splitlines())
    assert {name: describe(getattr(refuel_dist, name)).digest.hex()[:12] for name in released} == released
