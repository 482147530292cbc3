"""The one rule for outputs, which every command and function writes through.

- No output may be an input, another output or a file of a run folder, by any spelling or link.
- A file is replaced only once its successor is complete.
- A run that failed or was interrupted replaces no file. It writes beside it, and says so.
- A file in a Ray job's own folder is also kept in the home folder.
"""

from __future__ import annotations

import itertools
import os
import re
import shutil
import socket
import sys
import tempfile
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import IO

from refuel_dist.errors import InputError, RefuelError, RunError, warn
from refuel_dist.files import remote
from refuel_dist.files.atomic import partial_path, replacing
from refuel_dist.files.locations import Location, cause_of, label, local_path, suffix
from refuel_dist.files.usage import file_usage
from refuel_dist.progress.notices import long_step

TABLES = (".csv", ".tsv", ".parquet", ".json", ".jsonl", "")
PICTURES = (".png", ".svg", ".pdf")
"""The endings of the names of such outputs."""
IDENTITY, LOCK = "run.json", "run.lock"
"""A run folder is known by these two files."""
RUN_FILES = re.compile(r"run\.(json|lock)|.*\.(journal|previous|checkpoint|npz|records|log)")
"""The names of a run folder's own files. Other files may lie beside them."""
RAYS_COPIES = "working_dir_files"
SPOOLED_BYTES = 1 << 26


def plan_output(location: Location | None, endings: Collection[str] | None = None) -> None:
    """Note an output, and refuse it before any work if it cannot be written or has none of these endings."""
    if location is None:
        return
    if endings is not None and suffix(location) not in endings:
        raise InputError(f"{label(location)}: its name must end in {', '.join(filter(None, endings))}.")
    file_usage().outputs.append(location)
    check_outputs()
    try:
        _try_to_write(location)
    except Exception as error:
        raise InputError(f"{label(location)}: cannot be written ({cause_of(error, location)}).") from None


def check_outputs() -> None:
    """Refuse the planned outputs if one would destroy a file. Call it once all inputs are known."""
    outputs = file_usage().outputs
    for k, location in enumerate(outputs):
        _check_that_it_is_free(location)
        if any(_is_one_file(location, other) for other in outputs[:k]):
            raise InputError(f"{label(location)}: cannot hold two outputs.")


@contextmanager
def writing(location: Location, may_replace: bool | None = None) -> Iterator[IO[bytes]]:
    """Give a file whose content goes to the location once it is complete.

    Unless `may_replace` says otherwise, it goes beside an existing file if the current run is unfinished.
    """
    _check_that_it_is_free(location)
    may_replace = not file_usage().is_unfinished if may_replace is None else may_replace
    try:
        target = location if may_replace or not _exists(location) else _beside(location)
        with _opened(target, like=local_path(location)) as file:
            yield file
    except (BrokenPipeError, RefuelError):
        raise
    except Exception as error:  # Arrow's errors are of many kinds. Their text may hold a token.
        raise RunError(f"{label(location)}: cannot be written ({cause_of(error, location)}).") from None
    _keep_beyond_the_job(target)
    if target is not location:
        warn(f"{label(location)} stays as it was, since this run did not finish; see {label(target)}.")


def within_a_ray_job(path: Path) -> Path | None:
    """Return the part of a path that lies in the copy of a job's working folder, which Ray will delete."""
    parts = path.resolve().parts
    return Path(*parts[parts.index(RAYS_COPIES) + 2 :]) if RAYS_COPIES in parts else None


@cache
def _folder_for_the_job() -> Path:
    return Path(tempfile.mkdtemp(prefix=f"refuel-{time.strftime('%Y-%m-%d')}-", dir=Path.home()))


