"""Time limits and requests to stop."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

Value = TypeVar("Value")

SLICE_SECONDS = 0.25
"""How long a kernel runs before Python looks at signals and limits again."""

_excused = 0.0


def excuse(seconds: float) -> None:
    """Keep time spent compiling out of every limit: it is paid once per installation."""
    global _excused
    _excused += seconds


def working_time() -> float:
    """Return monotonic seconds, without the time spent compiling."""
    return time.monotonic() - _excused


class Clock:
    """A deadline that also ends when `stop` is set."""

    def __init__(self, seconds: float | None = None, stop: threading.Event | None = None) -> None:
        self.stop = stop or threading.Event()
        self._started = working_time()
        self.seconds = math.inf if seconds is None else seconds

    def elapsed(self) -> float:
        """Return the seconds since the clock was made, without those spent compiling."""
        return working_time() - self._started

    def left(self) -> float:
        """Return the seconds until the deadline; 0 once a stop is asked for."""
        return 0.0 if self.stop.is_set() else max(0.0, self.seconds - self.elapsed())

    def expired(self) -> bool:
        """Say whether the time is up, or a stop is asked for."""
        return self.left() <= 0

    def slice(self) -> float:
        """Return how long the next call of a kernel may run."""
        return min(self.left(), SLICE_SECONDS)

    def within(self, seconds: float, share: float = 1.0) -> Clock:
        """Make a clock for one step: at most `seconds`, and at most `share` of the time left."""
        return Clock(min(seconds, share * self.left()), self.stop)


def interruptibly(call: Callable[[], Value], clock: Clock, cancel: Callable[[], object]) -> Value:
    """Run a kernel that cannot pause, and cancel it if the clock is stopped.

    Python sees a signal only between kernels, so this one runs in another thread.
    """
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(call)
        try:
            while not wait([running], 0.05).done and not clock.stop.is_set():
                pass
        finally:
            if not running.done():
                cancel()
    return running.result()


class Stop(threading.Event):
    """One call's own event. It follows the user's, but never sets that, as other calls may share it."""

    def __init__(self, users: threading.Event | None = None) -> None:
        super().__init__()
        self._users = users
        self.interrupts = 0

    def is_set(self) -> bool:
        """Say whether this event or the user's is set."""
        if self._users is not None and not super().is_set() and self._users.is_set():
            self.set()
        return super().is_set()


@contextmanager
def stop_on_interrupt(stop: Stop) -> Iterator[None]:
    """Turn Ctrl-C into a request to stop. The third one raises KeyboardInterrupt."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def request_stop(_number: int, _frame: object) -> None:
        stop.interrupts += 1
        stop.set()
        if stop.interrupts > 2:  # Wrappers such as `timeout` deliver one signal twice.
            raise KeyboardInterrupt

    previous = signal.signal(signal.SIGINT, request_stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL if previous is None else previous)


def in_a_thread(call: Callable[[], Value], seconds: float | None = None) -> Value:
    """Wait for a call that cannot be stopped. Ctrl-C and the time limit end the wait, and leave it behind."""
    answer = Future[Value]()

    def run() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    if not wait([answer], seconds).done:
        raise TimeoutError(f"no answer within {seconds:g} s")
    return answer.result()
