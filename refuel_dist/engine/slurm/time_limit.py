"""Stop a command in time to save its answer, before Slurm ends its job."""

from __future__ import annotations

import os
import signal
import threading
import time

from refuel_dist.engine.slurm.allocation import job_id, time_left

WARNING = signal.SIGUSR1
"""What batch systems send before a time limit."""
FIRST_LOOK_SECONDS, LONGEST_SLEEP_SECONDS = 3.0, 600.0
"""A shorter command never asks Slurm. A longer one asks again now and then, as a limit can be changed."""
LEAST_MARGIN_SECONDS, MARGIN_SHARE, LARGEST_MARGIN_SECONDS = 15.0, 0.05, 120.0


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
