"""What can be tried of macOS and Windows on Linux, and the set-up script's choice of a Python."""

import itertools
import os
import shutil
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

from refuel_dist.ptas.grid import bucket_starts
from refuel_dist.support.arrays import running_sum
from tests.fleets import ROOT
from tests.processes import refuel

LIKE_A_MAC = """
import os
for name in ("sched_getaffinity", "sched_setaffinity", "memfd_create", "O_TMPFILE", "pidfd_open"):
    if hasattr(os, name):
        delattr(os, name)
"""


def test_nothing_depends_on_extended_precision():
    assert [path for path in ROOT.glob("refuel_dist/**/*.py") if "longdouble" in path.read_text()] == []
    rates = np.random.default_rng(0).uniform(1, 100, 100_000)
    rates[::2] = 0.1
    exact = [float(each) for each in itertools.accumulate(map(Fraction, rates.tolist()))]
    assert running_sum(rates) == pytest.approx(exact, rel=2.3e-16, abs=0)
    assert np.abs(np.cumsum(rates) / exact - 1).max() > 1e-15
    starts = bucket_starts(Fraction(1, 10_000), 30.0)
    for k in (0, 1, 4095, 4096, 30_001):
        assert starts[k + 1] == pytest.approx(10_001**k / 10_000**k, rel=4e-16, abs=0)


@pytest.mark.long
def test_the_main_jobs_run_without_the_calls_that_only_linux_has(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(LIKE_A_MAC)
    options = {"env": os.environ | {"PYTHONPATH": str(tmp_path)}, "cwd": ROOT}
    look = subprocess.run(
        [sys.executable, "-c", "import os; os.memfd_create"], capture_output=True, **options
    )
    assert look.returncode == 1
    for search in ("every", "best"):
        job = (
            "examples/convoy.csv",
            "--eps",
            "1/2",
            "--search",
            search,
            "--workers",
            2,
            "-o",
            tmp_path / "r.json",
        )
        assert "exhausted" in refuel("solve", *job, **options)[0]
    assert "passed" in refuel("check", "examples/convoy.csv", tmp_path / "r.json", **options)[0]
    assert (
        "done" in refuel("sweep", "examples/five.csv", "--method", "examples/by_range.py:order", **options)[0]
    )


def test_windows_is_sent_to_wsl():
    code = "import sys; sys.platform = 'win32'; import refuel_dist"
    assert "inside WSL" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr


def fake_python(path, release):
    """It tells its release, and notes that it was asked for a virtual environment."""
    path.write_text(
        f'#!/bin/sh\n[ "$1" = -c ] && echo {release} && exit\necho "$0 $*" >>{path.parent}/calls\nexit 7\n'
    )
    path.chmod(0o755)


def test_setup_passes_over_an_unsupported_python_and_starts_again_after_a_failure(tmp_path):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    (tools := tmp_path / "tools").mkdir()
    for name, release in (("python3", "3.15"), ("python3.13", "3.13"), ("other", "3.12")):
        fake_python(tools / name, release)

    def setup(**variables):
        environment = {"PATH": f"{tools}:/usr/bin:/bin"} | variables
        return subprocess.run([tmp_path / "scripts/setup"], env=environment, capture_output=True, text=True)

    refused = setup(PYTHON="python3")
    assert (refused.returncode, "3.15; these work: 3.11 3.12" in refused.stderr) == (2, True)
    assert setup().returncode == 7
    (tmp_path / ".venv/bin").mkdir(parents=True)
    fake_python(tmp_path / ".venv/bin/python", "3.13")
    setup(PYTHON="other")
    assert (tools / "calls").read_text().splitlines() == [
        f"{tools}/{name} -m venv --clear .venv" for name in ("python3.13", "other")
    ]


def test_setup_locks_as_nfs_demands_and_leaves_the_index_to_pip(tmp_path):
    """The stand-in for `flock` writes to its descriptor, which NFS requires to be possible."""
    for name in ("scripts", "locks"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    (tools := tmp_path / "tools").mkdir()
    for name, line in {
        "flock": f'echo >&"$1" && touch {tools}/locked',
        "python3": f'[ "$1" = -c ] && echo 3.11 && exit\necho "$*" >>{tools}/calls\n'
        'mkdir -p .venv/bin && cp -n "$0" .venv/bin/python; exit 0',
    }.items():
        (tools / name).write_text(f"#!/bin/sh\n{line}\n")
        (tools / name).chmod(0o755)
    environment = {"PATH": f"{tools}:/usr/bin:/bin", "PIP_INDEX_URL": "https://me:SECRET@example.org/simple"}
    subprocess.run([tmp_path / "scripts/setup"], env=environment, check=True)
    calls = (tools / "calls").read_text()
    assert (tools / "locked").exists()
    assert "SECRET" not in calls
    assert all(line in calls for line in (ROOT / "locks/run.txt").read_text().splitlines()[2:])
