"""Standard streams that may fail: a reader such as `head` goes away, or a disk fills up.

A failed write is noted, and the rest is dropped. So a command still saves its files and takes Ray down.
"""

from __future__ import annotations

import errno
import io
import os
import sys
from typing import Any


class Outlet(io.FileIO):
    failure: OSError | None = None

    def write(self, data: Any) -> int:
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
    return failure.errno in (errno.EPIPE, errno.ECONNRESET)
