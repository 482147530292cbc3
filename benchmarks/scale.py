"""Very large fleets."""

from __future__ import annotations

from benchmarks.harness import Bench, header, row
from refuel_dist.api.generate import FAMILIES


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
