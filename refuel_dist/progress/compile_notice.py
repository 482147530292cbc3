"""Say that kernels are being compiled, and how far that is."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from refuel_dist.progress.messages import say
from refuel_dist.support.numba.compiling import current_kernel, expected_packages, listening

REMINDER_SECONDS = 5.0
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


class _Notice:
    """Tells the user how far the compiler has come."""

    def __init__(self) -> None:
        self.is_over = threading.Event()
        self._begun: list[str] = []

    def _current_part(self) -> str | None:
        kernel = current_kernel() or ""
        return next((package for package in PARTS if kernel.startswith(f"{package}.")), None)

    def note_a_kernel(self) -> None:
        if not self._begun:
            say("compiling the kernels that this run needs; later runs will find them ready")
            threading.Thread(target=self._remind, daemon=True).start()
        if (part := self._current_part() or "") not in self._begun:
            self._begun.append(part)

    def _remind(self) -> None:
        started = time.monotonic()
        while not self.is_over.wait(REMINDER_SECONDS):
            if part := self._current_part():
                begun, expected = set(filter(None, self._begun)) | {part}, expected_packages()
                total = f" of {len(begun | expected)}" if expected else ""
                seconds = time.monotonic() - started
                say(f"compiling for {seconds:.0f} s; part {len(begun)}{total}: {PARTS[part]}")


@contextmanager
def telling_of_compiling() -> Iterator[None]:
    """Within this context, tell the user whenever kernels are being compiled."""
    notice = _Notice()
    try:
        with listening(notice.note_a_kernel):
            yield
    finally:
        notice.is_over.set()
