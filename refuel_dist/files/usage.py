"""The files that one command, or one call of the library, reads and is to write.

Every reader notes its file here, so `outputs.py` can protect all inputs without being told of each.
"""

from __future__ import annotations

import functools
import os
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

Location = str | os.PathLike[str]
"""A path, a URI of one of PyArrow's file systems, or "-" for a standard stream."""


@dataclass
class FileUsage:
    """What a command has read so far, and the outputs that it was asked for."""

    inputs: list[Location] = field(default_factory=list)
    outputs: list[Location] = field(default_factory=list)
    run_folder: Location | None = None
    is_unfinished: bool = False
    """Whether its run has failed or was interrupted."""


_current = ContextVar[FileUsage | None]("file usage", default=None)


def file_usage() -> FileUsage:
    """Return the record of the current command. Outside of one, it is a record that is not kept."""
    return _current.get() or FileUsage()


def tracks_files(command: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Keep a record for each call of a command. A call inside another one shares that one's record."""

    @functools.wraps(command)
    def tracked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        token = _current.set(file_usage())
        try:
            return command(*arguments, **keywords)
        finally:
            _current.reset(token)

    return tracked
