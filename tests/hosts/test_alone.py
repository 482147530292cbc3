"""One machine: a local Ray stays on loopback, and a full disk loses nothing."""

import json
import os
import re

from refuel_dist import solve
from tests.fleets import ROOT, write_fleet
from tests.hosts.network import run
from tests.processes import REFUEL, refuel, solved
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
    command = [
        "solve",
        ROOT / "examples/fleet.csv",
        "--eps",
        "1/2",
        "--exhaustive",
        "--workers",
        "2",
        "--json",
    ]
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
