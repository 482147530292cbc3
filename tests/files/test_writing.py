import csv
import json

import pyarrow as pa
import pytest
from pyarrow import fs

from refuel_dist import Fleet, InputError, Result, RunError, read_fleet, solve
from refuel_dist.files import outputs, remote
from refuel_dist.files.writers import write_table
from tests.tables import stored_table

FLEET = Fleet([3, 5, 4], [1, 2, 3])


@pytest.mark.parametrize("options", [{}, {"eps": 0.5, "search": "lp"}, {"method": "log"}])
def test_a_result_comes_back_whole(tmp_path, options):
    result = solve(FLEET, **options)
    result.save(tmp_path / "result.json")
    assert Result.load(f"file://{tmp_path}/result.json") == result


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "format 2"),
        ({"distance": "far"}, "Expected float, got str .*distance"),
        ({"certificate": {"bound": 1}}, "missing required field times"),
    ],
)
def test_a_result_that_cannot_be_understood_is_refused(tmp_path, change, message):
    (tmp_path / "result.json").write_text(json.dumps(solve(FLEET).to_dict() | change))
    with pytest.raises(InputError, match=message):
        Result.load(tmp_path / "result.json")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "out").write_text("old")
    with pytest.raises(RunError, match="No space"), outputs.writing(tmp_path / "out") as file:
        file.write(b"half")
        raise OSError(28, "No space left on device")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "old")]


def test_other_file_systems_go_through_pyarrow(tmp_path, monkeypatch):
    bucket = fs.SubTreeFileSystem(str(tmp_path), fs.LocalFileSystem())
    monkeypatch.setattr(remote, "_file_system", lambda uri: (bucket, uri.rsplit("/", 1)[1]))
    outputs.plan_output("s3://bucket/fleet.parquet")
    write_table(pa.table({"v": [3, 5, 4], "c": [1, 2, 3]}), "s3://bucket/fleet.parquet")
    assert read_fleet("s3://bucket/fleet.parquet").fingerprint == FLEET.fingerprint
    assert [path.name for path in tmp_path.iterdir()] == ["fleet.parquet"]
    with pytest.raises(InputError, match=r"^s3://bucket/none: cannot be read"):
        read_fleet("s3://key:secret@bucket/none")


@pytest.mark.parametrize("ending", list(filter(None, outputs.TABLES)))
def test_tables_come_back_whole(tmp_path, ending):
    table = pa.table({"text": ['a "b",\nc', "d"], "real": [0.1 + 0.2, None], "flag": [True, False]})
    write_table(table, tmp_path / f"table{ending}")
    assert stored_table(tmp_path / f"table{ending}", table.schema) == table


def test_a_spreadsheet_will_not_run_a_name(tmp_path):
    write_table(pa.table({"name": ["=1+1", "@x", "plain"], "number": [-1, 2, 3]}), tmp_path / "table.csv")
    with (tmp_path / "table.csv").open() as file:
        assert list(csv.reader(file))[1:] == [["'=1+1", "-1"], ["'@x", "2"], ["plain", "3"]]


@pytest.mark.parametrize("error", [pa.ArrowNotImplementedError, RuntimeError, OSError])
def test_any_failure_of_a_store_is_a_run_error_without_the_uris_token(monkeypatch, error):
    def fail(uri):
        raise error("refused: sig=SECRET%2Fkey, that is SECRET/key")

    monkeypatch.setattr(remote, "_file_system", fail)
    with pytest.raises(RunError, match=r"^abfs://host/box/r.json: cannot be written") as failure:
        solve(FLEET).save("abfs://me:password@host/box/r.json?sv=1&sig=SECRET%2Fkey")
    assert "SECRET" not in str(failure.value)
