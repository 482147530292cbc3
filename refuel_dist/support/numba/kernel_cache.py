"""Compiled kernels on disk. Whatever is wrong with the cache, the worst that follows is compiling again.

Numba's private parts are used here, in `jit.py` and in `lean_compiler.py`, and only where they are found as
expected.
"""

from __future__ import annotations

import atexit
import contextlib
import fcntl
import hashlib
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from refuel_dist.support.numba.compiling import compiling

SHIPPED = Path(__file__).parents[2] / "__pycache__"
LONGEST_WAIT_SECONDS, POLL_SECONDS = 180.0, 0.05
"""For a kernel that another process is compiling. That one may have been suspended."""
_configuring = threading.Lock()


@cache
def _processor() -> str:
    """Numba names its files without a lock, so unlike machines must not share a folder."""
    config: Any = numba.config
    features = ""
    with contextlib.suppress(RuntimeError):
        features = binding.get_host_cpu_features().flatten()
    text = f"{config.CPU_NAME or binding.get_host_cpu_name()} {config.CPU_FEATURES or features}"
    return f"cpu-{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def _candidates() -> Iterator[Path]:
    config: Any = numba.config
    yield Path(config.CACHE_DIR or SHIPPED)
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "numba" / "refuel-dist"
    scratch = tempfile.mkdtemp(prefix="refuel-kernels-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    yield Path(scratch)


@cache
def _folders() -> tuple[Path, Path | None]:
    """The folder that is meant, and the first one that can be written: Numba reads from no other."""
    meant = next(_candidates()) / _processor()
    with contextlib.suppress(OSError):
        for folder in (each / _processor() for each in _candidates()):
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return meant, folder
    return meant, None


def shared_folder() -> Path | None:
    """As NUMBA_CACHE_DIR, it gives another process the same cache."""
    folder = _folders()[1]
    return folder and folder.parent


def cache_on_disk(dispatcher: Any, digest: str, is_bare: bool = False) -> None:
    """`digest` must change whenever the source of the kernel, or of anything that it calls, does.

    A bare kernel counts no references, and so runs without Numba's runtime.
    """
    meant, folder = _folders()
    if folder is None or not hasattr(dispatcher, "enable_caching"):
        return
    config: Any = numba.config
    with _configuring, contextlib.suppress(OSError, RuntimeError):
        if folder != meant and (meant / digest).is_dir() and not (folder / digest).exists():
            _copy(meant / digest, folder / digest)  # A read-only installation that was compiled beforehand.
        configured, config.CACHE_DIR = config.CACHE_DIR, str(folder / digest)
        try:
            dispatcher.enable_caching()
        finally:
            config.CACHE_DIR = configured
    store = getattr(dispatcher, "_cache", None)
    if all(hasattr(store, name) for name in ("load_overload", "save_overload", "flush")):
        _harden(store, is_bare)
        _compile_in_one_process(dispatcher, folder / digest)


def _copy(source: Path, target: Path) -> None:
    """Without the source's modes, which forbid writing."""
    for path in source.rglob("*.nb?"):
        (copy := target / path.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)


def _harden(store: Any, is_bare: bool) -> None:
    # Before it reads the cache, Numba would import its whole compiler and SciPy, which a bare kernel does not
    # need. That is a third of a small run.
    loaders, save = [store.load_overload], store.save_overload
    if is_bare and hasattr(store, "_load_overload"):
        loaders.insert(0, store._load_overload)

    def load_overload(*arguments: Any) -> Any:
        for load in loaders:
            with contextlib.suppress(Exception):
                return load(*arguments)
        with contextlib.suppress(Exception):
            store.flush()  # The index may be what is damaged.
        return None

    def save_overload(*arguments: Any) -> None:
        with contextlib.suppress(Exception):
            save(*arguments)

    store.load_overload, store.save_overload = load_overload, save_overload


def _name_of(dispatcher: Any) -> str:
    function = dispatcher.py_func
    return f"{function.__module__}.{function.__name__}".removeprefix("refuel_dist.")


def _compile_in_one_process(dispatcher: Any, folder: Path) -> None:
    """The first process that misses the kernel compiles it. Others wait, and then find it in the cache."""
    store, name = dispatcher._cache, _name_of(dispatcher)
    load, load_or_compile, turn = store.load_overload, dispatcher.compile, contextlib.ExitStack()

    def load_in_turn(*arguments: Any) -> Any:
        if (loaded := load(*arguments)) is not None:
            return loaded
        turn.enter_context(compiling(name))
        turn.enter_context(_locked(folder / f"{name}.lock"))
        return load(*arguments)

    def compile_in_turn(signature: Any) -> Any:
        with global_compiler_lock, turn:
            return load_or_compile(signature)

    store.load_overload, dispatcher.compile = load_in_turn, compile_in_turn


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Where the lock cannot be had, the kernel is only compiled twice."""
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):
            file, deadline = held.enter_context(path.open("a")), time.monotonic() + LONGEST_WAIT_SECONDS
            while time.monotonic() < deadline:
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    held.callback(fcntl.flock, file, fcntl.LOCK_UN)  # A forked child would keep it.
                    break
                time.sleep(POLL_SECONDS)
        yield


class _CompileListener(event.Listener):
    """Numba also compiles functions that have no cache."""

    def __init__(self) -> None:
        self._open: list[contextlib.ExitStack] = []

    def on_start(self, started: Any) -> None:
        self._open.append(contextlib.ExitStack())
        self._open[-1].enter_context(compiling(_name_of(started.data["dispatcher"])))

    def on_end(self, _ended: Any) -> None:
        self._open.pop().close()


event.register("numba:compile", _CompileListener())
