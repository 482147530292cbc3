"""No output destroys an input or another output, and an unfinished run replaces no file."""

import json
import os
import shutil
import signal
import stat
import threading
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import refuel_dist as rd
from refuel_dist.files.outputs import writing
from tests.fleets import ROOT, write_fleet
from tests.processes import finish, journalled, refuel, start, wait_for

EVERY = {"eps": "1/2", "search": "every", "workers": 1}
EVERY_FLAGS = "--eps 1/2 --search every --workers 1"
CODE = """
def rounding(lp):
    return lp.assignment.argsort(kind="stable")[::-1]
def failing(lp):
    raise ValueError
def order(fleet):
    return range(len(fleet)) if open("data.csv").read() else None
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples/five.csv", "f.csv")
    write_fleet(tmp_path / "long.csv", rd.generate("classic", 20))
    Path("mine.py").write_text(CODE)
    Path("data.csv").write_text("1")
    return tmp_path


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file() and path.suffix != ".pyc"}


def stopped():
    (stop := threading.Event()).set()
    return stop


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("solve f.csv --start b.json -o ./b.json", "an input"),
        (f"solve f.csv {EVERY_FLAGS} --guesses x.parquet --shards ./x.parquet", "two outputs"),
        (f"solve f.csv {EVERY_FLAGS} --rounding mine.py:rounding -o mine.py", "an input"),
        (f"solve f.csv {EVERY_FLAGS} --run-dir run -o run/run.json", "a run folder"),
        ("solve f.csv -o run/../run/grid2.journal", "a run folder"),
        ("solve f.csv -o into_the_run.json", "a run folder"),
        ("solve f.csv --run-dir new -o new", "the run folder"),
        ("solve f.csv -o r.csv", "a result is JSON"),
        (f"solve f.csv {EVERY_FLAGS} --guesses hard.csv", "an input"),
        (f"solve f.csv {EVERY_FLAGS} --guesses g.xlsx", "must end in"),
        ("sweep f.csv --method greedy -o soft.csv", "an input"),
        ("sweep f.csv --method greedy -o t.csv --summary ./t.csv", "two outputs"),
        ("plan f.csv b.json -o b.json", "an input"),
        ("explain f.csv --eps 1/2 --order b.json --lp b.json", "an input"),
        ("summary run -o run/run.json", "a run folder"),
    ],
)
@pytest.mark.first_cases(4)
def test_a_command_refuses_an_output_that_would_destroy_a_file(command, cause):
    rd.solve("f.csv", **EVERY, run_dir="run").save("b.json")
    os.link("f.csv", "hard.csv")
    os.symlink("f.csv", "soft.csv")
    os.symlink("run/run.json", "into_the_run.json")
    before = contents()
    assert cause in refuel(*command.split(), code=2)[1]
    assert contents() == before


@pytest.mark.parametrize(
    "call",
    [
        lambda: rd.solve("f.csv", **EVERY, guesses="f.csv"),
        lambda: rd.solve("f.csv", **EVERY, guesses="x.parquet", shards=f"file://{os.getcwd()}/x.parquet"),
        lambda: rd.sweep("f.csv", method="greedy", summary="./f.csv"),
        lambda: rd.sweep("f.csv", method="mine.py:order", summary="data.csv", workers=1),
        lambda: rd.explain("f.csv", "1/2", lp="f.csv"),
        lambda: rd.summary(ROOT / "tests/stored/format-1-4a70a30/sweep.csv", "run/run.json"),
        lambda: rd.solve("f.csv").save("run/run.json"),
    ],
)
def test_so_does_the_library(call):
    rd.solve("f.csv", **EVERY, run_dir="run")
    before = contents()
    with pytest.raises(rd.InputError, match=r"cannot (be written|hold two)"):
        call()
    assert contents() == before


def test_other_files_may_lie_in_a_run_folder():
    rd.solve("f.csv", **EVERY, run_dir="run").save("run/result.json")
    assert rd.solve("f.csv", **EVERY, run_dir="run").distance == rd.Result.load("run/result.json").distance


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGINT], ids=["hangup", "ctrl-c"])
@pytest.mark.first_cases(1)
def test_an_interrupted_command_writes_beside_finished_files(number):
    outputs = ["-o", "r.json", "--guesses", "g.parquet", "--shards", "s.csv", *EVERY_FLAGS.split()]
    rd.solve("f.csv", **EVERY, guesses="g.parquet", shards="s.csv").save("r.json")
    before = contents()
    process = start("solve", "long.csv", *outputs, "--run-dir", "run")
    wait_for(lambda: journalled(Path("run"))[0] > 1)
    process.send_signal(number)
    assert "r.json stays as it was" in finish(process, 128 + number)[1]
    assert contents().items() >= before.items()
    result = rd.Result.load("r.interrupted.json")
    assert result.status == "interrupted"
    assert len(pq.read_table("g.interrupted.parquet")) == result.ptas.guesses_solved
    assert Path("s.interrupted.csv").exists()


@pytest.mark.long
def test_under_nohup_a_hangup_is_ignored():
    arguments = "solve", "long.csv", *EVERY_FLAGS.split(), "--run-dir", "run", "--time-limit", 6, "--json"
    process = start(*arguments, preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN))
    wait_for(lambda: journalled(Path("run"))[0])
    process.send_signal(signal.SIGHUP)
    assert json.loads(finish(process)[0])["status"] == "limit"


def test_a_rounding_that_fails_leaves_the_table_of_guesses():
    solved = rd.solve("f.csv", **EVERY, guesses="g.parquet").ptas.guesses_solved
    with pytest.warns(UserWarning, match="g.interrupted.parquet"), pytest.raises(rd.RunError):
        rd.solve("f.csv", **EVERY, guesses="g.parquet", rounding="mine.py:failing")
    assert len(pq.read_table("g.parquet")) == solved


@pytest.mark.parametrize(("fleets", "code"), [(["typo.csv"], 2), (["f.csv", "typo.csv"], 0)])
@pytest.mark.first_cases(1)
def test_a_sweep_with_a_mistyped_fleet_leaves_the_table_and_the_summary(fleets, code):
    for name in ("t.csv", "s.md"):
        Path(name).write_text("finished")
    refuel("sweep", *fleets, "--method", "greedy", "-o", "t.csv", "--summary", "s.md", code=code)
    assert Path("t.csv").read_text() == Path("s.md").read_text() == "finished"
    assert "typo.csv" in Path("t.interrupted.csv").read_text()


def test_an_interrupted_result_replaces_only_an_earlier_one_of_its_kind():
    fleet = rd.generate("heavy", 60)
    poor, good = (rd.solve(fleet, method=each, stop=stopped()) for each in ("log", "greedy"))
    poor, good = sorted((poor, good), key=lambda each: each.distance)
    poor.save("r.json")
    good.save("r.json")
    with pytest.warns(UserWarning, match="stays as it was"):
        poor.save("r.json")
    assert poor.distance < good.distance
    assert (rd.Result.load("r.json"), rd.Result.load("r.interrupted.json")) == (good, poor)


@pytest.mark.filterwarnings("ignore:.*stays as it was")
@pytest.mark.parametrize("may_replace", [True, False])
def test_what_takes_the_place_of_a_private_file_is_private_all_along(folder, may_replace):
    (private := folder / "private").mkdir()
    (private / "r.json").touch(0o600)
    with writing(private / "r.json", may_replace):
        assert [stat.S_IMODE(path.stat().st_mode) for path in private.iterdir()] == [0o600] * 2
    assert {stat.S_IMODE(path.stat().st_mode) for path in private.iterdir()} == {0o600}


@pytest.mark.parametrize("ending", ["csv", "jsonl"])
def test_the_table_of_guesses_has_the_format_of_its_name(ending):
    solved = rd.solve("f.csv", **EVERY, guesses=f"g.{ending}").ptas.guesses_solved
    assert len(Path(f"g.{ending}").read_text().splitlines()) == solved + (ending == "csv")
    assert "feasible guesses" in rd.plot(f"g.{ending}").axes[0].get_title("left")


def test_a_tilde_is_the_home_folder(folder, monkeypatch):
    monkeypatch.setenv("HOME", str(folder / "home"))
    rd.solve("f.csv", **EVERY, run_dir="~/run")
    assert (folder / "home/run/run.json").exists() and not (folder / "~").exists()
    assert rd.summary("~/run")["status"].to_pylist() == ["exhausted"]


@pytest.mark.parametrize("call", [rd.solve, rd.sweep])
def test_a_folder_whose_log_of_guesses_is_gone_is_refused_at_the_start(call):
    options = EVERY | {"guesses": "g.parquet", "run_dir": "run"}
    call("f.csv", **options, max_guesses=5)
    next(Path("run").glob("*.log")).unlink()
    before = contents()
    with pytest.raises(rd.InputError, match=r"its log of guesses, .*grid2.log, is missing"):
        call("f.csv", **options)
    assert contents() == before
