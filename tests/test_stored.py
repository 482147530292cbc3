"""What release 5df090d stored. Never rewrite these files: a change that breaks them needs a migration."""

import json
import shutil

import pyarrow.parquet as pq
import pytest

from refuel_dist import Result, check, plot, solve, sweep
from refuel_dist.files.tables import read_table
from refuel_dist.sweeps.table import SCHEMA
from tests.fleets import ROOT

STORED = ROOT / "tests/stored/format-1-5df090d"
RUNS = json.loads((STORED / "runs.json").read_text())
"""Each folder's options, and the answer that the release reached when it was not interrupted."""


@pytest.fixture
def in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "name", sorted({path.name for path in STORED.glob("*.json")} - {"runs.json", "sweep.json"})
)
def test_a_result_opens_whole_and_passes_the_check(name):
    stored, result = json.loads((STORED / name).read_text()), Result.load(STORED / name)
    for key, value in stored.items():
        now = result.to_dict()[key]
        assert now.items() >= value.items() if isinstance(value, dict) else now == value
    if result.ptas:
        assert result.ptas.lp_value_proved == (result.status == "exhausted")
    assert check(STORED / ("wide.csv" if name == "blocks.json" else "heavy.csv"), result).problems == []


@pytest.mark.parametrize("ending", ["parquet", "csv", "json"])
def test_a_table_opens_whole(tmp_path, ending):
    stored = pq.read_table(STORED / "sweep.parquet")
    assert (
        read_table(STORED / f"sweep.{ending}", SCHEMA).select(stored.column_names).to_pylist()
        == stored.to_pylist()
    )
    plot(STORED / f"sweep.{ending}", output=tmp_path / "sweep.svg")
    assert "classic-6" in (tmp_path / "sweep.svg").read_text()


@pytest.mark.parametrize("folder", RUNS)
def test_a_half_finished_run_resumes_to_the_releases_answer(in_a_copy, folder):
    run = RUNS[folder]
    result = solve(run["fleet"], **run["options"], workers=1, run_dir=folder)
    assert check(run["fleet"], result).problems == []
    if run["status"] == "limit":
        assert result.status == "proven"
        return
    assert (result.status, result.ptas and result.ptas.lp_value) == (run["status"], run["lp_value"])
    assert result.distance >= run["distance"] * (1 - 1e-9 if result.exact else 1 - 2e-12)
    if run["best_order_proved"]:
        assert result.ptas.best_order_proved
        assert result.ptas.shifts > 1 or result.distance == pytest.approx(run["distance"], rel=2e-12)
    if "guesses" in run["options"]:
        assert len(pq.read_table(run["options"]["guesses"])) == result.ptas.guesses_solved


def test_a_finished_proof_is_not_done_again(in_a_copy):
    run, stored = RUNS["finished-run"], Result.load("best-order.json").ptas
    scheme = solve(run["fleet"], **run["options"], workers=1, run_dir="finished-run").ptas
    assert (scheme.guesses_pruned, scheme.guesses_solved) == (stored.guesses_pruned, stored.guesses_solved)


@pytest.mark.parametrize(
    ("folder", "more"), [("sweep-run", {"family": "classic", "planes": 6, "seeds": 2}), ("handover-run", {})]
)
def test_a_half_finished_sweep_resumes_to_the_releases_table(in_a_copy, folder, more):
    rows = sweep(["small.csv", "heavy.csv"], "1/2", best_order=True, workers=1, run_dir=folder, **more)
    stored = pq.read_table("sweep.parquet").slice(0, len(rows))
    for column in ("fleet", "status", "lp_value", "best_order_proved"):
        assert rows[column] == stored[column]
    assert rows["distance"].to_pylist() == pytest.approx(stored["distance"].to_pylist(), rel=2e-12)
    assert all(rows["lp_value_proved"].to_pylist())
