"""How long a command takes to start: with compiled kernels, without them, and from a fresh clone."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.harness import REFUEL, Bench, header, row

ROOT = Path(__file__).parents[1]
RELEASE = "5df090d"
SOLVE = ["solve", "examples/fleet.csv"]
README_JOB = [*SOLVE, "--eps", "1/2", "--order-only", "--workers", "2"]
RELEASES_README_JOB = [*SOLVE, "--eps", "1/2", "--exhaustive", "--workers", "2"]


def _seconds(command: list[str], folder: Path = ROOT, **environment: str) -> float:
    started, quietly = time.perf_counter(), subprocess.DEVNULL
    environment = os.environ | {"PYTHONPATH": str(folder)} | environment
    subprocess.run(command, cwd=folder, stdout=quietly, stderr=quietly, check=True, env=environment)
    return time.perf_counter() - started


def _clone(folder: Path, commit: str) -> Path:
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, folder], check=True)
    subprocess.run(["git", "checkout", "--quiet", commit], cwd=folder, check=True)
    return folder


def warm_start(_: Bench) -> None:
    importing = [sys.executable, "-c", "import numpy, numba, typer"]
    times = [(_seconds([*REFUEL, *SOLVE]), _seconds(importing)) for _ in range(15)]
    ours, theirs = map(statistics.median, zip(*times, strict=True))
    header("12 planes, whole process s", "`import numpy, numba, typer` s", "ratio")
    row(ours, theirs, ours / theirs)


def first_run(bench: Bench) -> None:
    release = _clone(bench.folder / "release", RELEASE)

    def cold(job: list[str], folder: Path) -> float:
        cache = bench.folder / f"kernels-{time.monotonic_ns()}"
        return _seconds([*REFUEL, *job], folder, NUMBA_CACHE_DIR=str(cache))

    header("`solve` on 12 planes, with no compiled kernels", "s", f"at {RELEASE}, s", "ratio")
    before = cold(RELEASES_README_JOB, release)
    for name, job, theirs in (
        ("the optimum", SOLVE, cold(SOLVE, release)),
        ("`--order-only`, the README's job", README_JOB, before),
        ("`--exhaustive`", RELEASES_README_JOB, before),
    ):
        ours = cold(job, ROOT)
        row(name, ours, theirs, ours / theirs)
    clone = _clone(bench.folder / "clone", "HEAD")
    row(
        "the README's job from a clone, with installing",
        _seconds(["scripts/refuel", *README_JOB], clone),
        "",
        "",
    )
