"""Run a user's method in a process of its own, so that a crash or an endless loop costs only one answer."""

from __future__ import annotations

import contextlib
import json
import math
import os
import signal
import socket
import subprocess
import threading
import weakref
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np

from refuel_dist.errors import InputError
from refuel_dist.files.usage import file_usage
from refuel_dist.fleet import Fleet, schedule_of
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import Clock
from refuel_dist.support.import_path import start_helper
from refuel_dist.user_methods.reads import Read, digest_of
from refuel_dist.user_methods.user_method import (
    UserMethod,
    method_named,
    method_of_function,
    name_and_keywords,
)

LOADING_SECONDS, IMPORTING_SECONDS = 120.0, 2.0
"""The most that a method may spend on loading, and what each module that a call imports may take."""
STALE_SECONDS = 40.0
"""A process that has been idle for so long is replaced, as it is about to end itself."""
POLL_SECONDS = 0.05
FEW_READS = 64


class MethodFailed(Exception):
    """The text goes on from the method's label: "raised ...", "returned ..."."""


class MethodTimedOut(MethodFailed):
    """It outlasted its time, or was stopped."""


class Call(NamedTuple):
    """One call of the user's function, with its time limit and its seed."""

    argument: object
    planes: int
    seconds: float
    seed: int


class Answer(NamedTuple):
    """The schedule that the user's function gave, and the seconds that it took."""

    schedule: Ints
    seconds: float


class _Process:
    """The child process in which the user's function runs."""

    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:  # What the method prints must not get into a table on standard output.
            module, descriptor = "refuel_dist.user_methods.child", theirs.fileno()
            self._popen = start_helper(module, descriptor, stdout=2, pass_fds=[descriptor], process_group=0)
        ours.setblocking(True)
        self._channel = Connection(ours.detach())
        self.idle = Clock()
        self.kill = weakref.finalize(self, _kill, self._popen, self._channel, os.getpid())

    def ask(self, question: object, seconds: float, stop: threading.Event | None) -> dict[str, Any]:
        """Wait so long for the answer, without what the process spends on importing and compiling."""
        clock, preparing = Clock(seconds, stop), Clock(LOADING_SECONDS)
        try:
            self._channel.send(question)
            while "preparing" in (answer := self._next_message(clock)):
                allowed = {"compiling": math.inf, "importing": IMPORTING_SECONDS, "over": 0.0}
                more = allowed[answer["preparing"]]
                if preparing.left() or not more:
                    clock = Clock(seconds + min(more, preparing.left()), stop)
        except (EOFError, OSError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._popen.wait(1.0)
            self.kill()
            raise MethodFailed(f"crashed its process ({_ending(self._popen.returncode)})") from None
        self.idle = Clock()
        return answer

    def _next_message(self, clock: Clock) -> dict[str, Any]:
        while not self._channel.poll(min(POLL_SECONDS, clock.left())):
            if self._popen.poll() is not None:
                raise EOFError
            if clock.expired():
                self.kill()
                raise MethodTimedOut("outlasted `time_limit`")
        return json.loads(self._channel.recv_bytes())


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
    """Keeps the method's process from one call to the next. A pickled runner starts its own."""

    def __init__(self, method: UserMethod) -> None:
        self.method = method
        self.reads: list[Read] = []
        """All that the method is known to have read, also in other processes."""
        self.on_new_reads: Callable[[], object] = lambda: None
        self._known_reads: set[Read] = set()
        self._process: _Process | None = None
        self._has_been_loaded, self._reads_given = False, 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Runner, (self.method,)

    def _ask(self, question: object, seconds: float, stop: threading.Event | None) -> dict[str, Any]:
        assert self._process is not None
        answer = self._process.ask(question, seconds, stop)
        self.note_reads(answer.get("reads", ()))
        if "error" in answer:
            raise MethodFailed(answer["error"])
        return answer

    def _start(self, stop: threading.Event | None) -> dict[str, Any]:
        self.close()
        self._process = _Process()
        try:
            return self._ask(self.method, LOADING_SECONDS, stop)
        except MethodTimedOut:
            raise MethodFailed(f"was not loaded within {LOADING_SECONDS:.0f} s") from None
        except MethodFailed:
            self.close()
            raise

    def load(self, stop: threading.Event | None = None, option: str = "method") -> None:
        """Load the method once, before any work is done. Raises InputError if that fails.

        Only now is its digest final, and its bundle has the modules that it finds in ways of its own.
        """
        if self._has_been_loaded:
            return
        try:
            loaded = self._start(stop)
        except MethodFailed as failure:
            if stop and stop.is_set():
                return
            raise InputError(f"`{option}`: {self.method.label} {failure}.") from None
        self._has_been_loaded = True
        self.method.bundle.add_spares(loaded["modules"])
        file_usage().inputs += [source.path for source in self.method.bundle.modules.values()]
        if loaded["changes"]:
            self.method = self.method.changed_by(loaded["changes"])

    def run(self, fleet: Fleet, clock: Clock, seed: int = 0, argument: object = None) -> Answer:
        """Get an order of the fleet. The function is given that, or else `argument`. Raises MethodFailed."""
        seconds, process = clock.left(), self._process
        if not (process and process.kill.alive and process.idle.elapsed() < STALE_SECONDS):
            self._start(clock.stop)
        call = Call(fleet if argument is None else argument, len(fleet), seconds, seed)
        answer = self._ask(call, seconds, clock.stop)
        return Answer(_schedule_from(answer["order"], fleet), answer["seconds"])

    def note_reads(self, reads: Iterable[Read]) -> None:
        """Add to what the method is known to have read. No output may then replace such a file."""
        if new := [(path, digest) for path, digest in reads if (path, digest) not in self._known_reads]:
            self._known_reads.update(new)
            self.reads += new
            file_usage().inputs += [path for path, _ in new]
            self.on_new_reads()

    @property
    def origin(self) -> list[str]:
        """The paths of the method's modules. In another folder, they may have other files beside them."""
        return sorted(source.path for source in self.method.bundle.modules.values())

    def change_since(self, reads: Collection[Read], origin: list[str]) -> str | None:
        """Name something that the method, which has just been loaded, may not find as an earlier run did."""
        if reads and origin != self.origin:
            return "the folder of its code"
        changed = [path for path, then in reads if digest_of(path) != then]
        new = [path for path, now in self.reads if reads and (path, now) not in reads]
        return min(changed + new, default=None)

    def recent_reads(self) -> list[Read]:
        """Give all the files read, while they are few. Of many, give those that were not given before."""
        first, self._reads_given = self._reads_given if len(self.reads) > FEW_READS else 0, len(self.reads)
        return list(dict.fromkeys(self.reads[first:]))

    def close(self) -> None:
        """End the process that runs the user's code."""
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


def runner_of(label: str, method: object, option: str) -> Runner | None:
    """Make the runner of a function, or of a text such as FILE.py:FUNCTION. Return None for anything else."""
    if callable(method):
        return Runner(method_of_function(label, method, option))
    name, keywords = name_and_keywords(method, option) if isinstance(method, str) else ("", {})
    is_a_location = all(name.rpartition(":"))
    return Runner(method_named(label, name, option).with_keywords(keywords)) if is_a_location else None
