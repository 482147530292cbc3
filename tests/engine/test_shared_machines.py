"""Other people's files, signals and forks, on the product's own Ray."""

import json
import os
import signal
import stat
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from refuel_dist import generate, solve, sweep
from refuel_dist.engine import machine
from refuel_dist.support.import_path import others_can_write
from tests.fleets import ROOT, write_fleet
from tests.processes import OPTIONS_FOR_TWO, finish, is_running, journalled, python, start, wait_for
from tests.searches import SCHEME

FLEET = ROOT / "examples/fleet.csv"


@pytest.mark.long
def test_workers_import_nothing_from_the_current_folder(tmp_path):
    (tmp_path / "numba.py").write_text("raise SystemExit('the wrong numba')\n")
    script = Path(sys.executable).with_name("refuel")
    command = [script, "solve", FLEET, *OPTIONS_FOR_TWO, "--workers=2", "--json", "--quiet"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr, json.loads(done.stdout)["ptas"]["workers"]) == (0, "", 2)


def test_a_ray_that_cannot_start_gives_its_cause_and_one_process_goes_on(tmp_path):
    """The helper process must find the same packages as the driver, so it finds this Ray first."""
    (tmp_path / "ray.py").write_text("import os\nraise KeyboardInterrupt('a broken Ray')\n")
    script = f"""
import pathlib, sys, refuel_dist
sys.path[:0] = [pathlib.Path("not text"), {str(tmp_path)!r}]
print(refuel_dist.solve({str(FLEET)!r}, eps=0.5, search="lp", workers=2).status)
"""
    done = python(script)
    assert done.stdout == "exhausted\n"
    assert "a broken Ray. Going on with one process" in done.stderr


@pytest.mark.long
def test_a_forked_child_keeps_neither_ray_nor_the_lock_after_the_driver_is_killed(tmp_path):
    fleet = write_fleet(tmp_path / "fleet.csv", generate("classic", 20))
    script = f"""
import os, sys, refuel_dist
def fork_once(now, done=[]):
    if now.guesses_solved > 1 and not done:
        done.append(child := os.fork())
        if child == 0:
            os.read(0, 1)
            os._exit(0)
        print(child, flush=True)
options = dict(eps=0.5, search="every", workers=2, run_dir={str(tmp_path / "run")!r})
refuel_dist.solve({str(fleet)!r}, progress=fork_once, **options)
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as driver:
        child = psutil.Process(int(driver.stdout.readline()))
        rays = [each for each in psutil.Process(driver.pid).children(recursive=True) if each != child]
        driver.kill()
        wait_for(lambda: not any(map(is_running, rays)), 30)
        resumed = solve(fleet, eps=0.5, search="every", workers=1, run_dir=tmp_path / "run", time_limit=0.1)
        assert (len(rays) > 3, is_running(child), resumed.status) == (True, True, "limit")


@pytest.mark.long
def test_small_solves_inside_ray_tasks_stay_in_their_task(running_ray):
    script = f"""
import ray, refuel_dist
ray.init()
@ray.remote
def workers():
    return refuel_dist.solve({str(FLEET)!r}, eps=0.5, search="lp").ptas.workers
