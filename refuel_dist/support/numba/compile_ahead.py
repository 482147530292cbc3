"""Compile on all cores. Numba compiles one kernel at a time in a process, so helper processes work ahead.

A helper only fills the cache on disk. If it fails or is late, this process compiles the kernel itself.
"""

from __future__ import annotations

import contextlib
import gc
import os
import pkgutil
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from refuel_dist.support.import_path import start_helper
from refuel_dist.support.numba.compiling import listening
from refuel_dist.support.numba.kernel_cache import shared_folder

Step = Callable[[], object]
"""A function of a module that runs some kernels once."""

GIVING_WAY = 5
"""Steps of niceness."""
_in_charge = threading.Lock()
"""Held by the outermost call, so that the rows of a sweep start no helpers of their own."""


@dataclass(frozen=True)
class WarmUp:
    """Called on the driver, so that local workers find the kernels in the cache, and then on each worker."""

    steps: Sequence[Step]

    def __call__(self) -> None:
        for step in reversed(self.steps):  # Helpers that compile ahead come from the other end.
            step()


@contextlib.contextmanager
def compiling_ahead(steps: Sequence[Step], cores: int) -> Iterator[None]:
    """Give the steps to helpers, as soon as this process has to compile anything. Put the longest first."""
    if cores < 2 or not _in_charge.acquire(blocking=False):
        yield
        return
    helpers: list[subprocess.Popen[bytes]] = []

    @cache
    def start_helpers() -> None:
        count = min(cores, len(steps))
        if (folder := shared_folder()) is None:
            return
        with contextlib.suppress(OSError):
            helpers.append(_helper(steps[:1], str(folder)))
            for first in range(1, count):  # All wait for the longest step, so the others give way to it.
                helpers.append(_helper(steps[first :: count - 1], str(folder)))
                os.setpriority(os.PRIO_PROCESS, helpers[-1].pid, os.nice(0) + GIVING_WAY)

    try:
        with listening(start_helpers):
            yield
    finally:
        _in_charge.release()
        for helper in helpers:
            helper.kill()
            helper.wait()


def _helper(steps: Sequence[Step], folder: str) -> subprocess.Popen[bytes]:
    names = [f"{step.__module__}:{step.__name__}" for step in steps]
    environment, nowhere = os.environ | {"NUMBA_CACHE_DIR": folder}, subprocess.DEVNULL
    return start_helper(__name__, *names, env=environment, stdout=nowhere, stderr=nowhere)


if __name__ == "__main__":
    gc.set_threshold(200_000)  # The compiler makes many objects and little garbage.
    for _name in sys.argv[1:]:
        pkgutil.resolve_name(_name)()
