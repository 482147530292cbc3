"""The exceptions that the library raises, and its warnings.

A message names an option as the library's keyword, in backticks. The command line shows it as the flag.
"""

from __future__ import annotations

import math
import sys
import traceback
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

LARGEST = sys.float_info.max


class RefuelError(Exception):
    """The base of every error that refuel-dist raises on purpose."""


class InputError(RefuelError, ValueError):
    """A fleet, file, option or run folder cannot be used. The message names the place and the cause."""


class CellError(InputError):
    """A plane's number or name cannot be used. A table's reader adds which column it took for that `role`."""

    def __init__(self, message: str, role: str = "") -> None:
        super().__init__(message)
        self.role = role


class ClusterError(RefuelError):
    """Ray cannot be started or reached, or the cluster runs other versions."""


class RunError(RefuelError):
    """A run could not go on.

    Parameters
    ----------
    message
        What went wrong.
    result
        The best `Result`, or the sweep's table, reached until then; None if there is none. It is kept as the
        attribute of this name.
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


@contextmanager
def noting_failure(failures: list[str]) -> Iterator[None]:
    """Turn a `RunError` into an entry of `failures`, so that the steps after it still run."""
    try:
        yield
    except RunError as error:
        failures.append(str(error))


def warn(message: str, kind: type[Warning] = UserWarning, each_time: bool = False) -> None:
    """Warn at the line where the user called the library. Python shows a line's message once, by default."""
    caller = sys._getframe(1)
    for frame, _ in traceback.walk_stack(caller):
        if frame.f_globals.get("__name__", "").startswith("refuel_dist."):
            caller = frame.f_back or frame
    shown = None if each_time else caller.f_globals.setdefault("__warningregistry__", {})
    place = caller.f_code.co_filename, caller.f_lineno, caller.f_globals.get("__name__")
    warnings.warn_explicit(message, kind, *place, shown)


def choice(keyword: str, value: str, allowed: Collection[str]) -> str:
    """Return an option's value, or refuse one that is not allowed."""
    if value not in tuple(allowed):
        raise InputError(f"`{keyword}`: {value!r} is unknown; choose from {', '.join(allowed)}.")
    return value


def check_positive(keyword: str, value: Any, whole: bool = False) -> None:
    """Refuse a value that is neither None nor a positive number."""
    is_a_number = isinstance(value, Integral if whole else Real)
    if value is not None and not (is_a_number and value > 0):
        raise InputError(f"`{keyword}`: {value!r} must be a positive {'whole ' if whole else ''}number.")
    if is_a_number and LARGEST < value < math.inf:
        raise InputError(f"`{keyword}`: is too large; it must be at most {LARGEST:g}.")
