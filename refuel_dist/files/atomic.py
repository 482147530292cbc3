"""Replace a local file in one step, so that a failed write leaves the old one."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

PARTIAL = ".refuel-partial"


def partial_path(path: Path) -> Path:
    """Name a hidden file beside `path`, for its successor while that is written."""
    return path.with_name(f".{path.name[:60]}.{os.urandom(4).hex()}{PARTIAL}")


@contextmanager
def replacing(path: Path, like: Path | None = None) -> Iterator[BinaryIO]:
    """Give a file that takes the place of `path` once it is complete.

    It gets the group and mode of the file that it replaces, or of `like`. Until then it is private.
    """
    partial, model = partial_path(path), like or path
    old = model.stat() if model.exists() else None
    try:
        with open(
            partial, "xb", opener=lambda name, flags: os.open(name, flags, 0o600 if old else 0o666)
        ) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if old:
            with suppress(OSError):
                os.chown(partial, -1, old.st_gid)
            is_its_group = partial.stat().st_gid == old.st_gid
            partial.chmod(stat.S_IMODE(old.st_mode) & ~(0 if is_its_group else stat.S_IRWXG))
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)
