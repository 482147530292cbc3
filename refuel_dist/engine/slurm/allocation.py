"""What Slurm has given this process: its cores, its memory, its time, and its place in a job array."""

from __future__ import annotations

import math
import os
import re
import signal
import subprocess
import threading
import time

from refuel_dist.errors import warn
from refuel_dist.files.locations import label, local_path

WARNING = signal.SIGUSR1
"""What batch systems send before a time limit."""
FIRST_LOOK_SECONDS, LONGEST_SLEEP_SECONDS = 3.0, 600.0
"""A shorter command never asks Slurm. A longer one asks again now and then, as a limit can be changed."""
LEAST_MARGIN_SECONDS, MARGIN_SHARE, LARGEST_MARGIN_SECONDS = 15.0, 0.05, 120.0

ASKING_SECONDS = 30.0


def watch_the_time_limit() -> None:
    """In a Slurm job, send this process `WARNING` shortly before the job's time is up."""
    if job_id():
        threading.Thread(target=_warn_before_the_time_limit, daemon=True).start()


def _warn_before_the_time_limit() -> None:
    """At the limit Slurm ends the job's shell, and then kills what is left before it can save."""
    time.sleep(FIRST_LOOK_SECONDS)
    while True:
        seconds = LONGEST_SLEEP_SECONDS / 10
        if answer := time_left():
            left, limit = answer
            seconds = left - min(LARGEST_MARGIN_SECONDS, max(LEAST_MARGIN_SECONDS, MARGIN_SHARE * limit))
        if seconds <= 0:
            os.kill(os.getpid(), WARNING)
            return
        time.sleep(min(seconds, LONGEST_SLEEP_SECONDS))


def job_id() -> str | None:
    """Return the number of the Slurm job that this process runs in, if any."""
    return os.environ.get("SLURM_JOB_ID")


def own_job() -> str:
    """Name this job for `scontrol` and `scancel`. An array's last task has the id of the whole array."""
    array, task = os.environ.get("SLURM_ARRAY_JOB_ID"), os.environ.get("SLURM_ARRAY_TASK_ID")
    return f"{array}_{task}" if array and task else job_id() or ""


def requeue() -> bool:
    """Put this job back into Slurm's queue, and say whether that worked."""
    return subprocess.run(["scontrol", "requeue", own_job()]).returncode == 0


def cancel() -> None:
    """Cancel this job."""
    subprocess.run(["scancel", own_job()])


def _number(name: str) -> int | None:
    """The first, where Slurm lists one for each node. 0 stands for no limit."""
    found = re.match(r"\d+", os.environ.get(name, ""))
    return int(found.group()) or None if found else None


def allocated_cores() -> int | None:
    """Count this process's cores on this node. The tasks of a step divide them."""
    on_node, tasks = _number("SLURM_CPUS_ON_NODE"), _number("SLURM_STEP_TASKS_PER_NODE")
    if on_node is None or tasks is None:
        return on_node
    return max(1, on_node // tasks)


def allocated_memory() -> float:
    """Give the bytes that the job has on this node."""
    if per_cpu := _number("SLURM_MEM_PER_CPU"):
        return per_cpu * (allocated_cores() or 1) * 2**20
    per_node = _number("SLURM_MEM_PER_NODE")
    return per_node * 2**20 / (_number("SLURM_STEP_TASKS_PER_NODE") or 1) if per_node else math.inf


def time_left() -> tuple[float, float] | None:
    """The job's seconds left and its whole limit, which may be infinite. None if Slurm does not answer."""
    command = ["squeue", "--noheader", "--jobs", job_id() or "", "--format", "%A %L %l"]
    try:
        lines = subprocess.run(
            command, capture_output=True, text=True, timeout=ASKING_SECONDS
        ).stdout.splitlines()
    except (OSError, subprocess.TimeoutExpired):
        return None
    # The last task of an array has the array's own id, which lists all of its tasks.
    for words in map(str.split, lines):
        if len(words) == 3 and words[0] == job_id():
            return _seconds(words[1]), _seconds(words[2])
    return None


def _seconds(text: str) -> float:
    """Read [DAYS-][HOURS:]MINUTES:SECONDS. Any word, such as UNLIMITED, means no limit."""
    if not re.fullmatch(r"(\d+-)?\d+(:\d+){1,2}", text):
        return math.inf
    numbers = map(int, reversed(re.split("[-:]", text)))
    return float(sum(number * unit for number, unit in zip(numbers, (1, 60, 3600, 86400), strict=False)))


def own_output(location: str | None) -> str | None:
    """Give each task of a Slurm array an output of its own.

    The first task to claim a name keeps it. Any other gets that name with its number in it.
    """
    array, task = os.environ.get("SLURM_ARRAY_JOB_ID"), os.environ.get("SLURM_ARRAY_TASK_ID")
    if not (array and task) or location is None or location == "-":
        return location
    if (path := local_path(location)) is None:
        if task not in location:
            warn(f"{label(location)}: each task of the array that writes this replaces the others' file.")
        return location
    if path.exists() and not path.is_file():  # Such as /dev/null.
        return location
    claim = path.with_name(f".{path.name}.array-{array}")
    try:
        claim.symlink_to(task)  # One step, also on NFS.
    except FileExistsError:
        if (owner := os.readlink(claim)) != task:
            own = path.with_name(f"{path.stem}.task{task}{path.suffix}")
            warn(f"{path} belongs to task {owner} of this array, so this task writes {own}.")
            return str(own)
    except OSError:  # The check of the output will say if the folder cannot be written.
        pass
    return location
