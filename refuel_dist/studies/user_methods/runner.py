"""Run a user's method in a process of its own, so that a crash or an endless loop costs only one answer."""

from __future__ import annotations

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import weakref
from collections import Counter
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np

from refuel_dist.errors import InputError
from refuel_dist.fleet import Fleet, schedule_of
from refuel_dist.studies.user_methods.user_method import UserMethod
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import Clock
from refuel_dist.support.import_path import python_path

LOADING_SECONDS = 120.0
STALE_SECONDS = 40.0
"""A process that has been idle for so long is replaced, as it is about to end itself."""
POLL_SECONDS = 0.05


class MethodFailed(Exception):
    """The text goes on from the method's label: "raised ...", "returned ..."."""


class MethodTimedOut(MethodFailed):
    """It outlasted its time, or was stopped."""


class Answer(NamedTuple):
    schedule: Ints
    seconds: float


class _Process:
    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self._popen = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-u",
                    "-m",
                    "refuel_dist.studies.user_methods.child",
                    str(theirs.fileno()),
                ],
                stdin=subprocess.DEVNULL,
                stdout=2,  # What the method prints must not get into a table on standard output.
                env=os.environ | {"PYTHONPATH": python_path()},
                pass_fds=[theirs.fileno()],
                process_group=0,
            )
        ours.setblocking(True)
        self._channel = Connection(ours.detach())
        self.idle = Clock()
        self.kill = weakref.finalize(self, _kill, self._popen, self._channel, os.getpid())

    def ask(self, question: object, clock: Clock) -> dict[str, Any]:
        """After any failure but an exception of the method's, the process is gone."""
        try:
            self._channel.send(question)
            while not self._channel.poll(min(POLL_SECONDS, clock.left())):
                if self._popen.poll() is not None:
                    raise EOFError
                if clock.expired():
                    self.kill()
                    raise MethodTimedOut("outlasted `time_limit`")
            answer = json.loads(self._channel.recv_bytes())
        except (EOFError, OSError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._popen.wait(1.0)
            self.kill()
            raise MethodFailed(f"crashed its process ({_ending(self._popen.returncode)})") from None
        self.idle = Clock()
        if "error" in answer:
            raise MethodFailed(answer["error"])
        return answer


def _kill(popen: subprocess.Popen[bytes], channel: Connection, owner: int) -> None:
    """End the process, with all that it has started. A forked copy of its owner leaves it alone."""
    if os.getpid() == owner:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(popen.pid, signal.SIGKILL)
        popen.wait()
        channel.close()


def _ending(code: int) -> str:
    return f"exit code {code}" if code >= 0 else signal.strsignal(-code) or f"signal {-code}"


class Runner:
    """Keeps the method's process from one fleet to the next. A pickled runner starts its own."""

    def __init__(self, method: UserMethod) -> None:
        self.method = method
        self._process: _Process | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Runner, (self.method,)

    def _loaded(self, stop: threading.Event | None) -> _Process:
        if self._process and self._process.kill.alive and self._process.idle.elapsed() < STALE_SECONDS:
            return self._process
        self.close()
        process = _Process()
        try:
            process.ask(self.method, Clock(LOADING_SECONDS, stop))
        except MethodTimedOut:
            raise MethodFailed(f"was not loaded within {LOADING_SECONDS:.0f} s") from None
        self._process = process
        return process

    def load(self, stop: threading.Event | None = None) -> None:
        """Raises InputError, so that a method that cannot be loaded is refused before any work is done."""
        try:
            self._loaded(stop)
        except MethodFailed as failure:
            if not (stop and stop.is_set()):
                raise InputError(f"`method`: {self.method.label} {failure}.") from None

    def run(self, fleet: Fleet, clock: Clock) -> Answer:
        """Loading is not charged to the clock. Raises MethodFailed."""
        seconds = clock.left()
        answer = self._loaded(clock.stop).ask((fleet, seconds), Clock(seconds, clock.stop))
        return Answer(_schedule_from(answer["order"], fleet), answer["seconds"])

    def close(self) -> None:
        if self._process:
            self._process.kill()


def _schedule_from(order: list[str | int | None], fleet: Fleet) -> Ints:
    are_names = all(isinstance(plane, str) for plane in order)
    if not are_names and not all(isinstance(plane, int) for plane in order):
        raise MethodFailed("returned no permutation: it must be all names, or all indices from 0")
    planes = set(fleet.names) if are_names else set(range(len(fleet)))
    for plane, times in Counter(order).items():
        if plane not in planes:
            hint = "" if are_names else "; indices start at 0"
            raise MethodFailed(f"returned no permutation: the fleet has no plane {plane!r}{hint}")
        if times > 1:
            raise MethodFailed(f"returned no permutation: {plane!r} is repeated")
    if len(order) < len(fleet):
        raise MethodFailed(f"returned no permutation: it has {len(order):,} of the {len(fleet):,} planes")
    return schedule_of(fleet, list(map(str, order))) if are_names else np.array(order[::-1], np.int64)
