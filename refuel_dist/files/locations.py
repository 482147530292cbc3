"""Bytes from and to a path, a PyArrow file system URI, or `-` for the standard streams."""

from __future__ import annotations

import io
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote, urlsplit

from refuel_dist.errors import InputError, RunError
from refuel_dist.files.atomic import partial_path, replacing

Location = str | os.PathLike[str]

MAX_BYTES = 2_000_000_000
"""Room for the largest fleet's result."""


def label(location: Location) -> str:
    """The location as messages and tables show it: without the password that a URI may hold."""
    text = os.fspath(location)
    if "://" in text and "@" in text:
        return f"{text.split('://')[0]}://{text.rsplit('@', 1)[1]}"
    return "standard input" if text == "-" else text


def suffix(location: Location) -> str:
    text = os.fspath(location)
    return Path(urlsplit(text).path if "://" in text else text).suffix.lower()


def _local(location: Location) -> Path | None:
    text = os.fspath(location)
    if text.startswith("file://"):
        return Path(unquote(urlsplit(text).path))
    return None if "://" in text else Path(os.path.expanduser(text))


def _remote(location: Location) -> tuple[Any, str]:
    from pyarrow.fs import FileSystem

    return FileSystem.from_uri(os.fspath(location))


def _cause(error: Exception, location: Location) -> str:
    text = getattr(error, "strerror", None) or str(error)
    return " ".join(text.replace(os.fspath(location), label(location)).split())


def read_bytes(location: Location) -> bytes:
    try:
        if location == "-":
            return _read_limited(sys.stdin.buffer, 0, location)
        if path := _local(location):
            with path.open("rb") as file:
                return _read_limited(file, path.stat().st_size, location)
        system, name = _remote(location)
        with system.open_input_file(name) as file:
            return _read_limited(file, file.size(), location)
    except InputError:
        raise
    except (OSError, ValueError, NotImplementedError) as error:
        raise InputError(f"{label(location)}: cannot be read ({_cause(error, location)}).") from None


def _read_limited(file: IO[bytes], size: int, location: Location) -> bytes:
    content = io.BytesIO()
    while max(size, content.tell()) <= MAX_BYTES:
        if not content.write(file.read(1 << 24)):
            return content.getvalue()
    raise InputError(f"{label(location)}: is larger than the limit of {MAX_BYTES / 1e9:g} GB.")


def check_writable(location: Location, *inputs: Location) -> None:
    """Find out before a search, and without touching an existing file, whether its output can be written."""
    try:
        if location == "-":
            return
        if (path := _local(location)) is None:
            system, name = _remote(location)
            probe = str(partial_path(Path(name)))
            system.open_output_stream(probe).close()
            system.delete_file(probe)
        elif path.is_dir() or os.fspath(location).endswith("/"):
            raise OSError("it is a folder")
        elif path.exists() and not os.access(path, os.W_OK):
            raise OSError("Permission denied")
        elif path.is_file() and any((p := _local(i)) and p.exists() and p.samefile(path) for i in inputs):
            raise OSError("it is an input of this command")
        elif path.is_file() or not path.exists():
            beside = partial_path(path.resolve())
            beside.touch(exist_ok=False)
            beside.unlink()
    except (OSError, ValueError, NotImplementedError) as error:
        raise InputError(f"{label(location)}: cannot be written ({_cause(error, location)}).") from None


@contextmanager
def writing(location: Location) -> Iterator[IO[bytes]]:
    """A file whose content replaces the location's only once it is complete."""
    path = _local(location)
    try:
        if location != "-" and path and (path.is_file() or not path.exists()):
            with replacing(path.resolve()) as file:
                yield file
            return
        with tempfile.SpooledTemporaryFile(1 << 26) as spool:
            yield spool
            spool.seek(0)
            if location == "-":
                shutil.copyfileobj(spool, sys.stdout.buffer)
            elif path:  # A device or a pipe cannot be replaced.
                with path.open("wb") as device:
                    shutil.copyfileobj(spool, device)
            else:
                _upload(spool, *_remote(location))
    except BrokenPipeError:
        raise
    except OSError as error:
        raise RunError(f"{label(location)}: cannot be written ({_cause(error, location)}).") from error


def _upload(source: IO[bytes], system: Any, name: str) -> None:
    partial = str(partial_path(Path(name)))
    with system.open_output_stream(partial) as target:
        shutil.copyfileobj(source, target)
    system.move(partial, name)
