"""A run folder: whose it is, who is using it, and the checkpoints in it."""

from __future__ import annotations

import fcntl
import json
import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from refuel_dist.engine.journal import Journal, Json, encode, read_records
from refuel_dist.errors import InputError, RunError
from refuel_dist.files.atomic import PARTIAL, replacing
from refuel_dist.files.locations import label, local_path
from refuel_dist.files.outputs import IDENTITY, LOCK
from refuel_dist.support.forks import kept_from_children

FORMAT = 1


@contextmanager
def claim(path: str | os.PathLike[str], identity: Json) -> Iterator[Path]:
    """Lock the folder for the run that `identity` describes. Another run's folder is left untouched.

    Under "formerly", the identity may have values that a released version stored for the same run.
    """
    formerly, identity = identity.get("formerly", {}), {k: v for k, v in identity.items() if k != "formerly"}
    if (folder := local_path(path)) is None:
        raise InputError(f"`run_dir` {label(path)}: a run folder must be on the driver's own disk.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _is_begun(folder, identity, formerly)
    except OSError as error:
        raise InputError(f"`run_dir` {folder}: cannot be used as a folder ({error.strerror}).") from None
    with ExitStack() as locks:
        try:
            _lock(folder, locks)
            if not _is_begun(folder, identity, formerly):
                with replacing(folder / IDENTITY) as file:
                    file.write(json.dumps({"format": FORMAT} | identity, indent=1).encode())
            for partial in folder.glob(f".*{PARTIAL}"):
                partial.unlink()
        except BlockingIOError:
            raise InputError(f"`run_dir` {folder}: in use by a live run; wait for it, or stop it.") from None
        except OSError as error:
            raise InputError(f"`run_dir` {folder}: cannot be written ({error.strerror}).") from None
        if identity.get("--guesses"):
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
    warnings.warn(f"`run_dir` {folder}: {message}.", RuntimeWarning, stacklevel=2)


def _is_begun(folder: Path, identity: Json, formerly: Json) -> bool:
    """Refuses a folder that is neither empty nor this run's."""
    names = {entry.name for entry in folder.iterdir()} - {"lost+found", LOCK}
    partial = {name for name in names if name.startswith(".") and name.endswith(PARTIAL)}
    if IDENTITY in names:
        try:
            stored = dict(json.loads((folder / IDENTITY).read_bytes()))
        except (ValueError, TypeError):
            raise InputError(f"`run_dir` {folder}: {IDENTITY} is damaged; choose another folder.") from None
        if stored.get("format") != FORMAT:
            raise InputError(
                f"`run_dir` {folder}: has format {stored.get('format')!r}, and this release reads {FORMAT}."
            )
        if isinstance(stored.get("fleet"), list):  # Sweeps of release 0.1.0 listed their fleets instead.
            stored["command"] = "sweep"
        if different := [
            key for key in identity if stored.get(key) not in (identity[key], (identity | formerly)[key])
        ]:
            different = ["command"] if stored.get("command") != identity.get("command") else different
            options = ", ".join(dict.fromkeys(map(_keyword, different)))
            raise InputError(
                f"`run_dir` {folder}: belongs to a run with another {options}; "
                "repeat that run's command, or choose another folder."
            )
    elif names - partial:
        raise InputError(f"`run_dir` {folder}: holds other files; choose a new or empty folder.")
    return IDENTITY in names


def _keyword(key: str) -> str:
    """Name the option behind an identity's key. Most keys are flags, and two together stand for `search`."""
    if key in ("--exhaustive", "--no-prune"):
        return "`search`"
    return f"`{key[2:].replace('-', '_')}`" if key.startswith("--") else key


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
    records = read_records(folder / f"{name}.checkpoint") if folder else []
    return records[0] if records else None


def save_checkpoint(folder: Path, name: str, data: Json) -> None:
    with writing_to(folder), replacing(folder / f"{name}.checkpoint") as file:
        file.write(encode(data))
