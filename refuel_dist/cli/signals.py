"""The signals that end a command's search as Ctrl-C does, and Slurm's time limit, which sends one."""

from __future__ import annotations

import signal

from refuel_dist.engine.slurm.time_limit import WARNING, watch_the_time_limit


class Signals:
    def __init__(self) -> None:
        self.received: int | None = None
        """The first."""
        for number in (signal.SIGTERM, WARNING):
            signal.signal(number, self._stop)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
            signal.signal(signal.SIGHUP, self._stop)
        watch_the_time_limit()

    def _stop(self, number: int, _frame: object) -> None:
        """A batch system may send several, and only a person's third Ctrl-C is to give up the result."""
        if self.received is not None:
            return
        self.received = number
        if not callable(signal.getsignal(signal.SIGINT)):
            raise KeyboardInterrupt
        signal.raise_signal(signal.SIGINT)
