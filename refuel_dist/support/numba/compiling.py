"""What this process is waiting for the compiler for. No time limit pays for that, and listeners are told."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from refuel_dist.support.clock import excuse

Listener = Callable[[], object]

_listeners: list[Listener] = []
_kernels: list[str] = []
"""A kernel, then the one that it calls, and so on. Numba's own lock lets one thread in at a time."""
_expected: list[frozenset[str]] = []


@contextmanager
def expecting(*packages: str) -> Iterator[None]:
    """Say whose kernels the run will need, such as "ptas.every", so that a notice can tell how far it is."""
    _expected.append(own := frozenset(packages))
    try:
        yield
    finally:
        _expected.remove(own)


def expected_packages() -> frozenset[str]:
    """Return the packages whose kernels the running searches will need."""
    return frozenset().union(*_expected)


def current_kernel() -> str | None:
    """Name the outermost kernel that is being compiled, if any."""
    return next(iter(_kernels), None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Within this context, call `listener` whenever a kernel begins to be compiled or waited for."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


@contextmanager
def compiling(kernel: str) -> Iterator[None]:
    """Within this context a kernel is compiled. Listeners are told, and no time limit pays for it."""
    is_outermost, started = not _kernels, time.monotonic()
    _kernels.append(kernel)
    try:
        for listener in list(_listeners) if is_outermost else ():
            listener()
        yield
    finally:
        _kernels.pop()
        if is_outermost:
            excuse(time.monotonic() - started)
