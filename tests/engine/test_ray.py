"""Real Ray, started as the product starts it."""

import json
import os
import socket
import subprocess
import sys

import psutil
import pyarrow.parquet as pq
import pytest

from refuel_dist import solve
from refuel_dist.engine.ray.local import LocalRay
from refuel_dist.families import generate
from tests.fleets import ROOT, write_fleet
from tests.processes import finish, is_running, journalled, refuel, solved, start, wait_for

FLEET = ROOT / "examples/fleet.csv"


@pytest.fixture(scope="module")
def running_ray():
    """The environment in which a process joins a Ray that is already running."""
    local = LocalRay(2)
    try:
        yield os.environ | local.settings | {"RAY_ADDRESS": wait_for(lambda: local.address(1.0))}
    finally:
        local.stop()


def python(script, **options):
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=240, **options
    )
    assert done.returncode == 0, done.stderr
    return done


def test_the_library_prints_nothing_and_leaves_nothing_behind(tmp_path):
    script = f"""
import os, psutil, refuel_dist, signal
before = dict(os.environ), signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
seen = set()
watch = lambda now: seen.update(psutil.Process().children(recursive=True))
result = refuel_dist.solve({str(FLEET)!r}, eps=0.5, exhaustive=True, workers=2, progress=watch)
assert result.ptas.workers == 2 and len(seen) > 3
assert not [each for each in seen if each.is_running() and each.status() != "zombie"]
assert before == (dict(os.environ), signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM))
"""
    done = python(script, env=os.environ | {"HOME": str(tmp_path)})
    assert (done.stdout, done.stderr, list(tmp_path.iterdir())) == ("", "", [])


def test_one_worker_and_easy_fleets_never_import_ray():
    script = f"""
import sys, refuel_dist
refuel_dist.solve({str(FLEET)!r}, eps=0.5, exhaustive=True, workers=1)
refuel_dist.solve({str(FLEET)!r}, eps=0.01)
refuel_dist.solve({str(FLEET)!r}, workers=2)
print("ray" in sys.modules)
"""
    assert python(script).stdout == "False\n"


def test_a_callers_session_is_used_and_left_running(running_ray):
    script = f"""
import ray, refuel_dist
ray.init()
result = refuel_dist.solve({str(FLEET)!r}, eps=0.5, exhaustive=True)
print(result.ptas.workers, ray.is_initialized(), ray.get(ray.remote(lambda: 7).remote()))
"""
    assert python(script, env=running_ray).stdout.split()[-3:] == ["2", "True", "7"]


def test_blocks_and_shifts_fan_out_and_give_the_value_of_one_process(running_ray, tmp_path):
    fleet = generate("wide", 20, 1)
    alone = solve(fleet, eps=0.5, exhaustive=True, prune=False, workers=1).ptas
    path = write_fleet(tmp_path / "wide.csv", fleet)
    shared = solved(path, "--eps", "1/2", "--exhaustive", "--workers", "2", env=running_ray)["ptas"]
    assert (shared["shifts"], shared["workers"], shared["lp_value"]) == (2, 2, alone.lp_value)
    assert shared["shards"] > shared["blocks"] == alone.blocks > 2


def test_max_guesses_is_exact_on_several_workers(running_ray):
    result = solved(
        FLEET, "--eps", "1/2", "--exhaustive", "--no-prune", "--max-guesses", 50_001, env=running_ray
    )
    assert (result["status"], result["ptas"]["guesses_solved"]) == ("limit", 50_001)


def test_a_sweep_shares_one_pool_and_logs_each_guess_once(running_ray, tmp_path):
    paths = [write_fleet(tmp_path / f"{name}.csv", generate(name, 7)) for name in ("classic", "heavy")]
    outputs = ["-o", tmp_path / "table.parquet", "--guesses", tmp_path / "guesses.parquet"]
    refuel("sweep", *paths, "--eps", "1/2,1/3", "--no-prune", *outputs, env=running_ray)
    table, guesses = (pq.read_table(path).to_pandas() for path in outputs[1::2])
    assert table.guesses_solved.tolist() == table.guess_space.tolist()
    assert guesses.groupby(["fleet", "grid"]).size().tolist() == table.guesses_solved.tolist()
    assert not guesses[["fleet", "grid", "starts", "ends", "places"]].astype(str).duplicated().any()


def test_by_default_a_long_search_moves_to_ray(tmp_path):
    if len(psutil.Process().cpu_affinity()) < 2:
        pytest.skip("one core never moves to Ray")
    process = start(
        "solve", FLEET, "--eps", "1/4", "--exhaustive", "--no-prune", "--run-dir", tmp_path, "--json"
    )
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


def test_a_port_that_is_not_ray_gets_an_error():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        environment = os.environ | {"RAY_AUTH_MODE": "disabled", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
        assert "no Ray cluster" in refuel("solve", FLEET, "--address", address, code=1, env=environment)[1]
