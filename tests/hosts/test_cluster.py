"""Three hosts, Ray's own launcher, and the shipped SSH config. The tests run in this order."""

import json
import socket
import subprocess

import pyarrow.parquet as pq
import pytest

from refuel_dist import generate, solve, sweep
from tests.fleets import ROOT, write_fleet
from tests.processes import OPTIONS_FOR_TWO, WORK_FOR_TWO, finish, journalled, wait_for
from tests.searches import EXACT, SCHEME, Search

SUBMIT = ROOT / "cluster/submit.py"


def send(cluster, name, search):
    cluster.ray("rsync-up", cluster.config, write_fleet(cluster.work / name, search.fleet), f"~/{name}")


def test_ray_submit_runs_the_readmes_first_job_on_every_node(cluster):
    job = "solve", "refuel-dist/examples/convoy.csv", "--eps", "1/2", "--search", "every", "--unaided"
    cluster.ray("submit", cluster.config, SUBMIT, "--", *job, "-o", "out.json")
    cluster.ray("rsync-down", cluster.config, "~/out.json", cluster.work / "out.json")
    result = json.loads((cluster.work / "out.json").read_text())
    expected = solve(ROOT / "examples/convoy.csv", eps="1/2", search="every", unaided=True, workers=1)
    assert (result["dropout_order"], result["ptas"]["by_block"]) == (
        expected.dropout_order,
        expected.ptas.by_block,
    )
    nodes = {row["worker"].split(":")[0] for row in result["ptas"]["by_worker"]}
    assert nodes == {host.name for host in (cluster.head, *cluster.workers)}


def test_ray_submit_runs_a_study_of_large_eps(cluster):
    study = {"family": "classic,heavy,spread", "planes": "10,15", "seeds": "2", "eps": "1,0.75,1/2,0.4"}
    arguments = [word for name, value in study.items() for word in (f"--{name}", value)]
    cluster.ray("submit", cluster.config, SUBMIT, "--", "sweep", *arguments, "-o", "table.parquet")
    table, expected = pq.read_table(cluster.head.home / "table.parquet"), sweep(**study, workers=1)
    assert (len(table), set(table["status"].to_pylist())) == (48, {"exhausted"})
    for column in ("delta", "true_ratio", "ratio_after_classes", "ratio_after_rounding"):
        assert table[column].to_pylist() == pytest.approx(expected[column].to_pylist(), rel=1e-9)


def test_ray_job_submit_brings_the_fleet_and_returns_the_result(cluster):
    tunnel = subprocess.Popen(
        ["ray", "dashboard", cluster.config], env=cluster.environment, cwd=ROOT, stdin=subprocess.PIPE
    )
    try:
        wait_for(lambda: socket.socket().connect_ex(("127.0.0.1", 8265)) == 0)
        address = "--address", "http://127.0.0.1:8265"
        command = "refuel", "solve", "fleet.csv", *OPTIONS_FOR_TWO, "-o", "kept.json"
        cluster.ray(
            "job", "submit", *address, "--submission-id=first", "--working-dir=examples", "--", *command
        )
        log = cluster.ray("job", "logs", *address, "first").stdout
    finally:
        tunnel.kill()
    (kept,) = cluster.head.home.glob("refuel-*/kept.json")
    work = json.loads(kept.read_text())["ptas"]
    assert (work["guesses_solved"], work["workers"] > 1) == (WORK_FOR_TWO["max_guesses"], True)
    assert f"{kept.parent.name}/kept.json" in log


def test_another_release_on_a_node_is_refused(cluster):
    version = cluster.workers[1].home / "refuel-dist/refuel_dist/version.py"
    original = version.read_text()
    version.write_text('__version__ = "0.0.1"\n')
    try:
        done = cluster.head.shell("refuel solve refuel-dist/examples/fleet.csv --address auto", check=False)
    finally:
        version.write_text(original)
    assert done.returncode == 1
    assert "node worker2 has refuel-dist 0.0.1" in done.stderr


def test_another_release_of_ray_is_refused(cluster):
    (cluster.head.home / "older").mkdir()
    (cluster.head.home / "older/sitecustomize.py").write_text("import ray; ray.__version__ = '2.0.0'")
    done = cluster.head.shell(
        "PYTHONPATH=~/older refuel solve refuel-dist/examples/fleet.csv --address auto", False
    )
    assert done.returncode == 1
    assert "Version mismatch" in done.stderr
    assert "Traceback" not in done.stderr


def begin(cluster, name, search):
    cluster.head.kill_ray(only="monitor.py")  # The autoscaler would bring nodes back at times of its own.
    send(cluster, f"{name}.csv", search)
    line = f"refuel solve {name}.csv {' '.join(search.options)} --address auto --json --run-dir {name}"
    process = subprocess.Popen(
        cluster.head.command(line), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    return process, lambda: {worker.split(":")[0] for worker in journalled(cluster.head.home / name)[1]}


@pytest.mark.parametrize(("name", "search"), [("scheme", SCHEME), ("exact", EXACT)], ids=["scheme", "exact"])
def test_one_node_is_killed_and_another_cut_off(cluster, name, search):
    killed, cut = cluster.workers
    process, nodes = begin(cluster, f"{name}-failing", search)
    wait_for(lambda: len(nodes()) == 3 or process.poll() is not None)
    killed.kill_ray()
    cut.link("down")
    assert process.poll() is None
    search.assert_undisturbed(json.loads(finish(process)[0]))
    cut.kill_ray()
    cut.link("up")
    for host in cluster.workers:
        host.join()
    cluster.wait_for_nodes(3)


def test_a_node_that_joins_during_a_run_gets_work(cluster):
    late = cluster.workers[0]
    late.kill_ray()
    process, nodes = begin(cluster, "joining", Search(generate("classic", 20), SCHEME.options))
    assert late.name not in wait_for(nodes)
    late.join()
    wait_for(lambda: late.name in nodes())
    process.kill()


def test_a_plain_cluster_gets_the_package_from_the_runtime_environment(cluster):
    head, worker = cluster.workers
    for host in (cluster.head, head, worker):
        host.kill_ray()
    plain = "export RAY_AUTH_MODE=disabled PATH=~/plain/bin:/usr/bin:/bin; "
    for host, role in ((head, "--head --port=6380"), (worker, f"--address={head.address}:6380")):
        host.shell("$PYTHON -m venv plain && plain/bin/pip install -q --no-compile 'ray[default]'")
        assert host.shell("plain/bin/python -c 'import refuel_dist'", check=False).returncode == 1
        host.shell(f"{plain} ray start {role} </dev/null >/dev/null 2>&1")
    # An exact search in shards: every node must compile its kernels, and the scheme's take minutes here.
    write_fleet(head.home / "refuel-dist/own.csv", EXACT.fleet)
    job = f"python -m refuel_dist solve own.csv {' '.join(EXACT.options)} --workers 2 --json"
    command = (
        f"ray job submit --address http://127.0.0.1:8265 --runtime-env cluster/runtime-env.yaml -- {job}"
    )
    output = head.shell(f"{plain} cd refuel-dist; {command}").stdout
    result = json.JSONDecoder().raw_decode(output, output.index('{\n "format"'))[0]
    EXACT.assert_undisturbed(result)
    assert result["exact"]["workers"] >= 2
    assert "compiling" in output
    write_fleet(head.home / "refuel-dist/own.csv", generate("classic", 30))
    assert "compiling" not in head.shell(f"{plain} cd refuel-dist; {command}").stdout