def _keep_beyond_the_job(location: Location) -> None:
    path = local_path(location)
    if path and not _is_a_stream(location) and (name := within_a_ray_job(path)):
        try:
            (copy := _folder_for_the_job() / name).parent.mkdir(parents=True, exist_ok=True)
            with path.open("rb") as source, replacing(copy) as target:
                shutil.copyfileobj(source, target)
        except OSError as error:
            cause = f"no copy can be kept in the home folder ({error.strerror})"
            raise RunError(f"{name}: Ray deletes the job's folder, and {cause}.") from None
        message = f"Ray deletes the job's folder, so {name} is also kept as {socket.gethostname()}:{copy}."
        warn(message)


def _is_a_stream(location: Location) -> bool:
    """Tell whether this is standard output, a device or a pipe, which is written to and never replaced."""
    path = local_path(location)
    is_special = path is not None and path.exists() and not (path.is_file() or path.is_dir())
    return is_special or os.fspath(location) in ("-", "/dev/stdout")


def _is_one_file(first: Location, second: Location) -> bool:
    one, other = local_path(first), local_path(second)
    if one is None or other is None:
        return one is other and label(first) == label(second)
    if _is_a_stream(first) or _is_a_stream(second):
        return first == second == "-"
    if one.exists() and other.exists():
        return one.samefile(other)
    return os.path.realpath(one) == os.path.realpath(other)


def _why_it_is_taken(location: Location) -> str | None:
    usage, path = file_usage(), local_path(location)
    if _is_a_stream(location):
        return None
    if any(_is_one_file(location, each) for each in usage.inputs):
        return "it is an input of this command"
    if path is None:
        return None
    path, folder = Path(os.path.realpath(path)), usage.run_folder and local_path(usage.run_folder)
    if folder and Path(os.path.realpath(folder)).is_relative_to(path):
        return "it is the run folder"
    is_in_a_run = (path.parent / IDENTITY).exists() and (path.parent / LOCK).exists()
    if RUN_FILES.fullmatch(path.name) and (is_in_a_run or (folder and _is_one_file(path.parent, folder))):
        return "it is a file of a run folder"
    return None


def _check_that_it_is_free(location: Location) -> None:
    try:
        reason = _why_it_is_taken(location)
    except OSError as error:
        reason = error.strerror
    if reason:
        raise InputError(f"{label(location)}: cannot be written ({reason}).")


def _try_to_write(location: Location) -> None:
    """Find out whether the location can be written, without touching a file that is there."""
    if (path := local_path(location)) is None:
        remote.probe(location)
    elif location != "-" and path.exists() and not os.access(path, os.W_OK):
        raise OSError("Permission denied")
    elif not _is_a_stream(location):
        if path.is_dir() or os.fspath(location).endswith("/"):
            raise OSError("it is a folder")
        (trial := partial_path(path.resolve())).touch(exist_ok=False)
        trial.unlink()


def _exists(location: Location) -> bool:
    path = local_path(location)
    return remote.may_exist(location) if path is None else path.is_file() and not _is_a_stream(location)


def _beside(location: Location) -> str:
    """Name the file for an unfinished run, such as table.interrupted.csv. It is no input or output."""
    text = os.fspath(location)
    name, mark, query = text.partition("?") if "://" in text else (text, "", "")
    stem, ending = os.path.splitext(name)
    names = (f"{stem}.interrupted{k if k > 1 else ''}{ending}{mark}{query}" for k in itertools.count(1))
    taken = [*file_usage().inputs, *file_usage().outputs]
    return next(each for each in names if not any(_is_one_file(each, other) for other in taken))


@contextmanager
def _opened(location: Location, like: Path | None) -> Iterator[IO[bytes]]:
    path, doing = local_path(location), f"writing {label(location)}"
    if path and not _is_a_stream(location):
        with long_step(doing), replacing(path.resolve(), like) as file:
            yield file
        return
    with tempfile.SpooledTemporaryFile(SPOOLED_BYTES) as spool:
        with long_step(doing):
            yield spool
        spool.seek(0)
        if os.fspath(location) in ("-", "/dev/stdout"):
            shutil.copyfileobj(spool, sys.stdout.buffer)
        elif path:
            with path.open("wb") as device:
                shutil.copyfileobj(spool, device)
        else:
            remote.upload(spool, location)
