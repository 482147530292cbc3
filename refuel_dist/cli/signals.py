"""The signals that end a command's search as Ctrl-C does, and Slurm's time limit, which sends one."""

from __future__ import annotations

import os
import signal
import threading
import time

from refuel_dist.support import slurm

WARNING = signal.SIGUSR1
"""What batch systems send before a time limit."""
FIRST_LOOK_SECONDS, LONGEST_SLEEP_SECONDS = 3.0, 600.0
"""A shorter command never asks Slurm. A longer one asks again now and then, as a limit can be changed."""
LEAST_MARGIN_SECONDS, MARGIN_SHARE, LARGEST_MARGIN_SECONDS = 15.0, 0.05, 120.0


class Signals:
    def __init__(self) -> None:
        self.received: int | None = None
        """The first."""
        for number in (signal.SIGTERM, WARNING):
            signal.signal(number, self._stop)
        if slurm.job_id():
            threading.Thread(target=_warn_before_the_time_limit, daemon=True).start()

    def _stop(self, number: int, _frame: object) -> None:
        """A batch system may send several, and only a person's third Ctrl-C is to give up the result."""
        if self.received is not None:
            return
        self.received = number
        if not callable(signal.getsignal(signal.SIGINT)):
            raise KeyboardInterrupt
        signal.raise_signal(signal.SIGINT)


def _warn_before_the_time_limit() -> None:
    """At the limit Slurm ends the job's shell, and then kills what is left before it can save."""
    time.sleep(FIRST_LOOK_SECONDS)
    while True:
        seconds = LONGEST_SLEEP_SECONDS / 10
        if answer := slurm.time_left():
            left, limit = answer
            seconds = left - min(LARGEST_MARGIN_SECONDS, max(LEAST_MARGIN_SECONDS, MARGIN_SHARE * limit))
        if seconds <= 0:
            os.kill(os.getpid(), WARNING)
            return
        time.sleep(min(seconds, LONGEST_SLEEP_SECONDS))
