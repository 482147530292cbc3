"""Whole experiments: the literature's small set, and sweeps with many rows."""

from __future__ import annotations

import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.harness import REFUEL, Bench, header, row

METHODS = f"exact,greedy,constant,log,{Path(__file__).parents[1] / 'examples/by_range.py'}:order"


class Cost(NamedTuple):
    wall: float
    driver_seconds: float
    driver_megabytes: float


def _sweep(*options: object) -> Cost:
    command = [*REFUEL, "sweep", "--family", "classic", "--method", METHODS, *map(str, options)]
    started, seconds, peak = time.perf_counter(), 0.0, 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        seconds, peak = sum(process.cpu_times()[:2]), max(peak, process.memory_info().rss)
        time.sleep(0.05)
    if process.returncode:
        raise RuntimeError(f"{command} failed")
    return Cost(time.perf_counter() - started, seconds, peak / 1e6)


def small_set(bench: Bench) -> None:
    header("workers", "whole process s")
    options = "--planes", "10:140:10", "--seeds", 50, "-o", bench.folder / "small.parquet"
    row("default", _sweep(*options).wall)
    row(2, _sweep(*options, "--workers", 2).wall)


def many_rows(bench: Bench) -> None:
    header(
        "rows", "whole process s", "driver's processor s", "driver's MB", "run folder MB", "1% more rows, s"
    )
    for rows in (10_000, 100_000):
        folder, seeds = bench.folder / f"run-{rows}", rows // len(METHODS.split(","))
        options = "--planes", 50, "--workers", 2, "--run-dir", folder, "-o", bench.folder / "rows.parquet"
        first = _sweep(*options, "--seeds", seeds)
        size = sum(path.stat().st_size for path in folder.iterdir()) / 1e6
        row(rows, *first, size, _sweep(*options, "--seeds", seeds + seeds // 100).wall)
