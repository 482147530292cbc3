"""What a method has really read: the user's files, variables of the environment, and programs that it starts.

Each is noted with a digest of what it then held.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import re
import shutil
import stat
import sys
from collections.abc import Iterator
from typing import Any, cast

from refuel_dist.user_methods.bundle import Bundle, is_own

Read = tuple[str, str]
"""A path as it was opened, or $ and the name of a variable; and its digest."""

ABSENT = "absent"
SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/")
CACHES = (".pyc", ".nbi", ".nbc")
STARTING = ("subprocess.Popen", "os.system", "os.exec", "os.posix_spawn", "os.spawn", "ctypes.dlopen")
HEARD = frozenset(("open", "sqlite3.connect", "os.listdir", "os.scandir", *STARTING))
"""Python's audit events."""
PASSING_ON = ("os", "posixpath", "collections.abc", "_collections_abc")
"""These modules read a variable only because their caller does."""
WHOLE_FILES_UP_TO = 1 << 28
"""A larger file is known by its size and its time."""


def digest_of(path: str) -> str:
    """Digest a file's content, a folder's names, or a variable's value."""
    if path.startswith("$"):
        value = os.environb.get(os.fsencode(path[1:]))
        return ABSENT if value is None else hashlib.sha256(value).hexdigest()[:16]
    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            return hashlib.sha256(repr(sorted(os.listdir(path))).encode()).hexdigest()[:16]
        if not stat.S_ISREG(status.st_mode) or status.st_size > WHOLE_FILES_UP_TO:
            return f"{status.st_size} {status.st_mtime_ns}"
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except (OSError, ValueError):
        return ABSENT


class ReadWatcher:
    """Lives in the method's process, and hears of each file from Python's audit events."""

    def __init__(self, bundle: Bundle) -> None:
        self._bundle, self._seen, self._new = bundle, set[str](), list[Read]()
        self._known_modules, self._is_busy = set(sys.modules), False
        self.own_modules: dict[str, str] = {}
        """The files of the user's modules that were loaded, but are not in the bundle."""

    def watch_the_environment(self) -> None:
        """Note each environment variable that is read.

        No audit event tells of a variable that is read, so `os.environ` is made to tell.
        """
        note, plain = self._note_a_variable, cast(Any, type(os.environ))

        def read(environment: Any, name: str) -> str:
            note(name)
            return plain.__getitem__(environment, name)

        os.environ.__class__ = type(plain.__name__, (plain,), {"__getitem__": read})

    def _note_a_variable(self, name: str) -> None:
        frame: Any = sys._getframe(2)
        while frame.f_back and frame.f_globals.get("__name__") in PASSING_ON:
            frame = frame.f_back
        if f"${name}" not in self._seen and is_own_code(frame.f_code.co_filename):
            self._seen.add(f"${name}")
            self._new.append((f"${name}", digest_of(f"${name}")))

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Take one of the audit events that are HEARD."""
        if self._is_busy or not arguments:
            return
        if event in STARTING:
            for word in _words_of(arguments[:2]) if _is_the_users() else ():
                if os.path.isfile(path := shutil.which(word) or word):
                    self._note(path)
        elif not isinstance(arguments[0], str | bytes | os.PathLike):
            return
        elif event == "open" and arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
            self._seen.add(os.fsdecode(arguments[0]))  # What it has written itself is no input.
        elif event in ("open", "sqlite3.connect") or _is_the_users():
            self._note(os.fsdecode(arguments[0]))

    def _note(self, path: str) -> None:
        path = f"./{path}" if path.startswith("$") else path
        if path in self._seen:
            return
        self._seen.add(path)
        is_bundled = any(source.path == path for source in self._bundle.modules.values())
        if is_bundled or path.endswith(CACHES) or path.startswith(SYSTEM_FOLDERS) or "__pycache__" in path:
            return
        self._is_busy = True
        try:
            with contextlib.suppress(OSError, ValueError):
                if is_own(path):
                    self._new.append((path, digest_of(path)))
        finally:
            self._is_busy = False

    def take_new(self) -> list[Read]:
        """Modules are looked at too, as Python may have read only their bytecode."""
        if len(sys.modules) != len(self._known_modules):
            for name in sys.modules.keys() - self._known_modules:
                file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
                if isinstance(file, str) and name not in self._bundle.modules and is_own(file):
                    self.own_modules[name] = file
                    self._note(file)
            self._known_modules = set(sys.modules)
        new, self._new = self._new, []
        return new


def _words_of(command: Any) -> Iterator[str]:
    """Go through the words of a command. Any of them may name a program, a script or a file of data."""
    if isinstance(command, list | tuple):
        for part in command:
            yield from _words_of(part)
    elif isinstance(command, str | bytes | os.PathLike):
        yield (text := os.fsdecode(command))
        yield from (word.strip("'\"") for word in re.findall(r"'[^']*'|\"[^\"]*\"|[^\s;|&<>()=]+", text))


def _is_the_users() -> bool:
    """Whether this is done for the user's code, and not by a package or in a search for modules."""
    frame: Any = sys._getframe(1)
    while frame and not is_own_code(frame.f_code.co_filename):
        if "importlib" in frame.f_code.co_filename or "site-packages" in frame.f_code.co_filename:
            return False
        frame = frame.f_back
    return frame is not None


def is_own_code(filename: str) -> bool:
    return not filename.startswith("<frozen") and is_own(filename)
