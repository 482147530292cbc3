"""What a run shows of itself: its shifts, blocks and workers, its shards, and its folder."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pyarrow.parquet as pq
import pytest

import refuel_dist as rd
from refuel_dist.cli.scheme_text import scheme_fields
from refuel_dist.engine.timeline import TIMELINE as FILE_NAME
from tests.fleets import ROOT, random_fleet, write_fleet
from tests.processes import refuel, start, wait_for

STORED = ROOT / "tests/stored"
ALONE = {"eps": "1/3", "workers": 1}
WIDE = rd.generate("wide", 14, 3)


def distance_alone(fleet, names):
    rows = [fleet.names.index(name) for name in names]
    own = rd.Fleet(fleet.volumes[rows], fleet.consumptions[rows])
    return rd.solve(own, search="every", split="never", **ALONE).distance


@pytest.mark.parametrize("seed", range(28))
def test_the_shifts_blocks_and_workers_add_up_to_the_result(seed):
    fleet = random_fleet(seed, 6) if seed % 2 else rd.generate("wide", 12, seed)
    result = rd.solve(fleet, search="every", split="always", **ALONE)
    scheme = result.ptas
    for row in scheme.by_block:
        assert row["distance"] == pytest.approx(distance_alone(fleet, row["planes"]), rel=1e-11)
    for row in scheme.by_shift:
        blocks = [scheme.by_block[number] for number in row["blocks"]]
        assert sorted(row["deleted"] + [name for block in blocks for name in block["planes"]]) == sorted(
            fleet.names
        )
        assert row["kept_distance"] == pytest.approx(sum(block["distance"] for block in blocks))
    assert max(row["distance"] for row in scheme.by_shift) == result.distance
    for rows in (scheme.by_block, scheme.by_worker):
        assert sum(row["guesses_solved"] for row in rows) == scheme.guesses_solved == scheme.guess_space
    assert sum(row["shards"] for row in scheme.by_worker) == scheme.shards


@pytest.mark.parametrize("search", ["every", "best", "lp", "sample"])
@pytest.mark.first_cases(1)
def test_a_block_has_one_number_in_every_output(search, tmp_path):
    paths = {"guesses": tmp_path / "guesses.parquet", "shards": tmp_path / "shards.parquet"}
    result = rd.solve(WIDE, search=search, **paths, **ALONE)
    planes = {row["block"]: sorted(row["planes"]) for row in result.ptas.by_block}
    winner = max(result.ptas.by_shift, key=lambda row: row["distance"])
    assert winner["blocks"] != list(range(len(winner["blocks"])))
    for explanation in (rd.explain(WIDE, order=result), rd.explain(WIDE, "1/3")):
        assert all(sorted(row["planes"]) == planes[row["block"]] for row in explanation.blocks)
    assert all(set(each["planes"]) <= set(planes[each["block"]]) for each in result.ptas.knapsacks)
    assert all(
        len(row["places"]) == len(planes[row["block"]]) for row in pq.read_table(paths["guesses"]).to_pylist()
    )
    shards = pq.read_table(paths["shards"]).to_pylist()
    for row in result.ptas.by_block:
        assert (
            sum(each["guesses_solved"] for each in shards if each["block"] == row["block"])
            == row["guesses_solved"]
        )
    guesses = rd.solve(WIDE, search="every", **ALONE).ptas.guesses_solved
    assert result.ptas.guess_space == (
        None if search in ("best", "lp") else guesses
    )  # Those count for only 1.5 ms.
    assert len(rd.plot(paths["guesses"]).axes) == 3 * min(6, len(planes))


def test_a_target_has_no_guess_space_and_an_old_result_no_rows():
    assert rd.solve(WIDE, **ALONE).ptas.guess_space_kind is None
    assert rd.Result.load(STORED / "format-1-79ccfd1/blocks.json").ptas.by_shift == []


def test_the_summary_marks_the_winning_shift_and_stays_short_for_a_thousand_workers():
    result = rd.solve(WIDE, search="every", **ALONE)
    crowd = [
        {"worker": f"node{k // 8}:{k}", "shards": 3, "guesses_solved": 9, "seconds": k} for k in range(1000)
    ]
    fields = scheme_fields(result, replace(result.ptas, by_worker=crowd, workers=1000, nodes=125))
    assert fields["Workers"].startswith("1,000 on 125 nodes") and "\n" not in fields["Workers"]
    [marked] = [line for line in fields["Shifts"].splitlines() if "the answer" in line]
    assert f"{result.distance:.10g}" in marked


def test_each_shard_has_one_row_across_resumes_and_a_lost_tail(tmp_path):
    fleet, run, path = rd.generate("classic", 10), tmp_path / "run", tmp_path / "shards.parquet"
    options = {"eps": "1/2", "search": "every", "workers": 1, "run_dir": run, "shards": path}
    rd.solve(fleet, max_guesses=200_000, **options)
    lines = (run / "grid2.journal").read_bytes().splitlines(keepends=True)
    (run / "grid2.journal").write_bytes(b"".join(lines[:-2]))
    with (run / FILE_NAME).open("ab") as file:
        file.write(b"0123 a line that was cut")
    for _ in range(2):
        result, table = rd.solve(fleet, **options), pq.read_table(path).to_pydict()
        assert table["shard"] == list(range(result.ptas.shards))
        assert sum(table["guesses_solved"]) == result.ptas.guesses_solved == result.ptas.guess_space
    assert None not in table["distance"]
    assert max(table["distance"]) == pytest.approx(table["best_distance"][-1]) == result.distance
    starts = np.array(table["start"])
    assert (starts[1:] >= starts[:-1] + table["seconds"][:-1]).all()
    lanes, curves = rd.plot(path).axes
    assert len(lanes.collections[0].get_paths()) == result.ptas.shards
    assert curves.lines[-1].get_ydata()[-1] == result.distance


def test_a_table_that_cannot_be_written_loses_no_result(tmp_path):
    (full := tmp_path / "full.parquet").symlink_to("/dev/full")
    for output in ("shards", "guesses"):
        with pytest.raises(rd.RunError, match="No space") as raised:
            rd.solve(WIDE, search="every", **{output: full}, **ALONE)
        assert raised.value.result.status == "exhausted"
    for options in ({"shards": tmp_path / "s.png"}, {"shards": tmp_path / "s.parquet", "method": "greedy"}):
        with pytest.raises(rd.InputError):
            rd.solve(WIDE, **options)


def test_a_run_is_watched_while_it_goes_and_after_it_is_killed(tmp_path):
    fleet, run = write_fleet(tmp_path / "fleet.csv", rd.generate("classic", 16)), tmp_path / "run"
    process = start("solve", fleet, "--eps", "1/2", "--search", "every", "--workers", "1", "--run-dir", run)

    def standing():
        return rd.summary(run).to_pylist()[0] if (run / FILE_NAME).exists() else {}

    try:
        wait_for(lambda: standing().get("shards", 0) > 3)
        now = standing()
        assert (now["state"], now["workers"]) == ("running", 1)
        assert 0 < now["guesses_solved"] < now["guesses"] and 0 < now["distance"] < now["upper_bound"]
        assert len(rd.plot(run).axes) == 2
        wait_for(lambda: standing()["guesses_solved"] > now["guesses_solved"])
    finally:
        process.kill()
        process.communicate()
    assert "killed" in refuel("summary", run)[0]


def test_the_folders_of_the_other_commands_say_how_they_ended(tmp_path):
    rd.sweep(WIDE, method="greedy,log", run_dir=tmp_path / "sweep", workers=1)
    rd.worst("greedy", max_fleets=50, run_dir=tmp_path / "worst", workers=1)
    result = rd.solve(WIDE, run_dir=tmp_path / "exact")
    sweep, worst, exact = (rd.summary(tmp_path / name).to_pylist()[0] for name in ("sweep", "worst", "exact"))
    assert [each["status"] for each in (sweep, worst, exact)] == ["done", "done", "optimal"]
    assert (sweep["rows_done"], sweep["distance"], exact["distance"]) == (2, None, result.distance)
    with pytest.raises(rd.InputError, match="is no run folder"):
        rd.summary(tmp_path)


@pytest.mark.parametrize(
    "folder", sorted(STORED.glob("*/*/run.json")), ids=lambda path: "/".join(path.parts[-3:-1])
)
def test_a_released_folder_shows_what_it_has_and_is_left_as_it_was(folder, tmp_path):
    shutil.copytree(folder.parent, run := tmp_path / "run")
    before = {path.name: path.read_bytes() for path in run.iterdir()}
    [standing] = rd.summary(run).to_pylist()
    assert standing["state"] == ("ended" if "timeline.records" in before else "unknown")
    assert standing["command"] in ("solve", "sweep", "worst")
    assert f"{standing['shards']:,} shards done" in rd.plot(run).get_suptitle()
    assert (standing["distance"] or 0) <= (standing["upper_bound"] or np.inf)
    assert before == {path.name: path.read_bytes() for path in run.iterdir()}


def test_the_command_prints_a_released_folders_counts():
    folder = STORED / "format-1-79ccfd1/every-run"
    [standing] = json.loads(refuel("summary", folder, "--json")[0])
    assert f"{standing['guesses_solved']:,} solved" in refuel("summary", folder)[0]
    assert standing["distance"] > 0 < standing["open_shards"]


@pytest.mark.parametrize("search", ["every", "best", "target"])
def test_an_order_with_a_block_that_is_not_solved_is_not_called_the_schemes(search):
    fleet, options = (
        rd.Fleet([10, 1000, 16000], [1, 100, 400]),
        {"eps": "1/2", "split": "always", "workers": 1},
    )
    stopped, whole = (
        rd.solve(fleet, search=search, max_guesses=1, **options),
        rd.solve(fleet, search="best", **options),
    )
    assert (stopped.distance, whole.distance) == pytest.approx((51.896257, 51.837118), abs=1e-6)
    assert (stopped.order_from, stopped.status, rd.check(fleet, stopped).ok) == ("heuristic", "limit", True)
