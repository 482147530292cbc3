"""Locations: a path, a URI, `-` or an open file. How one is named in messages, and how its bytes are read."""

from __future__ import annotations

import io
import os
import re
import sys
from functools import partial
from pathlib import Path
from typing import IO
from urllib.parse import quote, unquote, urlsplit

from refuel_dist.errors import InputError
from refuel_dist.files import remote
from refuel_dist.files.usage import Location, file_usage

__all__ = ["Location"]

Readable = Location | IO[str] | IO[bytes]
"""Where a reader can read: also an open file."""

MAX_BYTES = 2_000_000_000
"""Room for the largest fleet's result."""
_URI = re.compile(
    r"(?P<scheme>.*?://)((?P<login>[^/?@]*:(?!\d+/)[^?]*?|[^/?]*)@(?=[^/@]*([/?]|$)))?(?P<place>[^?]*)", re.S
)
"""A login ends at an @ before the first slash. Only a password, which follows a colon, may hold a slash."""


def is_readable(thing: object) -> bool:
    """Tell whether this is a location or an open file."""
    return isinstance(thing, str | os.PathLike) or hasattr(thing, "read")


def label(location: Readable) -> str:
    """Name a location as messages and tables show it: without the password or tokens that a URI may hold."""
    if not isinstance(location, str | os.PathLike):
        name = getattr(location, "name", None)
        return label(name) if isinstance(name, str) and name else "the open file"
    text = os.fspath(location)
    if uri := _URI.match(text):
        return uri["scheme"] + uri["place"]
    return "standard input" if text == "-" else text


def suffix(location: Location) -> str:
    """Return the ending of the location's name, in lower case."""
    return Path(label(location)).suffix.lower()


def local_path(location: Location) -> Path | None:
    """Return the path on this machine, with `~` expanded, or None for the URI of another file system."""
    text = os.fspath(location)
    if text.startswith("file://"):
        return Path(unquote(urlsplit(text).path))
    return None if "://" in text else Path(os.path.expanduser(text))


def cause_of(error: Exception, location: Location) -> str:
    """Give an error's text in one line, without the parts of the URI that `label` leaves out."""
    text = (getattr(error, "strerror", None) or str(error)).replace(os.fspath(location), label(location))
    if uri := _URI.match(os.fspath(location)):
        query = os.fspath(location).partition("?")[2]
        parts = {query, *(uri["login"] or "").split(":"), *re.findall("=([^&]*)", query)}
        spellings = {each for part in parts for each in (part, unquote(part), quote(unquote(part), ""))}
        for secret in sorted((each for each in spellings if len(each) > 5), key=len, reverse=True):
            text = text.replace(secret, "...")
    return " ".join(text.split())


def read_bytes(location: Readable, is_an_input: bool = True) -> bytes:
    """Read a whole file, which no output of the command may then replace. Text comes as UTF-8."""
    if not is_readable(location):
        raise InputError(f"a {type(location).__name__} cannot be read; give a path, a URI or an open file.")
    name = location if isinstance(location, str | os.PathLike) else getattr(location, "name", None)
    if is_an_input and isinstance(name, str | os.PathLike):
        file_usage().inputs.append("/dev/stdin" if name == "-" else name)
    read = partial(read_limited, source=label(location))
    try:
        if not isinstance(location, str | os.PathLike):
            return read(location)
        if location == "-":
            return read(sys.stdin.buffer)
        if (path := local_path(location)) is None:
            return remote.download(location, read)
        with path.open("rb") as file:
            return read(file, path.stat().st_size)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{label(location)}: cannot be read ({cause_of(error, str(name))}).") from None


def read_limited(file: IO[bytes] | IO[str], size: int = 0, *, source: str) -> bytes:
    """Read an open file to its end, unless it is too large. `size` is its length, if that is known."""
    content = io.BytesIO()
    while max(size, content.tell()) <= MAX_BYTES:
        piece = file.read(1 << 24)
        if not piece:
            return content.getvalue()
        content.write(piece.encode(errors="replace") if isinstance(piece, str) else piece)
    raise InputError(f"{source}: is larger than the limit of {MAX_BYTES / 1e9:g} GB.")


def parquet_parts(location: Readable) -> list[Path] | None:
    """List the files of a local folder, but for the marks that writers leave; None if it is no folder."""
    folder = local_path(location) if isinstance(location, str | os.PathLike) and location != "-" else None
    if folder is None or not os.path.isdir(folder):
        return None
    files = [path for path in folder.rglob("*") if path.is_file()]
    parts = [path for path in files if not any(name[0] in "._" for name in path.relative_to(folder).parts)]
    if not parts or any(path.suffix not in (".parquet", ".parq", ".pq", "") for path in parts):
        raise InputError(f"{label(location)}: is a folder, but not one of Parquet files alone.")
    if sum(path.stat().st_size for path in parts) > MAX_BYTES:
        raise InputError(f"{label(location)}: is larger than the limit of {MAX_BYTES / 1e9:g} GB.")
    return sorted(parts, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path)))
