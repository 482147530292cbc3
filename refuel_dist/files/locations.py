"""Bytes from and to a path, a PyArrow file system URI, or `-` for the standard streams."""

from __future__ import annotations

import io
import os
import re
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from urllib.parse import quote, unquote, urlsplit

from refuel_dist.errors import InputError, RefuelError, RunError
from refuel_dist.files.atomic import partial_path, replacing

Location = str | os.PathLike[str]
Readable = Location | IO[str] | IO[bytes]
"""Where a reader can read: also an open file."""

MAX_BYTES = 2_000_000_000
"""Room for the largest fleet's result."""


OBJECT_STORES = ("s3", "gcs", "abfs")
"""A write there is atomic already, and moving or deleting may be impossible or forbidden."""


def is_readable(thing: object) -> bool:
    return isinstance(thing, str | os.PathLike) or hasattr(thing, "read")


def label(location: Readable) -> str:
    """The location as messages and tables show it: without the password or tokens that a URI may hold."""
    if not isinstance(location, str | os.PathLike):
        name = getattr(location, "name", None)
        return label(name) if isinstance(name, str) and name else "the open file"
    text = os.fspath(location)
    scheme, mark, rest = text.partition("://")
    if not mark:
        return "standard input" if text == "-" else text
    return f"{scheme}://{rest.partition('?')[0].rpartition('@')[2]}"


def _secrets(location: Location) -> list[str]:
    """The parts of a URI that `label` leaves out, the longest first, as an error may spell them."""
    place, _, query = os.fspath(location).partition("://")[2].partition("?")
    parts = {
        query,
        *place.rpartition("@")[0].split(":"),
        *(pair.partition("=")[2] for pair in query.split("&")),
    }
    spellings = {
        form(part) for part in parts for form in (str, unquote, lambda text: quote(unquote(text), ""))
    }
    return sorted((each for each in spellings if len(each) > 5), key=len, reverse=True)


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
    text = text.replace(os.fspath(location), label(location))
    for secret in _secrets(location):
        text = text.replace(secret, "...")
    return " ".join(text.split())


def read_bytes(location: Readable) -> bytes:
    """Text from an open file comes as UTF-8."""
    if not is_readable(location):
        raise InputError(f"a {type(location).__name__} cannot be read; give a path, a URI or an open file.")
    if not isinstance(location, str | os.PathLike):
        try:
            return read_limited(location, 0, label(location))
        except InputError:
            raise
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"{label(location)}: cannot be read ({error}).") from None
    try:
        if location == "-":
            return read_limited(sys.stdin.buffer, 0, label(location))
        if path := _local(location):
            with path.open("rb") as file:
                return read_limited(file, path.stat().st_size, label(location))
        system, name = _remote(location)
        with system.open_input_file(name) as file:
            return read_limited(file, file.size(), label(location))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{label(location)}: cannot be read ({_cause(error, location)}).") from None


def read_limited(file: IO[bytes] | IO[str], size: int, source: str) -> bytes:
    content = io.BytesIO()
    while max(size, content.tell()) <= MAX_BYTES:
        piece = file.read(1 << 24)
        if not piece:
            return content.getvalue()
        content.write(piece.encode(errors="replace") if isinstance(piece, str) else piece)
    raise InputError(f"{source}: is larger than the limit of {MAX_BYTES / 1e9:g} GB.")


def check_writable(location: Location, *inputs: Location) -> None:
    """Find out before a search, and without touching an existing file, whether its output can be written."""
    try:
        if location == "-":
            return
        if (path := _local(location)) is None:
            _probe(*_remote(location))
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
    except Exception as error:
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
            if os.fspath(location) in ("-", "/dev/stdout"):
                shutil.copyfileobj(spool, sys.stdout.buffer)
            elif path:  # A device or a pipe cannot be replaced.
                with path.open("wb") as device:
                    shutil.copyfileobj(spool, device)
            else:
                _upload(spool, *_remote(location))
    except BrokenPipeError:
        raise
    except RefuelError:
        raise
    except Exception as error:  # Arrow's errors are of many kinds. Their text may hold a token.
        raise RunError(f"{label(location)}: cannot be written ({_cause(error, location)}).") from None


def _probe(system: Any, name: str) -> None:
    """An object store is only asked for the bucket: a trial write could not be taken back."""
    from pyarrow.fs import FileType

    if system.type_name not in OBJECT_STORES:
        system.open_output_stream(probe := str(partial_path(Path(name)))).close()
        system.delete_file(probe)
        return
    try:
        is_missing = system.get_file_info(name.partition("/")[0]).type == FileType.NotFound
    except OSError as error:
        if "NETWORK" in str(error) or "onnect" in str(error):
            raise
        return  # The right to write does not bring the right to look.
    if is_missing:
        raise OSError("there is no such bucket")


def _upload(source: IO[bytes], system: Any, name: str) -> None:
    partial = name if system.type_name in OBJECT_STORES else str(partial_path(Path(name)))
    with system.open_output_stream(partial, compression=None) as target:
        shutil.copyfileobj(source, target)
    if partial != name:
        system.move(partial, name)


def parquet_parts(location: Readable) -> list[Path] | None:
    """The files of a local folder, but for the marks that writers leave; None if it is no folder."""
    folder = _local(location) if isinstance(location, str | os.PathLike) and location != "-" else None
    if folder is None or not os.path.isdir(folder):
        return None
    files = [path for path in folder.rglob("*") if path.is_file()]
    parts = [path for path in files if not any(name[0] in "._" for name in path.relative_to(folder).parts)]
    if not parts or any(path.suffix not in (".parquet", ".parq", ".pq", "") for path in parts):
        raise InputError(f"{label(location)}: is a folder, but not one of Parquet files alone.")
    if sum(path.stat().st_size for path in parts) > MAX_BYTES:
        raise InputError(f"{label(location)}: is larger than the limit of {MAX_BYTES / 1e9:g} GB.")
    return sorted(parts, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path)))


def beside(location: Location) -> str:
    """Name the file that gets what an interrupted run has, if the one asked for holds something better."""
    text, ending = os.fspath(location), suffix(location)
    head, mark, query = text.partition("?") if "://" in text else (text, "", "")
    other = f"{head[: len(head) - len(ending)]}.interrupted{ending}{mark}{query}"
    warnings.warn(f"{label(location)} stays as it was; what this run has is in {label(other)}.", stacklevel=2)
    return other


def beside_if_there(location: Location) -> Location:
    return beside(location) if os.path.isfile(location) else location
