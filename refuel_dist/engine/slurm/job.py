"""What cluster/slurm.sbatch runs: start Ray on the job's nodes, run one command, and requeue if need be."""

from __future__ import annotations

import contextlib
import os
import secrets
import signal
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from refuel_dist.engine.slurm.allocation import WARNING, job_id, requeue
from refuel_dist.errors import InputError, warn
from refuel_dist.progress.messages import say
from refuel_dist.support.import_path import python_path, start_helper

JOINING_SECONDS, LEAVING_SECONDS = 120.0, 10.0
COMMANDS_WITH_WORKERS = ("solve", "sweep", "worst")
CPUS_FOR_EACH_TASK = ("SLURM_CPUS_PER_TASK", "SLURM_TRES_PER_TASK", "SRUN_CPUS_PER_TASK")
"""Through one or another of these, by its release, `srun` would inherit the job's CPUs for each task."""


def run_job(arguments: list[str]) -> int:
    """Run a refuel command on all nodes of this Slurm job, and return its exit code."""
    if not job_id():
        raise InputError(
            "this is no Slurm job; submit it with `sbatch --nodes N cluster/slurm.sbatch COMMAND...`."
        )
    arguments = arguments[1:] if arguments[0] == "refuel" else arguments
    can_resume = any(each.partition("=")[0] == "--run-dir" for each in arguments)
    job = _Job()
    has_workers = bool(arguments) and arguments[0] in COMMANDS_WITH_WORKERS
    with _cluster(can_resume) if has_workers else contextlib.nullcontext():
        code = job.run(arguments)
    if code == 128 + WARNING and can_resume:
        say("the job's time is nearly up; it is requeued, and will resume.")
        if not requeue():
            warn("Slurm did not requeue the job; submit the same command again to resume.")
    return code


class _Job:
    """Passes Slurm's signals on to the command. After one, the command is no longer begun."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._received: int | None = None
        for number in (signal.SIGTERM, WARNING):
            signal.signal(number, self._pass_on)

    def _pass_on(self, number: int, _frame: object) -> None:
        self._received = self._received or number
        if self._process:
            self._process.send_signal(number)

    def run(self, arguments: list[str]) -> int:
        if self._received:
            warn("the job was stopped while Ray started.")
            return 128 + signal.SIGTERM  # To requeue it would only repeat that.
        self._process = start_helper("refuel_dist", *arguments, stdin=None)
        code = self._process.wait()
        return code if code >= 0 else 128 - code


@contextmanager
def _cluster(can_resume: bool) -> Iterator[None]:
    """While it lasts, this process's environment leads to it."""
    from refuel_dist.engine.slurm.node import ray_node

    os.environ |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    with ray_node(None) as address, _other_nodes(address, can_resume):
        os.environ["RAY_ADDRESS"] = address
        yield


@contextmanager
def _other_nodes(head_address: str, can_resume: bool) -> Iterator[None]:
    from refuel_dist.engine.slurm.node import LEAVE, MODULE, READY

    others = int(os.environ.get("SLURM_JOB_NUM_NODES", 1)) - 1
    if others == 0:
        yield
        return
    placement = [
        f"--nodes={others}",
        f"--ntasks={others}",
        "--ntasks-per-node=1",
        f"--exclude={os.environ['SLURMD_NODENAME']}",
    ]
    # A step that names no CPUs for its tasks has all that the job has on each node. No lost node ends it.
    environment = {name: value for name, value in os.environ.items() if name not in CPUS_FOR_EACH_TASK}
    manner = ["--cpu-bind=none", "--export=ALL", "--no-kill", "--kill-on-bad-exit=0", "--wait=0"]
    step = subprocess.Popen(
        ["srun", *placement, *manner, *MODULE, "join", head_address, "requeue" if can_resume else "cancel"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=environment | {"PYTHONPATH": python_path()},
        process_group=0,
    )
    assert step.stdin and step.stdout
    answers, output = list[str](), step.stdout
    listener = threading.Thread(
        target=lambda: answers.extend(output.readline() for _ in range(others)), daemon=True
    )
    try:
        listener.start()
        listener.join(JOINING_SECONDS)
        if (joined := sum(READY in each for each in answers)) < others:
            warn(f"only {joined + 1} of the {others + 1} nodes have joined Ray; the job goes on with those.")
        yield
    finally:
        with contextlib.suppress(BrokenPipeError), step.stdin:
            step.stdin.write(LEAVE)
        with contextlib.suppress(subprocess.TimeoutExpired):
            step.wait(LEAVING_SECONDS)
        step.terminate()
