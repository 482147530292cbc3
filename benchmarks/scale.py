"""Very large and very small fleets."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import time

from benchmarks.harness import REFUEL, Bench, header, row
from refuel_dist.api.generating import FAMILIES


def near_linear_methods(bench: Bench) -> None:
    header("method", "100,000 planes s", "1,000,000 planes s", "time ratio", "MB", "MB", "memory ratio")
    for method in ("greedy", "constant"):
        small, large = (bench.solve("classic", count, "--method", method) for count in (10**5, 10**6))
        seconds = small.result["seconds"], large.result["seconds"]
        memory = small.megabytes, large.megabytes
        row(method, *seconds, seconds[1] / seconds[0], *memory, memory[1] / memory[0])


def large_targets(bench: Bench) -> None:
    header("family", "status", "grid", "guarantee", "whole process s", "MB")
    for family in FAMILIES[:8]:
        run = bench.solve(family, 10**5, "--eps", 0.01)
        result = run.result
        row(
            family,
            result["status"],
            result["ptas"]["grid"],
            f"{result['guarantee']:.5f}",
            run.wall,
            run.megabytes,
        )


def _seconds(command: list[str], **environment: str) -> float:
    started = time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True, env=os.environ | environment)
    return time.perf_counter() - started


def start_up(bench: Bench) -> None:
    solving = [*REFUEL, "solve", str(bench.fleet("classic", 12))]
    importing = [sys.executable, "-c", "import numpy, numba, typer"]
    times = [(_seconds(solving), _seconds(importing)) for _ in range(15)]
    ours, theirs = map(statistics.median, zip(*times, strict=True))
    header("12 planes, whole process s", "`import numpy, numba, typer` s", "ratio")
    row(ours, theirs, ours / theirs)
    print()
    header("first run with no compiled kernels", "s")
    hard = [*REFUEL, "solve", str(bench.fleet("heavy", 1000)), "--workers", "1"]
    for name, command in (("exact", hard), ("ptas", [*solving, "--eps", "1/2", "--exhaustive"])):
        row(name, _seconds(command, NUMBA_CACHE_DIR=str(bench.folder / name)))
