"""Real Ray, started as the product starts it."""

import json
import os
import socket

import psutil
import pyarrow.parquet as pq
import pytest

from refuel_dist import generate, solve, sweep
from tests.fleets import ROOT, write_fleet
from tests.processes import (
    WORK_FOR_TWO,
    finish,
    is_running,
    journalled,
    python,
    refuel,
    solved,
    solved_on_ray,
    start,
    wait_for,
)

FLEET = ROOT / "examples/fleet.csv"


@pytest.mark.long
def test_the_library_prints_nothing_and_leaves_nothing_behind(tmp_path):
    script = f"""
import os, psutil, refuel_dist, signal
before = dict(os.environ), signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
seen = set()
watch = lambda now: seen.update(psutil.Process().children(recursive=True))
result = refuel_dist.solve({str(FLEET)!r}, **{WORK_FOR_TWO}, workers=2, progress=watch)
assert result.ptas.workers == 2 and len(seen) > 3
assert not [each for each in seen if each.is_running() and each.status() != "zombie"]
assert before == (dict(os.environ), signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM))
"""
    done = python(script, env=os.environ | {"HOME": str(tmp_path)})
    assert (done.stdout, done.stderr, list(tmp_path.iterdir())) == ("", "", [])


def test_one_worker_and_easy_fleets_never_import_ray():
    script = f"""
import sys, refuel_dist
refuel_dist.solve({str(FLEET)!r}, eps=0.5, search="lp", workers=1)
refuel_dist.solve({str(FLEET)!r}, eps=0.01)
refuel_dist.solve({str(FLEET)!r}, eps=0.1, workers=2)
refuel_dist.solve({str(FLEET)!r}, workers=2)
print("ray" in sys.modules)
"""
    assert python(script).stdout == "False\n"


def test_a_callers_session_is_used_and_left_running(running_ray):
    script = f"""
import ray, refuel_dist
ray.init()
result = refuel_dist.solve({str(FLEET)!r}, **{WORK_FOR_TWO})
print(result.ptas.workers, ray.is_initialized(), ray.get(ray.remote(lambda: 7).remote()))
"""
    assert python(script, env=running_ray).stdout.split()[-3:] == ["2", "True", "7"]


def test_blocks_and_shifts_fan_out_and_give_the_value_of_one_process(running_ray, tmp_path):
    fleet = generate("wide", 20, 1)
    alone = solve(fleet, eps=0.5, search="every", workers=1).ptas
    path = write_fleet(tmp_path / "wide.csv", fleet)
    shared = solved_on_ray(tmp_path / "run", path, "--eps", "1/2", "--search", "lp", env=running_ray)["ptas"]
    assert (shared["shifts"], shared["lp_value"]) == (2, alone.lp_value)
    assert shared["shards"] > shared["blocks"] == alone.blocks > 2


@pytest.mark.long
def test_max_guesses_is_exact_on_several_workers(running_ray):
    result = solved(FLEET, "--eps", "1/2", "--search", "every", "--max-guesses", 50_001, env=running_ray)
    assert (result["status"], result["ptas"]["guesses_solved"]) == ("limit", 50_001)


@pytest.mark.long
def test_a_sweep_shares_one_pool_and_logs_each_guess_once(running_ray, tmp_path):
    paths = [write_fleet(tmp_path / f"{name}.csv", generate(name, 7)) for name in ("classic", "heavy")]
    outputs = ["-o", tmp_path / "table.parquet", "--guesses", tmp_path / "guesses.parquet"]
    refuel("sweep", *paths, "--eps", "1/2,1/3", "--search", "every", *outputs, env=running_ray)
    table, guesses = (pq.read_table(path).to_pandas() for path in outputs[1::2])
    assert table.guesses_solved.tolist() == table.guess_space.tolist()
    assert guesses.groupby(["fleet", "grid"]).size().tolist() == table.guesses_solved.tolist()
    assert not guesses[["fleet", "grid", "starts", "ends", "places"]].astype(str).duplicated().any()


