"""Lines on standard error, which must not tear a progress bar that is drawn there."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from refuel_dist.support.text import printable

_printers: list[Callable[[str], object]] = []


def say(message: str) -> None:
    """Print a line on standard error, above the progress bar if there is one."""
    if _printers:
        _printers[-1](printable(message))
    else:
        print(printable(message), file=sys.stderr)


@contextmanager
def saying_through(printer: Callable[[str], object]) -> Iterator[None]:
    """Within this context, `say` uses this printer."""
    _printers.append(printer)
    try:
        yield
    finally:
        _printers.remove(printer)
