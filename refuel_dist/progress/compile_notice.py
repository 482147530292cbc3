"""Say that kernels are being compiled, and keep saying so while it lasts."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from refuel_dist.progress.messages import say
from refuel_dist.support.numba.compiling import current_kernel, listening

REMINDER_SECONDS = 5.0


@contextmanager
def telling_of_compiling() -> Iterator[None]:
    is_over = threading.Event()

    def remind() -> None:
        started = time.monotonic()
        while not is_over.wait(REMINDER_SECONDS):
            if kernel := current_kernel():
                say(f"still compiling after {time.monotonic() - started:.0f} s, now at {kernel}")

    @cache
    def announce() -> None:
        say("compiling the kernels that this run needs; later runs will find them ready")
        threading.Thread(target=remind, daemon=True).start()

    try:
        with listening(announce):
            yield
    finally:
        is_over.set()
