"""A run folder: whose it is, who is using it, and the checkpoints in it."""

from __future__ import annotations

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from refuel_dist.engine.journal import encode, read_records
from refuel_dist.engine.protocol import Json
from refuel_dist.errors import InputError, RunError
from refuel_dist.files.atomic import PARTIAL, replacing

FORMAT = 1
IDENTITY = "run.json"


@contextmanager
def claim(path: str | os.PathLike[str], identity: Json) -> Iterator[Path]:
    """Lock the folder for the run that `identity` describes. Another run's folder is left untouched."""
    if "://" in str(path):
        raise InputError(f"--run-dir {path}: a run folder must be on the driver's own disk.")
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"--run-dir {folder}: cannot be used as a folder ({error.strerror}).") from None
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)  # The kernel lets go when the process dies.
            _check_identity(folder, identity)
        except BlockingIOError:
            raise InputError(f"--run-dir {folder}: in use by a live run; wait for it, or stop it.") from None
        except OSError as error:
            raise InputError(f"--run-dir {folder}: cannot be written ({error.strerror}).") from None
        yield folder
    finally:
        os.close(lock)


def _check_identity(folder: Path, identity: Json) -> None:
    names = {entry.name for entry in folder.iterdir()} - {"lost+found"}
    partial = {name for name in names if name.startswith(".") and name.endswith(PARTIAL)}
    if IDENTITY in names:
        try:
            stored = dict(json.loads((folder / IDENTITY).read_bytes()))
        except (ValueError, TypeError):
            raise InputError(f"--run-dir {folder}: {IDENTITY} is damaged; choose another folder.") from None
        if stored.get("format") != FORMAT:
            raise InputError(
                f"--run-dir {folder}: has format {stored.get('format')!r}, and this release reads {FORMAT}."
            )
        if different := [key for key in identity if stored.get(key) != identity[key]]:
            raise InputError(
                f"--run-dir {folder}: belongs to a run with another {', '.join(different)}; "
                "repeat that run's command, or choose another folder."
            )
    elif names - partial:
        raise InputError(f"--run-dir {folder}: holds other files; choose a new or empty folder.")
    else:
        with replacing(folder / IDENTITY) as file:
            file.write(json.dumps({"format": FORMAT} | identity, indent=1).encode())
    for name in partial:
        (folder / name).unlink()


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
