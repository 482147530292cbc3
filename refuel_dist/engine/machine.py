"""How much of this machine the process may use, inside a container or a Slurm job too."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from refuel_dist.engine.slurm.allocation import allocated_cores, allocated_memory

RAY_BYTES, WORKER_BYTES = 700e6, 400e6
CGROUPS, OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _groups(controller: str) -> Iterator[Path]:
    """The process's control groups and those above them, in the layouts of both versions."""
    for line in _words(OWN_CGROUPS):
        _, controllers, path = [*line.split(":", 2), "", ""][:3]
        if controllers == "" or controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            yield from (CGROUPS / (controllers and controller) / each for each in (own, *own.parents))


def _words(path: Path) -> list[str]:
    with contextlib.suppress(OSError):
        return path.read_text().split()
    return []


@cache
def _limits_of_the_groups() -> tuple[float, float]:
    """Return the cores and the bytes that the control groups allow.

    Reading them takes as long as a small solve.
    """
    cores, names = [math.inf], ("memory.max", "memory.limit_in_bytes")
    for group in _groups("cpu"):
        older = _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        quota = _words(group / "cpu.max") or older
        if len(quota) == 2 and all(map(str.isdecimal, quota)) and int(quota[1]):
            cores.append(max(1, round(int(quota[0]) / int(quota[1]))))
    words = (word for group in _groups("memory") for name in names for word in _words(group / name))
    limits = (int(word) for word in words if word.isdecimal() and int(word) < 1 << 60)
    return min(cores), min(limits, default=math.inf)


def usable_cores() -> int:
    """Count the cores that this process may run on."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(min(cores, _limits_of_the_groups()[0], allocated_cores() or cores))


def affordable_workers() -> int:
    """Count the workers that this machine has both the cores and the memory for."""
    return int(max(1, min(usable_cores(), (min(memory_allowed(), 1e18) - RAY_BYTES) // WORKER_BYTES)))


def memory_allowed() -> float:
    """Find the bytes that a control group or Slurm allows; infinity where neither sets a limit."""
    return min(allocated_memory(), _limits_of_the_groups()[1])
