"""Tell the user of long steps that have no share to show: compiling, and reading or writing a file."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from refuel_dist.progress.messages import say
from refuel_dist.support.numba.compiling import current_kernel, expected_packages, listening

FIRST_REMINDER_SECONDS, REMINDER_SECONDS = 2.0, 5.0
_audiences: list[object] = []
"""One for each open `giving_notices`."""
PARTS = {
    "heuristics": "the quick orders",
    "bounds": "the bound on the optimum",
    "exact": "the exact search",
    "checker": "the checker",
    "ptas.space": "the count of the guesses",
    "ptas.every": "the loop over the guesses",
    "ptas.best": "the search for the best order",
    "ptas.lp_value": "the search for the largest LP value",
    "ptas": "the LP and its rounding",
}
"""By the first of these packages that has the kernel."""


def _remind(describe: Callable[[float], str | None], is_over: threading.Event) -> None:
    """In a thread, say now and then what `describe` makes of the seconds so far, until the step is over."""

    def run() -> None:
        started, pause = time.monotonic(), FIRST_REMINDER_SECONDS
        while not is_over.wait(pause):
            pause = REMINDER_SECONDS
            if text := describe(time.monotonic() - started):
                say(text)

    threading.Thread(target=run, daemon=True).start()


@contextmanager
def long_step(doing: str) -> Iterator[None]:
    """Mark a step that may take long, such as "reading fleet.csv". If it does, any audience is told."""
    is_over = threading.Event()
    if _audiences:
        _remind(lambda seconds: f"{doing} for {seconds:.0f} s", is_over)
    try:
        yield
    finally:
        is_over.set()


def _current_part() -> str:
    kernel = current_kernel() or ""
    return next((package for package in PARTS if kernel.startswith(f"{package}.")), "")


@contextmanager
def giving_notices() -> Iterator[None]:
    """Within this context, tell the user of each long step, and of how far the compiler has come."""
    is_over, parts = threading.Event(), set[str]()

    def note_a_kernel() -> None:
        if not parts:
            say("compiling the kernels that this run needs; later runs will find them ready")
            _remind(describe, is_over)
        parts.add(_current_part())

    def describe(seconds: float) -> str:
        part, expected = _current_part(), expected_packages()
        begun = (parts | {part}) - {""}
        total = f" of {len(begun | expected)}" if expected else ""
        return part and f"compiling for {seconds:.0f} s; part {len(begun)}{total}: {PARTS[part]}"

    _audiences.append(is_over)
    try:
        with listening(note_a_kernel):
            yield
    finally:
        _audiences.remove(is_over)
        is_over.set()
