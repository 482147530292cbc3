"""What the commands share in their output: exit codes, errors, and streams and files that may fail.

A failed write is noted, and the rest is dropped. So a command still saves its files and takes Ray down.
"""

from __future__ import annotations

import errno
import io
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any

from typer import Exit

from refuel_dist.cli.options import with_flags
from refuel_dist.errors import RefuelError, RunError
from refuel_dist.progress.messages import say
from refuel_dist.support.text import both_ends

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
"""Exit codes."""
SHOWN_AT_EACH_END = 15


def attempt(search: Callable[[], Any]) -> tuple[Any, list[RunError]]:
    """Run a search, and return what it gave even if it then failed, with that failure."""
    try:
        return search(), []
    except RunError as error:
        if error.result is None:
            raise
        return error.result, [error]


def deliver(save: Callable[[], object], failures: list[RunError]) -> bool:
    """Write a file. If that fails, return False, and the caller prints everything so that nothing is lost."""
    try:
        save()
    except Exception as error:
        failures.append(RunError(str(error) if isinstance(error, RefuelError) else f"the output: {error!r}"))
        return False
    return True


def finish(failures: list[RunError], interrupted: bool) -> None:
    """Report the failures, and exit with the code for them or for an interrupt, if there is either."""
    for failure in failures:
        say_error(failure)
    if failures or interrupted:
        raise Exit(FAILED if failures else INTERRUPTED)


class Outlet(io.FileIO):
    """A standard stream that remembers a failed write."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        """Write the data, or drop it if this or an earlier write has failed."""
        if self.failure is None:
            try:
                return super().write(data)
            except OSError as error:
                self.failure = error
        return len(data)


def guard(name: str, descriptor: int) -> Outlet:
    """Put an outlet under `sys.stdout` or `sys.stderr`."""
    stream = getattr(sys, name)
    if stream is None:  # It was closed before we began. No file that we open may take its number.
        os.dup2(os.open(os.devnull, os.O_RDONLY), descriptor)
    outlet = Outlet(descriptor, "w", closefd=False)
    is_prompt = stream is not None and (stream.line_buffering or stream.write_through)
    encoding = getattr(stream, "encoding", None)
    text = io.TextIOWrapper(io.BufferedWriter(outlet), encoding, "backslashreplace", line_buffering=is_prompt)
    setattr(sys, name, text)
    return outlet


def is_closed_pipe(failure: OSError) -> bool:
    """Say whether a write failed because its reader has gone."""
    return failure.errno in (errno.EPIPE, errno.ECONNRESET)


def say_error(error: object) -> None:
    """Print an error, with the keywords in it spelled as options."""
    say(f"error: {with_flags(str(error))}")


def say_warning(warning: object) -> None:
    """Print a warning, with the keywords in it spelled as options."""
    say(f"warning: {with_flags(str(warning))}")


def shortened(items: Sequence[Any], gap: Any) -> Sequence[Any]:
    """Keep the two ends of a long list on a terminal, and all of it anywhere else."""
    return both_ends(items, gap, SHOWN_AT_EACH_END) if sys.stdout.isatty() else items