print(*ray.get([workers.remote() for _ in range(4)]))
"""
    done = python(script, env=running_ray)
    assert (done.stdout.split()[-4:], "no CPU free" in done.stderr) == (["1"] * 4, False)


def test_a_warning_signal_keeps_the_result_whatever_follows_it(tmp_path):
    fleet = write_fleet(tmp_path / "fleet.csv", generate("classic", 20))
    process = start("solve", fleet, *SCHEME.options, "--workers", 1, "--run-dir", tmp_path / "run", "--json")
    wait_for(lambda: journalled(tmp_path / "run")[0] > 1)
    for number in (signal.SIGUSR1, signal.SIGTERM, signal.SIGUSR1, signal.SIGTERM):
        os.kill(process.pid, number)
    assert json.loads(finish(process, 138)[0])["status"] == "interrupted"


@pytest.mark.parametrize(
    ("variables", "cores", "megabytes"),
    [
        ({"CPUS_ON_NODE": "3", "MEM_PER_NODE": "900"}, 3, 900),
        ({"CPUS_ON_NODE": "6", "STEP_TASKS_PER_NODE": "3(x2)", "MEM_PER_CPU": "100"}, 2, 200),
        ({"CPUS_ON_NODE": "64", "MEM_PER_NODE": "0"}, 8, float("inf")),
    ],
)
def test_an_allocation_is_kept_to(monkeypatch, variables, cores, megabytes):
    monkeypatch.setattr(machine, "_limits_of_the_groups", lambda: (float("inf"), float("inf")))
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8))
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert (machine.usable_cores(), machine.memory_allowed() / 2**20) == (cores, megabytes)


LOOK_AROUND = """
import json, os, sys
from refuel_dist.engine.driver import Driver, Engine
from refuel_dist.engine.pool import Pool
from refuel_dist.engine.ray.starter import RayStarter
from refuel_dist.support.clock import Clock
from tests.engine.toys import LookingAround
sys.path[:0] = {folders!r}
pool, search = Pool(RayStarter(2, os.environ.get("RAY_ADDRESS"))), LookingAround()
try:
    Driver(Engine(pool), "look", search).run(Clock())
finally:
    pool.close()
print(json.dumps(search.seen | {{"driver": os.getpid()}}))
"""


@pytest.mark.parametrize("ray", ["private", "joined"])
def test_no_other_user_can_write_where_a_worker_imports_from(tmp_path, request, ray):
    environment = request.getfixturevalue("running_ray") if ray == "joined" else os.environ
    for name, mode in (("own", 0o755), ("open", 0o777), ("sticky", 0o1777)):
        (tmp_path / name).mkdir()
        (tmp_path / name).chmod(mode)
    folders = [str(tmp_path / name) for name in ("own", "open", "sticky", "open/missing")]
    seen = json.loads(python(LOOK_AROUND.format(folders=folders), env=environment, cwd=ROOT).stdout)
    assert seen["worker"] != seen["driver"]
    assert [folder for folder, mode in seen["modes"].items() if mode & stat.S_IWOTH] == []
    assert (folders[0] in seen["modes"]) == (ray == "private")
    # The folder would be missing on another node, where anyone could make it.
    assert not [folder for folder in seen["modes"] if "/refuel-" in folder and str(ROOT) not in folder]
    assert (seen["home_mode"], seen["session"].startswith(seen["home"] + "/")) == (0o700, True)


@pytest.mark.parametrize(
    ("mode", "name", "members", "expected"),
    [
        (0o755, "lab", [], False),
        (0o775, "lab", [], True),
        (0o775, None, [], False),
        (0o775, None, ["x"], True),
    ],
)
def test_a_group_counts_as_others_unless_it_is_the_users_own(
    tmp_path, monkeypatch, mode, name, members, expected
):
    user = SimpleNamespace(pw_name="user")
    monkeypatch.setattr("pwd.getpwuid", lambda _: user)
    monkeypatch.setattr("grp.getgrgid", lambda _: SimpleNamespace(gr_name=name or "user", gr_mem=members))
    os.chown(tmp_path, -1, os.getegid())
    tmp_path.chmod(mode)
    assert others_can_write(str(tmp_path)) == others_can_write(str(tmp_path / "missing")) == expected


def test_a_method_in_an_open_folder_imports_only_the_users_own_files_from_it(tmp_path):
    tmp_path.chmod(0o777)
    (tmp_path / "own_helper.py").write_text("")
    (tmp_path / "planted.py").write_text("raise SystemExit('planted')")
    if os.geteuid() == 0:
        os.chown(tmp_path / "planted.py", 12345, 12345)
    else:
        (tmp_path / "planted.py").unlink()
    (tmp_path / "mine.py").write_text(
        "import importlib.util, sys\n"
        "def order(fleet):\n"
        f"    assert {str(tmp_path)!r} not in sys.path\n"
        "    found = [bool(importlib.util.find_spec(name[::-1])) for name in ('repleh_nwo', 'detnalp')]\n"
        "    assert found == [True, False], found\n"
        "    return fleet.names\n"
    )
    rows = sweep(FLEET, method=f"{tmp_path}/mine.py:order", workers=1).to_pylist()
    assert [(row["status"], row["error"]) for row in rows] == [("done", None)]
