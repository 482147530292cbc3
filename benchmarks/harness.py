"""Run the real command on generated fleets, and print Markdown tables."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
RELEASE, RELEASE_COMMIT = "0.3.0", "4a70a30"
SEED = 1
MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3)
"""
"""A command's peak of memory begins at its parent's, so it gets a small parent."""


class Cost(NamedTuple):
    """What a whole process took. The memory is its own peak."""

    seconds: float
    megabytes: float


@dataclass(frozen=True)
class Bench:
    folder: Path
    baseline: Path | None

    def clone(self, commit: str) -> Path:
        """Check this project out as it was at a commit."""
        folder = self.folder / commit
        if not folder.exists():
            subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, folder], check=True)
            subprocess.run(["git", "checkout", "--quiet", commit], cwd=folder, check=True)
        return folder

    def run(self, command: str, version: Path = ROOT) -> Cost:
        """Run `refuel COMMAND`, or Python code that begins with `rd.`, from the source in `version`."""
        is_python = command.startswith("rd.")
        words = (
            ["-c", f"import refuel_dist as rd; {command}"]
            if is_python
            else ["-m", "refuel_dist", *command.split()]
        )
        environment = os.environ | {"PYTHONPATH": str(version)}
        measured = [sys.executable, "-c", MEASURE, sys.executable, *words]
        return Cost(*map(float, subprocess.check_output(measured, cwd=self.folder, env=environment).split()))


def built_baseline(folder: Path) -> Path | None:
    """pivot.cpp, compiled; None where there is no C++ compiler."""
    compiler = next(filter(None, map(shutil.which, (os.environ.get("CXX", "c++"), "g++", "clang++"))), None)
    if compiler is None:
        return None
    source, binary = Path(__file__).with_name("pivot.cpp"), folder / "pivot"
    subprocess.run([compiler, "-std=c++17", "-O2", "-o", binary, source], check=True)
    return binary


def header(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))


def row(*cells: object) -> None:
    def text(cell: object) -> str:
        if isinstance(cell, float):
            return f"{cell:,.0f}" if cell >= 100 else f"{cell:.3g}"
        return f"{cell:,}" if isinstance(cell, int) else str(cell)

    print("| " + " | ".join(map(text, cells)) + " |", flush=True)
