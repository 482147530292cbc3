"""The example that calls `ray.init()` itself. It runs only here, where no other address can be reached."""

import subprocess
import sys

import pytest

from refuel_dist import generate, solve
from tests.fleets import ROOT, write_fleet


def test_it_finds_the_distance_of_every_on_an_unsplit_fleet(work, tmp_path):
    (tmp_path / "ray_bootstrap_config.yaml").write_text("{}")
    environment = {
        "HOME": str(tmp_path),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    }
    path = write_fleet(tmp_path / "fleet.csv", fleet := generate("classic", 8))
    apart = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc", "sh", "-c"]
    line = f"ip link set lo up && {sys.executable} {ROOT / 'examples/plain_ray.py'} {path} 1/2"
    done = subprocess.run(
        [*apart, line],
        env=environment | {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin"},
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stderr
    expected = solve(fleet, eps="1/2", search="every", workers=1)
    assert float(done.stdout.split()[-1]) == pytest.approx(expected.distance, rel=1e-11)
