"""Files behind a URI, through PyArrow's file systems."""

from __future__ import annotations

import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from refuel_dist.files.atomic import partial_path
from refuel_dist.files.usage import Location
from refuel_dist.support.clock import in_a_thread

OBJECT_STORES = ("s3", "gcs", "abfs")
"""A write there is atomic already, and moving or deleting may be impossible or forbidden."""
ANSWER_SECONDS = 8.0
"""How long a store may take over its first answer. Some clients would retry for a quarter of an hour."""


def _file_system(location: Location) -> tuple[Any, str]:
    from pyarrow.fs import FileSystem

    return FileSystem.from_uri(os.fspath(location))


def _is_missing(location: Location, only_its_bucket: bool = False) -> bool | None:
    """Ask the store. Return None if it will not say: the right to write does not bring the right to look."""
    from pyarrow.fs import FileType

    def ask() -> bool | None:
        system, name = _file_system(location)
        name = name.partition("/")[0] if only_its_bucket and system.type_name in OBJECT_STORES else name
        try:
            return system.get_file_info(name).type == FileType.NotFound
        except OSError as error:
            if "NETWORK" in str(error) or "onnect" in str(error):
                raise
            return None

    return in_a_thread(ask, ANSWER_SECONDS)


def may_exist(location: Location) -> bool:
    """Tell whether a file may be there."""
    return not _is_missing(location)


def download(location: Location, read: Callable[[IO[bytes], int], bytes]) -> bytes:
    """Open a file, and give it to `read` with its size."""

    def run() -> bytes:
        system, name = _file_system(location)
        with system.open_input_file(name) as file:
            return read(file, file.size())

    _is_missing(location)
    return in_a_thread(run)


def probe(location: Location) -> None:
    """Raise an error if the location cannot be written.

    An object store is only asked for the bucket, as a trial write could not be taken back.
    """
    lacks_the_bucket = _is_missing(location, only_its_bucket=True)
    system, name = _file_system(location)
    if system.type_name not in OBJECT_STORES:
        system.open_output_stream(trial := str(partial_path(Path(name)))).close()
        system.delete_file(trial)
    elif lacks_the_bucket:
        raise OSError("there is no such bucket")


def upload(source: IO[bytes], location: Location) -> None:
    """Replace the file in one step."""

    def run() -> None:
        system, name = _file_system(location)
        partial = name if system.type_name in OBJECT_STORES else str(partial_path(Path(name)))
        with system.open_output_stream(partial, compression=None) as target:
            shutil.copyfileobj(source, target)
        if partial != name:
            system.move(partial, name)

    _is_missing(location, only_its_bucket=True)
    in_a_thread(run)
