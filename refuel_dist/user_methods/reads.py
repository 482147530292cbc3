"""The user's files that a method has really loaded or read, each with a digest of what it then held."""

from __future__ import annotations

import contextlib
import hashlib
import os
import stat
import sys
from typing import Any

from refuel_dist.user_methods.bundle import Bundle, is_own

Read = tuple[str, str]
"""A path as it was opened, and its digest."""

ABSENT = "absent"
SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/")
CACHES = (".pyc", ".nbi", ".nbc")
WHOLE_FILES_UP_TO = 1 << 28
"""A larger file is known by its size and its time."""


def digest_of(path: str) -> str:
    """Digest a file's content, or a folder's names."""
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

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if (
            event == "import"
            or self._is_busy
            or not (arguments and isinstance(arguments[0], str | bytes | os.PathLike))
        ):
            return
        if event == "open" and arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
            self._seen.add(os.fsdecode(arguments[0]))  # What it has written itself is no input.
        elif event in ("open", "sqlite3.connect") or (
            event in ("os.listdir", "os.scandir") and _is_the_users()
        ):
            self._note(os.fsdecode(arguments[0]))

    def _note(self, path: str) -> None:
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


def _is_the_users() -> bool:
    """Whether a folder is listed for the user's code, and not in a search for modules or packages."""
    frame: Any = sys._getframe(1)
    while frame and not is_own_code(frame.f_code.co_filename):
        if "importlib" in frame.f_code.co_filename or "site-packages" in frame.f_code.co_filename:
            return False
        frame = frame.f_back
    return frame is not None


def is_own_code(filename: str) -> bool:
    return not filename.startswith("<frozen") and is_own(filename)