@pytest.mark.long
def test_by_default_a_long_search_moves_to_ray(tmp_path):
    if len(psutil.Process().cpu_affinity()) < 2:
        pytest.skip("one core never moves to Ray")
    process = start("solve", FLEET, "--eps", "1/4", "--search", "every", "--run-dir", tmp_path, "--json")
    wait_for(lambda: len(journalled(tmp_path)[1]) >= 3)
    assert f"{socket.gethostname()}:{process.pid}" in journalled(tmp_path)[1]
    family = psutil.Process(process.pid).children(recursive=True)
    process.terminate()
    assert json.loads(finish(process, 143)[0])["status"] == "interrupted"
    assert not any(map(is_running, family))


def test_a_wrong_address_gets_one_line():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        closed = f"127.0.0.1:{reserved.getsockname()[1]}"
        for address, cause in ((closed, "cannot connect"), ("nonsense", "not a Ray address")):
            out, err = refuel("solve", FLEET, "--address", address, code=1)
            assert (out, err.count("\n"), address in err, cause in err) == ("", 1, True, True)


@pytest.mark.long
def test_a_port_that_is_not_ray_gets_an_error():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        environment = os.environ | {"RAY_AUTH_MODE": "disabled", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
        assert "no Ray cluster" in refuel("solve", FLEET, "--address", address, code=1, env=environment)[1]


@pytest.mark.parametrize(
    ("family", "count", "eps"),
    [
        pytest.param("identical", 30, "1/2", marks=pytest.mark.long),
        pytest.param("heavy", 36, "1/2", marks=pytest.mark.long),
        ("classic", 24, "1/3"),
    ],
)
def test_two_workers_give_the_answer_of_one(running_ray, tmp_path, family, count, eps):
    """Ties everywhere; an order that stays unproved; and a table in many pieces."""
    fleet = generate(family, count, 1)
    path = write_fleet(tmp_path / "fleet.csv", fleet)
    shared = solved_on_ray(tmp_path / "run", path, "--eps", eps, "--search", "lp", env=running_ray)
    alone = solve(fleet, eps=eps, search="lp", workers=1).to_dict()
    assert shared["status"] == "exhausted"
    for result in (shared, alone):
        result["ptas"] = [
            result["ptas"][key] for key in ("lp_value", "lp_order_distance", "best_order_proved")
        ]
    assert [shared[key] for key in ("distance", "dropout_order", "ptas")] == [
        alone[key] for key in ("distance", "dropout_order", "ptas")
    ]


@pytest.mark.long
def test_a_sweeps_rows_are_the_same_whole_on_workers_spread_out_or_in_one_process(running_ray, tmp_path):
    """The 11 planes outlast their turn, so they go on from the driver, with what the worker has done."""
    paths = [write_fleet(tmp_path / f"{count}.csv", generate("classic", count)) for count in (6, 11, 7)]
    options = ["--eps", "1/2", "--search", "every", "--run-dir", tmp_path / "run", "--json"]
    cut = json.loads(refuel("sweep", *paths, *options, "--max-guesses", 100, env=running_ray)[0])
    assert [row["guesses_solved"] for row in cut] == [100] * 3
    rows = json.loads(refuel("sweep", *paths, *options, env=running_ray)[0])
    fresh = json.loads(refuel("sweep", *paths, *options[:4], "--json", env=running_ray)[0])
    pruned = sweep(paths, "1/2", workers=1).to_pylist()
    for table in (rows, fresh):
        assert [row["guesses_solved"] for row in table] == [row["guess_space"] for row in table]
        assert [row["distance"] for row in table] == pytest.approx(
            [row["distance"] for row in pruned], rel=1e-11
        )
    assert [row["workers"] > 1 for row in fresh] == [False, True, False]


@pytest.mark.long
def test_work_that_needs_no_cluster_ignores_ray_address_and_errors_name_it():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        closed = f"127.0.0.1:{reserved.getsockname()[1]}"
        for address in (closed, f"http://{closed}"):
            for options in ([], ["--eps", "0.01"]):
                assert refuel("solve", FLEET, *options, env=os.environ | {"RAY_ADDRESS": address})[1] == ""
        err = refuel(
            "solve", FLEET, "--eps", "1/2", "--search", "lp", code=1, env=os.environ | {"RAY_ADDRESS": closed}
        )[1]
        assert (f"RAY_ADDRESS {closed}" in err, "--address" in err) == (True, False)


@pytest.mark.long
def test_with_no_cpu_free_the_calling_process_searches_and_says_so(running_ray):
    script = f"""
import ray, refuel_dist, warnings
ray.init()
@ray.remote(num_cpus=1)
class Holder:
    def solve(self):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            result = refuel_dist.solve({str(FLEET)!r}, eps=0.5, search="lp", workers=2)
        return result.status, any("no CPU free" in str(each.message) for each in said)
    def hold(self):
        pass
holders = [Holder.remote() for _ in range(2)]
ray.get([each.hold.remote() for each in holders])
print(*ray.get(holders[0].solve.remote()))
"""
    assert python(script, env=running_ray).stdout.split()[-2:] == ["exhausted", "True"]


@pytest.mark.long
def test_threads_and_forked_children_each_get_workers(running_ray):
    script = f"""
import multiprocessing, os, ray, refuel_dist
from concurrent.futures import ThreadPoolExecutor
def status(_=None):
    return refuel_dist.solve({str(FLEET)!r}, eps=0.5, search="lp", workers=2).status
def child():
    os._exit(status() != "exhausted")
address = os.environ.pop("RAY_ADDRESS")
with ThreadPoolExecutor(2) as threads:
    print(*threads.map(status, range(2)))
os.environ["RAY_ADDRESS"] = address
ray.init()
forked = multiprocessing.get_context("fork").Process(target=child)
forked.start()
forked.join(100)
print(forked.exitcode)
forked.kill()
"""
    assert python(script, env=running_ray).stdout.split()[-3:] == ["exhausted", "exhausted", "0"]


@pytest.mark.long
def test_a_node_with_no_kernels_gets_those_of_the_driver(running_ray, tmp_path):
    """A kernel that is compiled twice is not the same to the byte, as Numba numbers its functions anew."""
    cold = {"env_vars": {"NUMBA_CACHE_DIR": str(tmp_path)}}
    script = f"""
import pathlib, ray, refuel_dist
from refuel_dist.support.numba.kernel_cache import kernels_in_use
ray.init(runtime_env={cold!r})
result = refuel_dist.solve(refuel_dist.generate("classic", 11), eps=0.5, search="every", workers=2)
own = {{name: content for files in kernels_in_use().values() for name, content in files.items()}}
theirs = {{path.name: path.read_bytes() for path in pathlib.Path({str(tmp_path)!r}).rglob("*.nbc")}}
assert result.ptas.workers == 2 and any("solve_next_guesses" in name for name in theirs)
assert [name for name in theirs if theirs[name] != own.get(name)] == []
"""
    python(script, env=running_ray)


def test_an_output_outlasts_the_folder_of_a_ray_job(tmp_path):
    """The command must say so, although Ray's launcher turns Python's warnings off."""
    (job := tmp_path / "runtime_resources/working_dir_files/_ray_pkg_1/out").mkdir(parents=True)
    options = {"cwd": job.parent, "env": os.environ | {"HOME": str(tmp_path), "PYTHONWARNINGS": "ignore"}}
    said = refuel("solve", FLEET, "-o", "out/result.json", **options)[1]
    (kept,) = tmp_path.glob("refuel-*/out/result.json")
    assert (str(kept) in said, kept.read_text()) == (True, (job / "result.json").read_text())
    assert "Ray deletes" in refuel("solve", FLEET, "--run-dir", "run", code=2, **options)[1]


def test_a_ray_job_that_cannot_keep_its_output_prints_the_result(tmp_path):
    (job := tmp_path / "runtime_resources/working_dir_files/_ray_pkg_1").mkdir(parents=True)
    options = {"cwd": job, "env": os.environ | {"HOME": str(tmp_path / "none")}}
    out, err = refuel("solve", FLEET, "-o", "result.json", code=1, **options)
    assert (json.loads(out)["status"], "no copy can be kept" in err) == ("optimal", True)
