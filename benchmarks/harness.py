"""Run the real command on generated fleets, and print Markdown tables."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

ROOT = Path(__file__).parents[1]
RELEASE, RELEASE_COMMIT = "0.3.0", "4a70a30"
REFUEL = [sys.executable, "-m", "refuel_dist"]
SEED = 1


@dataclass(frozen=True)
class Run:
    result: dict[str, Any]
    wall: float
    megabytes: float
    """The peak resident memory of the process and its children, sampled."""


@dataclass(frozen=True)
class Bench:
    folder: Path
    baseline: Path | None

    def fleet(self, family: str, count: int) -> Path:
        path = self.folder / f"{family}-{count}.csv"
        if not path.exists():
            command = ["generate", family, "-n", str(count), "--seed", str(SEED), "-o", str(path)]
            subprocess.run([*REFUEL, *command], check=True)
        return path

    def clone(self, commit: str) -> Path:
        """Check this project out as it was at a commit."""
        folder = self.folder / commit
        if not folder.exists():
            subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, folder], check=True)
            subprocess.run(["git", "checkout", "--quiet", commit], cwd=folder, check=True)
        return folder

    def solve(self, family: str, count: int, *options: object) -> Run:
        output, peak = self.folder / "result.json", 0
        command = [*REFUEL, "solve", self.fleet(family, count), *map(str, options), "-o", output]
        started = time.perf_counter()
        process = psutil.Popen(command, stdout=subprocess.DEVNULL)
        while process.poll() is None:
            try:
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(True)]))
            except psutil.Error:
                continue
            time.sleep(0.05)
        wall = time.perf_counter() - started
        if process.returncode:
            raise RuntimeError(f"{command} failed")
        return Run(json.loads(output.read_bytes()), wall, peak / 1e6)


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
