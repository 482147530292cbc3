"""One machine: a local Ray stays on loopback, and a full disk loses nothing."""

import contextlib
import json
import os
import random
import re

import psutil

from refuel_dist import Result, generate, solve
from tests.fleets import ROOT, write_fleet
from tests.hosts.network import run
from tests.processes import (
    OPTIONS_FOR_TWO,
    REFUEL,
    finish,
    is_running,
    journalled,
    refuel,
    solved,
    start,
    wait_for,
)
from tests.searches import EXACT, SCHEME


def test_a_local_ray_stays_on_loopback_and_leaves_the_home_folder_alone(work):
    """This sandbox has an outward-looking address, the bridge's, but no route beyond it."""
    home, trace = work / "home", work / "trace"
    home.mkdir()
    environment = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    strace = [
        "strace",
        "-f",
        "--seccomp-bpf",
        "-qq",
        "-e",
        "trace=connect,bind,sendto,sendmsg,sendmmsg",
        "-o",
        trace,
    ]
    command = ["solve", ROOT / "examples/fleet.csv", *OPTIONS_FOR_TWO, "--workers=2", "--json"]
    done = run(*strace, *REFUEL, *command, env=environment | {"HOME": str(home)})
    assert json.loads(done.stdout)["ptas"]["workers"] == 2
    addresses = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', trace.read_text()))
    assert addresses
    assert addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert list(home.iterdir()) == []


def test_a_full_disk_ends_the_run_with_its_best_order_and_it_resumes(work):
    for name, search in (("scheme", SCHEME), ("exact", EXACT)):
        disk = work / f"disk-{name}"
        disk.mkdir()
        run("mount", "-t", "tmpfs", "-o", "size=8m", "none", disk)
        path = write_fleet(work / f"{name}.csv", search.fleet)
        arguments = [path, *search.options, "--workers", "1", "--run-dir", disk / "run"]
        solved(*arguments, "--time-limit", "1")
        run("dd", "if=/dev/zero", f"of={disk}/filler", check=False)
        out, err = refuel("solve", *arguments, "--json", code=1)
        assert "No space left" in err
        assert json.loads(out)["status"] == "limit"
        (disk / "filler").unlink()
        search.assert_undisturbed(solved(*arguments))
        run("umount", disk)


def test_a_full_disk_spares_an_existing_result(work):
    disk = work / "disk-result"
    disk.mkdir()
    run("mount", "-t", "tmpfs", "-o", "size=8k", "none", disk)
    (disk / "result.json").write_text("precious")
    out, _ = refuel("solve", ROOT / "examples/fleet.csv", "-o", disk / "result.json", code=1)
    assert json.loads(out)["distance"] == solve(ROOT / "examples/fleet.csv").distance
    assert [(path.name, path.read_text()) for path in disk.iterdir()] == [("result.json", "precious")]
    run("umount", disk)


def test_sigterm_to_every_process_of_the_job_keeps_the_result_every_time(work):
    """As a batch system sends it: in any order, while Ray starts or while it works."""
    chance, fleet = random.Random(0), write_fleet(work / "long.csv", generate("classic", 20))
    for trial in range(20):
        output, folder = work / f"sigterm-{trial}.json", work / f"sigterm-{trial}"
        process = start("solve", fleet, *SCHEME.options, "--workers", 2, "--run-dir", folder, "-o", output)
        driver = psutil.Process(process.pid)
        wait_for(driver.children if trial % 4 == 0 else lambda: journalled(folder)[0] > 1)  # noqa: B023
        job = [driver, *driver.children(recursive=True)]
        chance.shuffle(job)
        for each in job:
            with contextlib.suppress(psutil.NoSuchProcess):
                each.terminate()
        finish(process, 143)
        assert Result.load(output).status == "interrupted"
        assert not any(map(is_running, job))


def test_ray_starts_within_a_containers_memory_limit(work):
    groups = work / "cgroup"
    groups.mkdir()
    for name, text in {
        "memory.max": 1 << 30,
        "memory.current": 1 << 28,
        "memory.stat": "inactive_file 0\nactive_file 0",
    }.items():
        (groups / name).write_text(f"{text}\n")
    (groups / "memory").mkdir()
    (groups / "memory/memory.limit_in_bytes").write_text(f"{1 << 30}\n")
    fleet = str(ROOT / "examples/fleet.csv")
    job = " ".join([*REFUEL, "solve", fleet, *OPTIONS_FOR_TWO, "--workers=2", "--json", "--quiet"])
    done = run("unshare", "--mount", "bash", "-c", f"mount --bind {groups} /sys/fs/cgroup && {job}")
    assert (json.loads(done.stdout)["ptas"]["workers"], done.stderr) == (2, "")


def test_a_read_only_installation_compiles_nothing_and_a_full_cache_disk_does_no_harm(work):
    job = " ".join(map(str, [*REFUEL, "solve", ROOT / "examples/fleet.csv", "--method", "greedy"]))
    run("bash", "-c", job)
    package, home = work / "shared/venv", work / "no-home"
    script = f"mount --bind -o ro {package} {package} && XDG_CACHE_HOME=/proc/none HOME={home} {job}"
    assert run("unshare", "--mount", "bash", "-c", script).stderr == ""
    (disk := work / "cache-disk").mkdir()
    script = f"mount -t tmpfs -o size=8k none {disk} && NUMBA_CACHE_DIR={disk} {job}"
    assert run("unshare", "--mount", "bash", "-c", script).stderr.count("compiling the kernels") == 1
