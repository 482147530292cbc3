"""Our helper processes, such as Ray's client: how one is started, and which folders it may import from."""

from __future__ import annotations

import grp
import os
import pwd
import stat
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np


def python_path() -> str:
    """Give this process's own path, in its order, so that a helper gets the same release of everything.

    The current folder is left out, and so is any that other users can write to: a stray `numba.py` there
    must not be run. The folders that hold this package and NumPy always stay. This process already runs
    their code, and a helper cannot start without it.
    """
    root, here = str(Path(__file__).parents[2]), os.path.abspath(os.curdir)
    needed = {root, str(Path(np.__file__).parents[1])}
    folders = [os.path.abspath(each) for each in sys.path if isinstance(each, str)]  # Python skips any other.
    kept = [
        each for each in (*folders, root) if each in needed or not (each == here or others_can_write(each))
    ]
    return os.pathsep.join(dict.fromkeys(kept))


def others_can_write(folder: str) -> bool:
    """Say whether other users can put a file into a folder, or can make the folder if it is missing."""
    for candidate in (Path(folder), *Path(folder).parents):
        try:
            status = candidate.stat()
        except OSError:
            continue
        by_the_group = bool(status.st_mode & stat.S_IWGRP) and _is_shared_with_peers(status.st_gid)
        return bool(status.st_mode & stat.S_IWOTH) or by_the_group
    return True


def _is_shared_with_peers(group_id: int) -> bool:
    """A group that this user is not in is the administrators'. One named after the user has nobody else."""
    if group_id not in (os.getegid(), *os.getgroups()):
        return False
    try:
        group, user = grp.getgrgid(group_id), pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:  # A container may run under numbers that have no names.
        return group_id != os.geteuid()
    return group.gr_name != user or bool(set(group.gr_mem) - {user})


def start_helper(
    module: str, *arguments: object, env: Mapping[str, str] | None = None, **options: Any
) -> subprocess.Popen[Any]:
    """Run a module in a new Python with `python_path`. By default it has our environment, and no input."""
    command = [sys.executable, "-P", "-u", "-m", module, *map(str, arguments)]
    environment = {**(env or os.environ), "PYTHONPATH": python_path()}
    options.setdefault("stdin", subprocess.DEVNULL)
    return subprocess.Popen(command, env=environment, **options)
