"""How long the first command takes, from a fresh clone."""

from __future__ import annotations

import os
import subprocess
import time
from pathlib import Path

from benchmarks.harness import RELEASE, RELEASE_COMMIT, ROOT, Bench, header, row

README_JOB = ["solve", "examples/convoy.csv", "--eps", "1/2", "--search", "every", "--workers", "2"]


def _seconds(command: list[str], folder: Path = ROOT, **environment: str) -> float:
    started, quietly = time.perf_counter(), subprocess.DEVNULL
    environment = os.environ | {"PYTHONPATH": str(folder)} | environment
    subprocess.run(command, cwd=folder, stdout=quietly, stderr=quietly, check=True, env=environment)
    return time.perf_counter() - started


def first_run(bench: Bench) -> None:
    """Each version runs the README's first command, in a fresh clone."""
    header("from a clone", "installing s", "compiling and solving s", "in all s")
    totals = []
    for name, commit in (("now", "HEAD"), (RELEASE, RELEASE_COMMIT)):
        clone = Bench(bench.folder / "fresh", None).clone(commit)
        installing = _seconds(["scripts/setup"], clone)
        solving = _seconds(["scripts/refuel", *README_JOB], clone)
        totals.append(installing + solving)
        row(name, installing, solving, totals[-1])
    row("ratio", "", "", totals[0] / totals[1])
