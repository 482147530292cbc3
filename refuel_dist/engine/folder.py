"""A run folder: whose it is, who is using it, and the checkpoints in it."""

from __future__ import annotations

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from refuel_dist.engine.journal import Journal, Json, encode, read_records
from refuel_dist.errors import InputError, RunError, warn
from refuel_dist.files.atomic import PARTIAL, replacing
from refuel_dist.files.locations import label, local_path
from refuel_dist.files.outputs import IDENTITY, LOCK, within_a_ray_job
from refuel_dist.migrate.folders import current_identity
from refuel_dist.migrate.journals import FORMAT
from refuel_dist.support.forks import kept_from_children

ROWS_FILE = "rows.records"
"""It has the finished rows of a sweep."""


@contextmanager
def claim(path: str | os.PathLike[str], identity: Json) -> Iterator[Path]:
    """Lock the folder for the run that `identity` describes. Another run's folder is left untouched.

    Under "also", the identity may have other values that stand for the same run.
    """
    also, identity = (
        identity.get("also", {}),
        {key: value for key, value in identity.items() if key != "also"},
    )
    if (folder := local_path(path)) is None:
        raise InputError(f"`run_dir` {label(path)}: a run folder must be on the driver's own disk.")
    if within_a_ray_job(folder):
        raise InputError(
            f"`run_dir` {folder}: Ray deletes the job's folder; give a path outside, such as ~/run."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _is_begun(folder, identity, also)
    except OSError as error:
        raise InputError(f"`run_dir` {folder}: cannot be used as a folder ({error.strerror}).") from None
    with ExitStack() as locks:
        try:
            _lock(folder, locks)
            if not _is_begun(folder, identity, also):
                with replacing(folder / IDENTITY) as file:
                    file.write(json.dumps({"format": FORMAT} | identity, indent=1).encode())
            for partial in folder.glob(f".*{PARTIAL}"):
                partial.unlink()
        except BlockingIOError:
            raise InputError(f"`run_dir` {folder}: in use by a live run; wait for it, or stop it.") from None
        except OSError as error:
            raise InputError(f"`run_dir` {folder}: cannot be written ({error.strerror}).") from None
        if identity.get("guesses"):
            _check_the_logs(folder)
        yield folder


def _check_the_logs(folder: Path) -> None:
    """Refuse a folder that has lost guesses which its journals count as logged."""
    for path in sorted(folder.glob("*.journal")):
        if records := Journal(path).read():
            log, last = path.with_suffix(".log"), records[-1]
            if last.get("ledger", last)["log_bytes"] > (log.stat().st_size if log.exists() else 0):
                raise InputError(
                    f"`run_dir` {folder}: its log of guesses, {log.name}, is missing or cut short; "
                    "put it back, or choose another folder to solve those guesses again."
                )


def _lock(folder: Path, locks: ExitStack) -> None:
    """Lock a file, as only that holds between NFS clients. The kernel lets go when the process dies."""
    locks.callback(os.close, descriptor := os.open(folder / LOCK, os.O_RDWR | os.O_CREAT, 0o666))
    locks.enter_context(kept_from_children(descriptor))
    for take in (fcntl.flock, fcntl.lockf):
        try:
            take(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        except (BlockingIOError, PermissionError):
            raise BlockingIOError from None
        except OSError:
            continue
    message = "its file system has no locks, so make sure that no other run uses it"
    warn(f"`run_dir` {folder}: {message}.", RuntimeWarning)


def identity_of(folder: Path, place: str) -> Json:
    """Read which run a folder belongs to. `place` names it in a refusal."""
    try:
        stored = current_identity(dict(json.loads((folder / IDENTITY).read_bytes())))
    except (ValueError, TypeError):
        raise InputError(f"{place}: {IDENTITY} is damaged; choose another folder.") from None
    if stored.get("format") != FORMAT:
        raise InputError(
            f"{place}: has format {stored.get('format')!r}, and this release reads up to {FORMAT}."
        )
    return stored


def _is_begun(folder: Path, identity: Json, also: Json) -> bool:
    """Refuses a folder that is neither empty nor this run's."""
    names = {entry.name for entry in folder.iterdir()} - {"lost+found", LOCK}
    if IDENTITY in names:
        stored = identity_of(folder, f"`run_dir` {folder}")
        if different := [
            key for key in identity if stored.get(key) not in (identity[key], (identity | also)[key])
        ]:
            keys = ["command"] if "command" in different else different
            options = ", ".join(key if key in ("command", "fleet") else f"`{key}`" for key in keys)
            raise InputError(
                f"`run_dir` {folder}: belongs to a run with another {options}; "
                "repeat that run's command, or choose another folder."
            )
    elif not all(name.startswith(".") and name.endswith(PARTIAL) for name in names):
        raise InputError(f"`run_dir` {folder}: holds other files; choose a new or empty folder.")
    return IDENTITY in names


@contextmanager
def writing_to(folder: Path | None) -> Iterator[None]:
    """Turn a failed write into the end of the run: work that is not journalled would be lost in a crash."""
    try:
        yield
    except OSError as error:
        raise RunError(
            f"{folder}: cannot be written ({error.strerror}); make room, and run the same command again."
        ) from error


def load_checkpoint(folder: Path | None, name: str) -> Json | None:
    """Read a checkpoint's one record, if it is there and intact."""
    return next(read_records(folder / f"{name}.checkpoint"), None) if folder else None


def save_checkpoint(folder: Path, name: str, data: Json) -> None:
    """Replace a checkpoint in one step."""
    with writing_to(folder), replacing(folder / f"{name}.checkpoint") as file:
        file.write(encode(data))
