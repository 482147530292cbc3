"""Compiled kernels on disk: where they lie, and how a process gets one that is missing."""

from __future__ import annotations

import atexit
import contextlib
import hashlib
import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import event

from refuel_dist.support.numba.compiling import compiling

SHIPPED = Path(__file__).parents[2] / "__pycache__"
LONGEST_WAIT_SECONDS = 180.0
"""For a kernel that another process is compiling. That one may have been suspended."""
_one_thread = threading.RLock()
"""Taken before any lock on a file, so that two threads never wait for each other's."""
Kernels = dict[str, dict[str, bytes]]
"""The files of some kernels, by a key that names the kernel, its source and the processor."""
_in_use: dict[str, Any] = {}
"""The kernels that this process has called, by that key."""
from_the_driver: Callable[[], Any] = dict
"""On a worker, this fetches the kernels that the driver has compiled."""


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
    """Find the folder that, as NUMBA_CACHE_DIR, gives another process the same cache."""
    folder = _folders()[1]
    return folder and folder.parent


def cache_on_disk(dispatcher: Any, digest: str) -> None:
    """Give a kernel Numba's own cache, which then survives damage and a full disk, and is filled only once.

    `digest` must change whenever the source of the kernel, or of anything that it calls, does.
    """
    meant, folder = _folders()
    if folder is None or not hasattr(dispatcher, "enable_caching"):
        return
    config: Any = numba.config
    with _one_thread, contextlib.suppress(OSError, RuntimeError):
        if folder != meant and (meant / digest).is_dir() and not (folder / digest).exists():
            _copy(meant / digest, folder / digest)  # A read-only installation that was compiled beforehand.
        configured, config.CACHE_DIR = config.CACHE_DIR, str(folder / digest)
        try:
            dispatcher.enable_caching()
        finally:
            config.CACHE_DIR = configured
        dispatcher.compile = partial(
            _load_or_compile,
            dispatcher,
            dispatcher.compile,
            f"{_processor()} {digest} {_name_of(dispatcher)}",
        )


def _load_or_compile(dispatcher: Any, numbas_compile: Callable[[Any], Any], key: str, signature: Any) -> Any:
    """The first process that misses a kernel compiles it. Others wait, and then find it in the cache."""

    def load() -> Any:
        with event.install_listener("numba:compile", _OnlyLoading(dispatcher)):
            return numbas_compile(signature)

    with _one_thread:
        _in_use[key] = dispatcher
        with contextlib.suppress(Exception):
            return load()
        name, folder = _name_of(dispatcher), Path(dispatcher.stats.cache_path)
        with compiling(name), _locked(folder / f"{name}.lock"):
            try:
                if not _files_of(dispatcher):  # Numba numbers a kernel's files, so two sets must not mix.
                    for file, content in from_the_driver().get(key, {}).items():
                        (folder / file).write_bytes(content)
                return load()
            except _NotCached:
                pass
            except Exception:  # Its files are damaged.
                for path in _files_of(dispatcher):
                    path.unlink(missing_ok=True)
            with contextlib.suppress(OSError):  # The disk is full. Numba keeps the kernel in memory.
                numbas_compile(signature)
            return numbas_compile(signature)


def _files_of(dispatcher: Any) -> list[Path]:
    """List a kernel's files. Its index is the last, so that it never names one that is not yet copied."""
    files = Path(dispatcher.stats.cache_path).glob(f"*.{dispatcher.py_func.__qualname__}-*.nb?")
    return sorted(files, key=lambda path: path.suffix)


def kernels_in_use() -> Kernels:
    """Read the files of the kernels that this process has called, for nodes that lack them."""
    with _one_thread, contextlib.suppress(OSError):
        return {
            key: {path.name: path.read_bytes() for path in _files_of(each)} for key, each in _in_use.items()
        }
    return {}


class _NotCached(Exception):
    """Numba has not found a kernel in its cache."""


class _OnlyLoading(event.Listener):
    """Stops Numba as it begins to compile one kernel."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self._dispatcher:
            raise _NotCached

    def on_end(self, _ended: Any) -> None:
        pass


def _copy(source: Path, target: Path) -> None:
    """Without the source's modes, which forbid writing."""
    for path in source.rglob("*.nb?"):
        (copy := target / path.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)


def _name_of(dispatcher: Any) -> str:
    function = dispatcher.py_func
    return f"{function.__module__}.{function.__name__}".removeprefix("refuel_dist.")


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Where the lock cannot be had, the kernel is only compiled twice."""
    from filelock import FileLock  # It is slow to import.

    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError, NotImplementedError):
            held.enter_context(FileLock(path, LONGEST_WAIT_SECONDS))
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
